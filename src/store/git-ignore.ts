import { appendFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ifPresent, namesIn } from "./disk.js";
import { LAYOUT_MARKER } from "./layout.js";

const FILE = ".gitignore";
const HEADING = "# The files of a millrace store. To commit them, remove the lines below and keep this one.";
const hex = (count: number): string => "[0-9a-f]".repeat(count);
const RUN = "[0-9a-z]".repeat(10);
const [DIGEST, SCOPE, PROCESS] = [`${hex(16)}*`, `${hex(12)}-${hex(8)}*`, `${hex(8)}_[0-9]*`];

/** By the shapes of their names, since the folder's owner may have a `results` or `logs` too, now or later. */
const OWN_FILES = [
  `${LAYOUT_MARKER}[0-9]*`,
  `results/${SCOPE}/`,
  `files/${hex(2)}/${DIGEST}`,
  `files/t${hex(1)}/t${DIGEST}`,
  `kept-v1/`,
  `local/*-v[0-9]/`,
  `tmp/${PROCESS}`,
  ...[RUN, "agent-*"].map((run) => `logs/${run}/worker-[0-9]*.log`),
  `logs/${RUN}/output.txt`,
  `documents/runs/${RUN}`,
  `documents/records/${RUN}`,
  `documents/detached/${RUN}/`,
  `documents/live/${PROCESS}`,
  `documents/history/${DIGEST}`,
  `documents/checkpoints/v1/`,
  `documents/scopes/*/${SCOPE}`,
  `documents/saved/*/${DIGEST}`,
  `documents/schedules/entries/${DIGEST}`,
  `documents/schedules/firings/${RUN}/`,
];
const OWN_NAMES = new RegExp(`^(${LAYOUT_MARKER}\\d+|results|files|kept-v1|local|tmp|logs|documents)$`);

/** Keeps a store out of git. Only a folder that `isNew` is known to hold nothing that belongs there. */
export function keepOutOfGit(directory: string, isNew: boolean): void {
  const path = join(directory, FILE);
  try {
    if (isNew) return appendFileSync(path, "*\n");
    const found = ifPresent(() => readFileSync(path, "utf8"));
    if (found !== undefined && (/^\*\r?$/m.test(found) || found.includes(HEADING))) return;
    const isOwn = found === undefined && namesIn(directory).every((name) => OWN_NAMES.test(name));
    const patterns = [...OWN_FILES, ...(isOwn ? [FILE] : [])].map((pattern) => `/${pattern}\n`);
    appendFileSync(path, `${found ? "\n" : ""}${HEADING}\n${patterns.join("")}`);
  } catch {
    // A file that cannot be written is no reason to refuse a store that can.
  }
}

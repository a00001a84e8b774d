// Whether a worker can get a task by importing the file that defines it, and what else that import would do.
import { existsSync } from "node:fs";
import { basename } from "node:path";
import { bundleKindOf } from "../../load/bundles.js";
import { entryFile } from "../../load/files.js";
import type { TaskDefinition } from "../../model/definitions.js";
import { whyNoWorkers } from "../../pool/pool.js";

const INLINE = 'use isolation: "inline"';
const KEEP_APART = `Build the tasks as a file of their own (with esbuild, a second entry point and --external:./tasks.js), or ${INLINE}.`;

/** Whether the program's main file has been judged. What it does after its first run is not done in workers. */
let isEntryAccepted = false;

export function checkImportable(task: TaskDefinition, problems: string[]): void {
  const problem = whyNoWorkers() ?? problemOf(task);
  if (problem !== undefined && !problems.includes(problem)) problems.push(problem);
}

function problemOf({ name, address: { origin } }: TaskDefinition): string | undefined {
  if (!(origin && existsSync(origin)))
    return `"${name}" is not defined in a file, so a worker cannot import it. Move it to one, or ${INLINE}.`;
  const kind = bundleKindOf(origin);
  if (kind === "chunk") {
    return (
      `The tasks are in ${basename(origin)}, a bundler's chunk that a worker cannot import. Keep their file out of ` +
      `the bundle, as with import(/* webpackIgnore: true */ url) in Next, or ${INLINE}.`
    );
  }
  if (isEntryAccepted) return undefined;
  const listens = process.getActiveResourcesInfo().some((type) => /^(TCP|Pipe)Server/.test(type));
  if (!(kind || listens) || origin !== entryFile()) return undefined;
  const file = basename(origin);
  if (kind && listens)
    return `The tasks are bundled into the server ${file}, so each worker would start that server again. ${KEEP_APART}`;
  isEntryAccepted = true;
  // Not a run's warning, which `quiet` would hide.
  process.emitWarning(
    `The tasks are in ${file}, the program's main file, so each worker runs it again, up to its first run() or open(). ` +
      (kind ? KEEP_APART : `Move the tasks to a file of their own, or ${INLINE}.`),
    "MillraceWarning",
  );
  return undefined;
}

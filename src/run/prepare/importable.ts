// Whether a worker can get a task by importing the file that defines it, and what else that import would do.
import { existsSync, readFileSync } from "node:fs";
import { basename } from "node:path";
import { bundleKindOf } from "../../load/bundles.js";
import { entryFile } from "../../load/files.js";
import type { TaskDefinition } from "../../model/definitions.js";
import { whyNoWorkers } from "../../pool/pool.js";

const INLINE = 'use isolation: "inline"';
const KEEP_APART = `Build the tasks as a file of their own (with esbuild, a second entry point and --external:./tasks.js), or ${INLINE}.`;

/** Files that have been judged. What a program does after its first run is not done in workers. */
const accepted = new Set<string>();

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
  if (accepted.has(origin)) return undefined;
  const listens = process.getActiveResourcesInfo().some((type) => /^(TCP|Pipe)Server/.test(type));
  const isEntry = (kind !== undefined || listens) && origin === entryFile();
  const file = basename(origin);
  if (isEntry && kind && listens)
    return `The tasks are bundled into the server ${file}, so each worker would start that server again. ${KEEP_APART}`;
  accepted.add(origin);
  // A process manager, or a small main file, may load the server.
  if (!isEntry && !(kind && readFileSync(origin, "utf8").includes(".listen("))) return undefined;
  // Not a run's warning, which `quiet` would hide.
  process.emitWarning(
    `The tasks are in ${file} with the rest of the program, so each worker runs that again, up to its first run() or open(). ` +
      (kind ? KEEP_APART : `Move the tasks to a file of their own, or ${INLINE}.`),
    "MillraceWarning",
  );
  return undefined;
}

import { existsSync, realpathSync } from "node:fs";
import { isAbsolute, relative, resolve, sep } from "node:path";
import { temporaryRoot } from "../store/disk.js";
import type { Store } from "../store/store.js";
import { InvalidError } from "../util/errors.js";

/** The steps from `folder` down to `path`, if it lies there. */
function stepsWithin(folder: string, path: string): string[] | undefined {
  if (!existsSync(folder)) return undefined;
  const way = relative(realpathSync.native(folder), path);
  const steps = way.split(sep);
  return steps[0] === ".." || isAbsolute(way) ? undefined : steps;
}

/**
 * Gives the path to load, or refuses a file that is not the project's own. Whoever can write to a store can put files
 * in its folder.
 */
export function confine(given: string, store: Store): string {
  // After a link, ".." means one thing to the system and another to a loader, so none is left.
  const file = resolve(given);
  if (!existsSync(file)) throw new InvalidError(`There is no file ${file}.`);
  const path = realpathSync.native(file);
  const steps = stepsWithin(".", path);
  if (steps && !steps.includes("node_modules") && !stepsWithin(store.directory ?? temporaryRoot(), path)) return file;
  throw new InvalidError(
    `A schedule may load only files in the working folder, ${process.cwd()}, and none in node_modules or the store. ` +
      `${path} is not such a file. Export the pipeline from a module in that folder.`,
  );
}

import { dirname, resolve } from "node:path";
import { findUpwards, isInstalled } from "../load/files.js";

/** The nearest folder above `file` that holds a package.json, or else the file's own folder. */
export function projectRoot(file: string): string {
  return dirname(findUpwards(dirname(resolve(file)), "package.json") ?? resolve(file));
}

/**
 * The project that a pipeline runs in, given the module that made it. One that was read from a file or a store has no
 * such module, or names whichever package was on the stack, so there the working folder decides.
 */
export function projectOf(origin?: string): string {
  return projectRoot(origin && !isInstalled(origin) ? origin : "package.json");
}

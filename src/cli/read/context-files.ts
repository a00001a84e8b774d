import { readFileSync } from "node:fs";
import { unreadable } from "../../config/json-file.js";
import { contextFromJson } from "../../context/json.js";
import { contextOf, type ContextValues } from "../../context/values.js";
import { InvalidError } from "../../util/errors.js";

/** Merges the files of `--context` in order, and reports what is wrong with all of them at once. */
export function readContextFiles(paths: readonly string[]): ContextValues {
  const problems: string[] = [];
  const contexts = paths.flatMap((path) => {
    try {
      return contextFromJson(readFileSync(path));
    } catch (error) {
      const found = error instanceof InvalidError ? error.problems : [unreadable(path, error)];
      for (const problem of found) problems.push(`--context ${path}: ${problem}`);
      return [];
    }
  });
  if (problems.length > 0) throw new InvalidError(problems);
  return contextOf().merge(...contexts);
}

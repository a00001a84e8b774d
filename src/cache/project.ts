import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";

/** The nearest folder above `file` that holds a package.json, or else the file's own folder. */
export function projectRoot(file: string): string {
  const start = dirname(resolve(file));
  for (let folder = start; ; folder = dirname(folder)) {
    if (existsSync(join(folder, "package.json"))) return folder;
    if (folder === dirname(folder)) return start;
  }
}

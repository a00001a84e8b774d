// Finds the files of `files()`. tinyglobby matches; the folders are listed here, as it would pass over one that cannot
// be read in silence.
import { existsSync, type Dirent } from "node:fs";
import { readdir, realpath } from "node:fs/promises";
import { dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { escapePath, glob } from "tinyglobby";
import { isWithin } from "../../observe/observations.js";
import { InvalidError } from "../../util/errors.js";
import { messageOf, show } from "../../util/text.js";
import { statOf } from "../../values/file-digests.js";
import { errorCode } from "../../values/files.js";

type Entry = Pick<Dirent, "name" | "isFile" | "isDirectory" | "isSymbolicLink">;

const slashed = (path: string): string => (sep === "/" ? path : path.replaceAll(sep, "/"));
export const isExclusion = (pattern: string): boolean => /^!(?!\()/.test(pattern);

/** Splits off the folders that exist just as they are written, so that `[2024] trip` needs no escaping. */
function parse(pattern: string, cwd: string): { base: string; rest: string } {
  const names = slashed(pattern).split("/");
  let base = cwd;
  for (; names.length > 0 && !/[*?]|\{.*,.*\}/.test(names[0]!); names.shift()) {
    const next = names[0] === "" && base !== cwd ? base : resolve(base, `${names[0]}/`);
    const stats = statOf(next);
    if (!stats) break;
    if (!stats.isDirectory()) return { base, rest: [escapePath(names[0]!), ...names.slice(1)].join("/") };
    base = next;
  }
  // The matcher would take the parentheses of `scan (1).png` for a group.
  const rest = names.join("/").replace(/(?<![?*+@!\\])\(([^()|]*)\)/g, "\\($1\\)");
  return { base, rest: rest || "**" };
}

/** Lists folders for one search. */
class Lister {
  failure: unknown = undefined;
  private readonly reals = new Map<string, string>();

  /** `skip` is the real path of a folder that counts as empty. */
  constructor(private readonly skip: string | undefined) {}

  readonly readdir = (folder: string, _: unknown, done: (error: null, entries: Entry[]) => void): void =>
    void this.list(resolve(folder)).then(
      (entries) => done(null, entries),
      (error: unknown) => {
        if (!["ENOENT", "ENOTDIR"].includes(errorCode(error) ?? "")) this.failure ??= error;
        done(null, []);
      },
    );

  private async list(folder: string): Promise<Entry[]> {
    const real = await realpath(folder);
    if (this.skip !== undefined && isWithin(this.skip, real)) return [];
    // A link may lead back up.
    for (let path = folder; path !== dirname(path); path = dirname(path))
      if (this.reals.get(dirname(path)) === real) return [];
    this.reals.set(folder, real);
    return (await readdir(folder, { withFileTypes: true })).map((entry) => {
      if (!entry.isSymbolicLink()) return entry;
      const stats = statOf(join(folder, entry.name));
      // A broken link counts as a file, so that it fails where it is read.
      const [isFile, isFolder] = [stats?.isFile() ?? true, stats?.isDirectory() ?? false];
      return { name: entry.name, isFile: () => isFile, isDirectory: () => isFolder, isSymbolicLink: () => false };
    });
  }
}

/** The files that match, sorted. They are absolute if their pattern is. Throws if there are none. */
export async function matchingFiles(
  given: string | readonly string[],
  cwd: string,
  storeFolder: string | undefined,
): Promise<string[]> {
  const patterns = [given].flat();
  const store = storeFolder !== undefined && existsSync(storeFolder) ? await realpath(storeFolder) : undefined;
  const ignore = patterns.filter(isExclusion).map((pattern) => {
    const { base, rest } = parse(pattern.slice(1), cwd);
    return base === cwd && rest.startsWith("**/") ? rest : `${escapePath(slashed(base))}/${rest}`;
  });
  const found = new Map<string, string>();
  const searched = new Set<string>();
  for (const pattern of patterns.filter((one) => !isExclusion(one))) {
    const { base, rest } = parse(pattern, cwd);
    searched.add(base);
    // The folder of a task is in the store, and is reached by the absolute path that the task gave.
    const isOfTask = store !== undefined && isAbsolute(pattern) && isWithin(store, dirname(await realpath(base)));
    const lister = new Lister(isOfTask ? undefined : store);
    const root = isWithin(cwd, base) ? cwd : base;
    const prefix = root === base ? "" : `${escapePath(slashed(relative(root, base)))}/`;
    const fs = { readdir: lister.readdir as never };
    for (const name of await glob(prefix + rest, { cwd: root, ignore, expandDirectories: false, fs })) {
      const path = resolve(root, name);
      if (!found.has(path)) found.set(path, isAbsolute(pattern) ? path : slashed(relative(cwd, path)));
    }
    if (lister.failure) {
      const fix = 'Make it readable, or leave it out with a pattern that starts with "!".';
      throw new InvalidError(`files(${show(given)}) cannot list a folder: ${messageOf(lister.failure)}. ${fix}`);
    }
  }
  if (found.size > 0) return [...found.values()].sort();
  const where = [...searched].join(" or ") || cwd;
  throw new InvalidError(
    `files(${JSON.stringify(given)}) matches no file in ${where}. Patterns count from the working folder, and case counts.`,
  );
}

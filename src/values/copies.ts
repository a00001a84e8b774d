// An agent that lacks a `file()` gives its task a copy. Nothing that the task leaves behind may name that copy, so each
// lies below a root that stands for `/` on the run's machine, and its paths can be turned back.
import { dirname, isAbsolute, join, relative, resolve, sep } from "node:path";

/** Starts the name of a copy's root. A hash of 24 digits follows. */
export const COPY_PREFIX = "copy-";
const ROOT_NAME = new RegExp(`${COPY_PREFIX}[0-9a-f]{24}`, "g");

/** An agent's copy of a file or folder. */
export interface Copy {
  /** As it was given to `file()`. */
  readonly path: string;
  /** The run's working folder and project. */
  readonly cwd: string;
  readonly project: string;
  readonly root: string;
  /** The agent's working folder. */
  readonly from: string;
}

/** What a batch reads in place of the run's files. */
export interface BatchCopies {
  /** By the path that was given to `file()`. */
  readonly files: ReadonlyMap<string, Copy>;
  /** By the digest of a chunk: a file that holds just that. */
  readonly chunks: ReadonlyMap<string, string>;
}

const mirrored = ({ root }: Copy, path: string): string => root + path.replace(/^(\w):/, `${sep}$1`);

/** Where the copy is. */
export const placeOf = (copy: Copy): string => join(mirrored(copy, resolve(copy.cwd, copy.path)));

/** What its task gets: a path that ends as the given one does, and is relative if that is. */
export function pathFor(copy: Copy): string {
  const { path, cwd, from } = copy;
  const text = isAbsolute(path) ? mirrored(copy, path) : relative(from, mirrored(copy, cwd)) + sep + path;
  // It may go further up than the run's disk does.
  return resolve(from, text) === resolve(placeOf(copy)) ? text : placeOf(copy);
}

/** The starts of paths into a copy's root, each with what a local task would have there. Longer ones come first. */
function spellingsOf(copy: Copy): Map<string, string> {
  const spellings = new Map<string, string>();
  for (let folder = copy.cwd, up = ""; ; folder = dirname(folder), up += `..${sep}`) {
    const start = relative(copy.from, mirrored(copy, folder));
    spellings.set(start + sep, up).set(start, up.slice(0, -1) || ".");
    if (folder !== dirname(folder)) continue;
    return spellings.set(mirrored(copy, folder), folder).set(copy.root, folder);
  }
}

/** The copies that a worker has been given. A `setup` may keep a path for later batches. */
export class Copies {
  private readonly byName = new Map<string, Copy>();

  add(copy: Copy): void {
    this.byName.set(copy.root.match(ROOT_NAME)!.at(-1)!, copy);
  }

  /** The copies whose roots `text` names. */
  namedIn(text: string): Copy[] {
    if (!text.includes(COPY_PREFIX)) return [];
    return [...new Set(text.match(ROOT_NAME))].flatMap((name) => this.byName.get(name) ?? []);
  }

  /** `text` as it would be had the task got the run's own files. */
  restore(text: string): string {
    for (const copy of this.namedIn(text)) {
      const spellings = spellingsOf(copy);
      const patterns = [...spellings.keys()].map(
        (start) => start.replace(/[^\w/]/g, "\\$&") + (start.endsWith(sep) ? "" : "(?![\\w-]|\\.\\w)"),
      );
      text = text.replace(new RegExp(patterns.join("|"), "g"), (start) => spellings.get(start)!);
    }
    return text;
  }

  /** What an absolute path is called in the run's observations, if it is below a copy's root. */
  nameOf(path: string, asRelative = false): string | undefined {
    const [copy] = this.namedIn(path);
    if (!copy) return undefined;
    const name = relative(mirrored(copy, copy.project), path) || ".";
    const isOutside = name.split(sep)[0] === "..";
    return (isOutside && !asRelative && isAbsolute(copy.path) ? this.restore(path) : name).replaceAll(sep, "/");
  }
}

const replaced = new WeakMap<BatchCopies, Set<string>>();

/** Whether a path on the agent's disk is one that a copy stands in for. */
export function isReplaced(copies: BatchCopies, path: string): boolean {
  if (!replaced.has(copies))
    replaced.set(copies, new Set(Array.from(copies.files.values(), (copy) => resolve(copy.from, copy.path))));
  for (let at = path; at !== dirname(at); at = dirname(at)) if (replaced.get(copies)!.has(at)) return true;
  return false;
}

/** The reverse of `Copies.nameOf`, for a name within one of these. */
export function placeAmong(copies: Iterable<Copy>, name: string): string | undefined {
  for (const copy of copies) {
    const inside = relative(resolve(copy.cwd, copy.path), resolve(copy.project, name));
    if (inside.split(sep)[0] !== ".." && !isAbsolute(inside)) return join(placeOf(copy), inside);
  }
  return undefined;
}

// Under `run --watch`, each thread of a run appends what it depends on, and what it writes, to one file. A message could
// be held up by a busy thread, but this way a write is always on record before it happens.
import { openSync, writeSync } from "node:fs";
import { join } from "node:path";
import type { LoggedImport } from "../load/import-log.js";
import { orUndefined } from "../util/errors.js";
import { namesIn, stampOf, stampsBelow, statOf } from "../values/file-digests.js";
import { unobserved } from "./intercept.js";

/**
 * What is looked at: that something `exists`, one `file`, the names in a folder (`list`) or below it (`tree`), all the
 * `content` below it, what the patterns of `files()` match (`glob`), or where a specifier leads (`import`).
 */
export type Look = "exists" | "file" | "list" | "tree" | "content" | "glob" | "import";

/** The paths that a look finds, each with a stamp. */
export type Found = [path: string, stamp: string][];

export interface Dependency {
  readonly look: Look;
  /** For `glob` the working folder, and for `import` the importer. */
  readonly path: string;
  /** The patterns, or the specifier and its kind. */
  readonly words?: readonly string[];
  readonly found: Found;
  /** The vertex of the instance that reads it, or the id of the task whose `setup` does. */
  readonly reader?: number | string | undefined;
  /** Code and settings, which the run is known not to write. */
  readonly isSource?: boolean;
  /** Whether it was given to `file()`, and so is an input even while a program has it. */
  readonly isGiven?: boolean;
}

/** A path is `lent` to a program or to native code, which may write there unseen, until it is `returned`. `unseen` has no path, and says that such code has run. */
export type Write = "wrote" | "made" | "lent" | "returned" | "unseen" | "store";

export type WatchEntry = Dependency | { readonly write: Write; readonly path: string };

export function lookAt(look: Look, path: string, store: string | undefined): Found {
  const stats = statOf(path);
  const own: Found = [[path, look === "exists" && stats?.isFile() ? "file" : stampOf(stats)]];
  if (!stats?.isDirectory() || look === "exists" || look === "file") return own;
  if (look !== "list")
    return Array.from(stampsBelow(path, store)!, ([one, stamp]) => [one, look === "tree" ? "listed" : stamp]);
  return [...own, ...(orUndefined(() => namesIn(path)) ?? []).map((name): Found[0] => [join(path, name), "listed"])];
}

export class WatchLog {
  /** The process of a run boots ahead, but has loaded none of the user's code before this time. */
  readonly openedAt = Date.now();
  private readonly fd: number;
  private readonly known = new Set<string>();

  constructor(
    readonly file: string,
    private store?: string,
  ) {
    this.fd = unobserved(() => openSync(file, "a"));
  }

  /** Call it before reading, so that no change can fall in between. */
  depends(look: Look, path: string, more?: Pick<Dependency, "reader" | "isSource" | "isGiven">): void {
    if (more?.reader === undefined && this.known.size === this.known.add(`${look} ${path}`).size) return;
    this.add({ look, path, found: unobserved(() => lookAt(look, path, this.store)), ...more });
  }

  /** The same for an observation of this kind. */
  observed(kind: string, path: string, reader?: Dependency["reader"]): void {
    if (kind === "read") this.depends("content", path, { reader });
    else if (kind === "link" || kind === "size" || kind === "time") this.depends("file", path, { reader });
    else if (kind === "exists" || kind === "list" || kind === "tree") this.depends(kind, path, { reader });
  }

  imported({ file, stamp }: LoggedImport): void {
    if (this.known.size === this.known.add(`module ${file}`).size) return;
    this.add({ look: "file", path: file, found: [[file, stamp]], isSource: true });
  }

  writes(write: Write, path: string): void {
    if (write === "store") this.store = path;
    this.add({ write, path });
  }

  add(entry: WatchEntry): void {
    writeSync(this.fd, `${JSON.stringify(entry)}\n`);
  }
}

let current: WatchLog | undefined;

/** `undefined` unless this thread is part of a watched run. */
export const watchLog = (): WatchLog | undefined => current;

export function openWatchLog(file: string, store?: string): WatchLog {
  return (current ??= new WatchLog(file, store));
}

import { isUtf8 } from "node:buffer";
import { createHash } from "node:crypto";
import { closeSync, lstatSync, openSync, readdirSync, readFileSync, readlinkSync, readSync } from "node:fs";
import { realpathSync, statSync } from "node:fs";
import type { Stats } from "node:fs";
import { open } from "node:fs/promises";
import { dirname, sep } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { digestOf } from "./digest.js";
import { errorCode } from "./files.js";

/** A file up to this size is read in one call, which is several times quicker than waiting for the thread pool. */
const SMALL_BYTES = 2 ** 20;
/** On its own, a file up to this size is hashed sooner than its kept digest is found. */
const TINY_BYTES = 16 * 1024;
/** The content of these changes, and their times do not. */
const KERNEL_FILE = /^\/(proc|sys)\//;
const TURN_EVERY_MS = 10;
const MOST_REMEMBERED = 500_000;
/** A byte that is not UTF-8 stands in a name as a lone surrogate, as it does in Python. */
const ESCAPED_BYTE = /(?<![\ud800-\udbff])([\udc80-\udcff])/;
/** Where `publish` keeps its own files, in a folder that it writes to. */
export const PUBLISH_RECORDS = ".millrace-published";

export function nameOf(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return Array.from(bytes, (byte) => String.fromCharCode(byte < 0x80 ? byte : 0xdc00 + byte)).join("");
}

/** What Node needs to reach a path that `nameOf` gave a part of. */
export function systemPath(path: string): string | Buffer {
  if (!ESCAPED_BYTE.test(path)) return path;
  const pieces = path.split(ESCAPED_BYTE);
  return Buffer.concat(
    pieces.map((piece, i) => (i % 2 ? Buffer.of(piece.charCodeAt(0) - 0xdc00) : Buffer.from(piece))),
  );
}

/** Sorted, and good for `systemPath`. The records of `publish` are no part of what a folder holds. */
export function namesIn(folder: string): string[] {
  const names = readdirSync(systemPath(folder));
  const areText = !names.some((name) => name.includes("\ufffd"));
  return (areText ? names : readdirSync(systemPath(folder), "buffer").map(nameOf))
    .filter((name) => name !== PUBLISH_RECORDS)
    .sort();
}

/** Follows links. `undefined` if there is nothing to reach. */
export function statOf(path: string): Stats | undefined {
  try {
    return statSync(systemPath(path), { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** It never stands in for content, but reveals a change. */
export function stampOf(stats: Stats | undefined): string {
  return !stats
    ? ""
    : stats.isFile()
      ? `${stats.size} ${stats.ino} ${stats.mtimeMs}`
      : stats.isDirectory()
        ? "folder"
        : "device";
}

/** The stamp of `path` and of all that is below it, apart from `skip`. Gives `undefined` past `most` of them. */
export function stampsBelow(path: string, skip?: string, most = Infinity): Map<string, string> | undefined {
  const stamps = new Map<string, string>();
  const folders = new Set<string>();
  for (const stack = [path]; stack.length > 0;) {
    const next = stack.pop()!;
    const stats = statOf(next);
    if (stamps.set(next, stampOf(stats)).size > most) return undefined;
    // A link may lead back up.
    if (!stats?.isDirectory() || folders.size === folders.add(`${stats.dev} ${stats.ino || next}`).size) continue;
    try {
      for (const name of namesIn(next)) if (next + sep + name !== skip) stack.push(next + sep + name);
    } catch {
      // It has just gone, or may not be listed.
    }
  }
  return stamps;
}

/** One stamp for a file, or for all that is in a folder. */
export function stampOfTree(path: string, skip?: string): string {
  return digestOf([...stampsBelow(path, skip)!].join("\0"));
}

/** Whether a later change is sure to give the file another time. Some disks count in whole seconds, or in two. */
function isSettled({ ctimeMs, mtimeMs }: Stats, path: string): boolean {
  const now = Date.now();
  const tickAt = (ms: number): number => (ms % 1000 === 0 ? 2500 : 50);
  return ctimeMs < now - tickAt(ctimeMs) && Math.abs(now - mtimeMs) > tickAt(mtimeMs) && !KERNEL_FILE.test(path);
}

/** What follows the digest in an entry of `known`. */
const stateOf = (stats: Stats): string => ` ${stampOf(stats)} ${stats.ctimeMs}`;

/** The size of the file that an entry of `known` is about. */
export const sizeIn = (entry: string): number => Number(entry.split(" ")[1]);

function digestIn(entry: string | undefined, state: string): string | undefined {
  return entry?.endsWith(state) ? entry.slice(0, -state.length) : undefined;
}

/** Digests that are needed together: of all that is below a folder, or of single files in one. */
export interface DigestGroup {
  /** As in `FileDigests`. */
  readonly known: Map<string, string>;
  isChanged: boolean;
}

/** Keeps digests between runs. */
export interface DigestKeeper {
  group(name: string): DigestGroup;
  save(): void;
}

/** What a file or folder was like while it was hashed. */
export class Snapshot {
  paths: string[] = [];
  folders: { readonly path: string; readonly real: string; readonly names: string }[] = [];
  /** Whether any later change is sure to show in `state`. */
  isSettled = true;
  /** For each path, its marks and then its change time. */
  private marks: number[] = [];

  /** `skip` is left out of any folder. */
  constructor(readonly skip?: string) {}

  note(path: string, stats: Stats | undefined): void {
    const [size, inode, time] = marksOf(stats);
    this.paths.push(path);
    this.marks.push(size, inode, time, stats?.ctimeMs ?? 0);
    // What a dangling link says is not noted.
    this.isSettled &&= stats !== undefined && isSettled(stats, path);
  }

  clear(): void {
    [this.paths, this.folders, this.marks, this.isSettled] = [[], [], [], true];
  }

  /** In the form of a file's state in `known`. Its size stands for the cost of opening every file. */
  get state(): string {
    const marks = digestOf(new Uint8Array(new Float64Array(this.marks).buffer));
    return ` ${this.paths.length * TINY_BYTES} ${digestOf(marks + JSON.stringify(this.folders))}`;
  }

  /** Whether it is still like that, as far as names, sizes and times can tell. */
  holds(): boolean {
    try {
      return (
        this.folders.every(
          ({ path, real, names }) => resolveLinks(path) === real && this.list(real).join("/") === names,
        ) && this.paths.every((path, i) => marksOf(statOf(path)).every((mark, j) => mark === this.marks[4 * i + j]))
      );
    } catch {
      return false;
    }
  }

  list(folder: string): string[] {
    const { skip } = this;
    const names = namesIn(folder);
    return skip !== undefined && dirname(skip) === folder
      ? names.filter((name) => below(folder, name) !== skip)
      : names;
  }
}

/** What `stampOf` has in words. */
function marksOf(stats: Stats | undefined): [number, number, number] {
  return stats?.isFile() ? [stats.size, stats.ino, stats.mtimeMs] : [!stats ? -1 : stats.isDirectory() ? -2 : -3, 0, 0];
}

const resolveLinks = (path: string): string => nameOf(realpathSync.native(systemPath(path), "buffer"));
const below = (folder: string, name: string): string => (folder.endsWith(sep) ? folder + name : folder + sep + name);

/** One pass over a folder. */
interface Walk {
  readonly snapshot: Snapshot;
  /** Has the large files, and the folder itself. */
  readonly large?: DigestGroup;
  readonly small?: DigestGroup;
  /** Whether small files are only noted, in which case the pass gives no digest. */
  readonly onlyLooks?: boolean;
}

/** Hashes files and folders. A file is read again only if its size, inode or times have changed, or may have. */
export class FileDigests {
  private turnAt = 0;

  /** `known` has, by path, the digest of each file and then what it was like. */
  constructor(
    readonly known = new Map<string, string>(),
    private readonly keeper?: DigestKeeper,
  ) {}

  /** The digest of a file's bytes, or of the names and contents in a folder. Links are followed; times do not count. */
  async of(path: string, skip?: string, snapshot = new Snapshot(skip)): Promise<string> {
    const stats = statSync(systemPath(path));
    if (stats.isFile()) {
      snapshot.note(path, stats);
      const group = stats.size > TINY_BYTES ? this.keeper?.group(`in ${dirname(path)}`) : undefined;
      return this.ofFile(path, stats, group);
    }
    if (!stats.isDirectory())
      throw new Error("It is a pipe or a device, whose content can be read only once. Save that to a file first");
    return this.keeper ? this.ofKeptFolder(path, snapshot, this.keeper) : this.ofFolder(path, { snapshot }, []);
  }

  /** The digests of its many small files are loaded only if something in the folder has changed. */
  private async ofKeptFolder(path: string, snapshot: Snapshot, keeper: DigestKeeper): Promise<string> {
    const large = keeper.group(`large below ${path}`);
    if (large.known.has(path)) {
      await this.ofFolder(path, { snapshot, large, onlyLooks: true }, []);
      const kept = digestIn(large.known.get(path), snapshot.state);
      if (kept !== undefined) return kept;
      snapshot.clear();
    }
    const small = keeper.group(`small below ${path}`);
    const digest = await this.ofFolder(path, { snapshot, large, small }, []);
    const present = new Set(snapshot.paths);
    for (const group of [large, small]) {
      for (const file of group.known.keys()) if (!present.has(file)) group.isChanged = group.known.delete(file);
    }
    if (snapshot.isSettled) {
      large.known.set(path, digest + snapshot.state);
      large.isChanged = true;
    }
    return digest;
  }

  /** What `compute` makes of a file, kept under `name` for as long as a digest would be. Its JSON may have no space. */
  async derived<T>(path: string, name: string, compute: () => Promise<T>): Promise<T> {
    const stats = statSync(systemPath(path));
    const group = stats.size > SMALL_BYTES ? this.keeper?.group(`${name} of ${path}`) : undefined;
    const state = stateOf(stats);
    const kept = digestIn(group?.known.get(path), state);
    if (kept !== undefined) return JSON.parse(kept) as T;
    const mayKeep = isSettled(stats, path);
    const value = await compute();
    if (group && mayKeep) {
      group.known.set(path, JSON.stringify(value) + state);
      group.isChanged = true;
    }
    return value;
  }

  /** Keeps what was hashed for later runs. */
  save(): void {
    this.keeper?.save();
  }

  /** The part of `known` that is worth sending to a worker. */
  ofLargeFiles(): Map<string, string> {
    return new Map([...this.known].filter(([, entry]) => sizeIn(entry) > SMALL_BYTES));
  }

  /** The same for a file, without waiting. */
  now(path: string): string {
    const stats = statSync(systemPath(path));
    return this.ofFile(path, stats, undefined, false) as string;
  }

  private ofFile(path: string, stats: Stats, group: DigestGroup | undefined, mayWait = true): string | Promise<string> {
    const state = stateOf(stats);
    const kept = digestIn(group?.known.get(path), state);
    if (kept !== undefined && stats.size <= SMALL_BYTES) return kept;
    const known = kept ?? digestIn(this.known.get(path), state);
    const mayRemember = known !== undefined || isSettled(stats, path);
    const remember = (digest: string): string => {
      if (!mayRemember) return digest;
      if (this.known.size >= MOST_REMEMBERED) this.known.clear();
      const entry = digest + state;
      this.known.set(path, entry);
      if (group && kept === undefined && (group.known.size < MOST_REMEMBERED || group.known.has(path))) {
        group.known.set(path, entry);
        group.isChanged = true;
      }
      return digest;
    };
    if (known !== undefined) return remember(known);
    if (stats.size <= SMALL_BYTES) return remember(digestOf(readFileSync(systemPath(path))));
    return mayWait ? digestOfLargeFile(path).then(remember) : remember(blockingDigestOf(path));
  }

  private async ofFolder(path: string, walk: Walk, above: readonly string[]): Promise<string> {
    const real = resolveLinks(path);
    const names = walk.snapshot.list(real);
    walk.snapshot.folders.push({ path, real, names: names.join("/") });
    const hasher = createHash("sha256").update("folder\0");
    if (above.includes(real)) return hasher.update(`link up ${above.length - above.indexOf(real)}`).digest("base64url");
    const chain = [...above, real];
    let text = "";
    for (const name of names) {
      const pending = this.ofMember(below(real, name), walk, chain);
      const digest = typeof pending === "string" ? pending : await pending;
      if (!walk.onlyLooks) text += `${name}\0${digest}\0`;
      if (performance.now() < this.turnAt) continue;
      hasher.update(systemPath(text));
      text = "";
      await nextTurn();
      this.turnAt = performance.now() + TURN_EVERY_MS;
    }
    return hasher.update(systemPath(text)).digest("base64url");
  }

  private ofMember(path: string, walk: Walk, above: readonly string[]): string | Promise<string> {
    let stats: Stats;
    try {
      stats = statSync(systemPath(path));
    } catch (error) {
      const isDangling = ["ENOENT", "ENOTDIR", "ELOOP"].includes(errorCode(error) ?? "");
      if (!isDangling || !lstatSync(systemPath(path)).isSymbolicLink()) throw error;
      walk.snapshot.note(path, undefined);
      return `dangling ${nameOf(readlinkSync(systemPath(path), "buffer"))}`;
    }
    if (stats.isDirectory()) return this.ofFolder(path, walk, above);
    walk.snapshot.note(path, stats);
    if (!stats.isFile()) return "device";
    if (stats.size > SMALL_BYTES) return this.ofFile(path, stats, walk.large);
    return walk.onlyLooks ? "" : this.ofFile(path, stats, walk.small);
  }
}

async function digestOfLargeFile(path: string): Promise<string> {
  const hasher = createHash("sha256");
  const file = await open(systemPath(path));
  try {
    const chunk = Buffer.allocUnsafe(SMALL_BYTES);
    for (let got; (got = (await file.read(chunk)).bytesRead) > 0;) hasher.update(chunk.subarray(0, got));
  } finally {
    await file.close();
  }
  return hasher.digest("base64url");
}

function blockingDigestOf(path: string): string {
  const [hasher, chunk, fd] = [createHash("sha256"), Buffer.allocUnsafe(SMALL_BYTES), openSync(systemPath(path), "r")];
  try {
    for (let got; (got = readSync(fd, chunk)) > 0;) hasher.update(chunk.subarray(0, got));
  } finally {
    closeSync(fd);
  }
  return hasher.digest("base64url");
}

/** Reads every byte, whatever was read before. */
export function digestOfPath(path: string, skip?: string): Promise<string> {
  return new FileDigests().of(path, skip);
}

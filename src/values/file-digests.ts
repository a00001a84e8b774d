import { isUtf8 } from "node:buffer";
import { createHash } from "node:crypto";
import { closeSync, lstatSync, openSync, readdirSync, readFileSync, readlinkSync, readSync } from "node:fs";
import { realpathSync, statSync } from "node:fs";
import type { Stats } from "node:fs";
import { open } from "node:fs/promises";
import { sep } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { digestOf } from "./digest.js";
import { errorCode } from "./files.js";

/** A file up to this size is read in one call, which is several times quicker than waiting for the thread pool. */
const SMALL_BYTES = 2 ** 20;
const TURN_EVERY_MS = 10;
const MOST_REMEMBERED = 500_000;
/** A byte that is not UTF-8 stands in a name as a lone surrogate, as it does in Python. */
const ESCAPED_BYTE = /(?<![\ud800-\udbff])([\udc80-\udcff])/;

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

/** Sorted, and good for `systemPath`. */
export function namesIn(folder: string): string[] {
  const names = readdirSync(systemPath(folder));
  const areText = !names.some((name) => name.includes("\ufffd"));
  return (areText ? names : readdirSync(systemPath(folder), "buffer").map(nameOf)).sort();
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
function isSettled({ ctimeMs }: Stats): boolean {
  return ctimeMs < Date.now() - (ctimeMs % 1000 === 0 ? 2500 : 50);
}

/** Hashes files and folders. A file is read again only if its size, inode or times have changed, or may have. */
export class FileDigests {
  private turnAt = 0;

  /** `known` has, by path, the digest of each file and then what it was like. */
  constructor(readonly known = new Map<string, string>()) {}

  /** The digest of a file's bytes, or of the names and contents in a folder. Links are followed; times do not count. */
  async of(path: string, skip?: string): Promise<string> {
    const stats = statSync(systemPath(path));
    if (stats.isFile()) return this.ofFile(path, stats);
    if (stats.isDirectory()) return this.ofFolder(path, skip, []);
    throw new Error("It is a pipe or a device, whose content can be read only once. Save that to a file first");
  }

  /** The part of `known` that is worth sending to a worker. */
  ofLargeFiles(): Map<string, string> {
    return new Map([...this.known].filter(([, known]) => Number(known.split(" ")[1]) > SMALL_BYTES));
  }

  /** The same for a file, without waiting. */
  now(path: string): string {
    return this.ofFile(path, statSync(systemPath(path)), false) as string;
  }

  private ofFile(path: string, stats: Stats, mayWait = true): string | Promise<string> {
    const state = ` ${stampOf(stats)} ${stats.ctimeMs}`;
    const known = this.known.get(path);
    if (known?.endsWith(state)) return known.slice(0, -state.length);
    const mayRemember = isSettled(stats);
    const remember = (digest: string): string => {
      if (this.known.size >= MOST_REMEMBERED) this.known.clear();
      if (mayRemember) this.known.set(path, digest + state);
      return digest;
    };
    if (stats.size <= SMALL_BYTES) return remember(digestOf(readFileSync(systemPath(path))));
    return mayWait ? digestOfLargeFile(path).then(remember) : remember(blockingDigestOf(path));
  }

  private async ofFolder(path: string, skip: string | undefined, above: readonly string[]): Promise<string> {
    const real = nameOf(realpathSync.native(systemPath(path), "buffer"));
    const hasher = createHash("sha256").update("folder\0");
    if (above.includes(real)) return hasher.update(`link up ${above.length - above.indexOf(real)}`).digest("base64url");
    for (const name of namesIn(real)) {
      const inner = real.endsWith(sep) ? real + name : real + sep + name;
      if (inner === skip) continue;
      const pending = this.ofMember(inner, skip, above, real);
      const digest = typeof pending === "string" ? pending : await pending;
      hasher.update(systemPath(`${name}\0${digest}\0`));
      if (performance.now() < this.turnAt) continue;
      await nextTurn();
      this.turnAt = performance.now() + TURN_EVERY_MS;
    }
    return hasher.digest("base64url");
  }

  private ofMember(
    path: string,
    skip: string | undefined,
    above: readonly string[],
    folder: string,
  ): string | Promise<string> {
    let stats: Stats;
    try {
      stats = statSync(systemPath(path));
    } catch (error) {
      const isDangling = ["ENOENT", "ENOTDIR", "ELOOP"].includes(errorCode(error) ?? "");
      if (!isDangling || !lstatSync(systemPath(path)).isSymbolicLink()) throw error;
      return `dangling ${nameOf(readlinkSync(systemPath(path), "buffer"))}`;
    }
    if (stats.isDirectory()) return this.ofFolder(path, skip, [...above, folder]);
    return stats.isFile() ? this.ofFile(path, stats) : "device";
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

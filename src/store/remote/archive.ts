import { createReadStream, lstatSync, mkdirSync, readlinkSync, symlinkSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import { isWindows, whyForbidden } from "../../util/windows.js";
import { nameOf, namesIn, systemPath } from "../../values/file-digests.js";

/*
 * A file or folder as one stream. Each entry is a line of JSON, and a file's bytes follow its line. The first entry is
 * the thing itself, with an empty path. Times and owners are left out, so equal content gives equal bytes.
 */
type Entry = { readonly path: readonly string[] } & (
  | { readonly kind: "folder" }
  | { readonly kind: "link"; readonly target: string }
  | { readonly kind: "file"; readonly size: number; readonly executable: boolean }
);

const CHUNK = 512 * 1024;
const LONGEST_LINE = 64 * 1024;

export class DamagedArchive extends Error {}

/** What is stored beside an archive. */
export interface ArchiveInfo {
  /** The size of the files in it. */
  readonly bytes: number;
  /** Its own length and CRC-32. */
  readonly sum: string;
}

function* entriesOf(root: string, path: readonly string[] = []): Generator<Entry> {
  const at = join(root, ...path);
  const stats = lstatSync(systemPath(at));
  if (stats.isSymbolicLink()) yield { kind: "link", path, target: nameOf(readlinkSync(systemPath(at), "buffer")) };
  else if (stats.isFile()) yield { kind: "file", path, size: stats.size, executable: (stats.mode & 0o100) > 0 };
  else if (stats.isDirectory()) {
    yield { kind: "folder", path };
    for (const name of namesIn(at)) yield* entriesOf(root, [...path, name]);
  } else throw new Error(`${at} is neither a file nor a folder`);
}

/** The archive of `root`, in chunks of one size but for the last. */
export async function* archiveOf(root: string, onFile?: (size: number) => void): AsyncGenerator<Buffer> {
  let held: Buffer[] = [];
  let length = 0;
  function* add(bytes: Buffer): Generator<Buffer> {
    held.push(bytes);
    for (length += bytes.length; length >= CHUNK; length -= CHUNK) {
      const all = Buffer.concat(held);
      held = [all.subarray(CHUNK)];
      yield all.subarray(0, CHUNK);
    }
  }
  for (const entry of entriesOf(root)) {
    yield* add(Buffer.from(`${JSON.stringify(entry)}\n`));
    if (entry.kind !== "file" || entry.size === 0) continue;
    onFile?.(entry.size);
    const range = { end: entry.size - 1, highWaterMark: CHUNK };
    for await (const bytes of createReadStream(systemPath(join(root, ...entry.path)), range))
      yield* add(bytes as Buffer);
  }
  if (length > 0) yield Buffer.concat(held);
}

export async function archiveInfoOf(root: string): Promise<ArchiveInfo> {
  let [bytes, length, crc] = [0, 0, 0];
  for await (const chunk of archiveOf(root, (size) => (bytes += size))) {
    length += chunk.length;
    crc = crc32(chunk, crc);
  }
  return { bytes, sum: `${length}-${crc}` };
}

function isName(name: unknown): boolean {
  if (typeof name !== "string" || ["", ".", ".."].includes(name)) return false;
  return !name.includes("/") && !name.includes("\0") && !(isWindows() && whyForbidden(name));
}

function entryIn(line: Buffer): Entry {
  try {
    const entry = JSON.parse(line.toString()) as Entry;
    const isWhole =
      entry.kind === "file"
        ? Number.isSafeInteger(entry.size) && entry.size >= 0
        : entry.kind === "link"
          ? /^[^\0]+$/.test(entry.target) && typeof entry.target === "string" && entry.path.length > 0
          : entry.kind === "folder";
    if (isWhole && entry.path.every(isName)) return entry;
  } catch {
    // It is no entry at all.
  }
  throw new DamagedArchive();
}

/** Makes `root`, which must not exist. Throws `DamagedArchive`, and writes nowhere else, whatever the chunks hold. */
export async function unpack(chunks: AsyncIterable<Buffer>, root: string, sum: string): Promise<void> {
  const source = chunks[Symbol.asyncIterator]();
  let held: Buffer = Buffer.of();
  let [length, crc] = [0, 0];
  const more = async (): Promise<boolean> => {
    const next = await source.next();
    if (next.done) return false;
    length += next.value.length;
    crc = crc32(next.value, crc);
    held = held.length > 0 ? Buffer.concat([held, next.value]) : next.value;
    return true;
  };
  const take = (count: number): Buffer => {
    const taken = held.subarray(0, count);
    held = held.subarray(count);
    return taken;
  };
  // An entry goes only into a folder that was made here, and so never through a link.
  const made = new Map<string, Entry["kind"]>();
  try {
    while (held.length > 0 || (await more())) {
      while (!held.includes("\n")) if (held.length > LONGEST_LINE || !(await more())) throw new DamagedArchive();
      const entry = entryIn(take(held.indexOf("\n") + 1));
      const at = join(root, ...entry.path);
      if (made.has(at) || (entry.path.length > 0 && made.get(join(at, "..")) !== "folder")) throw new DamagedArchive();
      made.set(at, entry.kind);
      if (entry.kind === "folder") mkdirSync(systemPath(at));
      else if (entry.kind === "link") symlinkSync(systemPath(entry.target), systemPath(at));
      else {
        const file = await open(systemPath(at), "wx", entry.executable ? 0o777 : 0o666);
        try {
          for (let left = entry.size; left > 0;) {
            if (held.length === 0 && !(await more())) throw new DamagedArchive();
            const bytes = take(left);
            left -= bytes.length;
            await file.writeFile(bytes);
          }
        } finally {
          await file.close();
        }
      }
    }
  } catch (error) {
    // This machine cannot hold it: two names differ only in case, or Windows allows this user no links.
    const { code, syscall } = error as NodeJS.ErrnoException;
    const isUnfit = (code === "EEXIST" && made.size > 1) || (code === "EPERM" && syscall === "symlink");
    throw isUnfit ? new DamagedArchive() : error;
  } finally {
    await source.return?.();
  }
  if (made.size === 0 || `${length}-${crc}` !== sum) throw new DamagedArchive();
}

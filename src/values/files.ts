import { closeSync, fstatSync, opendirSync, openSync, readSync, realpathSync, renameSync, statSync } from "node:fs";
import { writeSync, type PathLike } from "node:fs";
import { basename, dirname, join } from "node:path";
import { messageOf } from "../util/text.js";
import { isWindows } from "../util/windows.js";
import { sharedBuffer } from "./bytes.js";
import { digestOf, LARGEST_CALL } from "./digest.js";
import { isIntact } from "./pack.js";

/** An attachment is missing, or is not what its id says. Whatever made it has to run again. */
export class LostAttachment extends Error {
  constructor(readonly id: string) {
    super(`The stored file ${id} is missing or damaged.`);
  }
}

export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | null | undefined)?.code;
}

/**
 * Call when `path` seems to be missing, but another machine may have made it. NFS remembers "no such file" for up to a
 * minute, unless the folder is opened. Gives false if that is missing too, so that a second look would be in vain.
 */
export function revalidate(path: string): boolean {
  const folder = dirname(path);
  const open = (): string | undefined => {
    try {
      return void opendirSync(folder).closeSync();
    } catch (error) {
      return errorCode(error);
    }
  };
  return open() !== "ENOENT" || (folder !== path && revalidate(folder) && open() === undefined);
}

const LONGEST_WAIT_MS = 512;

/** Whether Windows may have refused because the file, or one in the folder, is open. */
export function isInUse(error: unknown): boolean {
  return isWindows() && ["EPERM", "EACCES", "EBUSY"].includes(errorCode(error) ?? "");
}

/** Windows replaces no file that a reader or a virus scanner has open, so there this keeps trying for a second. */
export function renamePatiently(from: PathLike, to: PathLike): void {
  for (let waitMs = 1; ; waitMs *= 2) {
    try {
      return renameSync(from, to);
    } catch (error) {
      // It never replaces a folder.
      if (!isInUse(error) || waitMs > LONGEST_WAIT_MS || statSync(to, { throwIfNoEntry: false })?.isDirectory())
        throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, waitMs);
    }
  }
}

export function writeFully(fd: number, bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length;) at += writeSync(fd, bytes, at, Math.min(bytes.length - at, LARGEST_CALL));
}

export function writeBytes(path: string, bytes: Uint8Array | readonly Uint8Array[], flags = "w"): void {
  const fd = openSync(path, flags);
  try {
    for (const part of ArrayBuffer.isView(bytes) ? [bytes] : bytes) writeFully(fd, part);
  } finally {
    closeSync(fd);
  }
}

/** Fills `target` from `position` on, and gives the part of it that the file had bytes for. */
export function readInto(fd: number, target: Buffer, position: number): Buffer {
  let filled = 0;
  for (let got = 1; got > 0 && filled < target.length; filled += got) {
    got = readSync(fd, target, filled, Math.min(target.length - filled, LARGEST_CALL), position + filled);
  }
  return target.subarray(0, filled);
}

export function readBlob(id: string, path: string, shared: boolean): Buffer {
  let fd: number | undefined;
  try {
    fd = openSync(path, "r");
    const bytes = readInto(fd, (shared ? sharedBuffer : Buffer.allocUnsafeSlow)(fstatSync(fd).size), 0);
    if (isIntact(id, bytes)) return bytes;
  } catch (error) {
    if (!["ENOENT", "EISDIR", "EIO"].includes(errorCode(error) ?? "")) throw error;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
  throw new LostAttachment(id);
}

/** Where the rows of a chunk are, in bytes. */
export interface ChunkPlace {
  readonly path: string;
  readonly start: number;
  readonly end: number;
}

/** The header and then the rows. Throws unless they are the very bytes that the chunk's key stands for. */
export function readChunk(
  { path, start, end }: ChunkPlace,
  headerStart: number,
  headerEnd: number,
  digest: string,
): Buffer {
  const headerSize = headerEnd - headerStart;
  const bytes = Buffer.allocUnsafeSlow(headerSize + end - start);
  let fd: number | undefined;
  try {
    fd = openSync(path, "r");
    const header = readInto(fd, bytes.subarray(0, headerSize), headerStart);
    const rows = readInto(fd, bytes.subarray(headerSize), start);
    if (header.length + rows.length === bytes.length && digestOf(bytes) === digest) return bytes;
  } catch (cause) {
    throw new Error(`A chunk of ${path} cannot be read: ${messageOf(cause)}.`, { cause });
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
  throw new Error(`${path} has changed since chunks() split it. Run again once it is complete.`);
}

/** With links resolved, as far as it exists. */
export function realPathOf(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return path === dirname(path) ? path : join(realPathOf(dirname(path)), basename(path));
  }
}

import { createHash } from "node:crypto";
import { closeSync, fstatSync, openSync, readSync, writeSync } from "node:fs";
import { open, readdir, readlink, realpath, stat } from "node:fs/promises";
import { join } from "node:path";
import { sharedBuffer } from "./bytes.js";
import { LARGEST_CALL } from "./digest.js";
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

export function writeFully(fd: number, bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length;) at += writeSync(fd, bytes, at, Math.min(bytes.length - at, LARGEST_CALL));
}

export function writeBytes(path: string, bytes: Uint8Array, flags = "w"): void {
  const fd = openSync(path, flags);
  try {
    writeFully(fd, bytes);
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

async function digestOfFile(path: string): Promise<string> {
  const hasher = createHash("sha256");
  const file = await open(path);
  try {
    const chunk = Buffer.allocUnsafe(Math.min(2 ** 20, (await file.stat()).size + 4096));
    for (let got; (got = (await file.read(chunk)).bytesRead) > 0;) hasher.update(chunk.subarray(0, got));
  } finally {
    await file.close();
  }
  return hasher.digest("base64url");
}

/** The digest of a file's bytes, or of the names and contents in a folder. Links are followed; times do not count. */
export async function digestOfPath(path: string, skip?: string, above: readonly string[] = []): Promise<string> {
  const stats = await stat(path);
  if (stats.isFile()) return digestOfFile(path);
  if (!stats.isDirectory()) throw new Error(`${path} is neither a file nor a folder.`);
  const real = await realpath(path);
  const hasher = createHash("sha256").update("folder\0");
  if (above.includes(real)) return hasher.update(`link up ${above.length - above.indexOf(real)}`).digest("base64url");
  for (const name of (await readdir(path)).sort()) {
    const inner = join(real, name);
    if (inner === skip) continue;
    const digest = await digestOfPath(inner, skip, [...above, real]).catch(async (error: unknown) => {
      if (!["ENOENT", "ENOTDIR", "ELOOP"].includes(errorCode(error) ?? "")) throw error;
      return `dangling ${await readlink(inner)}`;
    });
    hasher.update(`${name}\0${digest}\0`);
  }
  return hasher.digest("base64url");
}

import { cpSync, lstatSync, mkdirSync, mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { isWindows } from "../util/windows.js";
import { namesIn as sortedNamesIn, systemPath } from "../values/file-digests.js";
import { errorCode, isInUse, renamePatiently, revalidate, writeBytes } from "../values/files.js";
import { uniqueName } from "../values/pack.js";
import { isOwnerAlive, thisProcess } from "./owner.js";

/** Runs `read`, and gives `undefined` if what it reads is not there. */
export function ifPresent<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (errorCode(error) === "ENOENT") return undefined;
    throw error;
  }
}

/** The same for a `path` that another machine may just have written. */
export function ifPresentNow<T>(path: string, read: () => T): T | undefined {
  return ifPresent(read) ?? (revalidate(path) ? ifPresent(read) : undefined);
}

export function namesIn(folder: string): string[] {
  return ifPresentNow(folder, () => sortedNamesIn(folder)) ?? [];
}

export function remove(path: string): void {
  // On Windows, what was deleted while it was open stays in its folder until it is closed.
  rmSync(path, { recursive: true, force: true, maxRetries: isWindows() ? 4 : 0 });
}

/** For scratch files, which can be left to a later run: they may be another user's, or on Windows still in use. */
export function discard(path: string): void {
  try {
    remove(path);
  } catch (error) {
    if (!["EPERM", "EACCES", "EBUSY", "ENOTEMPTY"].includes(errorCode(error) ?? "")) throw error;
  }
}

/** Makes a folder and those above it, and says whether it was missing. Node's own spins for ever under /proc. */
export function makeFolder(path: string, isRetry = false): boolean {
  try {
    mkdirSync(path);
    return true;
  } catch (error) {
    if (errorCode(error) === "EEXIST" && statSync(path).isDirectory()) return false;
    if (errorCode(error) !== "ENOENT" || isRetry || dirname(path) === path) throw error;
    makeFolder(dirname(path));
    return makeFolder(path, true);
  }
}

/** Runs `write`, making the folder of `path` if that is what it lacks. */
export function inFolder(path: string, write: () => void): void {
  // Another process may clear the folder away again while it is still empty.
  for (let triesLeft = 8; ; triesLeft--) {
    try {
      return write();
    } catch (error) {
      if (errorCode(error) !== "ENOENT" || triesLeft === 0) throw error;
      mkdirSync(dirname(path), { recursive: true });
    }
  }
}

/** A path in `root` that is this process's alone, and that is cleared away if the process dies. */
export function scratchPath(root: string): string {
  return join(root, "tmp", `${thisProcess()}-${uniqueName()}`);
}

/** What dead processes left, and those that cannot be asked about and have been silent for `silenceMs`. */
export function abandonedScratch(root: string, silenceMs?: number): string[] {
  return namesIn(join(root, "tmp")).flatMap((name) => {
    const path = join(root, "tmp", name);
    const stats = ifPresent(() => statSync(path));
    return stats && /^[0-9a-f]{8}_\d+_\d+-/.test(name) && !isOwnerAlive(name, stats.mtimeMs, silenceMs) ? path : [];
  });
}

export function clearAbandonedScratch(root: string, silenceMs?: number): void {
  abandonedScratch(root, silenceMs).forEach(discard);
}

export function writeAtomically(root: string, path: string, bytes: Uint8Array): void {
  const draft = scratchPath(root);
  try {
    inFolder(draft, () => writeBytes(draft, bytes));
    inFolder(path, () => renamePatiently(draft, path));
  } catch (error) {
    remove(draft);
    throw error;
  }
}

/** Moves a file or folder into place atomically. A folder that is there already stays, as a task may be reading it. */
export function moveInto(root: string, from: string, to: string, isCopy = false): void {
  try {
    inFolder(to, () => renamePatiently(from, to));
  } catch (error) {
    const code = errorCode(error);
    const isTaken = ["ENOTEMPTY", "EEXIST", "EPERM"].includes(code ?? "") && ifPresent(() => statSync(to));
    if (!isTaken) {
      // Windows moves no folder in which a task has left a file open.
      if (isCopy || (code !== "EXDEV" && !isInUse(error))) throw error;
      const copy = scratchPath(root);
      cpSync(from, copy, { recursive: true, verbatimSymlinks: true });
      moveInto(root, copy, to, true);
    }
    discard(from);
  }
}

export function sizeOnDisk(path: string): number {
  const stats = ifPresent(() => lstatSync(systemPath(path)));
  if (!stats?.isDirectory()) return stats?.size ?? 0;
  return namesIn(path).reduce((sum, name) => sum + sizeOnDisk(join(path, name)), 0);
}

/** Our place in the system's temporary folder, which other users must not be able to read or redirect. */
export function temporaryRoot(): string {
  const uid = process.getuid?.();
  const root = join(tmpdir(), uid === undefined ? "millrace" : `millrace-${uid}`);
  mkdirSync(root, { recursive: true, mode: 0o700 });
  const stats = lstatSync(root);
  return stats.isDirectory() && (uid === undefined || stats.uid === uid) ? root : mkdtempSync(`${root}-`);
}

/** Where data that only saves time is kept. `storeFolder` is absent for a store that has no folder. */
export function localFolder(storeFolder: string | undefined): string {
  return join(storeFolder ?? join(temporaryRoot(), "cache-v1"), "local");
}

// Writes that outlast a power cut, for what cannot be computed again. The bytes reach the disk before their name does,
// so a cut leaves the old content or the new. The waits are off the main thread, which may be running a pipeline.
import { closeSync, fsync, linkSync, openSync } from "node:fs";
import { dirname } from "node:path";
import { promisify } from "node:util";
import { isWindows } from "../util/windows.js";
import { errorCode, renamePatiently, writeFully } from "../values/files.js";
import { inFolder, remove, scratchPath } from "./disk.js";

/** How a file system says that it cannot sync. A full or failing disk is not among them. */
const UNSUPPORTED = ["EINVAL", "ENOTSUP", "ENOSYS"];
/** A folder may be another user's, or have been removed since. */
const OUT_OF_REACH = ["EACCES", "EPERM", "ENOENT", "ENOTDIR", "EROFS", "EBADF"];

const unless = (codes: readonly string[]) => (error: unknown) => {
  if (!codes.includes(errorCode(error) ?? "")) throw error;
};

async function syncAndClose(fd: number, bytes?: Uint8Array): Promise<void> {
  try {
    if (bytes) writeFully(fd, bytes);
    await promisify(fsync)(fd).catch(unless(UNSUPPORTED));
  } finally {
    closeSync(fd);
  }
}

function writeAndSync(path: string, flags: "w" | "a", bytes: Uint8Array): Promise<void> {
  let fd = -1;
  inFolder(path, () => (fd = openSync(path, flags)));
  return syncAndClose(fd, bytes);
}

const syncFolder = async (path: string): Promise<void> => syncAndClose(openSync(path, "r"));

/** The durable writes below one store's folder. */
export class DurableFiles {
  private isRootSynced = false;

  constructor(private readonly root: string) {}

  replace(path: string, bytes: Uint8Array): Promise<void> {
    return this.place(path, bytes, async (draft) => inFolder(path, () => renamePatiently(draft, path)));
  }

  /** A new file appears whole, so one that is empty is damaged, and not merely being written. */
  append(path: string, bytes: Uint8Array): Promise<void> {
    return this.place(path, bytes, async (draft) => {
      try {
        inFolder(path, () => linkSync(draft, path));
      } catch {
        // It is there already, or the file system has no links.
        await writeAndSync(path, "a", bytes);
      }
    });
  }

  private async place(path: string, bytes: Uint8Array, put: (draft: string) => Promise<void>): Promise<void> {
    const draft = scratchPath(this.root);
    try {
      await writeAndSync(draft, "w", bytes);
      await put(draft);
    } finally {
      remove(draft);
    }
    await this.syncFoldersOf(path);
  }

  /** Any of them may be new, as may the store itself and the marker of its version. Windows cannot sync a folder. */
  async syncFoldersOf(path: string): Promise<void> {
    if (isWindows()) return;
    for (let at = path; at !== dirname(at) && !(at === this.root && this.isRootSynced);) {
      at = dirname(at);
      await syncFolder(at).catch(unless(OUT_OF_REACH));
    }
    this.isRootSynced = true;
  }
}

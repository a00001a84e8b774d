import { existsSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { renamePatiently } from "../values/files.js";
import { ifPresent, ifPresentNow, inFolder, moveInto, namesIn, remove, scratchPath, sizeOnDisk } from "./disk.js";
import type { StoredFile } from "./store.js";

const PREFIX = 2;

/** Files by id below `root`, spread over subfolders so that none grows huge. */
export class FileFolder {
  constructor(private readonly root: string) {}

  private pathOf(id: string): string {
    return join(this.root, "files", id.slice(0, PREFIX), id);
  }

  put(id: string, from: string): void {
    const path = this.pathOf(id);
    // Garbage collection spares files newer than a running job, even if this one was there before.
    const touch = (): void => ifPresent(() => utimesSync(path, new Date(), new Date()));
    touch();
    moveInto(this.root, from, path);
    touch();
  }

  get(id: string): string | undefined {
    const path = this.pathOf(id);
    return ifPresentNow(path, () => (existsSync(path) ? path : undefined));
  }

  list(): StoredFile[] {
    const folders = namesIn(join(this.root, "files")).filter((name) => name.length <= PREFIX);
    return folders
      .flatMap((folder) => namesIn(join(this.root, "files", folder)))
      .flatMap((id) => {
        const stats = ifPresent(() => statSync(this.pathOf(id)));
        return stats ? [{ id, bytes: sizeOnDisk(this.pathOf(id)), time: stats.mtimeMs }] : [];
      });
  }

  remove(id: string, putBefore = Infinity): void {
    const path = this.pathOf(id);
    const isDue = (at: string): boolean => (ifPresent(() => statSync(at))?.mtimeMs ?? Infinity) < putBefore;
    if (!isDue(path)) return;
    // Removing a folder takes time, and nobody may find half of it. It may also have been put again just now.
    const aside = scratchPath(this.root);
    ifPresent(() => inFolder(aside, () => renamePatiently(path, aside)));
    if (isDue(aside)) remove(aside);
    else ifPresent(() => moveInto(this.root, aside, path));
  }
}

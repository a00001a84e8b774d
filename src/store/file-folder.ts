import { existsSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { ifPresent, moveInto, namesIn, remove, sizeOnDisk } from "./disk.js";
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
    moveInto(this.root, from, path);
    // Garbage collection spares files newer than a running job, even if this one was there before.
    ifPresent(() => utimesSync(path, new Date(), new Date()));
  }

  get(id: string): string | undefined {
    return existsSync(this.pathOf(id)) ? this.pathOf(id) : undefined;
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

  remove(id: string): void {
    remove(this.pathOf(id));
  }
}

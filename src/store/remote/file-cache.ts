import { mkdirSync, realpathSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { clearAbandonedScratch, ifPresent, inFolder, namesIn, remove, scratchPath, temporaryRoot } from "../disk.js";
import { FileFolder } from "../file-folder.js";
import { DamagedArchive, archiveInfoOf, unpack } from "./archive.js";

/** The caller of a run that has ended may still be reading the paths in its outputs. */
const GRACE_MS = 3600 * 1000;
const TRIM_EVERY_MS = 60 * 1000;

/**
 * This machine's copies of files from servers, shared by all processes of the user. A handle pins what it hands out with
 * an empty file in a scratch folder of its own, so the pins of a dead process go with its other leftovers.
 */
export class FileCache {
  private readonly root = join(realpathSync(temporaryRoot()), "cache-v1");
  private readonly files = new FileFolder(this.root);
  private readonly pins = `${scratchPath(this.root)}.pins`;
  private readonly fetching = new Map<string, Promise<string | undefined>>();
  /** When it was last trimmed or first grew. */
  private grewAt: number | undefined;

  constructor(private readonly mostBytes: number) {}

  keep(id: string, path: string): void {
    this.files.put(id, path);
    if (Date.now() - (this.grewAt ??= Date.now()) > TRIM_EVERY_MS) this.trim();
  }

  /** The path of a copy that has that sum. `download` is called if there is none. */
  get(id: string, sum: string, download: () => AsyncIterable<Buffer>): Promise<string | undefined> {
    const path = this.fetching.get(id) ?? this.fetch(id, sum, download).finally(() => this.fetching.delete(id));
    this.fetching.set(id, path);
    return path;
  }

  private async fetch(id: string, sum: string, download: () => AsyncIterable<Buffer>): Promise<string | undefined> {
    const pin = join(this.pins, id);
    inFolder(pin, () => writeFileSync(pin, ""));
    const present = this.touch(id);
    if (present && (await archiveInfoOf(present).catch(() => undefined))?.sum === sum) return present;
    if (present) this.files.remove(id);
    const draft = scratchPath(this.root);
    mkdirSync(dirname(draft), { recursive: true });
    try {
      await unpack(download(), draft, sum);
      this.keep(id, draft);
      return this.files.get(id);
    } catch (error) {
      remove(draft);
      remove(pin);
      if (error instanceof DamagedArchive) return undefined;
      throw error;
    }
  }

  private touch(id: string): string | undefined {
    const path = this.files.get(id);
    if (path) ifPresent(() => utimesSync(path, new Date(), new Date()));
    return this.files.get(id);
  }

  release(id: string): void {
    this.touch(id);
    remove(join(this.pins, id));
  }

  close(): void {
    for (const id of namesIn(this.pins)) this.touch(id);
    remove(this.pins);
    if (this.grewAt !== undefined) this.trim();
  }

  /** Removes the copies that were used longest ago, until the rest fit. */
  private trim(): void {
    this.grewAt = Date.now();
    clearAbandonedScratch(this.root);
    const files = this.files.list().sort((a, b) => a.time - b.time);
    let excess = files.reduce((sum, { bytes }) => sum + bytes, -this.mostBytes);
    const scratch = join(this.root, "tmp");
    const pinned = new Set(
      namesIn(scratch).flatMap((name) => (name.endsWith(".pins") ? namesIn(join(scratch, name)) : [])),
    );
    for (const { id, bytes } of files) {
      if (excess <= 0) return;
      if (pinned.has(id)) continue;
      this.files.remove(id, Date.now() - GRACE_MS);
      excess -= bytes;
    }
  }
}

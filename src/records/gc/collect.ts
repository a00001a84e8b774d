import { rmdirSync } from "node:fs";
import { dirname } from "node:path";
import { formerHolderOf, KeptFolders } from "../../cache/kept-folders.js";
import { abandonedScratch, remove, sizeOnDisk } from "../../store/disk.js";
import type { Store } from "../../store/store.js";
import { InvalidError } from "../../util/errors.js";
import * as rules from "../../util/rules.js";
import { storeIn, withRecords } from "../access.js";
import { DETACHED, RECORDS, SUMMARIES } from "../format.js";
import { WHERE } from "../where.js";
import { choose, isInUse, ofConfig } from "./choice.js";
import { Guard } from "./guard.js";
import { Inventory, type Item, type ResultItem, type RunItem } from "./inventory.js";
import type { GarbageKind, GarbageOptions, GarbageReport } from "./types.js";

const RULES = {
  task: rules.TEXT,
  where: WHERE,
  run: rules.TEXT,
  olderThanMs: rules.NOT_NEGATIVE,
  maxBytes: rules.NOT_NEGATIVE,
  dryRun: rules.FLAG,
};

/*
 * There are no locks. A run writes its claim before it reads the store, and we read the claims both before and after
 * removing a scope's results. So a run either starts too late to see those results, or is seen by us, and they are put
 * back. Files go only after that, when no run can come to read them.
 */
class Collection {
  private readonly gone = new Set<Item>();
  private readonly removed: Record<GarbageKind, { count: number; bytes: number }> = {
    results: { count: 0, bytes: 0 },
    files: { count: 0, bytes: 0 },
    checkpoints: { count: 0, bytes: 0 },
    runs: { count: 0, bytes: 0 },
    scratch: { count: 0, bytes: 0 },
  };

  constructor(
    private readonly store: Store,
    private readonly guard: Guard,
    private readonly inventory: Inventory,
    private readonly dryRun: boolean,
  ) {}

  async carryOut(chosen: ReadonlySet<Item>): Promise<GarbageReport> {
    const { store, guard, inventory, removed, dryRun } = this;
    if (dryRun) for (const item of chosen) this.gone.add(item);
    else await this.removeItems(chosen);
    let keptBytes = await this.removeFiles();
    for (const item of inventory.items) {
      if (this.gone.has(item)) this.count(item.kind, item.bytes);
      else keptBytes += item.bytes;
    }
    for (const path of store.directory ? abandonedScratch(store.directory) : []) {
      this.count("scratch", sizeOnDisk(path));
      if (!dryRun) remove(path);
    }
    this.removeKeptFolders();
    if (!dryRun) for (const claim of guard.abandoned) await store.removeDocuments(claim);
    const freedBytes = Object.values(removed).reduce((sum, { bytes }) => sum + bytes, 0);
    return { removed, freedBytes, keptBytes, liveRuns: guard.liveRuns };
  }

  private removeKeptFolders(): void {
    for (const { path, item } of this.inventory.keptFolders) {
      if ((item && !this.gone.has(item)) || !formerHolderOf(path)) continue;
      if (!item) this.removed.checkpoints.bytes += sizeOnDisk(path);
      const folders = new KeptFolders(this.store);
      if (!this.dryRun && folders.take(path, false)) remove(path);
      folders.release();
    }
  }

  private count(kind: GarbageKind, bytes: number): void {
    this.removed[kind].count++;
    this.removed[kind].bytes += bytes;
  }

  private async removeItems(chosen: ReadonlySet<Item>): Promise<void> {
    // Removing no key from a scope still lets the store drop the results that forced runs replaced.
    const byScope = new Map(this.inventory.scopes.map((scope) => [scope, [] as ResultItem[]]));
    for (const item of chosen) if (item.kind === "results") byScope.get(item.scope)!.push(item);
    for (const [scope, items] of byScope) await this.removeResults(scope, items);
    for (const item of chosen) {
      if (item.kind === "results") continue;
      await this.guard.refresh();
      if (isInUse(item, this.guard)) continue;
      await (item.kind === "runs" ? this.removeRun(item) : this.store.removeDocuments(item.folder));
      this.gone.add(item);
    }
  }

  private async removeResults(scope: string, items: readonly ResultItem[]): Promise<void> {
    const { store, guard } = this;
    const keys = items.map(({ key }) => key);
    const before = await store.getResults(scope, keys);
    await guard.refresh();
    if (guard.sparesScope(scope)) return;
    await store.removeResults(scope, keys);
    await guard.refresh();
    if (!guard.sparesScope(scope)) return items.forEach((item) => this.gone.add(item));
    const since = await store.getResults(scope, keys);
    await store.putResults(
      scope,
      keys.flatMap((key, i) => (before[i] !== undefined && since[i] === undefined ? [[key, before[i]] as const] : [])),
    );
  }

  /** The summary goes last, so that a collection that is interrupted leaves nothing that the next cannot find. */
  private async removeRun({ id, logFiles }: RunItem): Promise<void> {
    logFiles.forEach(remove);
    try {
      if (logFiles[0]) rmdirSync(dirname(logFiles[0]));
    } catch {
      // The user has put something there.
    }
    await this.store.removeDocuments(`${DETACHED}/${id}`);
    await this.store.removeDocuments(`${RECORDS}/${id}`);
    await this.store.removeDocuments(`${SUMMARIES}/${id}`);
  }

  /** Removes the files that no result points to any more, and gives the size of the rest. */
  private async removeFiles(): Promise<number> {
    const { store, guard, inventory } = this;
    const held = new Set(
      inventory.items.flatMap((item) => (item.kind === "results" && !this.gone.has(item) ? item.files : [])),
    );
    let kept = 0;
    for (const { id, bytes, time } of inventory.files) {
      if (held.has(id) || time >= guard.horizon || inventory.hasUnknownResults) kept += bytes;
      else {
        if (!this.dryRun) await store.removeFile(id, guard.horizon);
        this.count("files", bytes);
      }
    }
    return kept;
  }
}

export async function collectGarbage(options: GarbageOptions = {}): Promise<GarbageReport> {
  const store = storeIn(options, RULES);
  const { task, where } = options;
  if (where && !task)
    throw new InvalidError('"where" picks among the results of one task. Name it with --task (the "task" option).');
  const picked = where && (await withRecords(store, "read", () => ofConfig(store, task!, where)));
  const guard = new Guard(store);
  const inventory = await withRecords(store, "read", async () => {
    await guard.refresh();
    const taken = await Inventory.take(store);
    await guard.refresh();
    return taken;
  });
  const chosen = choose(inventory, guard, options, picked);
  const dryRun = options.dryRun ?? false;
  // Opening to write would make a store where there is none.
  const access = dryRun || inventory.items.length + inventory.files.length === 0 ? "read" : "write";
  return withRecords(store, access, () => new Collection(store, guard, inventory, dryRun).carryOut(chosen));
}

import type { Clock } from "../../../workers/clock.js";
import type { Checkpoints } from "../../cache/checkpoints.js";
import { encodeEntry } from "../../cache/entry.js";
import { withoutSecrets } from "../../cache/reasons.js";
import { replacing } from "../../cache/variants.js";
import { hasChanged, type StampedFolder } from "../../executor/attachments.js";
import { TICK_MS, type StepReport } from "../../executor/executor.js";
import type { Store } from "../../store/store.js";
import type { CacheKey } from "../data/identities.js";
import type { RunData } from "../data/value-table.js";

interface WriterReports {
  warn(message: string): void;
  storageFailed(error: unknown): void;
}

/** Commits new results to the store in groups, at most one each tick, and then clears their checkpoints. */
export class ResultWriter {
  private pending = new Map<string, [key: string, entry: string][]>();
  private readonly readFiles: (Pick<CacheKey, "key" | "files"> & { folders: StampedFolder[] | undefined })[] = [];
  /** The steps of a batch read the same stored folders. */
  private lastRead: { needed: unknown; folders: StampedFolder[] } = { needed: undefined, folders: [] };
  /** Looking over a large folder takes time, which must stay a small part of the run's. */
  private periodMs = TICK_MS;
  private written: Promise<void> = Promise.resolve();
  private committedAt: number;
  private cancelTimer: (() => void) | undefined = undefined;

  constructor(
    private readonly store: Store,
    private readonly data: RunData,
    private readonly checkpoints: Checkpoints,
    private readonly runId: string,
    private readonly clock: Clock,
    private readonly reports: WriterReports,
  ) {
    this.committedAt = clock.now();
  }

  add(scope: string, cacheKey: CacheKey, outputs: string, time: number, step: StepReport): void {
    const { ms, observed, needed, metrics } = step;
    const { key, files, outdated } = cacheKey;
    const inputs = withoutSecrets(cacheKey.inputs, this.data.secrets);
    const entry = { time, ms, runId: this.runId, inputs, outputs, observed, metrics };
    if (needed && needed !== this.lastRead.needed)
      this.lastRead = { needed, folders: this.data.attachments.foldersAmong(needed.keys()) };
    const folders = needed && this.lastRead.folders;
    if (files || folders?.length) this.readFiles.push({ key, files, folders });
    let group = this.pending.get(scope);
    if (!group) this.pending.set(scope, (group = []));
    if (outdated) group.push(...replacing(outdated, key, entry));
    else group.push([key, encodeEntry(entry)]);
    this.commitSoon();
  }

  commitSoon(): void {
    if (this.cancelTimer) return;
    const { clock } = this;
    this.cancelTimer = clock.after(
      Math.max(0, this.committedAt + this.periodMs - clock.now()),
      () => void this.commit(),
    );
  }

  /** Stores all that was added so far. A failure is reported, not thrown, and every later commit fails too. */
  commit(): Promise<void> {
    this.cancelTimer?.();
    this.cancelTimer = undefined;
    this.committedAt = this.clock.now();
    this.written = this.written.then(() => this.write());
    return this.checkpoints.clearAfter(this.written).catch((error: unknown) => this.reports.storageFailed(error));
  }

  private async write(): Promise<void> {
    const { pending } = this;
    const start = this.clock.now();
    const outdated = this.outdatedKeys();
    this.periodMs = Math.max(TICK_MS, 10 * (this.clock.now() - start));
    if (pending.size > 0) this.pending = new Map();
    // An entry must never be in the store before the files that it points to.
    await this.data.attachments.published();
    for (const [scope, group] of pending) {
      await this.store.putResults(scope, outdated.size > 0 ? group.filter(([key]) => !outdated.has(key)) : group);
    }
  }

  /** A task may have read other content than its key stands for, if the file changed during the run. */
  private outdatedKeys(): Set<string> {
    const outdated = new Set<string>();
    const verdicts = new Map<unknown, boolean>();
    const check = (key: string, thing: unknown, path: string, isChanged: () => boolean): void => {
      if (!verdicts.has(thing)) verdicts.set(thing, isChanged());
      if (!verdicts.get(thing)) return;
      outdated.add(key);
      this.reports.warn(`${path} changed during the run, so what was computed from it is not cached.`);
    };
    for (const { key, files, folders } of this.readFiles.splice(0)) {
      for (const [path, identity] of files ?? [])
        check(key, identity, path, () => !this.data.files.isUnchanged(path, identity));
      for (const folder of folders ?? [])
        check(key, folder, `The stored folder ${folder.path}`, () => hasChanged(folder));
    }
    return outdated;
  }
}

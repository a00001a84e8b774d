import type { Clock } from "../../../workers/clock.js";
import type { Checkpoints } from "../../cache/checkpoints.js";
import { encodeEntry } from "../../cache/entry.js";
import { TICK_MS } from "../../executor/executor.js";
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
  private readonly readFiles: CacheKey[] = [];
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

  add(scope: string, cacheKey: CacheKey, outputs: string, time: number, ms: number): void {
    const { key, inputs } = cacheKey;
    const entry = encodeEntry({ time, ms, runId: this.runId, inputs, outputs });
    if (cacheKey.files) this.readFiles.push(cacheKey);
    const group = this.pending.get(scope);
    if (group) group.push([key, entry]);
    else this.pending.set(scope, [[key, entry]]);
    this.commitSoon();
  }

  commitSoon(): void {
    if (this.cancelTimer) return;
    const { clock } = this;
    this.cancelTimer = clock.after(Math.max(0, this.committedAt + TICK_MS - clock.now()), () => void this.commit());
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
    const outdated = this.outdatedKeys();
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
    const verdicts = new Map<string, boolean>();
    for (const { key, files } of this.readFiles.splice(0)) {
      for (const [path, identity] of files!) {
        if (!verdicts.has(identity)) verdicts.set(identity, this.data.files.isUnchanged(path, identity));
        if (verdicts.get(identity)) continue;
        outdated.add(key);
        this.reports.warn(`${path} changed during the run, so what was computed from it is not cached.`);
      }
    }
    return outdated;
  }
}

import { encodeEntry, keyFor, outputsIn } from "../../cache/entry.js";
import { attachmentsOf } from "../../values/outputs.js";
import type { Identities } from "../data/identities.js";
import type { Plan } from "../prepare/prepare.js";

/** An instance's key, and what went into it. */
export interface CacheKey {
  readonly key: string;
  readonly inputs: string;
  readonly files: readonly (readonly [path: string, identity: string])[] | undefined;
}

/** A run's view of stored results: it looks them up, and commits new ones in groups. */
export class Results {
  private pending = new Map<string, [key: string, entry: string][]>();
  private readonly readFiles: CacheKey[] = [];
  private committed: Promise<void> = Promise.resolve();

  constructor(
    private readonly plan: Plan,
    private readonly identities: Identities,
    private readonly runId: string,
    private readonly warn: (message: string) => void,
  ) {}

  keyOf(vertex: number, scope: string): CacheKey {
    const inputs = this.identities.ofInputs(vertex);
    const { filesRead } = this.identities;
    return { key: keyFor(scope, inputs), inputs, files: filesRead.length > 0 ? filesRead : undefined };
  }

  /** The packed outputs in a stored entry, unless they are known to be unreadable. */
  usable(entry: string | undefined): string | undefined {
    const outputs = entry && outputsIn(entry);
    const { lost } = this.plan.attachments;
    return outputs && !(lost.size > 0 && attachmentsOf(outputs).some((id) => lost.has(id))) ? outputs : undefined;
  }

  add(scope: string, cacheKey: CacheKey, outputs: string, time: number, ms: number): void {
    const { key, inputs } = cacheKey;
    const entry = encodeEntry({ time, ms, runId: this.runId, inputs, outputs });
    if (cacheKey.files) this.readFiles.push(cacheKey);
    const group = this.pending.get(scope);
    if (group) group.push([key, entry]);
    else this.pending.set(scope, [[key, entry]]);
  }

  get hasPending(): boolean {
    return this.pending.size > 0 || this.plan.attachments.isPublishing;
  }

  /** Stores all that was added so far. After a failure, every later commit fails too. */
  commit(): Promise<void> {
    return (this.committed = this.committed.then(() => this.write()));
  }

  private async write(): Promise<void> {
    const { pending } = this;
    const outdated = this.outdatedKeys();
    if (pending.size > 0) this.pending = new Map();
    // An entry must never be in the store before the files that it points to.
    await this.plan.attachments.published();
    for (const [scope, group] of pending) {
      await this.plan.store.putResults(scope, outdated.size > 0 ? group.filter(([key]) => !outdated.has(key)) : group);
    }
  }

  /** A task may have read other content than its key stands for, if the file changed during the run. */
  private outdatedKeys(): Set<string> {
    const outdated = new Set<string>();
    const verdicts = new Map<string, boolean>();
    for (const { key, files } of this.readFiles.splice(0)) {
      for (const [path, identity] of files!) {
        if (!verdicts.has(identity)) verdicts.set(identity, this.plan.files.isUnchanged(path, identity));
        if (verdicts.get(identity)) continue;
        outdated.add(key);
        this.warn(`${path} changed during the run, so what was computed from it is not cached.`);
      }
    }
    return outdated;
  }
}

import type { Staged } from "../../executor/executor.js";
import { State } from "../../scheduler/vertex-table.js";
import { isFolderId } from "../../values/pack.js";
import type { AttemptTiming } from "../events.js";
import { policyAt, type Machinery } from "../parts.js";
import type { TaskPolicy } from "../prepare/policies.js";
import { Checkpoints, type CheckpointOwner } from "../../cache/checkpoints.js";
import type { CacheKey } from "./writer.js";

/** Takes in what succeeds, and sees it safely into the store. */
export class Keeper {
  readonly checkpoints: Checkpoints;

  constructor(
    private readonly run: Machinery,
    private readonly storageFailed: (error: unknown) => void,
  ) {
    this.checkpoints = new Checkpoints(run.plan.store, run.names.runId, run.request, (vertex) => this.ownerOf(vertex));
  }

  hit(vertex: number, key: string, outputs: string): void {
    const { ledger, scheduler, values } = this.run;
    ledger.settle(vertex, "cached", key);
    scheduler.resolved(vertex, values.set(vertex, outputs));
  }

  /** `losses` is how many there had been when the instance was sent. */
  finished(
    vertex: number,
    timing: AttemptTiming,
    outputs: string,
    staged: readonly Staged[] | undefined,
    losses: number,
  ): void {
    const { plan, ledger, scheduler, values } = this.run;
    const policy = policyAt(this.run, vertex);
    if (staged) this.adopt(staged, policy);
    const key = plan.keyed ? this.store(vertex, policy, timing, outputs, losses) : undefined;
    this.checkpoints.succeeded(vertex);
    ledger.settle(vertex, "ran", key, timing);
    scheduler.finished(vertex, timing.worker, timing.ms, values.set(vertex, outputs));
  }

  get hasUncommitted(): boolean {
    return this.run.results.hasPending || this.checkpoints.hasObsolete;
  }

  commit(): Promise<void> {
    return this.guarded(this.checkpoints.clearAfter(this.run.results.commit()));
  }

  async close(): Promise<void> {
    await this.commit();
    // A service saves its durations when it closes.
    const history = this.run.request === 0 ? this.run.policies.history : undefined;
    if (history || this.checkpoints.usedRunFolder)
      await this.guarded(Promise.all([this.checkpoints.close(), history?.save()]));
  }

  private guarded(writing: Promise<unknown>): Promise<void> {
    return writing.then(undefined, this.storageFailed) as Promise<void>;
  }

  private adopt(staged: readonly Staged[], { scope }: TaskPolicy): void {
    const { attachments, keyed } = this.run.plan;
    // A folder's path reaches the caller and cached descendants, so it has to outlast the run.
    for (const [id, name] of staged) attachments.adopt(id, name, scope !== undefined || (keyed && isFolderId(id)));
  }

  /** Hands a result and its duration to the store. Gives its key, if it has one. */
  private store(
    vertex: number,
    { scope, task }: TaskPolicy,
    timing: AttemptTiming,
    outputs: string,
    losses: number,
  ): string | undefined {
    const { policies, identities, results, lookup } = this.run;
    policies.history!.noteDuration(task, timing.ms, vertex, identities.signature);
    const cacheKey = scope && this.cacheKeyOf(vertex, scope.name, losses);
    if (!cacheKey) return undefined;
    results.add(scope.name, cacheKey, outputs, this.run.crew.startedOn + timing.start + timing.ms, timing.ms);
    lookup.computed(vertex, cacheKey.key);
    return cacheKey.key;
  }

  /** A fused instance gets its key only now. After a loss its inputs may have been replaced, so it gets none. */
  private cacheKeyOf(vertex: number, scope: string, losses: number): CacheKey | undefined {
    const { lookup, plan, results } = this.run;
    return lookup.cacheKeys[vertex] ?? (losses === plan.attachments.losses ? results.keyOf(vertex, scope) : undefined);
  }

  private ownerOf(vertex: number): CheckpointOwner | undefined {
    if (this.run.scheduler.table.state[vertex] !== State.Assigned) return undefined;
    const { scope, forced } = policyAt(this.run, vertex);
    try {
      const key = scope && this.cacheKeyOf(vertex, scope.name, 0)?.key;
      return { keyed: key ? { scope: scope.name, key } : undefined, forced };
    } catch {
      // A fused instance that lacks an input has no key, and never started.
      return undefined;
    }
  }
}

import type { Scheduler } from "../../scheduler/scheduler.js";
import { State } from "../../scheduler/vertex-table.js";
import { UnhashedFile } from "../data/identities.js";
import type { TaskPolicy } from "../prepare/policies.js";
import type { Plan } from "../prepare/prepare.js";
import type { CacheKey, Results } from "./writer.js";

export interface Verdicts {
  hit(vertex: number, key: string, outputs: string): void;
  /** The key cannot be computed. */
  refuse(vertex: number, error: unknown): void;
}

/** Keys to ask the store for, by scope. */
type Questions = Map<string, { vertices: number[]; cacheKeys: CacheKey[] }>;

/** Decides, for each ready instance, between the cache, a worker, and waiting for a *twin* that has the same key. */
export class Lookup {
  /** The keys of the instances that must run, until they end. */
  readonly cacheKeys: (CacheKey | undefined)[];
  /** The instance that is computing each key, or that has computed it in this run. */
  private readonly claims = new Map<string, number>();
  private readonly twins = new Map<number, number[]>();
  private asked: Questions = new Map();
  /** Keys that this run has computed, and that the store has once they are committed. */
  private askedAgain: Questions = new Map();
  private lossesWhenAsked = 0;
  private unhashed: [vertex: number, path: string][] = [];
  /** Twins whose wait is over. They are put back from the main loop, never from inside the scheduler. */
  private readonly released: number[] = [];

  constructor(
    private readonly scheduler: Scheduler,
    private readonly results: Results,
    private readonly plan: Plan,
    private readonly verdicts: Verdicts,
  ) {
    this.cacheKeys = new Array<CacheKey | undefined>(scheduler.table.dag.size).fill(undefined);
  }

  /** The answer may have to wait for `answer`. */
  ask(vertex: number, { scope, forced, cold }: TaskPolicy): void {
    let cacheKey: CacheKey;
    try {
      cacheKey = this.results.keyOf(vertex, scope!.name);
    } catch (error) {
      return error instanceof UnhashedFile ? this.hashFirst(vertex, error.path) : this.verdicts.refuse(vertex, error);
    }
    if (!this.hasQuestions) this.lossesWhenAsked = this.plan.attachments.losses;
    if (forced || cold) this.missed(vertex, scope!.name, cacheKey);
    else add(this.asked, scope!.name, vertex, cacheKey);
  }

  /** Has `vertex` checked again once `path` is hashed. */
  hashFirst(vertex: number, path: string): void {
    this.unhashed.push([vertex, path]);
  }

  get hasQuestions(): boolean {
    return this.asked.size > 0 || this.askedAgain.size > 0 || this.unhashed.length > 0;
  }

  async answer(): Promise<void> {
    const { asked, unhashed, scheduler, verdicts } = this;
    [this.asked, this.unhashed] = [new Map(), []];
    await this.consult(asked, (vertex, scope, cacheKey) => this.missed(vertex, scope, cacheKey));
    if (this.askedAgain.size > 0) {
      const { askedAgain } = this;
      this.askedAgain = new Map();
      await this.results.commit();
      await this.consult(askedAgain, (vertex, scope, cacheKey) => this.missed(vertex, scope, cacheKey, true));
    }
    for (const [vertex, path] of unhashed) {
      try {
        if (!this.plan.files.isUnchanged(path)) await this.plan.files.hash(path);
        scheduler.putBack(vertex);
      } catch (error) {
        verdicts.refuse(vertex, error);
      }
    }
  }

  private async consult(
    questions: Questions,
    onMiss: (vertex: number, scope: string, cacheKey: CacheKey) => void,
  ): Promise<void> {
    const { verdicts } = this;
    for (const [scope, { vertices, cacheKeys }] of questions) {
      const entries = await this.plan.store.getResults(
        scope,
        cacheKeys.map(({ key }) => key),
      );
      for (let i = 0; i < vertices.length; i++) {
        const vertex = vertices[i]!;
        const outputs = this.results.usable(entries[i]);
        if (outputs === undefined && this.plan.attachments.losses === this.lossesWhenAsked)
          onMiss(vertex, scope, cacheKeys[i]!);
        else {
          this.unclaim(vertex);
          if (this.plan.attachments.losses === this.lossesWhenAsked) verdicts.hit(vertex, cacheKeys[i]!.key, outputs!);
          else this.scheduler.putBack(vertex);
        }
      }
    }
  }

  private missed(vertex: number, scope: string, cacheKey: CacheKey, isSecondMiss = false): void {
    const claimant = this.claims.get(cacheKey.key);
    const isUnderWay = claimant !== undefined && this.cacheKeys[claimant]?.key === cacheKey.key;
    if (isUnderWay && claimant !== vertex) {
      if (!this.twins.has(claimant)) this.twins.set(claimant, []);
      this.twins.get(claimant)!.push(vertex);
    } else if (claimant !== undefined && !isUnderWay && !isSecondMiss) add(this.askedAgain, scope, vertex, cacheKey);
    else {
      this.claims.set(cacheKey.key, vertex);
      this.cacheKeys[vertex] = cacheKey;
      this.scheduler.mustRun(vertex);
    }
  }

  /** Call when an instance's result has been handed to the store. */
  computed(vertex: number, key: string): void {
    // A fused instance was never looked up.
    if (!this.cacheKeys[vertex] && !this.claims.has(key)) this.claims.set(key, vertex);
    this.release(vertex);
  }

  /** Call when an instance has ended or gone back without a result. */
  unclaim(vertex: number): void {
    const cacheKey = this.cacheKeys[vertex];
    if (!cacheKey) return;
    this.claims.delete(cacheKey.key);
    this.release(vertex);
  }

  private release(vertex: number): void {
    this.cacheKeys[vertex] = undefined;
    const twins = this.twins.size > 0 && this.twins.get(vertex);
    if (!twins) return;
    this.twins.delete(vertex);
    for (const twin of twins) this.released.push(twin);
  }

  /** After a loss, an instance that is not on a worker may come to have other inputs, and even wait for its twin. */
  dropClaims(): void {
    const { state } = this.scheduler.table;
    for (const vertex of this.claims.values()) {
      if (state[vertex] !== State.Assigned && state[vertex] !== State.Queued) this.unclaim(vertex);
    }
  }

  wakeTwins(): void {
    if (this.released.length > 0) for (const twin of this.released.splice(0)) this.scheduler.putBack(twin);
  }
}

function add(questions: Questions, scope: string, vertex: number, cacheKey: CacheKey): void {
  let group = questions.get(scope);
  if (!group) questions.set(scope, (group = { vertices: [], cacheKeys: [] }));
  group.vertices.push(vertex);
  group.cacheKeys.push(cacheKey);
}

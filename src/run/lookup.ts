import type { WatchedFiles } from "../cache/watched-files.js";
import { State } from "../schedule/board.js";
import type { Scheduler } from "../schedule/scheduler.js";
import { UnhashedFile } from "./identities.js";
import type { TaskJob } from "./jobs.js";
import type { Results, Keying } from "./results.js";
import type { Store } from "../store/store.js";

export interface Verdicts {
  hit(vertex: number, key: string, outputs: string): void;
  /** The key cannot be computed. */
  refuse(vertex: number, error: unknown): void;
  /** Counts the times that values were lost. A key that was computed before one may no longer hold. */
  readonly losses: number;
}

/** Decides, for each ready instance, between the cache, a worker, and waiting for a twin that has the same key. */
export class Lookup {
  /** The keys of the instances that must run. */
  readonly keyings: (Keying | undefined)[];
  /** Who is computing each key, and who waits for that. */
  private readonly claims = new Map<string, { readonly vertex: number; twins: number[] | undefined }>();
  private asked = new Map<string, { vertices: number[]; keyings: Keying[] }>();
  private lossesWhenAsked = 0;
  private unhashed: [vertex: number, path: string][] = [];
  /** Twins whose wait is over. They are put back from the main loop, never from inside the scheduler. */
  private released: number[] = [];

  constructor(
    private readonly scheduler: Scheduler,
    private readonly results: Results,
    private readonly store: Store,
    private readonly files: WatchedFiles,
    private readonly verdicts: Verdicts,
  ) {
    this.keyings = new Array<Keying | undefined>(scheduler.board.dag.size).fill(undefined);
  }

  /** The answer may have to wait for `answer`. */
  ask(vertex: number, { scope, forced }: TaskJob): void {
    let keying: Keying;
    try {
      keying = this.results.keyOf(vertex, scope!.name);
    } catch (error) {
      return error instanceof UnhashedFile ? this.hashFirst(vertex, error.path) : this.verdicts.refuse(vertex, error);
    }
    if (forced) return this.missed(vertex, keying);
    if (this.asked.size === 0) this.lossesWhenAsked = this.verdicts.losses;
    let group = this.asked.get(scope!.name);
    if (!group) this.asked.set(scope!.name, (group = { vertices: [], keyings: [] }));
    group.vertices.push(vertex);
    group.keyings.push(keying);
  }

  /** Has `vertex` checked again once `path` is hashed. */
  hashFirst(vertex: number, path: string): void {
    this.unhashed.push([vertex, path]);
  }

  get hasQuestions(): boolean {
    return this.asked.size > 0 || this.unhashed.length > 0;
  }

  async answer(): Promise<void> {
    const { asked, unhashed, scheduler, verdicts } = this;
    const losses = this.lossesWhenAsked;
    [this.asked, this.unhashed] = [new Map(), []];
    for (const [scope, { vertices, keyings }] of asked) {
      const entries = await this.store.getResults(
        scope,
        keyings.map(({ key }) => key),
      );
      for (let i = 0; i < vertices.length; i++) {
        const outputs = this.results.usable(entries[i]);
        if (verdicts.losses !== losses) scheduler.putBack(vertices[i]!);
        else if (outputs === undefined) this.missed(vertices[i]!, keyings[i]!);
        else this.hit(vertices[i]!, keyings[i]!.key, outputs);
      }
    }
    for (const [vertex, path] of unhashed) {
      try {
        if (!this.files.isUnchanged(path)) await this.files.hash(path);
        scheduler.putBack(vertex);
      } catch (error) {
        verdicts.refuse(vertex, error);
      }
    }
  }

  private hit(vertex: number, key: string, outputs: string): void {
    this.unclaim(vertex);
    this.verdicts.hit(vertex, key, outputs);
  }

  private missed(vertex: number, keying: Keying): void {
    const { key } = keying;
    const fresh = this.results.fresh(key);
    if (fresh !== undefined) return this.hit(vertex, key, fresh);
    const claim = this.claims.get(key);
    if (claim && claim.vertex !== vertex) return void (claim.twins ??= []).push(vertex);
    if (!claim) this.claims.set(key, { vertex, twins: undefined });
    this.keyings[vertex] = keying;
    this.scheduler.mustRun(vertex);
  }

  /** Call when an instance has ended in any way. */
  unclaim(vertex: number): void {
    const keying = this.keyings[vertex];
    if (!keying) return;
    this.keyings[vertex] = undefined;
    const claim = this.claims.get(keying.key);
    if (claim?.vertex !== vertex) return;
    this.claims.delete(keying.key);
    if (claim.twins) this.released = this.released.concat(claim.twins);
  }

  /** After a loss, an instance that is not on a worker may come to have other inputs, and even wait for its twin. */
  dropClaims(): void {
    for (const { vertex } of this.claims.values()) {
      const state = this.scheduler.board.state[vertex];
      if (state !== State.Assigned && state !== State.Queued) this.unclaim(vertex);
    }
  }

  wakeTwins(): void {
    if (this.released.length > 0) for (const twin of this.released.splice(0)) this.scheduler.putBack(twin);
  }
}

import { KeyMap } from "../../values/key-set.js";
import type { CacheKey } from "../data/identities.js";

/** `wait` is for the instance that is computing the same key, and `computed` says that one already has, in this run. */
export type Claim = "granted" | "wait" | "computed";

/** Sees that instances with a duplicate key run only once: the first claims the key, and the others wait for it. */
export class Claims {
  /** The keys of the instances that must run, until they end. */
  readonly cacheKeys: (CacheKey | undefined)[];
  /** The instances whose wait is over, and that are to be looked up again. */
  readonly freed: number[] = [];
  /** The instance that is computing each key, or that has computed it in this run. */
  private table: KeyMap | undefined = undefined;
  private readonly waiting = new Map<number, number[]>();

  constructor(vertices: number) {
    this.cacheKeys = new Array<CacheKey | undefined>(vertices).fill(undefined);
  }

  /** Made on first use, since a request without keys must stay cheap. */
  private get claimants(): KeyMap {
    return (this.table ??= new KeyMap());
  }

  /** With `again`, the store lacks the key although it was computed, so it is to be computed once more. */
  claim(vertex: number, cacheKey: CacheKey, again: boolean): Claim {
    const at = this.claimants.find(cacheKey.key);
    const claimant = this.claimants.get(at);
    const isUnderWay = claimant >= 0 && this.cacheKeys[claimant]?.key === cacheKey.key;
    if (isUnderWay && claimant !== vertex) {
      if (!this.waiting.has(claimant)) this.waiting.set(claimant, []);
      this.waiting.get(claimant)!.push(vertex);
      return "wait";
    }
    if (claimant >= 0 && !isUnderWay && !again) return "computed";
    this.claimants.set(at, vertex);
    this.cacheKeys[vertex] = cacheKey;
    return "granted";
  }

  /** The instance's result has been handed to the store. */
  computed(vertex: number, key: string): void {
    // A fused instance was never looked up.
    const at = this.cacheKeys[vertex] ? -1 : this.claimants.find(key);
    if (at >= 0 && this.claimants.get(at) < 0) this.claimants.set(at, vertex);
    this.end(vertex);
  }

  /** The instance has ended or gone back without a result. */
  drop(vertex: number): void {
    const cacheKey = this.cacheKeys[vertex];
    if (!cacheKey) return;
    this.claimants.set(this.claimants.find(cacheKey.key), -1);
    this.end(vertex);
  }

  dropAllBut(keeps: (vertex: number) => boolean): void {
    for (const [vertex, cacheKey] of this.cacheKeys.entries()) if (cacheKey && !keeps(vertex)) this.drop(vertex);
  }

  private end(vertex: number): void {
    this.cacheKeys[vertex] = undefined;
    const waiting = this.waiting.size > 0 && this.waiting.get(vertex);
    if (!waiting) return;
    this.waiting.delete(vertex);
    for (const duplicate of waiting) this.freed.push(duplicate);
  }
}

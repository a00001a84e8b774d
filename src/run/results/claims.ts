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
  private readonly claimants = new Map<string, number>();
  private readonly waiting = new Map<number, number[]>();

  constructor(vertices: number) {
    this.cacheKeys = new Array<CacheKey | undefined>(vertices).fill(undefined);
  }

  /** With `again`, the store lacks the key although it was computed, so it is to be computed once more. */
  claim(vertex: number, cacheKey: CacheKey, again: boolean): Claim {
    const claimant = this.claimants.get(cacheKey.key);
    const isUnderWay = claimant !== undefined && this.cacheKeys[claimant]?.key === cacheKey.key;
    if (isUnderWay && claimant !== vertex) {
      if (!this.waiting.has(claimant)) this.waiting.set(claimant, []);
      this.waiting.get(claimant)!.push(vertex);
      return "wait";
    }
    if (claimant !== undefined && !isUnderWay && !again) return "computed";
    this.claimants.set(cacheKey.key, vertex);
    this.cacheKeys[vertex] = cacheKey;
    return "granted";
  }

  /** The instance's result has been handed to the store. */
  computed(vertex: number, key: string): void {
    // A fused instance was never looked up.
    if (!this.cacheKeys[vertex] && !this.claimants.has(key)) this.claimants.set(key, vertex);
    this.end(vertex);
  }

  /** The instance has ended or gone back without a result. */
  drop(vertex: number): void {
    const cacheKey = this.cacheKeys[vertex];
    if (!cacheKey) return;
    this.claimants.delete(cacheKey.key);
    this.end(vertex);
  }

  dropAllBut(keeps: (vertex: number) => boolean): void {
    for (const vertex of this.claimants.values()) if (!keeps(vertex)) this.drop(vertex);
  }

  private end(vertex: number): void {
    this.cacheKeys[vertex] = undefined;
    const waiting = this.waiting.size > 0 && this.waiting.get(vertex);
    if (!waiting) return;
    this.waiting.delete(vertex);
    for (const duplicate of waiting) this.freed.push(duplicate);
  }
}

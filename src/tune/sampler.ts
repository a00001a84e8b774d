import { hash } from "node:crypto";
import type { Dimension } from "./space.js";

/** A trial that has ended. */
export interface Observation {
  readonly point: readonly number[];
  readonly state: "finished" | "pruned" | "failed";
  /** Lower is better. For a finished trial it is the value, which may be infinite. For a pruned one it only orders the pruned. */
  readonly loss: number;
}

/** Proposes the points of a search, in the unit cube. They depend only on the seed and on what it has been told. */
export class Sampler {
  private count = 0;

  constructor(
    private readonly dimensions: readonly Dimension[],
    private readonly seed: number,
  ) {}

  /** Trials are told in the order that they were proposed. The others are under way. */
  tell(_: Observation): void {}

  ask(): number[] {
    return this.dimensions.map(() => hash("sha256", `${this.seed} ${this.count++}`, "buffer").readUInt32LE() / 2 ** 32);
  }
}

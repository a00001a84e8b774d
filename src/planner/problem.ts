/** A task to be planned. It runs whole, on one core. */
export interface Job {
  readonly name: string;
  /** A whole number of ticks, 0 or more. */
  readonly duration: number;
  /** Once a task of a phase has started, no task of another starts until all of that phase have ended. */
  readonly phase: string | undefined;
  /** The positions of the jobs that must end before it starts. They may come later in the list, and may repeat. */
  readonly after: readonly number[];
}

/** When the search ends, unless it has proven its best schedule first. */
export interface Effort {
  readonly timeLimitMs: number;
  /** In steps, which count work and so are the same on every machine. */
  readonly budget: number;
  readonly seed: number;
}

/** In ticks. `starts` and `cores` are by job; cores count from 0. */
export interface Solution {
  readonly makespan: number;
  readonly lowerBound: number;
  readonly starts: readonly number[];
  readonly cores: readonly number[];
}

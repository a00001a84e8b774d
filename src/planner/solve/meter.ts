import type { Effort } from "../problem.js";

const STEPS_A_CLOCK_READING = 20_000;

/** Counts the work of a search. The clock only ever ends a search, so what it does before that is the same every time. */
export class Meter {
  steps = 0;
  private readonly startedAt = performance.now();
  private deadline: number;
  private nextReading = 0;
  private isLate = false;

  constructor(private readonly effort: Effort) {
    this.deadline = this.startedAt + effort.timeLimitMs;
  }

  /** Ends the search early by this share of the time that has passed, for work that must follow it. */
  reserve(share: number): void {
    this.deadline -= share * (performance.now() - this.startedAt);
  }

  get isSpent(): boolean {
    if (this.steps >= this.nextReading) {
      this.nextReading = this.steps + STEPS_A_CLOCK_READING;
      this.isLate ||= performance.now() >= this.deadline;
    }
    return this.isLate || this.steps >= this.effort.budget;
  }
}

/** A seeded source of numbers from 0 up to 1, by xorshift. */
export function randomFrom(seed: number): () => number {
  let state = (Math.imul(seed ^ (seed / 2 ** 32), 0x9e3779b1) ^ 0x5bd1e995) | 0 || 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

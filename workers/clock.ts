// The engine imports its timers, since a test may have replaced the global ones with fakes.
import { clearTimeout, setImmediate, setTimeout } from "node:timers";

// Bound now, so that a task's fake timers cannot stop it.
const sinceStart = performance.now.bind(performance);

function offsetToSystemClock(): number {
  // A pause between the two readings only makes a sample larger.
  const sample = (): number => -sinceStart() + Number(process.hrtime.bigint()) / 1e6;
  return Math.min(sample(), sample(), sample());
}

const offset = offsetToSystemClock();

/** Milliseconds on a clock that never goes back, and that every thread and process of this machine shares. */
export function now(): number {
  return sinceStart() + offset;
}

/** All the time that the orchestrator knows. */
export interface Clock {
  now(): number;
  /** Gives a function that cancels the timer. */
  after(ms: number, act: () => void): () => void;
  /** Resolves once the event loop has had a turn. */
  nextTurn(): Promise<void>;
}

export const systemClock: Clock = {
  now,
  after: (ms, act) => clearTimeout.bind(undefined, setTimeout(act, ms)),
  nextTurn: () => new Promise((resolve) => setImmediate(resolve)),
};

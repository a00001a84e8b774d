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

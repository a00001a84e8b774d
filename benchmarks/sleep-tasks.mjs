// In a file of its own, as the peers' task is, since every worker loads it.
import { pipeline, sweep, task } from "millrace";

function block({ i, ms }) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  return { value: i };
}

const sleep = task("sleep", block);
const BY_CPUS = {
  1: sleep,
  2: task("two", block, { uses: { cpus: 2 } }),
  3: task("three", block, { uses: { cpus: 3 } }),
  8: task("eight", block, { uses: { cpus: 8 } }),
};

export const sleeps = (count, ms) =>
  pipeline("sleeps", () => sleep({ i: sweep(Array.from({ length: count }, (_, i) => i)), ms }));

export const sizedSleeps = (jobs) =>
  pipeline("sizes", () => ({ values: jobs.map(({ cpus, ms }, i) => BY_CPUS[cpus]({ i, ms }).value) }));

// In a file of its own, as the peers' task is, since every worker loads it.
import { pipeline, sweep, task } from "millrace";

const sleep = task("sleep", ({ i, ms }) => {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  return { value: i };
});

export const sleeps = (count, ms) =>
  pipeline("sleeps", () => sleep({ i: sweep(Array.from({ length: count }, (_, i) => i)), ms }));

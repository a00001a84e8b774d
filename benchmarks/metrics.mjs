// What `ctx.metric` costs a task, and what a long curve leaves in the store.
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { check, pathTo, runNode, withFolder } from "./harness.mjs";

const CALLS = 1_000_000;

function reportOf(names, store) {
  const inputs = ["--input", `calls=${CALLS}`, "--input", `names=${names}`];
  const { stdout } = runNode([
    pathTo("../dist/cli.cjs"),
    "run",
    pathTo("metric-calls.ts"),
    ...inputs,
    "--store",
    store,
    "--json",
  ]);
  return JSON.parse(stdout).outputs;
}

export function metrics(report) {
  let [storedKb, heapMb] = [0, 0];
  const microseconds = (names) => () =>
    withFolder((store) => {
      const { ms, calls, grownMb } = reportOf(names, store);
      check("The count of calls", calls, CALLS);
      const sizes = readdirSync(store, { recursive: true }).map((name) => statSync(join(store, name)));
      storedKb = Math.max(storedKb, sizes.reduce((sum, one) => sum + (one.isFile() ? one.size : 0), 0) / 1000);
      heapMb = Math.max(heapMb, grownMb);
      return (ms * 1000) / CALLS;
    });
  const us = report.compare("a million calls of ctx.metric", "µs a call", {
    "one value": microseconds(1),
    "three values": microseconds(3),
  });
  report.target("ctx.metric with one value, µs", us["one value"], { atMost: 1 });
  report.target("a million points of three metrics, kB in the store", storedKb, { atMost: 200 });
  report.target("a million points of three metrics, MB of heap gained", heapMb, { atMost: 16 });
}

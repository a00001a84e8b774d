// Worker pools, driven as a competent user would: one call a task, and p-graph where tasks depend on each other.
import { PGraph } from "p-graph";
import { checksum, firstResult, sourcesOf } from "../../dist/bench/shapes.js";

const filename = new URL("./work.mjs", import.meta.url).href;
const BATCH = 256;

/** Loads a pool's package, and gives a function that starts the pool, uses it and ends it. */
export async function poolOf(name) {
  const Pool = name === "tinypool" ? (await import("tinypool")).default : (await import("piscina")).Piscina;
  return async (workers, use) => {
    const pool = new Pool({ filename, minThreads: workers, maxThreads: workers });
    try {
      return await use(pool);
    } finally {
      await pool.destroy();
    }
  };
}

const range = (start, end) => Array.from({ length: end - start }, (_, i) => start + i);

/** Runs `runTask(i)` for each task once those in `parentsOf(i)` are done. */
export function runGraph(count, parentsOf, runTask, options, priorityOf = () => 0) {
  const nodes = new Map(range(0, count).map((i) => [String(i), { run: () => runTask(i), priority: priorityOf(i) }]));
  const edges = range(0, count).flatMap((i) => parentsOf(i).map((parent) => [String(parent), String(i)]));
  return new PGraph(nodes, edges).run(options);
}

export async function callPerTask(pool, workload) {
  const { shape, count, rounds } = workload;
  const values = new Int32Array(count);
  const runTask = async (i) => {
    const seed = sourcesOf(workload, i).reduce((sum, source) => sum + values[source], i);
    values[i] = await pool.run({ seed, rounds });
  };
  const all = (start, end) => Promise.all(range(start, end).map(runTask));
  if (shape === "flat") await all(0, count);
  else if (shape === "chain") for (let i = 0; i < count; i++) await runTask(i);
  else if (shape === "fan-out") await all(0, 1).then(() => all(1, count));
  else if (shape === "fan-in") await all(0, count - 1).then(() => runTask(count - 1));
  else await runGraph(count, (i) => sourcesOf(workload, i), runTask);
  return checksum(values.subarray(firstResult(workload)));
}

/** Calls `send(start, end)` for slices of a range that are small enough to keep every worker busy. */
export function inBatches(start, end, workers, send) {
  const size = Math.min(BATCH, Math.ceil((end - start) / workers));
  const starts = range(0, Math.ceil((end - start) / size)).map((n) => start + n * size);
  return Promise.all(starts.map((from) => send(from, Math.min(end, from + size))));
}

/** Level by level, in batches. A chain has levels of one task, so batching does nothing for it. */
export async function handBatched(pool, workload, workers) {
  const { count, rounds } = workload;
  const values = new Int32Array(count);
  for (let start = 0, end = 0; start < count; start = end) {
    while (end < count && sourcesOf(workload, end).every((source) => source < start)) end++;
    await inBatches(start, end, workers, async (from, to) => {
      const seeds = range(from, to).map((i) => sourcesOf(workload, i).reduce((sum, source) => sum + values[source], i));
      values.set(await pool.run({ seeds, rounds }, { name: "batch" }), from);
    });
  }
  return checksum(values.subarray(firstResult(workload)));
}

// One measurement, in a process of its own: `node measure.mjs '{"job": ..., "who": ...}'`.
// Packages are imported before the clock starts. Starting workers, building the graph and shutting down are timed.
import { statSync } from "node:fs";
import { join } from "node:path";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { checksum, runSerially, work } from "../dist/bench/shapes.js";
import { check } from "./harness.mjs";
import { readTrace } from "./traces.mjs";

const spec = JSON.parse(process.argv[2]);
const { who, workers = 2, store = "memory", force } = spec;
const range = (length) => Array.from({ length }, (_, i) => i);

async function ours(build, read = (outputs) => outputs.value.map(({ value }) => value)) {
  const [{ run }, pipelines] = await Promise.all([import("millrace"), import("./pipelines.mjs")]);
  return async () => {
    const result = await run(build(pipelines), { workers, store, force });
    if (!result.ok) throw new Error(result.errors[0].message);
    return { checksum: checksum(read(result.outputs)), ran: result.counts.ran };
  };
}

async function onPool(use) {
  const pools = await import("./peers/pools.mjs");
  const withPool = await pools.poolOf(who);
  return async () => ({ checksum: await withPool(workers, (pool) => use(pool, pools)) });
}

let cleanUp = () => {};

/** Each job gives the function to time. */
const JOBS = {
  async shape({ workload, isolation }) {
    if (who === "serial loop") return () => ({ checksum: runSerially(workload) });
    if (who === "bare threads") {
      const { bareThreads } = await import("./peers/bare-threads.mjs");
      return async () => ({ checksum: await bareThreads(workload, workers) });
    }
    if (who === "hand-batched piscina") return onPool((pool, { handBatched }) => handBatched(pool, workload, workers));
    if (who !== "millrace") return onPool((pool, { callPerTask }) => callPerTask(pool, workload));
    const { runWorkload } = await import("../dist/bench/pipelines.js");
    const { shapeTasks } = await import("./shape-tasks.mjs");
    return () => runWorkload(workload, { workers, store, isolation }, shapeTasks);
  },

  async stages() {
    if (who === "millrace") {
      const { chainsOf } = await import("./stage-tasks.mjs");
      return ours(() => chainsOf(spec));
    }
    const { onThreads, runChains } = await import("./peers/stage-threads.mjs");
    return async () => ({
      checksum: checksum(await (who === "serial loop" ? runChains(spec) : onThreads(spec, workers))),
    });
  },

  async sizes({ jobs }) {
    const { sizedSleeps } = await import("./sleep-tasks.mjs");
    return ours(
      () => sizedSleeps(jobs),
      ({ values }) => values,
    );
  },

  links: ({ count, start }) =>
    ours(
      ({ links }) => links(count, start),
      ({ x }) => (check("The last link", x, start + count), []),
    ),

  shared({ mb, count }) {
    const xs = new Float64Array((mb * 2 ** 20) / 8).map((_, i) => i);
    if (who === "millrace") return ours(({ sharedReads }) => sharedReads(xs, count));
    return onPool(async (pool) =>
      checksum(await Promise.all(range(count).map((i) => pool.run({ xs, i }, { name: "sample" })))),
    );
  },

  mix({ count, slow, rounds, slowRounds }) {
    const roundsOf = (i) => (i === slow ? slowRounds : rounds);
    if (who === "millrace") return ours(({ mix }) => mix(spec));
    if (who === "serial loop") return () => ({ checksum: checksum(range(count).map((i) => work(i, roundsOf(i)))) });
    return onPool(async (pool, { inBatches }) => {
      if (who === "piscina")
        return checksum(await Promise.all(range(count).map((seed) => pool.run({ seed, rounds: roundsOf(seed) }))));
      const batches = await inBatches(0, count, workers, (from, to) => {
        const seeds = range(to - from).map((i) => from + i);
        return pool.run({ seeds, rounds: seeds.map(roundsOf) }, { name: "mixedBatch" });
      });
      return checksum(batches.flat());
    });
  },

  /** Requests one after another, once workers and compiler are warm. */
  async requests({ count, warmUp }) {
    const { Piscina } = await import("piscina");
    const [{ open }, { echo }] = await Promise.all([import("millrace"), import("./pipelines.mjs")]);
    const filename = new URL("peers/work.mjs", import.meta.url).href;
    const pool = who === "piscina" && new Piscina({ filename, minThreads: workers, maxThreads: workers });
    const service = !pool && (await open(echo, { workers, store }));
    const ask = pool
      ? (seed) => pool.run({ seed, rounds: 0 })
      : async (seed) => (await service.run({ seed })).outputs.value;
    for (let i = 1; i <= warmUp; i++) await ask(-i);
    cleanUp = () => (pool ? pool.destroy() : service.close());
    return async () => {
      const values = [];
      for (let seed = 0; seed < count; seed++) values.push(await ask(seed));
      return { checksum: checksum(values) };
    };
  },

  /** The live heap after each tenth of a stream of requests, and the size of the service's record. */
  async stream({ count }) {
    const [{ open }, { echo }] = await Promise.all([import("millrace"), import("./pipelines.mjs")]);
    setFlagsFromString("--expose-gc");
    const collect = runInNewContext("gc");
    return async () => {
      const service = await open(echo, { workers, store });
      const inputs = (function* () {
        for (let seed = 0; seed < count; seed++) yield { seed };
      })();
      const liveMb = [];
      let done = 0;
      for await (const { outputs } of service.map(inputs)) {
        check(`Request ${done}`, outputs.value, work(done, 0));
        if (++done % (count / 10) > 0) continue;
        collect();
        const { heapUsed, arrayBuffers } = process.memoryUsage();
        liveMb.push((heapUsed + arrayBuffers) / 2 ** 20);
      }
      await service.close();
      const recordBytes = store === "memory" ? 0 : statSync(join(store, "documents/records", service.runId)).size;
      return { liveMb, recordBytes };
    };
  },

  async cluster({ url, kind, count, rounds }) {
    if (who === "bullmq") {
      const { jobPerTask } = await import("./peers/bullmq.mjs");
      return async () => ({ checksum: await jobPerTask(url, count) });
    }
    const [{ run }, { default: pipeline }] = await Promise.all([
      import("millrace"),
      import("./cluster-pipeline.mjs"),
      import("bullmq"),
    ]);
    const inputs = { computed: [], naps: [], singles: [], [kind]: range(count), rounds, salt: process.pid };
    return async () => {
      const { ok, outputs, errors } = await run(pipeline, { queue: url, store: url, inputs });
      if (!ok) throw new Error(errors[0].message);
      const { user, system } = process.cpuUsage();
      return { checksum: checksum(outputs.values.flat().map(({ value }) => value)), cpuMs: (user + system) / 1000 };
    };
  },

  async sleeps({ count, ms }) {
    if (who !== "millrace") {
      const sleep = (pool, i) => pool.run({ ms }, { name: "sleep" }).then(() => i);
      return onPool(async (pool) => checksum(await Promise.all(range(count).map((i) => sleep(pool, i)))));
    }
    const { sleeps } = await import("./sleep-tasks.mjs");
    return ours(() => sleeps(count, ms));
  },

  branches: ({ count, mb }) => ours(({ branches }) => branches(count, mb)),

  trace({ path, scale }) {
    const tasks = readTrace(path, scale);
    if (who === "millrace")
      return ours(
        ({ trace }) => trace(tasks),
        ({ depths }) => depths,
      );
    return onPool(async (pool, { runGraph }) => {
      const depths = tasks.map(() => 0);
      const runTask = async (i) => {
        await pool.run({ ms: tasks[i].ms }, { name: "sleep" });
        depths[i] = Math.max(0, ...tasks[i].parents.map((parent) => depths[parent])) + 1;
      };
      // p-graph adds priorities up along a path, so each task's own duration gives longest-path-first.
      await runGraph(
        tasks.length,
        (i) => tasks[i].parents,
        runTask,
        { concurrency: workers },
        (i) => tasks[i].ms,
      );
      return checksum(depths);
    });
  },
};

const timed = await JOBS[spec.job](spec);
const start = performance.now();
const outcome = await timed();
const ms = performance.now() - start;
await cleanUp();
console.log(JSON.stringify({ ...outcome, ms, peakMb: process.resourceUsage().maxRSS / 1024 }));

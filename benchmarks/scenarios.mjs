// What is measured. Each scenario compares contenders on the same work, and notes the targets that follow from it.
import { spawn } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { checksum, roundsPerMicrosecond, runSerially, SHAPES } from "../dist/bench/shapes.js";
import { amounts } from "./amounts.mjs";
import { cluster, latency } from "./cluster.mjs";
import { check, measure, pathTo, runNode, withFolder } from "./harness.mjs";
import { largeProject } from "./large-project.mjs";
import { manyWorkers } from "./many-workers.mjs";
import { findDask, runDask } from "./peers/dask.mjs";
import { metrics } from "./metrics.mjs";
import { phases, stg } from "./planner.mjs";
import { reportPage } from "./report.mjs";
import { bigFile, bigFolder, bigStore } from "./scale.mjs";
import { http, httpMemory } from "./http.mjs";
import { request, stream } from "./services.mjs";
import { depthsOf, readTrace, simulate } from "./traces.mjs";
import { arrays, records, warmChain } from "./real-data.mjs";
import { tuneHeldOut, tuneQuality, tuneSpam, tuneSpeed } from "./tuning.mjs";
import { watch, watchMemory } from "./watch.mjs";

const CLI = pathTo("../dist/cli.cjs");
const roundsPerUs = roundsPerMicrosecond();
const roundsFor = (us) => Math.round(us * roundsPerUs);
const range = (length) => Array.from({ length }, (_, i) => i);

/** Gives a function that measures one contender on the workload, and checks it against a plain loop. */
function onShape(workload) {
  const expected = runSerially(workload);
  return (who, options) => measure({ job: "shape", workload, who, ...options }, expected);
}
const cold = (run) => withFolder((store) => run("millrace", { store }));

const once = (sample) => Object.assign(sample, { once: true });

const EMPTY_TASKS = {
  flat: 200_000,
  chain: 50_000,
  tree: 65_535,
  stencil: 64_000,
  "fan-out": 50_000,
  "fan-in": 50_000,
};
// Dask would take minutes over the full counts, and its rate does not rise with them.
const DASK_TASKS = 4095;

function emptyTasks(shape, report) {
  const count = EMPTY_TASKS[shape];
  const run = onShape({ shape, count, rounds: 0 });
  const rate = ({ ms }) => (count / ms) * 1000;
  const dask = findDask();
  const daskRate = () => {
    const workload = { shape, count: DASK_TASKS, rounds: 0 };
    const outcome = runDask(dask.python, workload, 2);
    check("Dask's checksum", outcome.checksum, runSerially(workload));
    return (DASK_TASKS / outcome.ms) * 1000;
  };
  const rates = report.compare(`${shape}: ${count.toLocaleString("en-US")} empty tasks`, "tasks/s", {
    piscina: () => rate(run("piscina")),
    millrace: () => rate(run("millrace")),
    "millrace, durable": () => rate(cold(run)),
    "millrace, processes": () => rate(run("millrace", { isolation: "process" })),
    // Its queue slows down as it grows, to most of a minute on the largest graph, so it gets one sample.
    tinypool: once(() => rate(run("tinypool"))),
    ...(dask && { [`Dask ${dask.version}`]: once(daskRate) }),
    "hand-batched piscina": () => rate(run("hand-batched piscina")),
    "serial loop": () => rate(run("serial loop")),
  });
  if (!dask) report.print("  Dask                      absent (install python3-dask)");
  if (shape === "chain")
    report.target("chain in memory, tasks/s over piscina's", rates.millrace / rates.piscina, { atLeast: 6 });
  if (shape !== "flat") return;
  report.target("flat in memory, tasks/s over piscina's", rates.millrace / rates.piscina, { atLeast: 15 });
  report.target("flat, durable and cold, tasks/s over piscina's", rates["millrace, durable"] / rates.piscina, {
    atLeast: 7,
  });
}

/** Each step of the search has this much work, so that starting up weighs the same at every task size. */
const GRAIN_WORK_US = 3_000_000;
const GRAIN_STEP = 1.5;

/** The task size at which two workers take as long as the tasks alone would on one core, by interpolation. */
function smallestTask(shape, who, startUs) {
  const efficiencyAt = (us) => {
    const workload = { shape, count: Math.round(GRAIN_WORK_US / us), rounds: roundsFor(us) };
    const serial = measure({ job: "shape", workload, who: "serial loop" });
    const { ms } = measure({ job: "shape", workload, who }, serial.checksum);
    return { us: (serial.ms * 1000) / workload.count, efficiency: serial.ms / (2 * ms) };
  };
  let last = efficiencyAt(startUs);
  const step = last.efficiency >= 0.5 ? 1 / GRAIN_STEP : GRAIN_STEP;
  for (let us = startUs * step; us > 0.5 && us < 1e5; us *= step) {
    const next = efficiencyAt(us);
    if (next.efficiency >= 0.5 !== last.efficiency >= 0.5) {
      return last.us * (next.us / last.us) ** ((0.5 - last.efficiency) / (next.efficiency - last.efficiency));
    }
    last = next;
  }
  throw new Error(`${who} never crosses 50% efficiency on the ${shape} graph.`);
}

function grain(shape, report) {
  const sizes = report.compare(`${shape}: the smallest task that keeps 50% efficiency`, "µs", {
    piscina: () => smallestTask(shape, "piscina", 60),
    millrace: () => smallestTask(shape, "millrace", shape === "flat" ? 4 : 10),
  });
  report.target(`${shape}, smallest efficient task over piscina's`, sizes.millrace / sizes.piscina, {
    atMost: shape === "stencil" ? 0.5 : 0.2,
  });
}

/** Starting up costs the same however long the run is, so it is measured at two lengths. */
function cpu(count, report) {
  const run = onShape({ shape: "flat", count, rounds: roundsFor(1000) });
  const tasks = `${count.toLocaleString("en-US")} CPU-bound tasks of 1 ms`;
  const times = report.compare(tasks, "ms", {
    "bare threads": () => run("bare threads").ms,
    "millrace, durable": () => cold(run).ms,
    piscina: once(() => run("piscina").ms),
  });
  report.target(`${tasks}, speed over bare threads'`, times["bare threads"] / times["millrace, durable"], {
    atLeast: 0.9,
  });
}

function mix(report) {
  const spec = { job: "mix", count: 40_000, slow: 3000, rounds: roundsFor(50), slowRounds: roundsFor(2_000_000) };
  const expected = measure({ ...spec, who: "serial loop" }).checksum;
  const contenders = ["piscina", "millrace", "hand-batched piscina"].map((who) => [
    who,
    () => measure({ ...spec, who }, expected).ms,
  ]);
  report.compare("one task of 2 s among 40,000 of 50 µs (2,000 ms at best)", "ms", Object.fromEntries(contenders));
}

function spam(report) {
  const argsFor = (workers, store) => [
    CLI,
    "run",
    pathTo("../examples/spam/pipeline.ts"),
    "--json",
    "--workers",
    workers,
    "--store",
    store,
  ];
  let first;
  const on = (workers, store) => {
    const { ms, stdout } = runNode(argsFor(workers, store));
    const outputs = JSON.stringify(JSON.parse(stdout).outputs);
    check("The spam example", outputs, (first ??= outputs));
    return ms;
  };
  // Two cores that share hardware are not twice as fast as one. Two separate runs at once show what they can do.
  const besideAnother = (folder) => {
    const other = spawn(process.execPath, argsFor("1", "memory"), { stdio: "ignore" });
    try {
      return on("1", folder) / 2;
    } finally {
      other.kill();
    }
  };
  const contenders = {
    "1 worker": () => withFolder((store) => on("1", store)),
    "2 workers": () => withFolder((store) => on("2", store)),
    "two separate runs, halved": () => withFolder(besideAnother),
  };
  const times = report.compare("examples/spam, cold, whole process", "ms", contenders, Math.ceil(report.repeats / 3));
  report.target("examples/spam, speed on 2 workers over 1", times["1 worker"] / times["2 workers"], { atLeast: 1.75 });
}

function shared(report) {
  const run = (who) => measure({ job: "shared", mb: 64, count: 64, who }, checksum(range(64).map((i) => i * 1000))).ms;
  const times = report.compare("a 64 MB array read by 64 tasks", "ms", {
    "piscina, cloning": () => run("piscina"),
    "millrace, share()": () => run("millrace"),
  });
  report.target("share(), speed over piscina's with cloning", times["piscina, cloning"] / times["millrace, share()"], {
    atLeast: 20,
  });
}

const TRACE_MS = 10_000;

function traces(report) {
  if (!process.env.MILLRACE_CORPUS)
    return report.note("Traces skipped: set MILLRACE_CORPUS to a folder whose traces/ holds WfFormat files.");
  const folder = join(process.env.MILLRACE_CORPUS, "traces");
  for (const name of readdirSync(folder).filter((name) => name.endsWith(".json"))) {
    const path = join(folder, name);
    const tasks = readTrace(path);
    const spec = { job: "trace", path, scale: TRACE_MS / simulate(tasks, 8), workers: 8 };
    const run = (who, options) => measure({ ...spec, who, ...options }, checksum(depthsOf(tasks))).ms;
    const label = name.split("-")[0];
    const times = withFolder((store) =>
      report.compare(
        `${label}: ${tasks.length} blocking sleeps on 8 workers`,
        "ms",
        {
          simulation: () => simulate(readTrace(path, spec.scale), 8),
          "millrace, first run": () => run("millrace", { store }),
          "millrace, durations known": () => run("millrace", { store, force: "all" }),
          "piscina, given durations": () => run("piscina"),
        },
        1,
      ),
    );
    const ours = times["millrace, durations known"];
    report.target(`${label}, time over the simulation's`, ours / times.simulation, { atMost: 1.05 });
    report.target(`${label}, time over piscina's`, ours / times["piscina, given durations"], { atMost: 1 });
  }
}

function cached(report) {
  const run = onShape({ shape: "flat", count: 100_000, rounds: 0 });
  const times = withFolder((store) => {
    run("millrace", { store });
    const warm = () => {
      const { ms, ran } = run("millrace", { store });
      check("The count of instances that ran", ran, 0);
      return ms;
    };
    return report.compare("100,000 empty tasks, durable store", "ms", { cold: () => cold(run).ms, cached: warm });
  });
  report.target("a cached run, speed over the cold one's", times.cold / times.cached, { atLeast: 2 });
}

function startup(report) {
  const whole = (...args) => {
    const { ms, stdout } = runNode(args);
    check(args.join(" "), stdout, "{ y: 42 }\n");
    return ms;
  };
  const times = report.compare(
    "one task, whole process",
    "ms",
    {
      "piscina, JavaScript": () => whole(pathTo("peers/one-task.mjs")),
      "millrace, TypeScript": () => withFolder((store) => whole(CLI, "run", pathTo("one-task.ts"), "--store", store)),
    },
    report.repeats * 5,
  );
  report.target("one task, time over piscina's", times["millrace, TypeScript"] / times["piscina, JavaScript"], {
    atMost: 2,
  });
}

function scale(report) {
  const [small, large] = [100_000, 1_000_000].map((count) => onShape({ shape: "flat", count, rounds: 0 }));
  for (const [store, on] of [
    ["in memory", (run) => run("millrace")],
    ["durable", cold],
  ]) {
    let peakMb = 0;
    const times = report.compare(`empty tasks, ${store}`, "ms", {
      "100,000": () => on(small).ms,
      "1,000,000": () => {
        const outcome = on(large);
        peakMb = Math.max(peakMb, outcome.peakMb);
        return outcome.ms;
      },
    });
    report.target(`1,000,000 instances ${store}, time over 100,000's`, times["1,000,000"] / times["100,000"], {
      atMost: 12,
    });
    report.target(`1,000,000 instances ${store}, peak MB`, peakMb, { atMost: 1000 });
  }
}

function memory(report) {
  for (const durable of [false, true]) {
    const peak = (count) =>
      withFolder(
        (store) =>
          measure(
            { job: "branches", who: "millrace", count, mb: 20, ...(durable && { store }) },
            checksum(range(count)),
          ).peakMb,
      );
    const store = durable ? "durable" : "in memory";
    const peaks = report.compare(`branches that each make and reduce 20 MB, ${store}`, "MB peak", {
      "20 branches": () => peak(20),
      "200 branches": () => peak(200),
    });
    report.target(`200 branches ${store}, peak memory over 20's`, peaks["200 branches"] / peaks["20 branches"], {
      atMost: 1.5,
    });
  }
}

export const SCENARIOS = {
  records,
  arrays,
  "warm-chain": warmChain,
  ...Object.fromEntries(SHAPES.map((shape) => [shape, (report) => emptyTasks(shape, report)])),
  ...Object.fromEntries(
    ["flat", "tree", "stencil"].map((shape) => [`grain-${shape}`, (report) => grain(shape, report)]),
  ),
  cpu: (report) => cpu(10_000, report),
  "cpu-long": (report) => cpu(30_000, report),
  mix,
  shared,
  cached,
  "large-project": largeProject,
  startup,
  watch,
  "watch-memory": watchMemory,
  scale,
  "big-store": bigStore,
  "big-file": bigFile,
  "big-folder": bigFolder,
  memory,
  "many-workers": manyWorkers,
  amounts,
  request,
  stream,
  http,
  "http-memory": httpMemory,
  cluster,
  latency,
  stg,
  phases,
  metrics,
  report: reportPage,
  traces,
  spam,
  tune: tuneQuality,
  "tune-held-out": tuneHeldOut,
  "tune-speed": tuneSpeed,
  "tune-spam": tuneSpam,
};

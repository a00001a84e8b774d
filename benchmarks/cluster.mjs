// Two agents of one worker each, a Redis that is both queue and store, and the run, all on this machine.
import { spawn, spawnSync } from "node:child_process";
import { tmpdir } from "node:os";
import { roundsPerMicrosecond, runSerially } from "../dist/bench/shapes.js";
import { freePort } from "../test/support/free-port.mjs";
import { measure, pathTo } from "./harness.mjs";

/** Starts a program, notes it in `children`, and waits until it prints `ready`, which it gives. */
function start(children, ready, command, ...args) {
  const child = spawn(command, args, { cwd: tmpdir() });
  children.push(child);
  return new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr])
      stream.on("data", (text) => ready.test(text) && resolve(ready.exec(text)[0]));
    child.on("exit", () => reject(new Error(`${command} ${args.join(" ")} ended.`)));
  });
}

function compare(report, url) {
  const flat = (count, rounds = 0) => ({ shape: "flat", count, rounds });
  const run = (who, kind, count, rounds = 0) =>
    measure({ job: "cluster", who, url, kind, count, rounds }, runSerially(flat(count, rounds)));

  const count = 50_000;
  const rate = (who) => () => (count / run(who, "computed", count).ms) * 1000;
  const rates = report.compare("50,000 empty tasks on two agents", "tasks/s", {
    BullMQ: rate("bullmq"),
    millrace: rate("millrace"),
  });
  report.target("cluster: tasks/s over one BullMQ job a task", rates.millrace / rates.BullMQ, { atLeast: 3 });

  const waits = report.compare("300 tasks that block for 50 ms, on two agents", "ms", {
    "no overhead": () => (300 * 50) / 2,
    millrace: () => run("millrace", "naps", 300).ms,
  });
  report.target("cluster: efficiency on tasks that block for 50 ms", waits["no overhead"] / waits.millrace, {
    atLeast: 0.85,
  });

  const workload = flat(300, Math.round(50_000 * roundsPerMicrosecond()));
  const expected = runSerially(workload);
  const times = report.compare("300 CPU-bound tasks of 50 ms, on two agents", "ms", {
    "bare threads": () => measure({ job: "shape", workload, who: "bare threads" }, expected).ms,
    millrace: () => measure({ job: "cluster", who: "millrace", url, kind: "computed", ...workload }, expected).ms,
  });
  report.target(
    "cluster: efficiency on CPU-bound 50 ms tasks, over bare threads",
    times["bare threads"] / times.millrace,
    { atLeast: 0.85 },
  );

  const cpuOf = (singles) => run("millrace", "singles", singles).cpuMs;
  report.compare("the orchestrator's processor time for one more partition", "µs", {
    millrace: () => ((cpuOf(12_000) - cpuOf(4000)) / 8000) * 1000,
  });
}

function startAgents(children, url) {
  const args = ["worker", pathTo("cluster-pipeline.mjs"), "--queue", url, "--store", url, "--workers", "1"];
  return Promise.all(
    [1, 2].map(() => start(children, /is ready/, process.execPath, pathTo("../dist/cli.cjs"), ...args)),
  );
}

/** Calls `use` with a Redis of its own, and ends all that was started. */
async function withRedis(report, scenario, use) {
  if (spawnSync("redis-server", ["--version"]).status !== 0)
    return report.note(`${scenario}: absent (install redis-server)`);
  const [port, children] = [await freePort(), []];
  try {
    await start(children, /Ready to accept/, "redis-server", "--port", `${port}`, "--bind", "127.0.0.1", "--save", "");
    await use({ port, url: `redis://127.0.0.1:${port}`, children });
  } finally {
    for (const child of children) child.kill("SIGKILL");
  }
}

export function cluster(report) {
  return withRedis(report, "cluster", async ({ url, children }) => {
    const peer = () => start(children, /is ready/, process.execPath, pathTo("peers/bullmq.mjs"), url);
    await Promise.all([startAgents(children, url), peer(), peer()]);
    compare(report, url);
  });
}

/** Two clusters on one Redis. The run and the agents of the second reach it, as queue and store, over a slow line. */
export function latency(report) {
  return withRedis(report, "latency", async ({ port, url, children }) => {
    const far = `${await start(children, /redis:\S+/, process.execPath, pathTo("slow-line.mjs"), `${port}`, "20")}/1`;
    await Promise.all([startAgents(children, url), startAgents(children, far)]);
    const count = 300;
    const expected = runSerially({ shape: "flat", count, rounds: 0 });
    const spec = { job: "cluster", who: "millrace", kind: "naps", count, rounds: 0 };
    const rate = (at) => () => (count / measure({ ...spec, url: at }, expected).ms) * 1000;
    const rates = report.compare("300 tasks that block for 50 ms, on two agents, near and far", "tasks/s", {
      loopback: rate(url),
      "20 ms round trip": rate(far),
    });
    report.target(
      "latency: throughput with a 20 ms round trip, over loopback",
      rates["20 ms round trip"] / rates.loopback,
      { atLeast: 0.9 },
    );
  });
}

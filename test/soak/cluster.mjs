// Puts a cluster through random faults: `npm run soak:cluster -- [faults] [seed] [width of the sweep]`.
// Each run must end by itself, without an error, and with the results of a clean run on one machine.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { freePort } from "../support/free-port.mjs";
import { end } from "../support/processes.mjs";
import { seeded } from "../support/random.ts";
import { startProxy } from "../support/tcp-proxy.mjs";

/** Short, so that some pauses and cuts outlast them. */
const [LOCK_MS, LEASE_MS] = ["1500", "2000"];
const STUCK_AFTER_MS = 120_000;

const [faults = 200, seed = 1, width = 30] = process.argv.slice(2).map(Number);
const random = seeded(seed);
const pathTo = (name) => fileURLToPath(new URL(name, import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "millrace-soak-"));
const children = new Set();
/** The faults, and all that the processes said, for when something goes wrong. */
const history = [];
const note = (text) => history.push(`${(performance.now() / 1000).toFixed(1)} ${text}`);

process.on("exit", (code) => {
  for (const child of children) child.kill("SIGKILL");
  if (code !== 0) console.error(history.slice(-60).join("\n"));
  rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
});
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

function start(name, command, args) {
  // A folder each, so that they share no local copies of the store's files.
  const home = mkdtempSync(join(folder, name));
  const child = spawn(command, args, { cwd: home, env: { ...process.env, TMPDIR: home, XDG_CACHE_HOME: home } });
  const started = { child, output: "", stdout: "", done: once(child, "close").then(() => children.delete(child)) };
  children.add(child);
  child.stdout.on("data", (text) => ((started.stdout += text), (started.output += text)));
  child.stderr.on("data", (text) => ((started.output += text), note(`${name} ${child.pid}: ${String(text).trim()}`)));
  return started;
}

async function ready(started, text) {
  for (const deadline = Date.now() + STUCK_AFTER_MS; !started.output.includes(text); await sleep(10))
    if (!children.has(started.child) || Date.now() > deadline) throw new Error(`It did not start: ${started.output}`);
  return started;
}

const port = await freePort();
const data = join(folder, "data");
function startRedis() {
  mkdirSync(data, { recursive: true });
  const flags = ["--port", `${port}`, "--bind", "127.0.0.1", "--dir", data, "--save", "", "--appendonly", "yes"];
  return ready(start("redis", "redis-server", flags), "Ready to accept connections");
}

const millrace = (command, ...flags) =>
  start(command, process.execPath, [pathTo("../../dist/cli.cjs"), command, pathTo("cluster-pipeline.ts"), ...flags]);
const through = ({ url }) => ["--queue", url, "--store", url];

async function startAgent(line) {
  const flags = ["--workers", "1", "--lock-ms", LOCK_MS, "--grace-ms", "0"];
  return { line, ...(await ready(millrace("worker", ...through(line), ...flags), "is ready")) };
}

function startRun(round, ...flags) {
  const items = JSON.stringify(Array.from({ length: width }, (_, i) => i));
  return millrace("run", "--json", "--input", `round=${round}`, "--input", `width=${items}`, ...flags);
}

let redis = await startRedis();
const [runLine, ...agentLines] = await Promise.all([0, 0, 20].map((roundTripMs) => startProxy(port, roundTripMs)));
const agents = await Promise.all(agentLines.map(startAgent));
let [round, run] = [0, undefined];

/** A run that cannot reach Redis as it starts says so and ends, so the faults wait until it is under way. */
async function startOnCluster() {
  run = startRun(round, ...through(runLine), "--lease-ms", LEASE_MS);
  await ready(run, "soak");
}

async function replaceAgent(signal) {
  const index = random.below(agents.length);
  agents[index].child.kill(signal);
  agents[index] = await startAgent(agents[index].line);
}

async function forAWhile(begin, finish) {
  begin();
  await sleep(100 + random.next() ** 2 * 4500);
  finish();
}
const pause = ({ child }) =>
  forAWhile(
    () => child.kill("SIGSTOP"),
    () => child.kill("SIGCONT"),
  );
const cut = (line) => forAWhile(line.cut, line.mend);

async function restartRedis(keepsData) {
  await end(redis.child);
  if (!keepsData) rmSync(data, { recursive: true });
  await sleep(random.below(1000));
  redis = await startRedis();
}

const FAULTS = {
  "kill an agent": () => replaceAgent("SIGKILL"),
  "stop an agent": () => replaceAgent("SIGTERM"),
  "kill the run": () => end(run.child).then(startOnCluster),
  "pause an agent": () => pause(random.pick(agents)),
  "pause the run": () => pause(run),
  "cut an agent": () => cut(random.pick(agentLines)),
  "cut the run": () => cut(runLine),
  "drop connections silently": () => random.pick([runLine, ...agentLines]).drop(),
  "restart Redis": () => restartRedis(true),
  "restart Redis empty": () => restartRedis(false),
};

async function digestOf(started) {
  const stuck = sleep(STUCK_AFTER_MS, undefined, { ref: false });
  if (!(await Promise.race([started.done, stuck]))) throw new Error("The run is stuck.");
  const { ok, outputs, errors } = JSON.parse(started.stdout || "{}");
  if (!ok) throw new Error(`The run failed: ${JSON.stringify(errors)}`);
  return outputs.digest;
}

const counts = new Map();
for (let left = faults; left > 0; round++) {
  const clean = startRun(round, "--quiet", "--store", "memory", "--workers", "4");
  await startOnCluster();
  while (left > 0) {
    await sleep(random.below(1500));
    if (!children.has(run.child)) break;
    const name = random.pick(Object.keys(FAULTS));
    note(`-- ${name}`);
    await FAULTS[name]();
    counts.set(name, (counts.get(name) ?? 0) + 1);
    left--;
  }
  const expected = await digestOf(clean);
  if ((await digestOf(run)) !== expected) throw new Error("The results differ from those of a clean run.");
  if (agents.some(({ child }) => !children.has(child))) throw new Error("An agent has ended by itself.");
  console.error(`Run ${round + 1} is right, after ${faults - left} faults.`);
}
console.log(`${faults} faults over ${round} runs; each ended with the results of a clean run.`);
console.log([...counts].map(([name, count]) => `${name}: ${count}`).join(", "));
process.exit(0);

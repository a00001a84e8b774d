import { expect, test } from "vitest";
import { Cluster } from "../cluster/support.js";
import { PRELUDE, Project, valuesOf } from "../support/project.js";

/** Each instance notes what it takes, and when it gives that back. */
const HOLDING = `
const holding = (amount) => async () => {
  note(amount);
  await sleep(40);
  note(-amount);
  return { threads: process.env.OMP_NUM_THREADS, devices: process.env.CUDA_VISIBLE_DEVICES };
};`;
function peakOf(notes) {
  let held = 0;
  return Math.max(...notes.map((note) => (held += Number(note))));
}

test("cpus holds that many workers, and tells the task and its programs", async () => {
  const project = Project.of(`${HOLDING}
    const small = task("small", holding(1));
    const large = task("large", async (_, ctx) => {
      const { threads } = await holding(3)();
      return { threads: [threads, (await ctx.exec("sh", ["-c", "printf $MKL_NUM_THREADS"])).stdout] };
    }, { uses: { cpus: 3 } });
    export default pipeline("p", () => ({
      small: small({ i: sweep(range(12)) }).threads,
      large: large({ i: sweep(range(3)) }).threads,
    }));`);
  const { outputs } = await project.run(["--workers", "4", "--store", "memory"], { OMP_NUM_THREADS: "9" });
  expect([...new Set(valuesOf(outputs.small))]).toEqual(["9"]);
  expect([...new Set(valuesOf(outputs.large).flat())]).toEqual(["3"]);
  expect(peakOf(project.notes())).toBeLessThanOrEqual(4);
});

const CALLS = `${HOLDING}
  const get = task("get", holding(1), { uses: { api: 1 }, concurrency: 10, cache: false });
  const put = task("put", holding(2), { uses: { api: 2 }, cache: false });
  const calls = pipeline("p", () => void [get({ i: sweep(range(12)) }), put({ i: sweep(range(3)) })]);`;

test("a count holds across tasks, workers and concurrent calls", async () => {
  const project = Project.of(`${CALLS} export default calls;`);
  expect((await project.run(["--capacity", "api=4"])).counts.ran).toBe(15);
  expect(peakOf(project.notes())).toBe(4);
});

test("and across the requests of a service", async () => {
  const project = new Project({
    "main.mjs": `${PRELUDE} import { open } from "millrace"; ${CALLS}
      const service = await open(calls, { capacity: { api: 4 }, workers: 2, store: "memory" });
      console.log((await Promise.all(range(3).map(() => service.run()))).map(({ counts }) => counts.ran).join());
      await service.close();`,
  });
  expect((await project.node(["main.mjs"])).stdout).toBe("15,15,15\n");
  expect(peakOf(project.notes())).toBe(4);
});

test("and across the agents of a cluster, which each count their own CPUs", async () => {
  const log = new Project();
  const cluster = await Cluster.of(`${CALLS.replaceAll("note(", "shared(")}
    const shared = (text) => fs.appendFileSync(${JSON.stringify(log.path("notes.txt"))}, text + "\\n");
    const wide = task("wide", () => ({ threads: process.env.OMP_NUM_THREADS }), { uses: { cpus: 2 } });
    export default pipeline("all", () => (calls(), wide()));`);
  await Promise.all([cluster.agent(), cluster.agent(["--workers", "2"])]);
  expect(await cluster.run("--capacity", "api=4")).toMatchObject({ counts: { ran: 16 }, outputs: { threads: "2" } });
  expect(peakOf(log.notes())).toBeLessThanOrEqual(4);
});

test("a task sees just its devices, with nothing else on them", async () => {
  const project = Project.of(`${HOLDING}
    const pair = task("pair", holding(2), { uses: { gpus: 2 } });
    const one = task("one", holding(1), { needs: { kind: "gpu" } });
    export default pipeline("p", () => ({
      pair: pair({ i: sweep(range(3)) }).devices,
      one: one({ i: sweep(range(6)) }).devices,
    }));`);
  const flags = ["--resource", "gpu:0", "--resource", "gpu:1", "--store", "memory"];
  const { outputs } = await project.run(flags, { CUDA_VISIBLE_DEVICES: "4,7" });
  expect(valuesOf(outputs.pair)).toEqual(["4,7", "4,7", "4,7"]);
  expect(valuesOf(outputs.one).filter((device) => device !== "4" && device !== "7")).toEqual([]);
  expect(peakOf(project.notes())).toBe(2);
});

test("four tasks that use a quarter share one device", async () => {
  const project = Project.of(`
    const part = task("part", async () => {
      note(1);
      while (fs.readFileSync("notes.txt", "utf8").length < 8) await sleep(10);
      note(-1);
      return { devices: process.env.CUDA_VISIBLE_DEVICES };
    }, { uses: { gpus: 0.25 } });
    export default pipeline("p", () => part({ i: sweep(range(8)) }));`);
  const { outputs } = await project.run(["--resource", "gpu:3", "--store", "memory"]);
  expect([[...new Set(valuesOf(outputs.devices))], peakOf(project.notes())]).toEqual([["3"], 4]);
});

test("every request that can never be met is refused before the run", async () => {
  const project = Project.of(`
    const uses = [{ cpus: 3 }, { gpus: 2 }, { memoryGb: 1e6 }, { api: 5 }, { gpu: 1 }];
    const tasks = uses.map((one, i) => task("t" + i, () => void note("ran"), { uses: one }));
    export default pipeline("p", () => void tasks.map((one) => one()));`);
  const { code, stderr } = await project.cli(["run", "pipeline.ts", "--workers", "2", "--capacity", "api=4"]);
  expect([code, project.notes()]).toEqual([2, []]);
  for (const part of [
    '"t0" uses 3 CPUs, but the run has only 2. Give it 3 workers, or --capacity cpus=3.',
    '"t1" uses 2 GPUs, but the run has only 0',
    '"t2" uses 1000000 GB of memory',
    '"t3" uses 5 of "api", but the run has only 4',
    'Did you mean "gpus"?',
  ])
    expect(stderr).toContain(part);
});

test.runIf(process.platform === "linux")("records and the report give each instance's own peak memory", async () => {
  const project = Project.of(`
    const fill = task("fill", ({ mb }) => ({ size: (block(25), Buffer.alloc(mb * 2 ** 20, 1)).length }), { isolation: "process" });
    export default pipeline("p", () => fill({ mb: sweep([1, 200]) }));`);
  await project.run();
  const results = JSON.parse((await project.cli(["results", "fill", "--json"])).stdout);
  expect(results.map(({ peakMemoryMb }) => peakMemoryMb > 200)).toEqual([false, true]);
  await project.cli(["report", "--out", "report.html"]);
  expect(project.read("report.html")).toMatch(/"peakMemory":\{"mb":\d+,"instance":"fill\[1\]"/);
});

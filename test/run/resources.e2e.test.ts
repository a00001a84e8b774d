import { expect, test } from "vitest";
import { logsIn, Project, valuesOf } from "../support/project.js";

const WHERE = `
import { isMainThread, threadId } from "node:worker_threads";
import { execFileSync } from "node:child_process";
const where = (ctx) => ({ id: ctx.resource.id, worker: process.pid + "/" + threadId, inProcess: isMainThread, pid: process.pid });
// A child of the worker sees the real environment, as native code does.
const device = () => execFileSync(process.execPath, ["-p", "process.env.CUDA_VISIBLE_DEVICES"], { encoding: "utf8" }).trim();`;
const resources = (...names) => names.flatMap((name) => ["--resource", name]);

test("each resource has one worker, needs are obeyed, and a device runs one task at a time", async () => {
  const result = await Project.of(
    `${WHERE}
    const probe = async (_, ctx) => {
      const start = Date.now();
      await sleep(30);
      return { seen: { ...where(ctx), start, end: Date.now() } };
    };
    const onGpu = task("onGpu", probe, { needs: { kind: "gpu" } });
    const onCpu = task("onCpu", probe, { needs: { kind: "cpu" } });
    export default pipeline("p", () => ({ gpu: onGpu({ i: sweep(range(8)) }).seen, cpu: onCpu({ i: sweep(range(3)) }).seen }));`,
  ).run(resources("cpu", "gpu:0", "gpu:1"));
  const [gpu, cpu] = [valuesOf(result.outputs.gpu), valuesOf(result.outputs.cpu)];
  expect(new Set(cpu.map(({ id, inProcess }) => `${id} ${inProcess}`))).toEqual(new Set(["cpu false"]));
  expect(new Set(gpu.map(({ id, inProcess }) => `${id} ${inProcess}`))).toEqual(new Set(["gpu:0 true", "gpu:1 true"]));
  for (const id of ["gpu:0", "gpu:1"]) {
    const spans = gpu.filter((seen) => seen.id === id).sort((a, b) => a.start - b.start);
    expect(new Set(spans.map(({ worker }) => worker)).size).toBe(1);
    for (let i = 1; i < spans.length; i++) expect(spans[i].start).toBeGreaterThanOrEqual(spans[i - 1].end);
  }
  expect(Object.keys(logsIn(result.logDir))).toHaveLength(3);
});

const DEVICES = `${WHERE}
  const look = task("look", (_, ctx) => {
    if (ctx.attempt === 1) process.exit(1);
    return { seen: ctx.resource.id + "=" + device() };
  }, { retries: 1, backoffMs: 0, needs: { id: "gpu:1" } });
  export default pipeline("p", () => look());`;

test.each([
  [undefined, "gpu:1=1"],
  ["4, 7", "gpu:1=7"],
  ["GPU-aa,GPU-bb", "gpu:1=GPU-bb"],
])("with CUDA_VISIBLE_DEVICES=%s inherited, a respawned worker sees %s", async (inherited, seen) => {
  const result = await Project.of(DEVICES).run(resources("gpu:0", "gpu:1"), { CUDA_VISIBLE_DEVICES: inherited });
  expect(result.outputs).toEqual({ seen });
});

test("a device outside the inherited list is refused", async () => {
  const { code, stderr } = await Project.of(DEVICES).cli(["run", "pipeline.ts", ...resources("gpu:1")], {
    CUDA_VISIBLE_DEVICES: "3",
  });
  expect([code, stderr]).toEqual([
    2,
    expect.stringContaining('not among the 1 device that CUDA_VISIBLE_DEVICES="3" allows'),
  ]);
});

test("more workers than resources share them in turn, and descriptors keep their fields", async () => {
  const { outputs } = await Project.of(
    `
    const meet = task("meet", (_, ctx) => {
      note("x");
      for (let tries = 0; tries < 1000 && fs.statSync("notes.txt").size < 6; tries++) block(10);
      return { resource: ctx.resource };
    });
    export default pipeline("p", () => meet({ i: sweep(range(3)) }));`,
  ).run([...resources('{"id":"a","kind":"fpga","slots":4}', "cpu"), "--workers", "3"]);
  const a = { id: "a", kind: "fpga", slots: 4 };
  expect(valuesOf(outputs.resource)).toEqual([a, { id: "cpu", kind: "cpu" }, a]);
});

test("a task's own isolation holds beside others on the same resource", async () => {
  const { outputs } = await Project.of(
    `${WHERE}
    const usual = task("usual", (_, ctx) => where(ctx));
    const apart = task("apart", (_, ctx) => where(ctx), { isolation: "process" });
    export default pipeline("p", () => ({ usual: usual().inProcess, apart: apart().inProcess }));`,
  ).run(["--workers", "1"]);
  expect(outputs).toEqual({ usual: false, apart: true });
});

test.each(["thread", "process", "inline"])("setup runs once a %s worker and teardown at its end", async (isolation) => {
  const project = Project.of(`
    const use = task("use", (_, ctx) => ({ model: ctx.state.model }), {
      setup: async (ctx) => (note("setup"), { model: "on " + ctx.resource.id }),
      teardown: async (state) => (await sleep(20), note("teardown " + state.model)),
    });
    export default pipeline("p", () => (use({ again: true }), use({ i: sweep(range(20)) })));`);
  const { outputs } = await project.run(["--workers", "1", "--isolation", isolation]);
  expect(new Set(valuesOf(outputs.model))).toEqual(new Set(["on cpu:0"]));
  expect(project.notes()).toEqual(["setup", "teardown on cpu:0"]);
});

const RECYCLED = `${WHERE}
  const hoard = [];
  const work = task("work", ({ mb }, ctx) => (hoard.push(Buffer.alloc(mb * 2 ** 20, 1)), block(mb && 15), where(ctx)), { teardown: () => note("teardown") });
  export default pipeline("p", ({ mb }) => work({ mb, i: sweep(range(7)) }));`;

test.each(["thread", "process"])("a %s worker is recycled by task count and by memory", async (isolation) => {
  const project = Project.of(RECYCLED);
  const workersIn = async (...flags) =>
    valuesOf((await project.run(["--workers", "1", "--isolation", isolation, ...flags])).outputs.worker);
  const byCount = await workersIn("--input", "mb=0", "--recycle-after-tasks", "3");
  expect([...new Set(byCount)].map((worker) => byCount.filter((other) => other === worker).length)).toEqual([3, 3, 1]);
  expect(project.notes()).toHaveLength(3);
  const byMemory = new Set(await workersIn("--input", "mb=100", "--recycle-after-mb", "280")).size;
  expect(byMemory).toBeGreaterThan(1);
  expect(byMemory).toBeLessThan(7);
});

test("what native code prints in a process worker reaches the log", async () => {
  const result = await Project.of(
    `
    const raw = task("raw", () => (fs.writeSync(1, "from below\\n"), block(200)));
    export default pipeline("p", () => raw());`,
  ).run(["--workers", "1", "--isolation", "process"]);
  expect(logsIn(result.logDir)["worker-0.log"]).toMatchObject([
    { msg: "from below", stream: "stdout", instance: "raw" },
  ]);
});

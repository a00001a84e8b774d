import { describe, expect, test } from "vitest";
import { logsIn, Project, valuesOf } from "../support/project.js";

const SEARCH = `
const load = task("load", ({ size }: { size: number }) => ({ xs: Float64Array.from({ length: size }, (_, i) => i) }));
const fit = task("fit", ({ xs, rate }, ctx) => {
  ctx.log.info({ device: ctx.resource.id }, "fitting");
  console.log("rate is", rate);
  return { loss: Math.abs(xs.length * rate - 10) };
});
const best = task("best", ({ losses }) => ({ winner: losses.reduce((a, b) => (b.value < a.value ? b : a)).config }));
export default pipeline("search", ({ size }) => {
  const { loss } = fit({ xs: load({ size }).xs, rate: sweep([0.1, 0.01, 0.001]) });
  return { winner: best({ losses: gather(loss) }).winner };
});`;

describe.each(["thread", "process", "inline"])("with %s isolation", (isolation) => {
  test("a sweep runs, logs, and is then served from the store", async () => {
    const project = Project.of(SEARCH);
    const first = await project.run(["--input", "size=1000", "--isolation", isolation]);
    expect(first).toMatchObject({ ok: true, code: 0, errors: [], outputs: { winner: { fit: { rate: 0.01 } } } });
    expect(first.counts).toEqual({ ran: 5, cached: 0, failed: 0, skipped: 0 });

    const logs = logsIn(first.logDir);
    expect(Object.keys(logs)).toEqual(["worker-0.log", "worker-1.log"]);
    const lines = Object.values(logs).flat();
    expect(lines.filter(({ instance }) => instance === "fit[1]").map(({ msg }) => msg)).toEqual([
      "fitting",
      "rate is 0.01",
    ]);

    const second = await project.run(["--input", "size=1000"]);
    expect(second.counts).toEqual({ ran: 0, cached: 5, failed: 0, skipped: 0 });
    expect(second.outputs).toEqual(first.outputs);
    expect(second.runId).not.toBe(first.runId);
  });
});

test("the command prints the outputs", async () => {
  const { stdout, code } = await Project.of(SEARCH).cli(["run", "pipeline.ts", "--input", "size=1000"]);
  expect([code, stdout]).toEqual([0, "{ winner: { fit: { rate: 0.01 } } }\n"]);
});

test("a diamond never mixes two settings", async () => {
  const result = await Project.of(
    `
    const a = task("a", ({ x }) => ({ x }));
    const b = task("b", ({ x, p }) => ({ x, p }));
    const c = task("c", ({ x }) => ({ x }));
    const d = task("d", ({ left, right, p }) => ({ seen: [left, right, p] }));
    const r = task("r", ({ all }) => ({ all }));
    export default pipeline("diamond", () => {
      const { x } = a({ x: sweep([1, 2]) });
      const viaB = b({ x, p: sweep([10, 20]) });
      return r({ all: gather(d({ left: viaB.x, right: c({ x }).x, p: viaB.p }).seen) });
    });`,
  ).run();
  expect(result.counts.ran).toBe(13);
  expect(result.outputs.all).toEqual(
    [
      [1, 10],
      [1, 20],
      [2, 10],
      [2, 20],
    ].map(([x, p]) => ({ value: [x, x, p], config: { a: { x }, b: { p } } })),
  );
});

test("gather keeps sweep order whatever order instances finish in, and by keeps axes open", async () => {
  const { outputs } = await Project.of(
    `
    const score = task("score", async ({ rate, fold }) => (await sleep(40 - 20 * fold), { value: rate * 10 + fold }));
    const list = task("list", ({ values }) => ({ values: values.map((item) => item.value) }));
    export default pipeline("folds", () => {
      const rate = sweep([1, 2]);
      const { value } = score({ rate, fold: sweep([0, 1, 2]) });
      return { byRate: list({ values: gather(value, { by: [rate] }) }).values };
    });`,
  ).run();
  expect(outputs.byRate).toEqual([
    { value: [10, 11, 12], config: { score: { rate: 1 } } },
    { value: [20, 21, 22], config: { score: { rate: 2 } } },
  ]);
});

test("arguments nest, zip pairs, and a task called again is another node", async () => {
  const { outputs } = await Project.of(
    `
    const echo = task("echo", (inputs, ctx) => ({ inputs, name: ctx.info.instance }));
    export default pipeline("nested", () => {
      const first = echo({ n: 1 });
      const [a, b] = zip([1, 2], ["x", "y"]);
      const second = echo({ deep: { list: [first.inputs, a], fixed: true }, b });
      return { inputs: second.inputs, names: { first: first.name, second: second.name } };
    });`,
  ).run();
  expect(outputs.inputs[1]).toEqual({
    value: { deep: { list: [{ n: 1 }, 2], fixed: true }, b: "y" },
    config: { "echo#2": { deep: { list: [null, 2] }, b: "y" } },
  });
  expect(outputs.names.first).toBe("echo");
  expect(valuesOf(outputs.names.second)).toEqual(["echo#2[0]", "echo#2[1]"]);
});

test("a pipeline is called as a task is", async () => {
  const { outputs } = await Project.of(
    `
    const times = task("times", ({ x, k }, ctx) => ({ y: x * k, node: ctx.info.task }));
    const sum = task("sum", ({ ys }) => ({ total: ys.reduce((sum, y) => sum + y.value, 0) }));
    const inner = pipeline("inner", ({ x, ks = [1, 2] }) => {
      const { y, node } = times({ x, k: sweep(ks) });
      return { total: sum({ ys: gather(y) }).total, node };
    });
    export default pipeline("outer", () => ({ totals: inner({ x: sweep([1, 10]) }).total, node: inner({ x: 0, ks: [5] }).node }));`,
  ).run();
  expect(valuesOf(outputs.totals)).toEqual([3, 30]);
  expect(valuesOf(outputs.node)).toEqual(["inner#2/times"]);
});

test("ctx.info names the project, the run and the ancestors' config", async () => {
  const result = await Project.of(
    `
    const a = task("a", ({ x }) => ({ x }));
    const b = task("b", (_, { info, attempt }) => ({ info, attempt }));
    export default pipeline("p", () => b({ x: a({ x: sweep([7]) }).x, y: sweep(["q"]) }));`,
  ).run(["--name", "nightly", "--project", "lab"]);
  expect(result.outputs.attempt[0].value).toBe(1);
  expect(result.outputs.info[0].value).toEqual({
    project: "lab",
    runName: "nightly",
    runId: result.runId,
    task: "b",
    instance: "b[0]",
    config: { a: { x: 7 }, b: { y: "q" } },
  });
});

test("an empty sweep runs nothing and gathers to an empty list", async () => {
  const { outputs, counts } = await Project.of(
    `
    const each = task("each", ({ x }) => ({ x }));
    const count = task("count", ({ xs }) => ({ n: xs.length }));
    export default pipeline("p", () => count({ xs: gather(each({ x: sweep([]) }).x) }));`,
  ).run();
  expect([outputs, counts.ran]).toEqual([{ n: 0 }, 1]);
});

test("--output runs only what that output needs", async () => {
  const project = Project.of(`
    const step = task("step", ({ name }) => (note(name), { name }));
    export default pipeline("p", () => ({ a: step({ name: "a", after: step({ name: "first" }).name }).name, b: step({ name: "b" }).name }));`);
  expect((await project.run(["--output", "a"])).outputs).toEqual({ a: "a" });
  expect(project.takeNotes()).toEqual(["a", "first"]);
});

test.each(["memory", ".millrace"])(
  "a 100,000-deep chain and a 100,000-wide gather work with the store %s",
  async (store) => {
    const project = Project.of(`
    const add = task("add", ({ n }) => ({ n: n + 1 }));
    const twice = task("twice", ({ n }) => ({ n: n * 2 }));
    const sum = task("sum", ({ all }) => ({ total: all.reduce((sum, item) => sum + item.value, 0), last: all.at(-1).config }));
    export default pipeline("big", () => {
      let n = 0;
      for (let i = 0; i < 100_000; i++) n = add({ n }).n;
      const { total, last } = sum({ all: gather(twice({ n: sweep(range(100_000)) }).n) });
      return { n, total, last };
    });`);
    const expected = { n: 100_000, total: 99_999 * 100_000, last: { twice: { n: 99_999 } } };
    expect(await project.run(["--store", store])).toMatchObject({ outputs: expected, counts: { ran: 200_001 } });
    // Keys made after a fused chain has run must be those that a later run looks up.
    if (store !== "memory") expect(await project.run()).toMatchObject({ outputs: expected, counts: { ran: 0 } });
  },
);

test("a slow task among tiny ones strands none of them", async () => {
  const { outputs } = await Project.of(
    `
    const work = task("work", ({ i }) => {
      // It ends only once every other instance has run, which they cannot if they wait behind it.
      if (i === 2500) for (let tries = 0; tries < 1000 && fs.statSync("notes.txt").size < 2 * 4999; tries++) block(10);
      else note("x");
      return { done: fs.statSync("notes.txt").size / 2 };
    });
    export default pipeline("mix", () => work({ i: sweep(range(5000)) }));`,
  ).run(["--store", "memory"]);
  expect(outputs.done[2500].value).toBe(4999);
  expect(Math.max(...valuesOf(outputs.done))).toBe(4999);
});

test("recorded durations put the longest path first, in a forced run too", async () => {
  const project = Project.of(`
    const work = task("work", ({ ms }) => (note(ms), block(ms), { ms }));
    export default pipeline("p", () => work({ ms: sweep([20, 240, 120]) }));`);
  await project.run(["--workers", "1"]);
  await project.run(["--workers", "1", "--force", "all"]);
  expect(project.notes()).toEqual(["20", "240", "120", "240", "120", "20"]);
});

test("estimateMs orders work that has never run", async () => {
  const project = Project.of(`
    const quick = task("quick", () => void note("quick"));
    const slow = task("slow", () => void note("slow"), { estimateMs: 5000 });
    export default pipeline("p", () => void [quick(), slow()]);`);
  await project.run(["--workers", "1"]);
  expect(project.notes()).toEqual(["slow", "quick"]);
});

test("large values are freed at their last use, branch by branch", async () => {
  const { outputs } = await Project.of(
    `
    const make = task("make", ({ i }) => ({ big: new Uint8Array(2 ** 20).fill(i) }));
    const reduce = task("reduce", ({ big }, ctx) => ({ held: fs.readdirSync(ctx.dir + "/..").filter((name) => fs.statSync(ctx.dir + "/../" + name, { throwIfNoEntry: false })?.isFile()).length }));
    export default pipeline("p", () => {
      const { big } = make({ i: sweep(range(60)) });
      // A value with one reader would be handed over, and have no file to count.
      reduce({ big });
      return reduce({ big });
    });`,
  ).run(["--store", "memory"]);
  expect(Math.min(...valuesOf(outputs.held))).toBeGreaterThan(0);
  expect(Math.max(...valuesOf(outputs.held))).toBeLessThan(20);
});

test("outputs whose names are plain from the code can be spread, also out of a branch", async () => {
  const { outputs } = await Project.of(
    `
    const pair = task("pair", ({ x }) => ({ x, twice: 2 * x }));
    const other = task("other", () => ({ z: 9 }));
    export default pipeline("p", () => ({ ...pair({ x: 2 }), ...when(true, () => other()) }));`,
  ).run();
  expect(outputs).toEqual({ x: 2, twice: 4, z: 9 });
});

import { describe, expect, test } from "vitest";
import { Cluster } from "../cluster/support.js";
import { Project, valuesOf } from "../support/project.js";
import { lacksRedis } from "../support/redis.js";

// Neither function of Model's codec is declared async, so a worker learns of them in the middle of its outputs.
const CODECS = `
import { move, open, readResults } from "millrace";
class Model { constructor(w) { this.w = w; } times(x) { return this.w * x; } }
registerCodec(Model, { encode: (model) => sleep(1).then(() => model.w), decode: (w) => sleep(1).then(() => new Model(w)) });
const frameOf = (rows) => ({ isFrame: true, rows, decoded: false });
registerCodec({
  name: "Frame",
  is: (value) => "isFrame" in value,
  encode: async (frame) => frame.rows,
  decode: async (rows) => ({ ...frameOf(rows), decoded: true }),
});
const make = task("make", ({ w }) => (note("make"), { model: new Model(w) }), { cache: true });
const apply = task("apply", ({ model }) => (note("apply"), { y: model.times(10) }), { cache: true });
`;

const EVERY_EDGE = `${CODECS}
const mixed = task("mixed", (_, ctx) => {
  fs.writeFileSync(ctx.dir + "/f", "5");
  return { path: ctx.dir + "/f", large: new Float64Array(1e5).fill(1), model: new Model(2) };
});
const all = task("all", ({ path, large, model }) => ({ y: model.times(Number(fs.readFileSync(path))) + large[9] }));
const table = task("table", () => ({ held: move({ frame: frameOf(new Float64Array(1e5)) }) }));
const look = task("look", ({ held }) => ({ y: held.frame.decoded }));
const sum = task("sum", ({ items }) => ({ y: items.map(({ value, config }) => [value.times(1), config.pass.model.times(1)]) }));
const pass = task("pass", ({ model }) => ({ model }));
const list = task("list", () => ({ models: [new Model(7), new Model(8)] }));
const infer = task("infer", ({ x }, { state }) => ({ y: state.times(x) }), { setupInputs: ["model"], setup: (_, { model }) => model });
export default pipeline("main", () => ({
  chain: apply(make({ w: 2 })).y,
  literal: apply({ model: new Model(3) }).y,
  shared: apply({ model: share(new Model(4)) }).y,
  mixed: all(mixed()).y,
  held: look(table()).y,
  frame: look({ held: { frame: frameOf([1]) } }).y,
  gathered: sum({ items: gather(pass({ model: sweep([new Model(5), new Model(6)]) }).model) }).y,
  computed: apply({ model: sweep(list().models) }).y,
  state: infer({ model: make({ w: 9 }).model, x: 2 }).y,
  returned: make({ w: 1 }).model,
}));`;

const RIGHT = {
  chain: 20,
  literal: 30,
  shared: 40,
  mixed: 11,
  held: true,
  frame: true,
  state: 18,
  returned: { w: 1 },
  gathered: [
    [5, 5],
    [6, 6],
  ],
  computed: [{ value: 70 }, { value: 80 }],
};

test.each([["--store memory"], ["--isolation process"], ["--isolation inline"]])(
  "every edge waits for codecs: %s",
  async (flags) => {
    expect(await Project.of(EVERY_EDGE).run(flags.split(" "))).toMatchObject({ code: 0, outputs: RIGHT });
  },
);

describe.skipIf(lacksRedis("the test of async codecs on a cluster"))("a cluster", () => {
  test("waits for codecs on every edge", async () => {
    const cluster = await Cluster.of(EVERY_EDGE);
    await cluster.agent();
    expect(await cluster.start().result).toMatchObject({ code: 0, outputs: RIGHT });
  });
});

test("results are cached and read back, until the test of a codec changes", async () => {
  const project = Project.of(EVERY_EDGE, {
    "read.ts": `import { readResults } from "millrace"; import "./pipeline.ts";
      const { results } = await readResults("pass");
      const times = results.map(({ config, outputs }) => [config.pass.model.times(1), outputs.model.times(1)]);
      export default (await import("millrace")).pipeline("read", () => ({ times }));`,
  });
  project.edit("pipeline.ts", "({ model }));", "({ model }), { cache: true });");
  expect(await project.run()).toMatchObject({ code: 0, outputs: RIGHT });
  project.takeNotes();
  expect(await project.run()).toMatchObject({ code: 0, outputs: RIGHT });
  expect(project.takeNotes()).toEqual([]);

  const [shown] = JSON.parse((await project.cli(["results", "pass", "--json"])).stdout);
  expect(shown.outputs).toEqual({ model: { class: "Model", data: 5 } });
  const read = await project.cli(["run", "read.ts", "--json"]);
  expect(JSON.parse(read.stdout).outputs).toEqual({ times: RIGHT.gathered });

  project.edit("pipeline.ts", '"isFrame" in value', "value.isFrame === true");
  await project.run();
  expect(project.takeNotes()).toContain("make");
});

test("checkpoints wait for codecs, and stay in order", async () => {
  const project = Project.of(`${CODECS}
    const train = task("train", async (_, ctx) => {
      if (ctx.attempt > 1) {
        const { epoch, model } = await ctx.load("state");
        return { y: [epoch, model.times(1), await ctx.load("replaced"), (await ctx.load("gone")) ?? "gone"] };
      }
      const state = { epoch: 1, model: new Model(3) };
      const calls = [ctx.save("state", state), ctx.save("replaced", new Model(1)), ctx.save("replaced", "later")];
      state.epoch = 2;
      await Promise.all([...calls, ctx.save("gone", new Model(1)), ctx.delete("gone")]);
      throw new Error("again");
    }, { retries: 1 });
    export default pipeline("p", () => train());`);
  expect((await project.run()).outputs).toEqual({ y: [1, 3, "later", "gone"] });
});

test("a workflow passes such values on, also in calls that overlap", async () => {
  const project = Project.of(`import { forEach, step, workflow } from "millrace/workflow"; ${CODECS}
    const pair = task("pair", () => ({ both: { model: new Model(2), frame: frameOf([1]) } }));
    const use = task("use", ({ both }) => ({ z: both.model.times(both.frame.rows.length) }));
    const set = step(make, { inputs: { w: () => 4 } });
    const later = step(apply, { inputs: { model: ({ w, model }) => (w ? new Model(w) : model) } });
    const loop = forEach("w", () => [0, 1, 0, 2], [later, use], { parallel: true, collect: ["y", "z"] });
    export default workflow("w", [set, pair, loop], { outputs: ["y", "z"] });`);
  expect(await project.run()).toMatchObject({ code: 0, outputs: { y: [40, 10, 40, 20], z: [2, 2, 2, 2] } });
});

test("a service takes, gives and aggregates such values", async () => {
  const project = Project.of(`import { aggregate } from "millrace"; ${CODECS}
    const add = task("add", async ({ a, b }) => ({ model: new Model(a.times(1) + b.times(1)) }), { concurrency: 4 });
    const total = task("total", ({ models }) => ({ total: models.reduce((sum, model) => sum + model.times(1), 0) }));
    const served = pipeline("served", ({ a, b }) => {
      const { model } = add({ a, b });
      return { model, total: total({ models: aggregate(model) }).total };
    });
    const service = await open(served, { inputs: { a: new Model(100) }, workers: 1 });
    const results = await Promise.all([new Model(1), share(new Model(2)), new Model(3)].map((b) => service.run({ b })));
    const refused = await service.run({ b: new Model(() => 1) }).catch((error) => error.message);
    const seen = [...results.map(({ outputs }) => outputs.model.times(1)), (await service.flush()).outputs.total, refused];
    await service.close();
    console.log(JSON.stringify(seen));`);
  project.write({ "pipeline.mjs": project.read("pipeline.ts") });
  expect(JSON.parse((await project.node(["pipeline.mjs"])).stdout)).toEqual([
    101,
    102,
    103,
    306,
    expect.stringContaining("add.b is a function"),
  ]);
});

test("a codec that rejects or hangs fails its instance, and ctx.info.config gives no promise", async () => {
  const project = Project.of(`${CODECS}
    class Bad { constructor(how) { this.how = how; } }
    const fail = (how, at) => how === at ? Promise.reject(new Error("no " + at)) : how === at + " hangs" ? sleep(1e6) : undefined;
    registerCodec(Bad, { encode: async ({ how }) => (await fail(how, "encode"), how), decode: async (how) => (await fail(how, "decode"), new Bad(how)) });
    const give = task("give", ({ how }) => ({ bad: new Bad(how) }));
    const take = task("take", ({ bad }) => ({ how: bad.how }));
    const late = task("late", ({ bad }) => ({ how: bad.how }), { timeoutMs: 100 });
    const peek = task("peek", ({ model }, ctx) => (note(ctx.info.instance), { w: ctx.info.config.peek.model.w }));
    export default pipeline("p", () => ({
      a: take(give({ how: sweep(["encode", "decode", "fine"]) })).how,
      b: late(give({ how: "decode hangs" })).how,
      c: peek({ model: sweep([new Model(1)]) }).w,
    }));`);
  const { errors, outputs } = await project.run(["--keep-going"]);
  expect(Object.fromEntries(errors.map(({ task, kind, message }) => [task, `${kind}: ${message}`]))).toEqual({
    give: "threw: no encode",
    take: "threw: no decode",
    late: expect.stringMatching(/^timeout/),
    peek: expect.stringContaining("ctx.info.config.peek.model needs an async codec"),
  });
  expect([project.notes(), valuesOf(outputs.a ?? []).filter((how) => how !== "fine")]).toEqual([["peek[0]"], []]);
});

test("a detached run keeps such a result", async () => {
  const project = Project.of(`${CODECS} export default pipeline("p", () => make({ w: 2 }));`);
  const id = (await project.cli(["submit", "pipeline.ts"])).stdout.trim();
  const { stdout } = await project.cli(["result", id, "--wait", "--json"]);
  expect(JSON.parse(stdout).outputs).toEqual({ model: { w: 2 } });
});

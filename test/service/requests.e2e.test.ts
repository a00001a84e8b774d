import { expect, test } from "vitest";
import { CLI, logsIn, Project } from "../support/project.js";
import { script, valueOf } from "./support.js";

test.each(["thread", "process", "inline"])(
  "requests share warm %s workers, and each has run's result",
  async (isolation) => {
    const { value, project } = await script(`
    const score = task("score", ({ x }, ctx) => ({ y: x * ctx.state, id: ctx.info.runId }), {
      setup: () => (note("setup"), 3),
      teardown: () => note("teardown"),
    });
    const main = pipeline("main", ({ x }) => score({ x }));
    const service = await open(main, { ...MEMORY, isolation: "${isolation}" });
    const before = notes();
    const results = await Promise.all(range(300).map((x) => service.run({ x })));
    await service.close();
    await service.close();
    report({ before, results, runId: service.runId, after: await refusal(service.run({ x: 1 })) });
  `);
    expect(value.before).toEqual(["setup", "setup"]);
    expect(project.notes()).toEqual(["setup", "setup", "teardown", "teardown"]);
    for (const [x, result] of value.results.entries()) {
      const runId = `${value.runId}-${x + 1}`;
      const counts = { ran: 1, cached: 0, failed: 0, skipped: 0 };
      expect(result).toEqual({
        ok: true,
        runId,
        outputs: { y: 3 * x, id: runId },
        counts,
        errors: [],
        logDir: expect.any(String),
      });
    }
    expect(value.after).toBe('InvalidError: The service "main" is closed. Call open() for a new one.');
  },
);

test("`await using` closes a service, after the requests that were made", async () => {
  const project = new Project({
    "main.ts": `
      import { open, pipeline, task } from "millrace";
      const slow = task("slow", async () => (await new Promise((r) => setTimeout(r, 200)), { y: 1 }));
      const main = pipeline("main", () => slow());
      let late;
      {
        await using service = await open(main, { store: "memory", workers: 1 });
        void service.run().then((result) => (late = result.outputs));
      }
      console.log(JSON.stringify(late));`,
  });
  const tsx = new URL(import.meta.resolve("tsx")).href;
  expect(await project.node(["--import", tsx, "main.ts"])).toMatchObject({ code: 0, stdout: '{"y":1}\n' });
});

test("requests may sweep, branch and grow, each with configs of its own", async () => {
  const value = await valueOf(`
    const list = task("list", ({ n }) => ({ items: range(n), odd: n % 2 === 1 }));
    const tell = task("tell", async ({ a }, ctx) => (await sleep(1), { config: ctx.info.config }), { concurrency: 4 });
    const tag = task("tag", ({ b }, ctx) => ({ config: ctx.info.config }));
    const main = pipeline("main", ({ n, bs }) => {
      const { items, odd } = list({ n });
      return { told: tell({ a: sweep(items) }).config, tagged: tag({ b: bs }).config, kind: when(odd, () => "odd", () => "even") };
    });
    const service = await open(main, MEMORY);
    const results = await Promise.all(range(12).map((n) => service.run({ n, bs: n % 3 ? sweep([n, -n]) : n })));
    await service.close();
    report(results.map(brief));
  `);
  for (const [n, outputs] of value.entries()) {
    const listed = (configs) => configs.map((config) => ({ value: config, config }));
    expect(outputs).toEqual({
      told: listed([...Array(n).keys()].map((a) => ({ tell: { a } }))),
      tagged: n % 3 ? listed([n, -n].map((b) => ({ tag: { b } }))) : {},
      kind: n % 2 ? "odd" : "even",
    });
  }
});

test("a workflow, and a pipeline that defines tasks in its body or by its inputs, can be served", async () => {
  const value = await valueOf(`
    import { step, workflow } from "millrace/workflow";
    const double = task("double", ({ x }) => ({ y: 2 * x }));
    const flow = workflow("flow", [step(double)], { outputs: ["y"] });
    const own = pipeline("own", ({ x, scale = undefined }) =>
      scale === undefined ? double({ x }) : task("scaled", ({ x, scale }) => ({ y: x * scale }))({ x, scale }));
    const [a, b] = [await open(flow, MEMORY), await open(own, MEMORY)];
    const results = await Promise.all([a.run({ x: 1 }), a.run({ x: 2 }), b.run({ x: 3 }), b.run({ x: 3, scale: 5 }), b.run({ x: 4, scale: 5 })]);
    await Promise.all([a.close(), b.close()]);
    report(results.map((result) => brief(result).y ?? brief(result)));
  `);
  expect(value).toEqual([2, 4, 6, 15, 20]);
});

test("a durable service shares the cache with runs, sees changed files, and is recorded as one run", async () => {
  const { value, project } = await script(`
    const read = task("read", ({ path, n }, ctx) => (ctx.log.info("reading"), { text: fs.readFileSync(path, "utf8") + n }));
    const main = pipeline("main", ({ ns }) => read({ path: file("data.txt"), n: sweep(ns) }));
    const service = await (async () => (threadId || fs.writeFileSync("data.txt", "a"), open(main, { workers: 2, quiet: true })))();
    const seen = [];
    const ask = async (n, options) => {
      const { outputs, counts } = await service.run({ ns: [n, n + 1] }, options);
      seen.push(outputs.text.map(({ value }) => value) + " " + counts.ran + "/" + counts.cached);
    };
    await ask(1);
    await ask(2);
    fs.writeFileSync("data.txt", "b");
    await ask(2);
    await ask(2, { force: "read" });
    await service.close();
    const { counts } = await run(main, { inputs: { ns: [2, 3] }, quiet: true, name: "plain" });
    report({ seen, counts, runId: service.runId });
  `);
  expect(value.seen).toEqual(["a1,a2 2/0", "a2,a3 1/1", "b2,b3 2/0", "b2,b3 2/0"]);
  expect(value.counts).toMatchObject({ ran: 0, cached: 2 });
  const json = async (...args) => JSON.parse((await project.node([CLI, ...args, "--json"])).stdout);
  const runs = await json("runs");
  expect(runs).toHaveLength(2);
  expect(runs[1]).toMatchObject({ id: value.runId, state: "succeeded", instances: 8, counts: { ran: 7, cached: 1 } });
  const rows = await json("results", "read", "--run", value.runId);
  expect(rows.map(({ config, outputs }) => `${config.read.n}${outputs.text}`)).toEqual([
    "1a1",
    "2a2",
    "2a2",
    "3a3",
    "2b2",
    "3b3",
    "2b2",
    "3b3",
  ]);
  const lines = Object.values(logsIn(runs[1].logDir)).flat();
  expect(lines.map(({ request }) => request).sort()).toEqual([1, 1, 2, 3, 3, 4, 4]);
  const ofRequest = await project.cli(["results", "read", "--run", `${value.runId}-2`]);
  expect(ofRequest.stderr).toContain(`is a request of the service ${value.runId}`);
});

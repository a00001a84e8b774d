import { expect, test } from "vitest";
import { Project } from "../support/project.js";
import { script, valueOf } from "./support.js";

const ALL = ["thread", "process", "inline"];

test.each(ALL)("a task with concurrency has that many calls at once on one %s worker", async (isolation) => {
  const { value, project } = await script(`
    let open_ = 0;
    const fetch = task("fetch", async ({ x }, ctx) => {
      const level = ++open_;
      await ctx.save("x", x);
      await sleep(x < 5 ? 150 : 5);
      open_--;
      return { level, x: await ctx.load("x"), big: new Float64Array(20_000).fill(x), where: where() };
    }, { concurrency: 5, setup: async () => (await sleep(20), note("setup")) });
    const last = task("last", ({ big }) => ({ y: big.at(-1) }));
    const main = pipeline("main", ({ x }) => {
      const { big, level, where, x: loaded } = fetch({ x });
      return { level, where, loaded, y: last({ big }).y };
    });
    const service = await open(main, { store: "memory", workers: 1, isolation: "${isolation}" });
    report((await Promise.all(range(40).map((x) => service.run({ x })))).map(brief));
    await service.close();
  `);
  expect(value.map(({ loaded, y }) => [loaded, y])).toEqual([...Array(40).keys()].map((x) => [x, x]));
  expect(Math.max(...value.map(({ level }) => level))).toBe(5);
  expect(new Set(value.map(({ where }) => where)).size).toBe(1);
  expect(project.notes()).toEqual(["setup"]);
});

test("concurrency serves a plain run too, over all its workers, with the cache and recycling", async () => {
  const project = Project.of(`
    import { threadId } from "node:worker_threads";
    const fetch = task("fetch", async ({ i }) => {
      note("in");
      // Only passes if 6 are under way at once.
      while (fs.readFileSync("notes.txt", "utf8").length < 18) await sleep(5);
      return { i, threadId };
    }, { concurrency: 3, setup: () => sleep(20) });
    export default pipeline("main", () => fetch({ i: sweep(range(20)) }));
  `);
  const first = await project.run(["--recycle-after-tasks", "5"]);
  expect(first.outputs.i.map(({ value }) => value)).toEqual([...Array(20).keys()]);
  const threads = first.outputs.threadId.map(({ value }) => value);
  for (const id of threads) expect(threads.filter((other) => other === id).length).toBeLessThanOrEqual(5);
  project.edit("pipeline.ts", "concurrency: 3", "concurrency: 4");
  expect((await project.run()).counts).toMatchObject({ ran: 0, cached: 20 });
});

const SIDE = `
const act = task("act", async ({ how }, ctx) => {
  note(how);
  if (how === "hang") await new Promise(() => {});
  await sleep(how === "fine" ? 400 : 50);
  if (how === "exit") process.exit(3);
  if (how === "spin") for (;;);
  if (how === "stray") await new Promise(() => setTimeout(() => { throw new RangeError("stray"); }));
  return { where: where() };
}, { concurrency: 8, timeoutMs: 800 });
const main = pipeline("main", ({ how }) => act({ how }));
`;

test.each(ALL)("a call that hangs is dropped, and its %s worker goes on with the others", async (isolation) => {
  const { value, project } = await script(`${SIDE}
    const service = await open(main, { store: "memory", workers: 1, graceMs: 20, isolation: "${isolation}" });
    const results = [service.run({ how: "hang" }), service.run({ how: "hang" }, { signal: AbortSignal.timeout(150) }), service.run({ how: "fine" })];
    await sleep(800);
    results.push(service.run({ how: "fine" }));
    report((await Promise.all(results)).map(brief));
    await service.close();
  `);
  expect(value).toEqual(["act timeout TimeoutError", "act cancelled AbortError", { where: value[2].where }, value[2]]);
  expect(project.notes()).toHaveLength(4);
});

test.each(["thread", "process"])(
  "of the calls on a %s that dies or blocks, only the guilty one fails",
  async (isolation) => {
    const value = await valueOf(`${SIDE}
    const service = await open(main, { store: "memory", workers: 1, isolation: "${isolation}" });
    const beside = async (how, delay) => {
      const guilty = service.run({ how });
      await sleep(delay);
      const results = await Promise.all([guilty, service.run({ how: "quick" }), service.run({ how: "fine" })]);
      return results.map((result) => result.ok || brief(result));
    };
    report([await beside("stray", 0), await beside("exit", 0), await beside("spin", 10)]);
    await service.close();
  `);
    const guilty = ["act threw RangeError", "act crashed WorkerCrash", "act timeout TimeoutError"];
    expect(value).toEqual(guilty.map((failure) => [failure, true, true]));
  },
);

test.each(["thread", "process"])(
  "start-up hooks run once in each %s worker, in order and before setup",
  async (isolation) => {
    const { project } = await script(`
    const hook = (name) => task(name, (_, { resource }) => note(resource.id + " " + name));
    const [all, f, g] = ["all", "f", "g"].map(hook);
    const stage = (group) => task(group, ({ x }) => (x === 0 && process.exit(1), { x }), { group, setup: ({ resource }) => note(resource.id + " setup") });
    const [one, two] = ["one", "two"].map(stage);
    const main = pipeline("main", ({ x }) => one({ x: two({ x }).x }));
    const groups = { one: { replicas: 2, onStart: [f, g, g] }, two: { onStart: [f] } };
    const service = await open(main, { ...MEMORY, isolation: "${isolation}", onStart: [all], groups });
    for (const x of [1, 0, 2]) assert.equal((await service.run({ x })).ok, x > 0);
    await service.close();
  `);
    const of = (id) =>
      project
        .notes()
        .filter((note) => note.startsWith(id))
        .map((note) => note.split(" ")[1])
        .join(" ");
    expect(["one:0", "one:1", "two:0", "cpu"].map(of)).toEqual([
      "all f g g setup",
      "all f g g setup",
      "all f setup all f setup",
      "",
    ]);
  },
);

test("a hook that fails keeps a service from opening, and fails a run", async () => {
  const value = await valueOf(`
    const hook = task("hook", async () => { throw new Error("no licence"); });
    const work = task("work", () => note("ran"));
    const main = pipeline("main", () => void work());
    const options = { ...MEMORY, quiet: true, onStart: [hook] };
    report([await refusal(open(main, options)), (await run(main, options)).errors[0].message, notes()]);
  `);
  const reason = 'The start-up hook "hook" failed: no licence';
  expect(value).toEqual([`Error: "main" could not be opened. ${reason}`, reason, []]);
});

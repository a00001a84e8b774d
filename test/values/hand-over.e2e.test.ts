import { describe, expect, test } from "vitest";
import { Project, valuesOf } from "../support/project.js";

const TASKS = `
  import { move } from "millrace";
  const kept = [];
  const rowsOf = (n) => range(20_000).map((i) => ({ i, n, tags: ["a"] }));
  const make = task("make", ({ n }) => (note("make"), { rows: (kept[n] = rowsOf(n)), xs: new Float64Array(1e5).fill(n) }));
  const give = task("give", ({ n }) => (note("give"), { rows: move((kept[n] = rowsOf(n))), xs: move(new Float64Array(1e5).fill(n)) }));
  const spoil = (rows, xs) => (rows[0].tags.push("b"), xs[0]++, [rows[0].tags.join(), xs[0], xs.buffer.byteLength]);
  const edit = task("edit", ({ rows, xs }) => ({ y: [rows === kept[rows[0].n], ...spoil(rows, xs)].join() }));`;

describe.each([
  ["memory", "thread"],
  ["memory", "process"],
  [".millrace", "thread"],
])("with the store %s, on a %s", (store, isolation) => {
  const run = (project, ...flags) => project.run(["--store", store, "--isolation", isolation, ...flags]);

  test("one reader gets a copy, or after move() the value itself; several each get their own", async () => {
    const project = Project.of(`${TASKS}
      const twice = task("twice", ({ a, b }) => (a.pop(), { y: b.length }));
      const frozen = task("frozen", ({ rows }) => ({ y: Object.isFrozen(rows[0]) }));
      const other = task("other", ({ rows, xs }) => ({ y: spoil(rows, xs).join() }));
      export default pipeline("main", () => {
        const [both, { rows }] = [give({ n: 5 }), give({ n: 6 })];
        return {
          copied: edit(make({ n: sweep([1, 2]) })).y,
          moved: edit(give({ n: sweep([3, 4]) })).y,
          several: [edit(both).y, other(both).y],
          twice: twice({ a: rows, b: rows }).y,
          frozen: frozen({ rows: share(give({ n: 7 }).rows) }).y,
        };
      });`);
    const { outputs, counts } = await run(project);
    expect({ ...outputs, copied: valuesOf(outputs.copied), moved: valuesOf(outputs.moved) }).toEqual({
      copied: ["false,a,b,2,800000", "false,a,b,3,800000"],
      moved: ["true,a,b,4,800000", "true,a,b,5,800000"],
      several: ["false,a,b,6,800000", "a,b,6,800000"],
      twice: 20_000,
      frozen: true,
    });
    expect([counts.ran, project.notes().length]).toEqual([15, 7]);
  });

  test("a retry, a crash and a recycled worker each start from the value as it was made", async () => {
    const project = Project.of(`${TASKS}
      const flaky = task("flaky", ({ rows, xs }, { attempt }) => {
        const y = spoil(rows, xs).join();
        if (attempt === 1) throw new Error("once");
        if (attempt === 2) process.exit(1);
        return { y };
      }, { retries: 2, backoffMs: 0 });
      export default pipeline("main", () => ({ a: flaky(give({ n: 1 })).y, b: edit(make({ n: 2 })).y }));`);
    for (const flags of [[], ["--recycle-after-tasks", "1", "--force", "all"]]) {
      expect((await run(project, ...flags)).outputs).toEqual({ a: "a,b,2,800000", b: "false,a,b,3,800000" });
      expect(project.takeNotes()).toEqual(["give", "make"]);
    }
  });
});

test("a value that is only in its worker is made again if that dies, and one that cannot be sent is still refused", async () => {
  const project = Project.of(`${TASKS}
    const doomed = task("doomed", () => {
      note("doomed");
      if (fs.readFileSync("notes.txt", "utf8") === "doomed\\n") setImmediate(() => process.kill(process.pid, "SIGKILL"));
      return { rows: move(rowsOf(1)), xs: new Float64Array(1) };
    });
    const bad = task("bad", () => ({ rows: move([...rowsOf(1), { f() {} }]) }));
    export default pipeline("main", () => ({ y: edit(doomed()).y, z: edit(bad()).y }));`);
  const { outputs, errors } = await project.run(["--store", "memory", "--isolation", "process", "--keep-going"]);
  expect([outputs.y, project.notes()]).toEqual(["false,a,b,1,8", ["doomed", "doomed"]]);
  expect(errors).toMatchObject([
    { task: "bad", message: expect.stringContaining("outputs.rows[20000].f is a function") },
  ]);
});

test("a long chain that leaves the cache runs only its new links, and finds its way back", async () => {
  const project = Project.of(`
    const link = task("link", ({ x, i }) => ({ x: i === 3000 ? 0 : x + 1 }));
    export default pipeline("main", ({ start }) => range(5000).reduce(({ x }, i) => link({ x, i }), { x: start }));`);
  await project.run(["--input", "start=0"]);
  const { outputs, counts } = await project.run(["--input", "start=0.5"]);
  expect([outputs.x, counts.ran, counts.cached]).toEqual([1999, 3001, 1999]);
  expect((await project.run(["--input", "start=0.5"])).counts.ran).toBe(0);
});

import { describe, expect, test } from "vitest";
import { Project, valuesOf } from "../support/project.js";

const TASKS = `
const list = task("list", ({ items }) => ({ items }));
const upTo = task("upTo", ({ n }) => { if (n < 0) throw new Error("negative"); return { items: range(n) }; });
const echo = task("echo", ({ x }) => (note(JSON.stringify(x)), { x }));
const values = task("values", ({ all }) => ({ values: all.map((item) => item.value) }));
const risky = task("risky", ({ x }) => { if (x === 2) throw new Error("two"); return { x, twice: 2 * x }; });
`;
const project = (body) => Project.of(`${TASKS} export default pipeline("p", ${body});`);

describe("a sweep over a computed list", () => {
  test("is cached for each item, and a dry run follows it as far as the cache does", async () => {
    const sweeping = project(`({ items }) => values({ all: gather(echo({ x: sweep(list({ items }).items) }).x) })`);
    const input = (items) => ["--input", `items=${JSON.stringify(items)}`];
    expect((await sweeping.run(input(["a", { b: 1 }]))).outputs.values).toEqual(["a", { b: 1 }]);
    sweeping.takeNotes();
    expect(await sweeping.run([...input(["a", { b: 1 }]), "--dry-run"])).toMatchObject({ cached: 4, planned: [] });
    const { planned } = await sweeping.run([...input(["new"]), "--dry-run"]);
    expect(planned.map(({ task, certain }) => [task, certain])).toEqual([
      ["list", true],
      ["echo", false],
      ["values", false],
    ]);
    expect((await sweeping.run(input(["new", "a", { b: 1 }]))).counts).toEqual({
      ran: 3,
      cached: 2,
      failed: 0,
      skipped: 0,
    });
    expect(sweeping.notes()).toEqual(['"new"']);
    expect((await sweeping.run(input([]))).outputs.values).toEqual([]);
  });

  test.each(["memory", ".millrace"])("nests, with lists of different lengths, in the store %s", async (store) => {
    const { outputs } = await project(`() => {
      const n = sweep(list({ items: [2, 0, 3] }).items);
      const i = sweep(upTo({ n }).items);
      const letter = sweep(["a", "b"]);
      const { x } = echo({ x: { n, i, letter } });
      return { all: x, byN: values({ all: gather(echo({ x: i }).x, { by: [n] }) }).values, byLetter: gather(x, { by: [letter] }), byI: gather(x, { by: [i] }) };
    }`).run(["--store", store]);
    const points = [
      [2, 0],
      [2, 1],
      [3, 0],
      [3, 1],
      [3, 2],
    ].flatMap(([n, i]) => ["a", "b"].map((letter) => ({ n, i, letter })));
    expect(outputs.all).toEqual(points.map((x) => ({ value: x, config: { upTo: { n: x.n }, echo: { x } } })));
    expect(outputs.byN).toEqual([2, 0, 3].map((n) => ({ value: [...Array(n).keys()], config: { upTo: { n } } })));
    expect(valuesOf(outputs.byLetter).map(valuesOf)).toEqual(
      ["a", "b"].map((letter) => points.filter((x) => x.letter === letter)),
    );
    expect(valuesOf(outputs.byI).flatMap(valuesOf)).toEqual(points);
  });

  test("keeps an earlier value for the instances that are still to come", async () => {
    const sweeping = Project.of(`${TASKS}
      const once = task("once", () => (note("once"), { big: new Uint8Array(100_000).fill(7) }));
      const use = task("use", ({ big, i }) => ({ x: big[i] + i }));
      export default pipeline("p", () => {
        const { big } = once();
        return use({ big, i: sweep(upTo({ n: use({ big, i: 0 }).x }).items) });
      });`);
    expect(valuesOf((await sweeping.run(["--store", "memory"])).outputs.x)).toEqual([7, 8, 9, 10, 11, 12, 13]);
    expect(sweeping.notes()).toEqual(["once"]);
  });

  test("may be zipped, hold references, or list the files in a task's folder", async () => {
    const sweeping = Project.of(`${TASKS}
      const split = task("split", ({ text }, ctx) => ({ paths: [0, 1].map((i) => (fs.writeFileSync(ctx.dir + "/" + i, text + i), ctx.dir + "/" + i)) }));
      const read = task("read", ({ path }) => ({ text: fs.readFileSync(path, "utf8") }));
      export default pipeline("p", ({ text }) => ({
        zipped: echo({ x: zip(upTo({ n: 2 }).items, ["a", "b"]) }).x,
        listed: echo({ x: sweep([echo({ x: 5 }).x, 6]) }).x,
        texts: read({ path: sweep(split({ text }).paths) }).text,
      }));`);
    const { outputs } = await sweeping.run(["--input", "text=a"]);
    expect([outputs.zipped, outputs.listed, outputs.texts].map(valuesOf)).toEqual([
      [
        [0, "a"],
        [1, "b"],
      ],
      [5, 6],
      ["a0", "a1"],
    ]);
    expect(valuesOf((await sweeping.run(["--input", "text=b"])).outputs.texts)).toEqual(["b0", "b1"]);
  });

  test("a list that failed does not pass for an empty one", async () => {
    const result = await project(`() => {
      const n = sweep([1, -1]);
      const { x } = echo({ x: sweep(upTo({ n }).items) });
      return { all: x, byN: values({ all: gather(x, { by: [n] }) }).values };
    }`).run(["--keep-going"]);
    expect(result).toMatchObject({ ok: false, errors: [{ task: "upTo" }], counts: { ran: 3, failed: 1, skipped: 1 } });
    expect(result.outputs).toEqual({});
  });

  test.each([
    ["is no list", `sweep(list({ items: 5 }).items)`, [], "sweep() was given 5, which is not a list"],
    ["is too long", `sweep(upTo({ n: 100 }).items)`, ["--max-instances", "50"], "past its limit of 50 instances"],
  ])("a value that %s fails the run", async (_, swept, flags, message) => {
    const result = await project(`() => echo({ x: ${swept} })`).run(flags);
    expect(result).toMatchObject({ code: 1, errors: [{ message: expect.stringContaining(message) }] });
  });
});

describe("branches", () => {
  const PARITY = `() => {
    const x = sweep([1, 2, 3]);
    const { items: isOdd } = list({ items: task("odd", ({ x }) => ({ odd: x % 2 === 1 }))({ x }).odd });
    const { kind, extra } = when(isOdd, () => ({ kind: echo({ x: ["odd", x] }).x, extra: 1 }), () => ({ kind: echo({ x: "even" }).x }));
    return { kind, extra };
  }`;

  test("when decides at each sweep point, and the other branch never runs", async () => {
    const branching = project(PARITY);
    const cold = await branching.run(["--dry-run"]);
    expect(cold.planned.at(-1)).toMatchObject({ task: "echo#2", certain: false, reason: "its branch depends on list" });
    const { ok, outputs, counts } = await branching.run();
    expect([ok, counts.skipped]).toEqual([true, 3]);
    expect(valuesOf(outputs.kind)).toEqual([["odd", 1], "even", ["odd", 3]]);
    expect(valuesOf(outputs.extra)).toEqual([1, undefined, 1]);
    expect(branching.takeNotes()).toEqual(['"even"', '["odd",1]', '["odd",3]']);
    expect(await branching.run(["--dry-run"])).toMatchObject({ cached: 9, planned: [] });
    expect((await branching.run()).counts.ran).toBe(0);
  });

  test("branches nest, and may sweep and gather inside", async () => {
    const branching = project(`() => {
      const n = sweep([0, 2, 3]);
      return { all: when(n, () => match(n, {
        2: () => values({ all: gather(echo({ x: sweep(upTo({ n }).items) }).x) }).values,
      }, () => echo({ x: "other" }).x), () => "none") };
    }`);
    const { outputs } = await branching.run();
    expect(valuesOf(outputs.all)).toEqual(["none", [0, 1], "other"]);
    expect(outputs.all[1].config.when).toEqual({ on: 2 });
    expect(branching.takeNotes()).toEqual(['"other"', "0", "1"]);
  });

  test("a branch may return a task's outputs whole", async () => {
    const branching = project(
      `({ kind }) => ({ x: match(kind, { a: () => echo({ x: "A" }), b: () => risky({ x: 7 }) }).x })`,
    );
    expect((await branching.run(["--input", "kind=b"])).outputs).toEqual({ x: 7 });
    const unmatched = await branching.run(["--input", "kind=c"]);
    expect(unmatched.errors).toMatchObject([
      { message: expect.stringContaining("match() has no case for 'c'. The cases are: a, b.") },
    ]);
    expect(branching.notes()).toEqual([]);
  });

  test("a failure in the taken branch fails the run, and never gives the other branch's value", async () => {
    const result = await project(`() => ({ x: when(true, () => risky({ x: 2 }).x, () => 0) })`).run(["--keep-going"]);
    expect([result.ok, result.outputs]).toEqual([false, {}]);
  });

  test("after orders tasks that pass no value", async () => {
    const ordered = Project.of(`
      const slow = task("slow", ({ i }) => (block(60 * i), note("slow")));
      const next = task("next", () => note("next"));
      export default pipeline("p", () => void after(slow({ i: sweep([1, 2, 3]) }), () => next()));`);
    await ordered.run();
    expect(ordered.notes()).toEqual(["slow", "slow", "slow", "next"]);
  });
});

describe("fallback", () => {
  test("lets a sweep gather the points that worked, and tries the failed one again next time", async () => {
    const sweeping = project(
      `() => values({ all: gather(fallback(echo({ x: risky({ x: sweep([1, 2, 3]) }).x }).x, null)) })`,
    );
    const result = await sweeping.run(["--workers", "1"]);
    expect(result).toMatchObject({
      ok: true,
      code: 0,
      outputs: { values: [1, null, 3] },
      counts: { ran: 5, failed: 1, skipped: 1 },
    });
    expect(result.errors).toMatchObject([{ task: "risky", message: "two", handled: true }]);
    expect(result.stderr).toMatch(/warning: risky\[1\].* threw: Error: two/);
    expect((await sweeping.run()).counts).toMatchObject({ ran: 0, failed: 1 });
  });

  test("calls its alternative's tasks only where they are needed", async () => {
    const sweeping = project(`() => {
      const x = sweep([1, 2]);
      return { x: fallback(risky({ x }), () => echo({ x: ["spare", x] })).x };
    }`);
    expect(valuesOf((await sweeping.run()).outputs.x)).toEqual([1, ["spare", 2]]);
    expect(sweeping.notes()).toEqual(['["spare",2]']);
  });

  test("does not hide a failure that something else depends on, nor one of the alternative", async () => {
    for (const body of [`{ safe: fallback(x, 0), bare: twice }`, `{ x: fallback(x, () => upTo({ n: -1 }).items) }`]) {
      const result = await project(`() => { const { x, twice } = risky({ x: 2 }); return ${body}; }`).run();
      expect([result.ok, result.errors.filter(({ handled }) => !handled).length]).toEqual([false, 1]);
    }
  });
});

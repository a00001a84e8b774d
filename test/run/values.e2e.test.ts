import { existsSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { PRELUDE, Project, valuesOf } from "../support/project.js";

test("values are identical on every route", async () => {
  const project = new Project({
    "script.mjs": `${PRELUDE}
      import { deepStrictEqual } from "node:assert";
      class Vector { constructor(xs) { this.xs = xs; } }
      registerCodec(Vector, { encode: (vector) => vector.xs, decode: (xs) => new Vector(xs) });
      const sample = (padding) => ({
        z: Buffer.from("bytes").subarray(1), view: Float32Array.of(1, 2, 3, 4).subarray(1, 3), data: new DataView(Uint8Array.of(1, 2, 3).buffer, 1),
        map: new Map([[{ k: 1 }, new Set([1n, -(2n ** 80n)])]]), date: new Date(5), odd: [NaN, -0, undefined, -Infinity, null],
        text: "\\0é☃😀\\ud800", vector: new Vector(Int8Array.of(-1)), padding: "x".repeat(padding),
        error: Object.assign(new RangeError("far", { cause: 7 }), { code: "E_FAR" }),
      });
      const make = task("make", ({ padding }) => ({ value: sample(padding) }));
      const pass = task("pass", ({ value, literal, padding }) => {
        for (const got of [value, literal]) deepStrictEqual(got, sample(padding));
        return { value };
      });
      const p = pipeline("p", () => {
        const [padding, literal] = zip([0, 100_000], [sample(0), sample(100_000)]);
        return pass({ value: make({ padding }).value, literal, padding });
      });
      for (const [isolation, store] of [["inline", "memory"], ["thread", "memory"], ["process", "memory"], ["thread", "kept"], ["thread", "kept"]]) {
        const { outputs, errors, counts } = await run(p, { isolation, store, quiet: true, workers: 2 });
        deepStrictEqual(errors, []);
        deepStrictEqual(outputs.value.map((item) => item.value), [sample(0), sample(100_000)]);
        deepStrictEqual(Object.keys(outputs.value[0].value), Object.keys(sample(0)));
        console.log(counts.cached + "");
      }`,
  });
  expect(await project.node(["script.mjs"])).toMatchObject({ stderr: "", stdout: "0\n0\n0\n0\n4\n" });
});

describe.each(["inline", "thread", "process"])("with %s isolation", (isolation) => {
  test.each([4, 100_000])("changing an input of %i numbers harms nobody", async (size) => {
    const { outputs } = await Project.of(
      `
      const make = task("make", () => ({ xs: new Float64Array(${size}), list: [0] }));
      const spoil = task("spoil", ({ xs, list, literal }) => ({ seen: xs[0]++ + list[0]++ + literal[0]++ }));
      export default pipeline("p", () => {
        const { xs, list } = make();
        return spoil({ xs, list, literal: new Float64Array(${size}), i: sweep(range(30)) });
      });`,
    ).run(["--isolation", isolation]);
    expect(new Set(valuesOf(outputs.seen))).toEqual(new Set([0]));
  });

  test("a shared value is in shared memory, frozen, and decoded once a worker", async () => {
    const project = Project.of(`
      const table = () => ({ xs: new Float64Array(50_000).fill(2), names: ["a"], index: new Map([["a", 1]]) });
      const make = task("make", () => ({ marked: share(table()), plain: table() }));
      const met = new Set();
      const read = task("read", ({ value }) => {
        met.add(value);
        let mapChanged = true;
        try { value.index.set("b", 2); } catch { mapChanged = false; }
        return { seen: [value.xs[49_999], value.xs.buffer instanceof SharedArrayBuffer, Object.isFrozen(value.names), mapChanged, met.size <= 3] };
      }, { cache: false });
      export default pipeline("p", () => {
        const { marked, plain } = make();
        const i = sweep(range(10));
        return { all: [marked, share(plain), share(table())].map((value) => read({ value, i }).seen) };
      });`);
    for (const cached of [0, 1]) {
      const result = await project.run(["--isolation", isolation, "--workers", "1"]);
      expect(result.counts.cached).toBe(cached);
      expect(result.outputs.all.flatMap(valuesOf)).toEqual(Array(30).fill([2, true, true, false, true]));
    }
  });

  test("a checkpoint survives a failed attempt and a failed run, and goes on success", async () => {
    const project = Project.of(`
      const train = task("train", async (_, { load, save, delete: drop }) => {
        const epochs = (await load("epochs")) ?? new Set();
        await save("epochs", epochs.add(epochs.size));
        await save("../scratch", 1);
        await drop("../scratch");
        if (epochs.size < 3) throw new Error("interrupted");
        return { epochs, scratch: (await load("../scratch")) ?? "gone" };
      }, { retries: 1, backoffMs: 0 });
      export default pipeline("p", ({ rate }) => train({ rate }));`);
    const attempt = (...flags) => project.run(["--isolation", isolation, "--input", ...flags]);
    expect((await attempt("rate=1")).ok).toBe(false);
    expect((await attempt("rate=2")).ok).toBe(false);
    expect((await attempt("rate=2", "--force", "train")).ok).toBe(false);
    expect((await attempt("rate=1")).outputs).toEqual({ epochs: [0, 1, 2], scratch: "gone" });
    const left = readdirSync(project.path(".millrace/documents/checkpoints"), { recursive: true, withFileTypes: true });
    expect(left.filter((entry) => entry.isFile())).toHaveLength(1);
  });
});

test("threads read one copy of a shared array", async () => {
  const { outputs } = await Project.of(
    `
    const meet = task("meet", ({ counter }) => {
      Atomics.add(counter, 0, 1);
      for (let tries = 0; tries < 6000 && Atomics.load(counter, 0) < 2; tries++) block(10);
      return { count: Atomics.load(counter, 0) };
    });
    export default pipeline("p", () => meet({ counter: share(new Int32Array(1)), i: sweep([1, 2]) }));`,
  ).run();
  expect(valuesOf(outputs.count)).toEqual([2, 2]);
});

test("a synchronous task's checkpoint is there for its retry", async () => {
  const { outputs } = await Project.of(
    `
    const t = task("t", (_, ctx) => {
      if (ctx.attempt > 1) return ctx.load("step").then((step) => ({ step }));
      void ctx.save("step", 5);
      throw new Error("once");
    }, { retries: 1 });
    export default pipeline("p", () => t());`,
  ).run();
  expect(outputs).toEqual({ step: 5 });
});

const FOLDERS = `
  const write = task("write", ({ text }, ctx) => {
    note("write " + fs.readdirSync(ctx.dir).length);
    fs.writeFileSync(ctx.dir + "/model.txt", text.trim());
    if (ctx.attempt === 1) throw new Error("half done");
    return { paths: { model: ctx.dir + "/model.txt" } };
  }, { retries: 1, backoffMs: 0 });
  const relay = task("relay", ({ paths }) => (note("relay"), { path: paths.model }));
  const read = task("read", ({ path, n }) => (note("read"), { text: fs.readFileSync(path, "utf8") }));
  export default pipeline("p", ({ text, n = 0 }) => {
    const { path } = relay({ paths: write({ text }).paths });
    return { path, text: read({ path, n }).text };
  });`;

test("a task's folder is published with its result, and its content is what descendants depend on", async () => {
  const project = Project.of(FOLDERS);
  const first = await project.run(["--input", "text=one"]);
  expect(first.outputs.text).toBe("one");
  expect(first.outputs.path.startsWith(project.path(".millrace/files"))).toBe(true);
  expect(project.takeNotes()).toEqual(["read", "relay", "write 0", "write 0"]);
  expect((await project.run(["--input", "text=two"])).outputs.text).toBe("two");
  project.takeNotes();
  await project.run(["--input", "text=one "]);
  expect(project.takeNotes()).toEqual(["write 0", "write 0"]);
});

test.each([
  ["changed", (path) => writeFileSync(path, "tampered")],
  ["removed", (path) => rmSync(`${path}/..`.replace("/model.txt/..", ""), { recursive: true })],
])("a folder that was %s is made again", async (_, damage) => {
  const project = Project.of(FOLDERS);
  damage((await project.run(["--input", "text=one"])).outputs.path);
  const again = await project.run(["--input", "text=one", "--input", "n=1"]);
  expect(again.outputs.text).toBe("one");
  expect(existsSync(again.outputs.path)).toBe(true);
});

test("folders work with the memory store, for the length of the run", async () => {
  const { outputs } = await Project.of(FOLDERS).run(["--input", "text=one", "--store", "memory"]);
  expect([outputs.text, existsSync(outputs.path)]).toEqual(["one", false]);
});

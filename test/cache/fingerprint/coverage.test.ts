import { basename } from "node:path";
import { describe, expect, it } from "vitest";
import { CodeReader } from "../../../src/cache/fingerprint/index.js";
import type { Coverage, LineRange } from "../../../src/observe/coverage.js";
import { definitionIn, installed, writeProject, type Sources } from "./project.js";

const HEAD = `import { pipeline, task } from "millrace"; import { readFileSync as read } from "node:fs"; import lib from "lib";\n`;

function coverages(main: string, names = ["t"], others: Sources = {}): Coverage[] {
  const sources = { "main.ts": HEAD + main, ...others, ...installed("lib", "1.0.0") };
  const root = writeProject(sources);
  const reader = new CodeReader();
  const state = main.includes("setup") ? "state" : undefined;
  return names.map((name) => reader.coverage(definitionIn(root, sources, { name }), state)!);
}

const show = (ranges: readonly LineRange[]) => ranges.map(({ file, from, to }) => `${basename(file)} ${from}-${to}`);

describe("reached lines", () => {
  it("hold what the task uses, and not what only the pipeline does", () => {
    const [coverage] = coverages(`const names = read("photos"); // é😀😀😀😀😀😀😀😀
      function parse(path) {
        return JSON.parse(read(path));
      }
      const config = parse("config.json");
      const unused = 1;
      const t = task("t", () => config.k);
      pipeline("p", () => t({ names }));`);
    expect(show(coverage!.reached)).toEqual(["main.ts 3-6", "main.ts 8-8"]);
    expect(show(coverage!.own)).toEqual(["main.ts 8-8"]);
    expect(structuredClone(coverage)).toEqual(coverage);
  });

  it("hold the whole of a bare import, and of data only when it is reached", () => {
    const [coverage] = coverages(
      `import "./pre.js"; import a from "./a.json"; import b from "./b.json";\ntask("t", () => a);`,
      ["t"],
      { "pre.js": "read();", "a.json": "1", "b.json": "2" },
    );
    expect(show(coverage!.reached).sort()).toEqual(["a.json 0-Infinity", "main.ts 3-3", "pre.js 0-Infinity"]);
  });
});

describe("writers", () => {
  // A line that ends in `//w` begins a writer.
  it.each(
    Object.entries({
      "a pure task": `task("t", ({ xs }) => { let n = 0; const out = []; xs.forEach((x) => { n += x; out.push(x); }); return n; });`,
      "a helper with local state": `function sum(xs) { let n = 0; xs.forEach((x) => (n += x)); return n; }\ntask("t", ({ xs }) => sum(xs));`,
      "a logger and a model": `const log = lib.logger(), model = new lib.Model(), K = { k: 1 };\ntask("t", () => { log.info(K.k); return model.predict(read("x")); });`,
      "a constructor": `class A { constructor() { this.x = read("x"); } }\ntask("t", () => new A().x);`,
      "a lazy variable": `let cache;\nconst get = () => (cache ??= read("x")); //w\ntask("t", () => get());`,
      "a table by name": `const m = new Map();\nfunction get(k) { if (!m.has(k)) m.set(k, read(k)); return m.get(k); } //w\ntask("t", ({ k }) => get(k));`,
      "an alias": `const all = { m: new Map() };\ntask("t", () => { const { m } = all; m.set(1, read("x")); }); //w`,
      "a parameter": `const m = new Map();\nconst fill = (to) => to.set(1, read("x"));\ntask("t", () => fill(m)); //w`,
      "a setter": `let kept;\nfunction keep(v) { kept = v; } //w\ntask("t", () => keep(read("x"))); //w`,
      "a callback": `let kept;\nconst get = () => //w\n  lib.get().then((v) => (kept = v)); //w\ntask("t", () => get());`,
      "a method": `class A {\nget() { return (this.x ??= read("x")); } //w\n}\nconst a = new A();\ntask("t", () => a.get());`,
      "a global": `task("t", () => (globalThis.x ??= read("x"))); //w`,
      "a local memoiser": `function once(f) { let v;\nreturn () => (v ??= f()); //w\n}\nconst get = once(() => read("x"));\ntask("t", () => get());`,
      "a memoiser in a package": `const get = lib.memoize((k) => read(k)); //w\ntask("t", () => get(1));`,
      "a memoiser, by name": `function load(k) { return read(k); } //w\nconst get = lib.memoize(load);\ntask("t", () => get(1));`,
      "a memoised reader": `const get = lib.memoize(read);\ntask("t", () => get("x")); //w`,
      "ctx.state": `task("t", (_, ctx) => (ctx.state.x ??= read("x")), //w\n{ setup: () => ({}) });`,
      "a destructured state": `task("t", (_, { state }) => state.set(1, read("x")), //w\n{ setup: () => new Map() });`,
      "a state that is only used": `task("t", (_, { state }) => state.run(read("x")),\n{ setup: () => lib.model() });`,
      "a closure of setup": `task("t", (_, { state }) => state(), { setup() { let v;\nreturn () => (v ??= read("x")); //w\n} });`,
      "a memoiser in setup": `task("t", (_, { state }) => state(), { setup: () =>\nlib.once(() => read("x")) //w\n});`,
    }),
  )("%s", (_, main) => {
    const [{ writers, states }] = coverages(main) as [Coverage];
    const expected = main.split("\n").flatMap((line, i) => (line.endsWith("//w") ? [i + 2] : []));
    expect(writers.map(({ from }) => from).sort()).toEqual(expected);
    for (const writer of writers) expect(states).toEqual(expect.arrayContaining([...writer.states]));
  });

  it("write states that only the tasks which can use them have", () => {
    const [writer, reader, other] = coverages(
      `const m = new Map(), n = new Map();
      task("t", () => m.set(1, read("x")));
      task("u", () => m.get(1));
      task("v", () => n.get(1));`,
      ["t", "u", "v"],
    );
    const [state] = writer!.writers[0]!.states;
    expect(reader!.states).toContain(state);
    expect(other!.states).not.toContain(state);
  });
});

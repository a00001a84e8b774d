import { createRequire } from "node:module";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { CodeReader, type Definition } from "../../../src/cache/fingerprint/index.js";
import { captureSite } from "../../../src/model/site.js";
import { installed, MILLRACE, side, writeProject, type Sources } from "./project.js";

const require = createRequire(import.meta.url);

/** Runs a CommonJS project in this process. It reads its run-time value from the global `given`. */
function definitionsOf(code: string, given?: unknown, rest: Sources = {}): Definition[] {
  const root = writeProject({ "main.cjs": `const { task } = require("millrace");\n${code}`, ...MILLRACE, ...rest });
  const definitions: Definition[] = [];
  const counts = new Map<string, number>();
  function recordTask(name: string, fn: Function, options?: { setup: Function }) {
    const ordinal = counts.get(name) ?? 0;
    counts.set(name, ordinal + 1);
    const functions = options ? [fn, options.setup] : [fn];
    definitions.push({ kind: "task", name, site: captureSite(recordTask), ordinal, functions });
  }
  Object.assign(globalThis, { recordTask, given });
  require(join(root, "main.cjs"));
  return definitions;
}

function digestsOf(code: string, given?: unknown, rest?: Sources): string[] {
  const reader = new CodeReader();
  return definitionsOf(code, given, rest).map((definition) => reader.fingerprint(definition)!.digest);
}

const MAKE = `const make = (k) => task("t", () => k);`;

describe("values that are only known at run time", () => {
  it.each([
    ["an argument", `${MAKE} make(given);`],
    ["a loop variable", `for (const k of [given]) task("t", () => k);`],
    ["a local of main", `function main() { const { k } = { k: given }; task("t", () => k); } main();`],
    ["a variable that is assigned later", `{ let k = 0; task("t", () => k); k = given; }`],
    ["a shadowing variable", `const k = 0; const f = () => k; ${MAKE} make(given);`],
    ["a value that setup captures", `const make = (k) => task("t", () => 0, { setup: () => k }); make(given);`],
    ["a value behind a local helper", `function make(k) { const f = () => k; task("t", () => f()); } make(given);`],
    ["a value behind a function argument", `${MAKE} const by = (n) => (x) => x * n; make(by(given));`],
    ["a function given by name", `function make(k) { const fn = () => k; task("t", fn); } make(given);`],
    ["a choice of function", `${MAKE} make([(x) => x, (x) => -x][given - 1]);`],
    ["nested data", `${MAKE} make({ a: [new Map([[1, new Set([given])]])] });`],
    ["bytes", `${MAKE} make(Float64Array.of(given));`],
    ["a date", `${MAKE} make(new Date(given));`],
    ["a field of a local class", `class A { constructor(n) { this.n = n; } } ${MAKE} make(new A(given));`],
    ["a cycle", `${MAKE} const a = { n: given }; a.self = a; make(a);`],
    ["a path in the project", `${MAKE} make(__dirname + "/data" + given);`],
  ])("tells apart, and is steady for, %s", (_, code) => {
    const digests = digestsOf(code, 1);
    expect(digestsOf(code, 1)).toEqual(digests);
    expect(digestsOf(code, 2)).not.toEqual(digests);
  });

  it("sees a value given to a factory in a package", () => {
    const kit = {
      ...installed("kit", "1.0.0", `const { task } = require("millrace"); exports.make = (k) => task("t", () => k);`),
      "node_modules/kit/package.json": `{ "version": "1.0.0" }`,
    };
    const code = `require("kit").make(given);`;
    expect(digestsOf(code, 1, kit)).toEqual(digestsOf(code, 1, kit));
    expect(digestsOf(code, 2, kit)).not.toEqual(digestsOf(code, 1, kit));
  });

  it("ignores a value that only a neighbour captures", () => {
    const code = `function make(k, j) { task("t", () => k); task("u", () => j); } make(0, given);`;
    expect(digestsOf(code, 2)[0]).toBe(digestsOf(code, 1)[0]);
  });

  it("leaves the other tasks of a loop alone when its list is edited", () => {
    const code = `for (const k of [«1, 2|0, 1, 2»]) task("t", () => k);`;
    const after = digestsOf(side(code, 2));
    expect(new Set(after).size).toBe(3);
    expect(after.slice(1)).toEqual(digestsOf(side(code, 1)));
  });

  it("follows a function argument into its helpers, for that call alone", () => {
    const code = `${MAKE} const f = () => «1|2»;\nmake(() => f());\nmake(() => 0);`;
    const [before, after] = [digestsOf(side(code, 1)), digestsOf(side(code, 2))];
    expect(after.map((digest, i) => digest === before[i])).toEqual([false, true]);
  });

  it("ignores what a task has put in its own scratch variables", () => {
    const [definition] = definitionsOf(
      `{ let calls = 0; const memo = new Map(); task("t", () => memo.set(calls++, 1)); }`,
    );
    const before = new CodeReader().fingerprint(definition!);
    definition!.functions[0]!();
    expect(new CodeReader().fingerprint(definition!)?.digest).toBe(before!.digest);
  });

  it("runs no getter and no proxy trap", () => {
    const calls: string[] = [];
    const proxy = new Proxy(
      {},
      { ownKeys: () => (calls.push("trap"), []), getPrototypeOf: () => (calls.push("trap"), null) },
    );
    digestsOf(`${MAKE} make({ proxy: given.proxy, get a() { given.calls.push("getter"); } });`, { proxy, calls });
    expect(calls).toEqual([]);
  });

  it("handles thousands of tasks that share a large value", () => {
    const code = `function main() { const all = Array.from({ length: 5000 }, (_, i) => ({ i }));
      for (const one of all) task("t" + one.i, () => all.indexOf(one)); } main();`;
    const before = process.cpuUsage();
    expect(new Set(digestsOf(code)).size).toBe(5000);
    // Hashing the list again for each task would take minutes.
    expect(process.cpuUsage(before).user / 1e6).toBeLessThan(20);
  });
});

import { basename, join } from "node:path";
import { describe, expect, it } from "vitest";
import { CodeReader } from "../../../src/cache/fingerprint/index.js";
import { define, IMPORTS, script } from "./late-writes.js";
import { definitionIn, writeProject, type Sources } from "./project.js";

const GUARD = `process.argv[1] === fileURLToPath(import.meta.url)`;
const RUN = `await run(p);`;

const between = (write: string, fn?: string) => script(`${RUN} ${write}; ${RUN}`, fn);

function lateWriteIn(source: Sources | string, entry = "main.ts") {
  const sources = typeof source === "string" ? { "main.ts": source } : source;
  const root = writeProject(sources);
  const reader = new CodeReader(() => join(root, entry));
  // A file that does not parse would give no finding either.
  expect(reader.fingerprint(definitionIn(root, sources))?.parts).toHaveProperty([`t in ${Object.keys(sources)[0]}`]);
  return reader.lateWrite(definitionIn(root, sources));
}

describe("a write between runs", () => {
  it.each<[string, string, Sources | string]>([
    ["a member", "cfg", between("cfg.k = 2")],
    ["a variable", "k", between("k++")],
    ["push", "cfg", between("cfg.list.push(1)", "() => cfg.list.length")],
    ["a Map", "cfg", between("cfg.map.set(1, 2)", "() => cfg.map.get(1)")],
    ["Object.assign", "cfg", between("Object.assign(cfg, { k: 1 })")],
    ["an alias", "cfg", between("const { deep } = cfg; deep.n = 1", "() => cfg.deep.n")],
    ["a parameter", "cfg", between("const set = (c) => { c.k = 1 }; set(cfg)")],
    ["a read in a helper", "k", between("k = 1; function get() { return k }", "() => get()")],
    ["a read in a method", "k", between("k = 1; class A { get() { return k } }", "() => new A().get()")],
    ["a read in a made function", "k", between("k = 1; function make() { return () => k }", "make()")],
    ["a read in setup", "k", between("k = 1", "() => 1, { setup: () => k }")],
    ["a loop", "cfg", script(`for (const n of [1, 2]) { cfg.k = n; ${RUN} }`)],
    ["a loop's head", "k", script(`for (k = 0; k < 3; k++) ${RUN}`)],
    ["a continue", "k", script(`while (more()) { ${RUN} if (x) { k++; continue } break }`)],
    ["a callback of map", "k", script(`[1, 2].map(async (n) => { k = n; ${RUN} })`)],
    ["a callback of then", "k", script(`run(p).then(() => { k = 1; return run(p) })`)],
    ["a function called twice", "k", script(`async function go(n) { k = n; ${RUN} } await go(1); await go(2)`)],
    ["a dry run first", "k", script(`await dryRun(p); k = 1; ${RUN}`)],
    ["the result of a run", "k", script(`k = (await run(p)).outputs.y; ${RUN}`)],
    ["a local of main", "n", `${IMPORTS} async function main() { let n; ${define("() => n")}\n${RUN} n = 1; ${RUN} }`],
    [
      "an imported object",
      "box",
      {
        "main.ts": between(`box.n = 1; import { box } from "./box.js"`, "() => box.n"),
        "box.ts": "export const box = {}",
      },
    ],
  ])("is found: %s", (_, variable, source) => {
    const found = lateWriteIn(source);
    expect(found).toMatchObject({ variable, line: 2, isGuarded: false });
    expect(basename(found!.file)).toBe("main.ts");
  });
});

describe("a write under a main guard", () => {
  it.each([
    `if (${GUARD}) { k = 1; ${RUN} }`,
    `if (${GUARD}) k = 1; ${RUN}`,
    `if (import.meta.main) { k = 1; ${RUN} }`,
    `if (import.meta.url === \`file://\${process.argv[1]}\`) { k = 1; ${RUN} }`,
    `const self = fileURLToPath(import.meta.url), isMain = self === process.argv[1]; if (isMain && x) { k = 1; ${RUN} }`,
    `async function main() { k = 1; ${RUN} } if (require.main === module) main().catch(console.error);`,
    `async function main() { k = 1; ${RUN} } import.meta.main && main();`,
    `async function main() { if (require.main !== module) return; k = 1; ${RUN} } main();`,
  ])("is found, unless the file was imported: %s", (rest) => {
    expect(lateWriteIn(script(rest))).toMatchObject({ variable: "k", line: 2, isGuarded: true });
    expect(lateWriteIn(script(rest), "other.ts")).toBeUndefined();
  });
});

describe("a harmless script", () => {
  const other = `const q = pipeline("q", () => task("u", () => { k = 5 })({}));`;
  it.each([
    ["a write before the runs", script(`k = 1; ${RUN} ${RUN}`)],
    ["a write after the last run", script(`${RUN} ${RUN} k = 1;`)],
    ["a guarded write after the last run", script(`if (${GUARD}) { ${RUN} k = 1; }`)],
    ["a write ahead of a guard", script(`k = 1; if (${GUARD}) ${RUN}`)],
    ["a write after a guard", script(`if (${GUARD}) console.log(1); k = 1; ${RUN}`)],
    ["a main with no guard", script(`async function main() { k = 1; ${RUN} } main();`)],
    ["another condition", script(`if (process.argv[2] === "big") k = 1; ${RUN}`)],
    ["a loop before the run", script(`for (const n of [1, 2]) k += n; ${RUN}`)],
    ["branches that exclude each other", script(`if (x) { k = 1; ${RUN} } else { k = 2; ${RUN} }`)],
    ["cases that break", script(`switch (x) { case 1: ${RUN} break; case 2: k = 2; ${RUN} }`)],
    ["a dry run that exits", script(`if (x) { await dryRun(p); process.exit(0) } k = 1; ${RUN}`)],
    ["a dry run that returns", script(`async function main() { if (x) return dryRun(p); k = 1; ${RUN} } main();`)],
    ["a write that ends the loop", script(`for (;;) { ${RUN} if (x) { k = 1; break } }`)],
    ["a function that is never called", script(`async function old() { ${RUN} k = 1; ${RUN} } ${RUN}`)],
    ["a later run of other tasks", script(`${other} ${RUN} k = 1; await run(q);`)],
    ["a write in another task", script(`${other} await run(q); await run(q); ${RUN}`)],
    ["a handler", between(`process.on("exit", () => { k = 1 })`)],
    ["another member", between("cfg.list.push(1); Object.assign(cfg, { other: 1 })")],
    ["a member that a helper leaves out", between("cfg.list.push(1); function f({ k }) { return k }", "() => f(cfg)")],
    ["a method that is not called", between("k++; class A { a() {} b() { return k } }", "() => new A().a()")],
    ["a copy made on loading", `const first = cfg.k; ${between("cfg.k = 1", "() => first")}`],
    ["an argument of a factory", between("cfg.k = 1; function make(n) { return () => n }", "make(cfg.k)")],
    ["a write to a copy", between("const copy = { ...cfg }; copy.k = 1; [...cfg.list].sort()", "() => cfg")],
    ["a write to a function's result", between("const of = (c) => ({ ...c }); of(cfg).k = 1")],
    ["a setter given another object", script(`const set = (c) => { c.k = 1 }; set(cfg); ${RUN} set({}); ${RUN}`)],
    ["an unknown function or method", between("mystery(cfg); cfg.reload()")],
    ["a database client", between("const db = connect(); db.set(1, 2)", "() => db.get(1)")],
    ["a counter that is reset", between("k = 0", "() => ++k")],
    ["a memo table", between("function f(n) { return (cfg.deep[n] ??= n) } f(1)", "() => f(2)")],
    ["a shadowing variable", between("{ let k = 0; k++ }")],
    [
      "a variable for each turn",
      `${IMPORTS} for (let i = 0; i < 2; i++) { const o = {}; o.i = i; ${define("() => o.i + i")} ${RUN} }`,
    ],
    ["recursion", script(`function f(c) { c.k++; if (x) f(c) } f(cfg); ${RUN}`)],
  ])("passes: %s", (_, source) => {
    expect(lateWriteIn(source)).toBeUndefined();
  });
});

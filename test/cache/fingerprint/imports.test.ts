import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { CodeReader } from "../../../src/cache/fingerprint/index.js";
import { definitionIn, fingerprintOf, HEAD, installed, side, testEdits, writeProject } from "./project.js";
import type { Edits, Sources } from "./project.js";

const main = (code: string, rest: Sources = {}): Sources => ({ "main.ts": HEAD + code, ...rest });
const script = (code: string, rest: Sources) => ({
  "main.cjs": `const { task } = require("millrace"); ${code}`,
  ...rest,
});

/** Each way to import `used`, from a module that also has `other`. */
function waysToImport(used: string, other: string): Edits {
  const lib = { "lib.ts": `export const used = () => ${used}; export const other = () => ${other};` };
  const listed = { "lib.cjs": `const used = () => ${used}; module.exports = { used, other: () => ${other} };` };
  const assigned = { "lib.cjs": `exports.used = () => ${used}; module.exports.other = () => ${other};` };
  const through = (text: string) =>
    main(`import { used } from "./mid.js"; task("t", () => used());`, { ...lib, "mid.ts": text });
  return {
    named: main(`import { used as f, other } from "./lib.js"; task("t", () => f());`, lib),
    extensionless: main(`import { used } from "./lib"; task("t", used);`, lib),
    default: main(`import f from "./lib.js"; task("t", () => f());`, {
      "lib.ts": `export default () => ${used}; export const other = ${other};`,
    }),
    namespace: main(`import * as lib from "./lib.js"; task("t", () => lib.used());`, lib),
    "re-export": through(`export { used, other } from "./lib.js";`),
    "import and export": through(`import { used as f } from "./lib.js"; export { f as used };`),
    "export *": through(`export * from "./mid.js"; export * from "./lib.js";`),
    "export * as": main(`import { lib } from "./mid.js"; task("t", () => lib.used());`, {
      ...lib,
      "mid.ts": `export * as lib from "./lib.js";`,
    }),
    "path alias": main(`import { used } from "@/lib"; task("t", () => used());`, {
      ...lib,
      "tsconfig.json": `{ "compilerOptions": { "paths": { "@/*": ["./*"] } } }`,
    }),
    "dynamic import": main(`task("t", async () => (await import("./lib.js")).used());`, lib),
    "destructured dynamic import": main(
      `task("t", async () => { const { used } = await import("./lib.js"); return used(); });`,
      lib,
    ),
    cycle: main(`import { a } from "./a.js"; task("t", () => a());`, {
      "a.ts": `import { b } from "./b.js"; export const a = () => b(); export const other = ${other};`,
      "b.ts": `import { a } from "./a.js"; export const b = () => a() + ${used};`,
    }),
    require: script(`const { used } = require("./lib.cjs"); task("t", () => used());`, listed),
    "required object": script(`const lib = require("./lib.cjs"); task("t", () => lib.used());`, assigned),
    "CommonJS by default import": main(`import lib from "./lib.cjs"; task("t", () => lib.used());`, listed),
    createRequire: main(
      `import { createRequire } from "node:module"; const load = createRequire(import.meta.url);
      task("t", () => load("./lib.cjs").used());`,
      listed,
    ),
    "import equals": main(`import lib = require("./lib.cjs"); task("t", () => lib.used());`, listed),
  };
}

describe("an imported function", () => testEdits("changes", waysToImport("«1|2»", "0")));
describe("its neighbour", () => testEdits("keeps", waysToImport("0", "«1|2»")));

describe("imports", () => {
  const table = { "table.ts": `export const table = new Map();` };
  const useTable = `import { table } from "./table.js"; task("t", () => table);`;
  testEdits("changes", {
    "which export is taken": main(
      `import { «a as f, b as g|b as f, a as g» } from "./lib.js"; task("t", () => f() - g());`,
      {
        "lib.ts": `export const a = () => 1; export const b = () => 2;`,
      },
    ),
    "which file is taken": main(`import { k } from "./«a|b».js"; task("t", () => k);`, {
      "a.ts": `export const k = 1;`,
      "b.ts": `export const k = 2;`,
    }),
    "a namespace used whole": main(`import * as lib from "./lib.js"; task("t", (x) => lib[x]);`, {
      "lib.ts": `export const a = «1|2»;`,
    }),
    "a promised namespace": main(`task("t", () => import("./lib.js").then((lib) => lib.a));`, {
      "lib.ts": `export const a = «1|2»;`,
    }),
    JSON: main(`import data from "./data.json" with { type: "json" }; task("t", () => data);`, {
      "data.json": `[«0|-0»]`,
    }),
    "changed JSON": main(`import data from "./data.json"; data.push(«1|2»); task("t", () => data);`, {
      "data.json": `[]`,
    }),
    "a binary": script(`const addon = require("./a.node"); task("t", () => addon.f());`, { "a.node": "«1|2»" }),
    "a function as module.exports": script(`const f = require("./f.cjs"); task("t", () => f());`, {
      "f.cjs": `const k = «1|2»; module.exports = () => k;`,
    }),
    "which member of module.exports": script(`const { «a|b»: f } = require("./f.cjs"); task("t", () => f);`, {
      "f.cjs": `Object.assign(exports, { a: 1, b: 2 });`,
    }),
    "exports that call each other": script(`const lib = require("./f.cjs"); task("t", () => lib.a());`, {
      "f.cjs": `module.exports = { a() { return this.b(); }, b: () => «1|2» };`,
    }),
    "a replaced export": script(`const lib = require("./f.cjs"); lib.a = «1|2»; task("t", () => lib.a);`, {
      "f.cjs": `exports.a = 0;`,
    }),
    "a changed member of module.exports": script(
      `const { a } = require("./f.cjs"); a.push(«1|2»); task("t", () => a);`,
      {
        "f.cjs": `Object.assign(exports, { a: [] });`,
      },
    ),
    "a change by the importer": main(`${useTable} table.set(1, «1|2»);`, table),
    "a change through a namespace": main(
      `import * as all from "./table.js"; Object.values(all)[0].set(1, «1|2»); ${useTable}`,
      table,
    ),
    "a change by a third module": main(`import { unused } from "./plugin.js"; ${useTable}`, {
      ...table,
      "plugin.ts": `import { table } from "./table.js"; table.set(1, «1|2»); export const unused = 0;`,
    }),
    "a setter in another module": main(`import { k, setK } from "./k.js"; setK(«1|2»); task("t", () => k);`, {
      "k.ts": `export let k = 0; export function setK(n) { k = n; }`,
    }),
    "the order of modules that change it": main(
      `import { x } from "./«a|b».js"; import { y } from "./«b|a».js"; ${useTable}`,
      {
        ...table,
        "a.ts": `import { table } from "./table.js"; table.set(0, 1);`,
        "b.ts": `import { table } from "./table.js"; table.set(0, 2);`,
      },
    ),
    "a side-effect import": main(`import "./setup.js"; task("t", () => 1);`, { "setup.ts": `configure(«1|2»);` }),
    "a package's version": main(`import { f } from "@a/b"; task("t", () => f());`, installed("@a/b", "1.0.«0|1»")),
    "a package's export": main(`import { «f|g» as h } from "lib"; task("t", () => h());`, installed("lib", "1.0.0")),
    "a package behind export *": main(`import { f } from "./mid.js"; task("t", () => f());`, {
      "mid.ts": `export * from "lib";`,
      ...installed("lib", "1.0.«0|1»"),
    }),
    "a side-effect package": main(`import "lib"; task("t", () => 1);`, installed("lib", "1.0.«0|1»")),
    "a module of Node": main(`import { join } from "node:path/«posix|win32»"; task("t", () => join("a", "b"));`),
  });

  testEdits("keeps", {
    "the layout of JSON": main(`import data from "./data.json"; task("t", () => data);`, {
      "data.json": `«[1]|[ 1.0 ]\n»`,
    }),
    "an unused package": main(
      `import { f } from "lib"; task("t", () => 1); task("u", f);`,
      installed("lib", "1.0.«0|1»"),
    ),
    "the version of millrace": main(`task("t", () => run());`, installed("millrace", "1.0.«0|1»")),
    "the node: prefix": main(`import { join } from "«|node:»path"; task("t", () => join("a"));`),
    "a module that is not loaded": main(useTable, {
      ...table,
      "b.ts": `import { table } from "./table.js"; table.set(«1|2»);`,
    }),
  });

  it("does not depend on the names of files, or on which file holds a helper", () => {
    const split = main(`import { f } from "./«a|lib/b».js"; task("t", () => f());`, {
      "«a|lib/b».ts": `export const f = () => 1;`,
    });
    const { digest } = fingerprintOf(`const f = () => 1; task("t", () => f());`);
    expect([fingerprintOf(side(split, 1)).digest, fingerprintOf(side(split, 2)).digest]).toEqual([digest, digest]);
  });

  it("reads a linked workspace package as local code", () => {
    const sources = main(`import { f } from "lib"; task("t", () => f());`, {
      "lib/package.json": `{ "name": "lib", "version": "1.0.0", "main": "index.js" }`,
      "lib/index.js": `export const f = () => 1;`,
    });
    const root = writeProject(sources);
    mkdirSync(join(root, "node_modules"));
    symlinkSync(join(root, "lib"), join(root, "node_modules/lib"), "junction");
    const before = new CodeReader().fingerprint(definitionIn(root, sources))!;
    writeFileSync(join(root, "lib/index.js"), `export const f = () => 2;`);
    expect(Object.keys(before.parts)).toContain("f in index.js");
    expect(new CodeReader().fingerprint(definitionIn(root, sources))!.digest).not.toBe(before.digest);
  });
});

describe("ways to name task", () => {
  const tasks = (callee: string) => `${callee}("t", () => 1, { retries: «1|2» }); ${callee}("u", () => «1|2»);`;
  testEdits("keeps", {
    alias: { "main.ts": `import { task as define } from "millrace"; ${tasks("define")}` },
    namespace: { "main.ts": `import * as m from "millrace"; ${tasks("m.task")}` },
    "destructured namespace": { "main.ts": `import * as m from "millrace"; const { task } = m; ${tasks("task")}` },
    constant: main(`const define = task; ${tasks("define")}`),
    "re-export": {
      "main.ts": `import { task } from "./kit.js"; ${tasks("task")}`,
      "kit.ts": `export * from "millrace";`,
    },
    "compiled CommonJS": { "main.cjs": `const millrace_1 = require("millrace"); ${tasks("(0, millrace_1.task)")}` },
  });
});

describe("widening", () => {
  testEdits("changes", {
    eval: `const k = «1|2»; task("t", () => eval("k"));`,
    "eval of an import": main(`import { k } from "./k.js"; task("t", () => eval("k"));`, {
      "k.ts": `export const k = «1|2»;`,
    }),
    "eval at the top level": `let k = 0; eval("k = «1|2»"); task("t", () => k);`,
    with: script(`const k = «1|2»; task("t", (x) => { with (x) return 1; });`, {}),
    "a computed import": `const k = «1|2»; task("t", (x) => import(x));`,
    "a file that a computed import can name": main('task("t", (x) => import(`./models/${x}.js`));', {
      "models/a.ts": `export const k = «1|2»;`,
    }),
    "a helper that does not parse": main(`import { f } from "./f.js"; task("t", () => f());`, {
      "f.ts": `import { k } from "./k.js"; export const f = () => k |> %;`,
      "k.ts": `export const k = «1|2»;`,
    }),
    "a defining file that does not parse": `task("t", () => «1|2» @@);`,
    "a call that cannot be found": `const kit = { task }; kit.task(name, () => «1|2»); task(other, () => 0);`,
  });

  testEdits("keeps", {
    "a comment in a widened module": `«|/* note */» task("t", () => eval("1"));`,
    "eval in another task": `task("t", () => 1); task("u", () => eval("«1|2»"));`,
  });
});

import { describe } from "vitest";
import { HEAD, installed, testEdits } from "./project.js";

const withTable = (code: string) => `const table = { rows: [{ n: 0 }], size: 3, map: new Map() };
  const t = /*@0*/task("t", () => table);
  ${code}`;

const withPackage = (code: string) => ({
  "main.ts": `${HEAD}import lib from "lib"; ${code}`,
  ...installed("lib", "1.0.0"),
});

describe("statements that change what a task reads", () => {
  testEdits("changes", {
    "an assignment": `let a = 0; a = «1|2»; task("t", () => a);`,
    "a destructuring assignment": `let a; ({ a } = { a: «1|2» }); task("t", () => a);`,
    "a condition": `let a = 0; if («1|2» > 1) a++; task("t", () => a);`,
    "a loop": withTable(`for (let i = 0; i < «1|2»; i++) table.rows.push(i);`),
    "a member": withTable(`table.rows[0].n = «1|2»;`),
    "a deletion": withTable(`«|delete table.size;»`),
    "a method": withTable(`table.map.set("a", «1|2»);`),
    "a method in a declaration": withTable(`const last = table.rows.push(«1|2»);`),
    "Object.assign": withTable(`Object.assign(table, { size: «1|2» });`),
    "a local function": withTable(`function grow(n) { table.size += n; } grow(«1|2»);`),
    "a chain of local functions": withTable(`const a = (n) => b(n); const b = (n) => { table.size = n; }; a(«1|2»);`),
    "a function passed on": withTable(`const grow = (n) => { table.size += n; }; [«1|2»].forEach(grow);`),
    "a function under another name": withTable(`const grow = (n) => { table.size += n; }; const g = grow; g(«1|2»);`),
    "a wrapped function": withTable(`const once = (f) => f; const g = once((n) => { table.size = n; }); g(«1|2»);`),
    "an object's method": withTable(`const api = { grow(n) { table.size += n; } }; api.grow(«1|2»);`),
    "a constructor": withTable(`class A { constructor(n) { table.size = n; } } new A(«1|2»);`),
    "a static block": withTable(`class A { static { table.size = «1|2»; } }`),
    "an immediate function": withTable(`(() => { table.size = «1|2»; })();`),
    "a parameter": withTable(`function fill(x, n) { x.size = n; } fill(table, «1|2»);`),
    "a parameter passed on": withTable(
      `const a = (x, n) => b(n, x); const b = (n, { rows }) => rows.push(n); a(table, «1|2»);`,
    ),
    "a spread argument": withTable(`function fill(n, x) { x.size = n; } fill(...[«1|2», table]);`),
    arguments: withTable(`function fill() { arguments[0].size = arguments[1]; } fill(table, «1|2»);`),
    "an unknown function": withPackage(withTable(`lib(table, «1|2»);`)),
    "an alias": withTable(`const { rows } = table; const same = rows; same.push(«1|2»);`),
    "an assigned alias": withTable(`let same; same = table; same.size = «1|2»;`),
    "the original of an alias": `const a = []; const b = a; a.push(«1|2»); task("t", () => b);`,
    "a container": withTable(`const box = { all: [table] }; box.all[0].size = «1|2»;`),
    "a container filled later": withTable(`const all = []; all.push(table); all[0].size = «1|2»;`),
    "a container's method": withTable(`const box = { table, set(n) { this.table.size = n; } }; box.set(«1|2»);`),
    "a shallow copy": withTable(`const copy = { ...table }; copy.rows.push(«1|2»);`),
    "a returned value": withTable(`const get = () => table; get().size = «1|2»;`),
    "a getter": withTable(`const box = { get it() { return table; } }; box.it.size = «1|2»;`),
    "a value passed through": withTable(`const same = (x) => x; same(table).size = «1|2»;`),
    "a callback's parameter": withTable(`table.rows.forEach((row) => { row.n = «1|2»; });`),
    "a loop variable": withTable(`for (const row of Object.values(table.rows)) row.n = «1|2»;`),
    "an element": withTable(`table.map.get("a").push(«1|2»);`),
    "a view": `const bytes = new ArrayBuffer(8); new Uint8Array(bytes)[0] = «1|2»; task("t", () => bytes);`,
    "a method with a harmless name": `class Ids { n = 0; get(k) { return (this.n += k); } }
      const ids = new Ids(); const first = ids.get(«1|2»); task("t", () => ids.n);`,
    "a closure with state": `const make = () => { let n = 0; return () => n++; }; const next = make();
      «|const skipped = next();» const mine = next(); task("t", () => mine);`,
    "a property of a function": `function f() { return f.k; } f.k = «1|2»; task("t", () => f());`,
    "a prototype of a class": `class A {} A.prototype.k = «1|2»; task("t", () => new A().k);`,
    "a member of a namespace": `namespace N { export let k = 0; task("t", () => k); } N.k = «1|2»;`,
    "the order of two changes": withTable(`«table.size++; table.size *= 2;|table.size *= 2; table.size++;»`),
    "a read moved past a change": `let a = 1; «const b = a; a++;|a++; const b = a;» task("t", () => b);`,
    "an indirect read moved past a change": `let a = 1; const f = () => a;
      «const b = f(); a++;|a++; const b = f();» task("t", () => b);`,
    "a write in main": withTable(`async function main() { table.size = «1|2»; await run(p); } main();`),
    "a write in a pipeline body": withTable(`pipeline("p", () => { table.size = «1|2»; return t(); });`),
    "a guard": `function main() { let a = 0; task("t", () => a); if («1|2» > 1) return; a = 1; } main();`,
  });

  testEdits("keeps", {
    "a trailing run": withTable(`const p = pipeline("p", () => t());
      const result = await run(p, { inputs: { table, n: «1|2» } }); console.log(table, result«|.outputs»);`),
    "an exit code": withTable(`«|process.exitCode = 1; process.stdout.write(JSON.stringify(table));»`),
    "a pipeline body": withPackage(
      withTable(`export default pipeline("p", () => t({ table, n: lib(table, «1|2») }));`),
    ),
    "a copy in a pipeline body": withTable(`pipeline("p", () => { const a = table.rows.slice(); a.push(«1|2»); });`),
    "the rest of main": `const K = [1]; async function main() { const k = 2; const t = task("t", () => K[0] * k);
      const p = pipeline("p", () => t({ K })); console.log(await run(p), K, k, «1|2»); }
      main().catch(() => { process.exitCode = «1|2»; });`,
    "another task that writes": withTable(`task("u", () => { table.size = «1|2»; });`),
    "another task given by name": withTable(`function u() { table.size = «1|2»; } task("u", u);`),
    "another task made by a wrapper": withTable(`const define = (name, fn) => task(name, (x) => fn(x));
      define("u", () => { table.size = «1|2»; });`),
    "a shared memo table": `const memo = new Map(); const f = (k) => memo.set(k, 1);
      task("t", () => f(0)); task("u", () => f(«1|2»));`,
    "a function that is never called": withTable(`function grow() { table.size = «1|2»; }`),
    "a local function that only reads": withTable(
      `const count = (x, n) => x.rows.length + n; const c = count(table, «1|2»);`,
    ),
    "the same mutator on another value": withTable(
      `const fill = (x, n) => { x.size = n; }; fill(table, 0); fill({}, «1|2»);`,
    ),
    "reading methods": withTable(`const ns = table.rows.map((row) => row.n + «1|2»); ns.push(table.map.has("a"));`),
    "a copy": withTable(`const copy = { ...table }; copy.size = «1|2»;`),
    "a primitive passed on": withPackage(`const N = 5; task("t", () => N); lib(N, «1|2»);`),
    "a primitive member passed on": withPackage(withTable(`lib(table.size, «1|2»);`)),
    "another call of a helper": `const f = (x) => x; const a = f(«1|2»); task("t", () => f(0));`,
    "a method without this": `const utils = { f: (x) => x }; const a = utils.f(«1|2»); task("t", () => utils.f(0));`,
    "a function of Node": withTable(`import fs from "node:fs"; fs.writeFileSync("«a|b»", table.rows);`),
    "a constant moved past a change": `let a = 1; «const K = [5]; a++;|a++; const K = [5];» task("t", () => a + K[0]);`,
  });
});

describe("changes to what all code shares", () => {
  testEdits("changes", {
    "a global": `globalThis.K = «1|2»; task("t", () => K);`,
    "a global through an alias": `const g = globalThis as any; g.K = «1|2»; task("t", () => K);`,
    "a global's method": `globalThis.registry.register(«1|2»); task("t", () => registry);`,
    "a prototype": `Array.prototype.sum = () => «1|2»; task("t", () => [].sum());`,
    "a defined property": `Object.defineProperty(String.prototype, "k", { value: «1|2» }); task("t", () => "".k);`,
    "Reflect.set": `Reflect.set(globalThis, "K", «1|2»); task("t", () => K);`,
    "a patch in a function": `const seed = (n) => { Math.random = () => n; }; seed(«1|2»); task("t", () => Math.random());`,
    "the environment": `process.env.TZ = "«UTC|CET»"; task("t", () => new Date(0).getHours());`,
    "a module of Node": `import os from "node:os"; os.cpus = () => «1|2»; task("t", () => os.cpus());`,
    "a package's settings": withPackage(`lib.set({ precision: «1|2» }); task("t", () => lib(1));`),
    "a package's defaults": withPackage(`lib.defaults.precision = «1|2»; task("t", () => lib(1));`),
  });

  testEdits("keeps", {
    "using globals": `const m = new Map(); m.set(1, Math.max(«1|2»)); Reflect.set(m, "a", «1|2»); task("t", () => new Map());`,
    "parsing the command line": `const args = process.argv.slice(«1|2»); args.shift(); task("t", () => 1);`,
    "using a package": withPackage(`const other = lib.sum(«1|2»); task("t", () => lib(1));`),
    "settings of an unused package": withPackage(`lib.set({ precision: «1|2» }); task("t", () => 1);`),
  });
});

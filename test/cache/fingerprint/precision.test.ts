import { describe } from "vitest";
import { HEAD, installed, testEdits } from "./project.js";

const withPackage = (code: string) => ({
  "main.ts": `${HEAD}import lib from "lib"; import other from "other"; import seedrandom from "seedrandom"; ${code}`,
  ...installed("lib", "1.0.0"),
  ...installed("other", "1.0.0"),
  ...installed("seedrandom", "1.0.0"),
});
const usingPackage = (code: string) => withPackage(`${code} task("t", () => lib(1));`);

describe("statements that configure a package or a global", () => {
  testEdits("changes", {
    "an arrow": usingPackage(`const use = (n) => lib.mode(n); use(«1|2»);`),
    "a return": usingPackage(`async function use(n) { const old = await lib.mode(n); return old; } await use(«1|2»);`),
    "two helpers": usingPackage(`const a = (n) => lib.mode(n); const b = (n) => a(n); b(«1|2»);`),
    "a method": usingPackage(`const helpers = { use: (n) => lib.mode(n) }; helpers.use(«1|2»);`),
    "a class": usingPackage(`class S { use(n) { return lib.mode(n); } } const s = new S(); s.use(«1|2»);`),
    "a callback": usingPackage(`const use = (n) => lib.mode(n); [«1|2»].forEach(use);`),
    "a helper that is given the package": usingPackage(`const use = (l, n) => l.mode(n); use(lib, «1|2»);`),
    "a plugin": usingPackage(`other(lib, «1|2»);`),
    "a condition": usingPackage(`«1|2» > 1 ? lib.on() : lib.off();`),
    "Promise.all": usingPackage(`await Promise.all([lib.mode(«1|2»)]);`),
    "a kept result": usingPackage(`const ready = lib.init(«1|2»);`),
    "a global generator": withPackage(`const r = seedrandom("«a|b»", { global: true }); task("t", () => lib(1));`),
    "any package, for Math.random": withPackage(`other("«a|b»"); task("t", () => Math.random());`),
    "any package, for an unknown global": withPackage(`other.expose(«1|2»); task("t", () => exposed);`),
    "Math.seedrandom": `Math.seedrandom("«a|b»"); task("t", () => 1);`,
    "a prototype that is handed over": withPackage(`other(Array.prototype, «1|2»); task("t", () => [].sum());`),
  });
  testEdits("keeps", {
    "a helper whose result is used": usingPackage(`const f = (n) => lib.sum(n); console.log(f(«1|2»));`),
    "a helper that another task calls": usingPackage(`const f = (n) => lib.sum(n); task("u", () => { f(«1|2»); });`),
    "a private generator": withPackage(`const r = seedrandom("«a|b»"); task("t", () => Math.random());`),
    "a report after the run": withPackage(`task("t", () => Math.random()); await run(p); other.print(«1|2»);`),
  });
});

describe("a function that is used as an object", () => {
  testEdits("changes", {
    "in a container": `function f() { return f.k; } const box = { f }; box.f.k = «1|2»; task("t", () => f());`,
    "passed through": `function f() {} const same = (x) => x; same(f).k = «1|2»; task("t", () => f.k);`,
    "given to a package": withPackage(`function F() {} other(F, «1|2»); task("t", () => new F().k);`),
    "in a list": `function F() {} for (const C of [F]) C.prototype.k = «1|2»; task("t", () => new F().k);`,
    inherits: `import { inherits } from "node:util"; function A() {} function B() {} function F() {}
      inherits(F, «A|B»); task("t", () => new F());`,
  });
  testEdits("keeps", {
    "only called": withPackage(`function f() {} const g = other(f, «1|2»); task("t", () => f());`),
  });
});

describe("names that only hand a function on", () => {
  const files = (extension: string, head: string, tail: (name: string) => string) => ({
    "main.ts": `${HEAD}import load from "./load.${extension}"; import chart from "./chart.${extension}";
      task("t", () => load()); task("u", () => chart());`,
    [`load.${extension}`]: `const memo = []; function load() { memo.push(1); return memo; } ${tail("load")}`,
    [`chart.${extension}`]: `${head} function chart() { return load().length + «1|2»; } ${tail("chart")}`,
  });
  const models = (code: string) => `const log = []; class Model { note(n) { log.push(n); } }
    class A extends Model {} task("t", () => new A()); ${code}`;
  testEdits("keeps", {
    "export default": files("js", `import load from "./load.js";`, (name) => `export default ${name};`),
    "module.exports": files("cjs", `const load = require("./load.cjs");`, (name) => `module.exports = ${name};`),
    "a list of exports": files(
      "cjs",
      `const { load } = require("./load.cjs");`,
      (name) => `module.exports = { ${name} };`,
    ),
    "a sibling subclass": models(`class B extends Model { fit() { return «1|2»; } }`),
  });
  testEdits("changes", {
    "a sibling that is used as the module loads": models(`class B extends Model {} new B().note(«1|2»);`),
    "a sibling's static code": models(`class B extends Model { static { this.prototype.note(«1|2»); } }`),
  });
});

describe("fields of an object", () => {
  const reading = (object: string, code = "") => `const c = ${object}; task("t", () => c.a); ${code}`;
  const imported = (file: string, text: string, code = "") => ({
    "main.ts": `${HEAD}import c from "./${file}"; task("t", () => c.a.x); ${code}`,
    [file]: text,
  });
  testEdits("keeps", {
    "another field": reading(`{ a: 1, b: «1|2»«|, d: 3» }`, `console.log(c);`),
    frozen: reading(`Object.freeze({ a: 1, b: «1|2» })`),
    destructured: `const c = { a: 1, b: «1|2» }; task("t", () => { const { a } = c; return a; });`,
    "a default export": imported("c.js", `const c = { a: { x: 1, y: «1|2» } }; export default c;`),
    "module.exports": imported("c.cjs", `const c = { a: { x: 1, y: «1|2» } }; module.exports = c;`),
    JSON: imported("c.json", `{ "a": { "x": 1, "y": «1|2» } }`),
  });
  testEdits("changes", {
    "the field": reading(`{ a: «1|2», b: 1 }`),
    "a field that appears": reading(`{ b: 1«|, a: 1» }`),
    "a later spread": reading(`{ a: 1, ...{ a: «1|2» } }`),
    "a getter": reading(`{ get a() { return this.b; }, b: «1|2» }`),
    "a method": `function f() { return this.b; } const c = { f, b: «1|2» }; task("t", () => c.f());`,
    "a write": reading(`{ a: 1, b: «1|2» }`, `c.a = c.b;`),
    "an escape": withPackage(reading(`{ a: 1, b: «1|2» }`, `task("u", () => lib(c));`)),
    "a call in another field": withPackage(reading(`{ b: lib.next(«1|2»), a: lib.next(1) }`)),
    "a field of JSON": imported("c.json", `{ "a": { "x": «1|2» } }`),
    "JSON that is changed": imported("c.json", `{ "a": { "x": 1 }, "b": «1|2» }`, `c.a.x = c.b;`),
  });
});

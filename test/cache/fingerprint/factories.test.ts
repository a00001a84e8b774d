import { describe, expect, it } from "vitest";
import { fingerprintOf, HEAD, installed, testEdits } from "./project.js";

// These definitions have no live functions, so they show what the source alone can tell.

const MAKE = `function make(name, k, retries) { return /*@0*/task(name, () => k, { retries }); }\n`;

const fromPackage = (version: string, code: string) => ({
  "main.ts": `import { make } from "kit"; ${code}`,
  ...installed("kit", version, `import { task } from "millrace"; export const make = (n, f) => /*@0*/task(n, f);`),
});

describe("factories", () => {
  testEdits("changes", {
    "its argument": `${MAKE}/*@1*/make("t", «1|2»); make("u", 0);`,
    "a helper of its argument": `${MAKE}const f = () => «1|2»; /*@1*/make("t", () => f());`,
    "a spread argument": `${MAKE}const args = ["t", «1|2»]; /*@1*/make(...args);`,
    "a default": `const make = (k = «1|2») => task("t", () => k); make();`,
    "a rest argument": `const make = (...ks) => task("t", () => ks); make(0, «1|2»);`,
    arguments: `function make() { return task("t", () => arguments[0]); } make(«1|2»);`,
    "a local of the factory": `function make(k) { const j = k * «1|2»; return task("t", () => j); } make(1);`,
    "a reassigned parameter": `function make(k) { k += «1|2»; return task("t", () => k); } make(1);`,
    "a setter that the factory returns": `function make() { let k; task("t", () => k); return (n) => { k = n; }; }
      const set = make(); set(«1|2»);`,
    "an outer factory": `${MAKE}const outer = (k) => /*@1*/make("t", k + 1); /*@2*/outer(«1|2»);`,
    "a curried factory": `const make = (k) => (name) => /*@0*/task(name, () => k); const m = make(«1|2»); /*@1*/m("t");`,
    "a recursive factory": `function make(k) { return k > 9 ? /*@0*/task("t", () => k) : /*@1*/make(k * 4); } make(«1|2»);`,
    "a method": `const kit = { make(k) { return task("t", () => k); } }; kit.make(«1|2»);`,
    "a field of this": `class Kit { constructor(k) { this.k = k; } make() { return task("t", () => this.k); } }
      const kit = new Kit(«1|2»); kit.make();`,
    "a factory passed to map": `const make = (k) => task("t", () => k); [«1|2»].map(make);`,
    "a callback of map": `const KS = [«1|2»]; KS.map((k) => task("t", () => k));`,
    "a for-of loop": `const KS = [«1|2»]; for (const k of KS) task("t", () => k);`,
    "a counting loop": `for (let k = 0; k < 9; k += «1|2») task("t", () => k);`,
    "a local of a pipeline body": `pipeline("p", () => { const k = «1|2»; return task("t", () => k)(); });`,
    "an argument when positions are useless": `${MAKE.replace("/*@0*/", "")}make("t", «1|2»); /*@0*/ /*@1*/make("u", 0);`,
    "an argument when a position is on the wrong call": `${MAKE}make("t", «1|2»); /*@1*/make("u", 0);`,
    "a factory in another module": {
      "main.ts": `import { make } from "./make.js"; /*@1*/make("t", «1|2»);`,
      "make.ts": `${HEAD}export ${MAKE}`,
    },
    "a function given to a package": fromPackage("1.0.0", `const k = «1|2»; /*@1*/make("t", () => k);`),
    "the version of that package": fromPackage("1.0.«0|1»", `/*@1*/make("t", () => 1);`),
  });

  testEdits("keeps", {
    "another call's argument": `${MAKE}/*@1*/make("t", 0); make("u", «1|2»);`,
    "an argument that only steers": `${MAKE}/*@1*/make("t", 0, «1|2»);`,
    "another call of an outer factory": `${MAKE}const outer = (k) => /*@1*/make("t", k); /*@2*/outer(0); outer(«1|2»);`,
    "another task of the factory": `function make(k) { task("t", () => k); task("u", () => k + «1|2»); } make(0);`,
    "another task of the loop": `[0].forEach((k) => { task("t", () => k); task("u", () => k + «1|2»); });`,
    "the pipeline body around it": `pipeline("p", () => { const k = 0; return task("t", () => k)({ a: «1|2» }); });`,
    "a task of the same name": `/*@0*/task("t", () => 0); task("t", () => «1|2»);`,
    "another call of a package": fromPackage(
      "1.0.0",
      `const t = /*@1*/make("t", () => 0); const u = make("u", () => «1|2»);`,
    ),
  });

  it.each([
    ["a loop whose values cannot be read", `for (const k of [1, 2]) task("t", () => k);`],
    ["two calls that cannot be told apart", `task("t", () => 1); task("t", () => 2);`],
  ])("falls back on the order of definition for %s", (_, code) => {
    expect(fingerprintOf(code, { ordinal: 1 }).digest).not.toBe(fingerprintOf(code, { ordinal: 0 }).digest);
  });
});

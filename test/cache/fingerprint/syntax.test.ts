import { describe, expect, it } from "vitest";
import { fingerprintOf, HEAD, testEdits } from "./project.js";

const body = (code: string) => `task("t", async (x) => { ${code} });`;

describe("how code is written", () => {
  testEdits("keeps", {
    comments: body(`«|/* why */» return x; «|// because\n»`),
    quotes: body(`return [«"a"|'a'», «"b"|\`b\`», «"A"|"\\x41"»];`),
    "parentheses and semicolons": body(`return «x + 1|((x) + (1))»«|;;»`),
    "regrouped logic": body(`return «x && (x.a && x.b)|x && x.a && x.b»;`),
    "trailing commas": body(`return { a: [1«|,»]«|,» };`),
    "number spelling": body(`return [«1000|1_000», «0.5|.50», «255|0xff», «16n|0x10n», «100|1e2»];`),
    "quoted and shorthand keys": body(`return { «a|"a"»: 1, «x|x: x» };`),
    "order of regex flags": body(`return /a/«gi|ig»;`),
    annotations: `task«|<{}, {}>»("t", «(x)|<T,>(x: T): T» => { const y«|: T» = x; return y; });`,
    assertions: body(`return [x«| as number», x«| satisfies object», x«|!».a, «|<number>»x];`),
    "interfaces and aliases": body(`«|interface A { a: 1 } type B = A; declare const z: B;» return x;`),
    overloads: `«|function f(a: string): void;» function f(«|this: void, »a«|?: unknown») {} task("t", () => f());`,
    "class modifiers": `class A «|implements B» { «|private readonly» a«|: number» = 1; «|declare b: 1; m(): void;» m() {} }
      task("t", () => new A());`,
    "type-only imports": {
      "main.ts": `${HEAD}«|import type { A } from "./a.js"; import { type B } from "./a.js";» task("t", () => 1);`,
      "a.ts": `globalThis.patched = 1;`,
    },
    "exporting a helper": `«|export» const f = () => 1; «|export» const t = task("t", () => f());`,
    "moved declarations": `«const A = 1; function f() { return A + B; } const B = [2];|const B = [2]; const A = 1;»
      task("t", () => f()); «|function f() { return A + B; }»`,
    "split declarations": `const A = 1«,|; const» B = 2; task("t", () => A + B);`,
  });

  testEdits("changes", {
    "a number": body(`return «1|2»;`),
    "a number for a string": body(`return «1|"1"»;`),
    "a number for a bigint": body(`return «1|1n»;`),
    "null for an overflowing number": body(`return «null|1e999»;`),
    "an operator": body(`return x «+|-» 1;`),
    grouping: body(`return «(x + 1) * 2|x + 1 * 2»;`),
    "prefix for postfix": body(`return «x++|++x»;`),
    "a computed key": body(`return { «x|[x]»: 1 };`),
    "a hole": body(`return [«1, , 2|1, 2»];`),
    "a regex flag": body(`return /a/«g|i»;`),
    "optional chaining": body(`return x«.|?.»a;`),
    await: body(`return «|await» x;`),
    "space in a template": body(`return \`\${x}« |  »\`;`),
    "an escape that a tag can see": body(`return String.raw\`«A|\\x41»\`;`),
    "a parameter property": `class A { constructor(«|public» a) {} } task("t", () => new A(1));`,
    "an enum member": `enum E { A = «1|2» } task("t", () => E.A);`,
    "a merged enum": `enum E { A } enum E { B = «1|2» } task("t", () => E.B);`,
    "a namespace": `namespace N { export const a = «1|2»; } task("t", () => N.a);`,
    "a decorator": `const d = () => «1|2»; @d class A {} task("t", () => new A());`,
    "a component": { "main.tsx": `${HEAD}const A = () => «1|2»; task("t", () => <A b="c" />);` },
  });
});

describe("what a function reaches", () => {
  testEdits("changes", {
    "a helper's helper": `const g = () => «1|2»; function f() { return g(); } task("t", () => f());`,
    "a function given by name": `function f() { return «1|2»; } task("t", f);`,
    "a wrapper": `const wrap = (f) => () => f() + «1|2»; task("t", wrap(() => 1));`,
    "a default value": `const D = «1|2»; task("t", ({ a = D }) => a);`,
    "a base class": `class A { m() { return «1|2»; } } class B extends A {} task("t", () => new B().m());`,
    "a destructured constant": `const { «a, b|a: b, b: a» } = { a: 1, b: 2 }; task("t", () => a);`,
    "a name that is shadowed elsewhere": `const a = «1|2»; task("t", () => { { const a = 0; } return a; });`,
    "a hoisted var": `if (true) { var a = «1|2»; } task("t", () => a);`,
    "a function in a sloppy block": {
      "main.cjs": `const { task } = require("millrace"); { function f() { return «1|2»; } } task("t", () => f());`,
    },
    setup: `task("t", () => 1, { setup: () => «1|2» });`,
    "a helper of setup": `const load = () => «1|2»; task("t", () => 1, { retries: 1, setup() { return load(); } });`,
    "setup in shared options": `const options = { setup: () => «1|2» }; task("t", () => 1, options);`,
    "setup in spread options": `const options = { setup: () => «1|2» }; task("t", () => 1, { ...options });`,
  });

  testEdits("keeps", {
    "an unused helper": `const g = () => «1|2»; task("t", () => 1);`,
    "a shadowed constant": `const a = «1|2»; task("t", (a) => a);`,
    "a constant named like a property": `const a = «1|2»; task("t", (x) => ({ a: x.a }));`,
    "another task": `const K = [1]; task("t", () => K); task("u", () => K.length + «1|2»);`,
    "steering options": `const N = «1|2»; task("t", () => 1«|, { retries: N, timeoutMs: 5, needs: {}, isolation: "process",
      backoffMs: 1, estimateMs: 1, description: "", cache: true, teardown() {}, ignore: [], env: [], version: 2 }»);`,
  });
});

describe("codecs", () => {
  const codec = (a: string, b: string, c: string) => `const scale = ${a}; class P { x = ${b}; } class Q {}
    registerCodec(P, { name: "t", encode: (p) => p.x * scale, decode: () => new P() });
    registerCodec(Q, { name: "q", encode: () => ${c}, decode: () => new Q() });`;
  testEdits(
    "changes",
    { "a helper": codec("«1|2»", "1", "1"), "the class": codec("1", "«1|2»", "1") },
    { kind: "codec" },
  );
  testEdits("keeps", { "another codec": codec("1", "1", "«1|2»") }, { kind: "codec" });
});

it("gives JavaScript and TypeScript the same digest", () => {
  const text = `${HEAD}class A { a = 1; static m(b = 1, [c], { d }, ...e) {} } task("t", () => new A());`;
  expect(fingerprintOf({ "main.js": text }).digest).toBe(fingerprintOf({ "main.ts": text }).digest);
});

// If this fails, every cache in existence is about to be invalidated. Change the value only on purpose.
it("keeps a known digest across versions of Node and of the parser", () => {
  const { digest } = fingerprintOf({
    "main.ts": `${HEAD}import { Counter } from "./counter.js"; import table from "./table.json";
      const seen = new Map<string, bigint>(); seen.set("a", 1n);
      task("t", async ({ text = "" }) => {
        for (const word of text.split(/\\s+/u)) if (!seen.has(word)) new Counter().add(\`\${word}!\`, ...table);
      }, { setup: () => null, retries: 1 });`,
    "counter.ts": `enum Step { One = 1 } export class Counter { #n = 0; add(x?: string) { this.#n += x?.length ?? Step.One; } }`,
    "table.json": `[1, "two"]`,
  });
  expect(digest).toBe("f934e5a9b9a24ec3944ccd1450ceb1519db2a485a07500c0d2928ef8e4414aee");
});

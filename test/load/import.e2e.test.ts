import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { load, project, type Files, type Request } from "./harness.js";

const PACKAGES: Record<string, Files> = {
  module: { "package.json": `{ "type": "module" }` },
  commonjs: { "package.json": `{ "type": "commonjs" }` },
  typeless: { "package.json": `{}` },
  absent: {},
};

async function expectValues(files: Files, request: Request, values: unknown[]) {
  const outcome = await load(project(files), request);
  expect(outcome.error).toBeUndefined();
  expect(outcome.values).toEqual(values);
  expect(outcome.stderr).toBe("");
  return outcome;
}

test("import() of compiled CommonJS still gives the whole of exports to code that was written for that", async () => {
  const uses = [
    `(await import(p)).default.default`,
    `import(p).then((m) => m.default?.["default"])`,
    `{ const { default: all } = await import(p); return all.default; }`,
    `{ const all = (await import(p)).default; return all.n - 1; }`,
    `{ const { default: { default: k } } = await import(p); return k; }`,
    `{ const { n } = (await import(p)).default; return n - 1; }`,
    `(await import(p)).default`,
    `Number((await import(p)).default.toFixed())`,
  ];
  const modules = Object.fromEntries(
    uses.map((use, i) => [`${i}.ts`, `const p = "./k.cjs"; export default async () => ${use};`]),
  );
  const compiled = `exports.__esModule = true; exports.default = 7; exports.n = 8;`;
  const sevens = uses.map(() => 7);
  await expectValues(
    { ...PACKAGES.commonjs, ...modules, "k.cjs": compiled },
    { entries: Object.keys(modules) },
    sevens,
  );
});

describe("every extension loads in every kind of project", () => {
  test.each(Object.keys(PACKAGES))("%s", async (type) => {
    const files = {
      ...PACKAGES[type],
      "a.ts": `import { n } from "./n"; export default (await Promise.resolve(n)) as number;`,
      "a.mts": `import { n } from "./n.js"; export default n as number;`,
      "a.js": `import { n } from "./n.ts"; export default await n;`,
      "a.mjs": `import { n } from "./n.js"; export default n;`,
      "a.cts": `import type { N } from "./n"; import m = require("./m"); export = m.n as N;`,
      "b.cts": `import { n } from "./n"; export default n;`,
      "a.cjs": `module.exports = require("./m.js").n;`,
      "b.ts": `const n: number = 1; module.exports = n;`,
      "n.ts": `export type N = number; export const n: N = 1;`,
      "m.ts": `export { n } from "./k";`,
      "k.ts": `export const n: number = 1;`,
    };
    const entries = ["a.ts", "a.mts", "a.js", "a.mjs", "a.cts", "b.cts", "a.cjs", "b.ts"];
    const ones = entries.map(() => 1);
    await expectValues(files, { entries, inThread: type === "commonjs" }, ones);
  });
});

// Older versions of Node load a graph in one of two ways, and a dynamic import anywhere in it selects the hooks.
describe.each([
  { route: "static imports only", tail: "" },
  { route: "with a dynamic import", tail: `\nexport const later = () => import("node:os");` },
])("$route", ({ tail }) => {
  const withMain = (main: string, files: Files = {}) => ({ ...PACKAGES.commonjs, ...files, "main.ts": main + tail });
  const entries = ["main.ts"];

  async function expectDefault(main: string, files: Files, value: unknown, request: Partial<Request> = {}) {
    const outcome = await expectValues(withMain(main, files), { entries, ...request }, [value]);
    if (!tail) expect(outcome.usedHooksThread).toBe(false);
  }

  async function failure(main: string, files: Files = {}) {
    const folder = project(withMain(main, files));
    return { folder, error: (await load(folder, { entries })).error };
  }

  test("TypeScript that needs more than erasing", async () => {
    const main = `import { Shape, side } from "./shape";
      enum Colour { Red = 3 }
      namespace Units { export const metre = 4; }
      class Square implements Shape { constructor(readonly side: number) {} }
      export default [Colour.Red, Units.metre, new Square(side).side];`;
    const shape = `export interface Shape { side: number }\nexport const side = 5;`;
    await expectDefault(main, { "shape.ts": shape }, [3, 4, 5]);
  });

  test("using disposes in reverse order, also after a throw", async () => {
    const main = `export default async () => {
      const log: string[] = [];
      try {
        using a = { [Symbol.dispose]: () => log.push("a") };
        await using b = { [Symbol.asyncDispose]: async () => { await 0; log.push("b"); } };
        using c = null;
        throw new Error("thrown");
      } catch (error) { log.push((error as Error).message); }
      return log;
    };`;
    await expectDefault(main, {}, ["b", "a", "thrown"]);
  });

  test("import.meta and the CommonJS names describe the user's file", async () => {
    const main = `import { basename, dirname } from "node:path";
      import own from "./own";
      import legacy = require("./lib");
      export default [basename(import.meta.url), basename(__filename), dirname(__filename) === __dirname,
        require("./lib").n, legacy.n, basename(require.resolve("./lib/index.ts")), require.main === module, own];`;
    const files = { "lib/index.ts": `export const n = 1;`, "own.ts": `const __dirname = 2; export default __dirname;` };
    await expectDefault(main, files, ["main.ts", "main.ts", true, 1, 1, "index.ts", false, 2]);
  });

  test("JSON, with and without attributes", async () => {
    const main = `import a from "./a.json"; import b from "./a.json" with { type: "json" };
      export default [a.n, a === b];`;
    await expectDefault(main, { "a.json": `{ "n": 1 }` }, [1, true]);
  });

  test("aliases, packages, CommonJS and the running copy of millrace", async () => {
    const main = `import { a } from "@/a"; import dual from "dual"; import { old } from "old";
      import { copy } from "millrace"; import { local } from "./local.cjs";
      export default [a, dual, old, local, copy];`;
    const files = {
      "tsconfig.json": `{ "compilerOptions": { "paths": { "@/*": ["./src/*"] } } }`,
      "src/a.ts": `export const a = 1;`,
      "local.cjs": `exports.local = [require("dual"), require("@/a").a, require("millrace").copy, typeof require.cache];`,
      "node_modules/dual/package.json": `{ "exports": { "import": "./a.mjs", "require": "./a.cjs" } }`,
      "node_modules/dual/a.mjs": `export default await "imported";`,
      "node_modules/dual/a.cjs": `module.exports = "required";`,
      "node_modules/old/index.js": `exports.old = typeof require.cache;`,
    };
    await expectDefault(main, files, [1, "imported", "object", ["required", 1, "running", "object"], "running"]);
  });

  test("modules run once and in order, with live bindings", async () => {
    const files = withMain(
      `import "./first"; import "second"; import { count, bump } from "./counter.js";
      bump(); export default () => [count, globalThis.log];`,
      {
        "first.ts": `globalThis.log = ["first"]; export {};`,
        "node_modules/second/index.js": `globalThis.log.push("second");`,
        "counter.ts": `import "./first"; import "second"; globalThis.log.push("counter");
          export let count = 0; export const bump = () => count++; export default "counter";`,
      },
    );
    const seen = [1, ["first", "second", "counter"]];
    await expectValues(files, { entries: ["main.ts", "counter.ts", "./main.ts"] }, [seen, "counter", seen]);
  });

  test("pinned sources win over the disk", async () => {
    const sources = {
      "main.ts": `import a from "./a.mjs"; import b from "./b.cjs"; import c from "./c.json";
        export default [a, b, c];${tail}`,
      "a.mjs": `export default "a";`,
      "b.cjs": `module.exports = "b";`,
      "c.json": `"c"`,
    };
    const edited = { "a.mjs": `export default (`, "b.cjs": `module.exports = 0;`, "c.json": `0` };
    await expectDefault(`export default 0;`, edited, ["a", "b", "c"], { sources, inThread: true });
  });

  test("a stack has the user's file, line and column", async () => {
    const boom = `interface A {\n  a: 1;\n}\n\nexport function boom(a?: A): never {\n      throw new Error("boom");\n}`;
    const main = `import { boom } from "./boom";\ntype B = 1;\n\nexport default (b: B) => { boom(); };`;
    const { folder, error } = await failure(main, { "boom.ts": boom });
    expect(error?.stack).toContain(`${join(folder, "boom.ts")}:6:13`);
    expect(error?.stack).toContain(`${join(folder, "main.ts")}:4:28`);
  });

  test.each(["bad.ts", "bad.js"])("a syntax error in %s shows the place and the line", async (name) => {
    const { folder, error } = await failure(`import "./${name}";`, { [name]: `// é\nexport const é = ;\n` });
    expect(error?.name).toBe("SyntaxError");
    expect(error?.message).toBe(
      `${join(folder, name)}:2:18: Unexpected token\n  export const é = ;\n${" ".repeat(19)}^`,
    );
  });
});

test("cycles, and imports of CommonJS written in TypeScript", async () => {
  const files = {
    "a.ts": `import { b } from "./b"; import c from "./c.cjs"; export const a = () => 1; export default () => b() + c;`,
    "b.ts": `import { a } from "./a"; export const b = () => a() + 1;`,
    "c.cts": `export = 3 as number;`,
  };
  await expectValues(files, { entries: ["a.ts"] }, [5]);
});

test("a later dynamic import shares the modules that are already loaded", async () => {
  const files = {
    "state.ts": `export const state: object = {};`,
    "main.ts": `import { state } from "./state"; import later from "./later.cjs";
      export default async () => (await later("./plugin")).state === state;`,
    "later.cjs": `module.exports = (name) => import(name);`,
    "plugin.ts": `export { state } from "./state.js";`,
  };
  await expectValues(files, { entries: ["main.ts"], inThread: true }, [true]);
});

test("an import and a require share one instance", async () => {
  const files = {
    "state.ts": `export const state: object = {};`,
    "main.ts": `import { state } from "./state"; export default require("./state").state === state;`,
  };
  await expectValues(files, { entries: ["main.ts"] }, [true]);
});

test("a module that Node has already loaded does not run again", async () => {
  const files = { "main.mjs": `export default (globalThis.runs = (globalThis.runs ?? 0) + 1);` };
  await expectValues(files, { entries: ["main.mjs"], preload: "main.mjs" }, [1]);
});

test("pinned files load after they have been deleted", async () => {
  const sources = { "main.ts": `export { default } from "./gone.js";`, "gone.ts": `export default 1 as number;` };
  await expectValues({}, { entries: ["main.ts"], sources }, [1]);
});

test("the project's own millrace wins over the running copy", async () => {
  const files = {
    "main.ts": `export { copy as default } from "millrace";`,
    "node_modules/millrace/index.js": `exports.copy = "own";`,
  };
  await expectValues(files, { entries: ["main.ts"] }, ["own"]);
});

test.each([
  ["main.ts", `import "./nowhere";`, `"./nowhere"`, "Correct the path"],
  ["main.mjs", `import "@scope/name/deep";`, `"@scope/name/deep"`, `npm install @scope/name"`],
  ["main.cjs", `require("left-out");`, `"left-out"`, "npm install left-out"],
])("a missing import in %s names the importer and the fix", async (name, text, specifier, fix) => {
  const folder = project({ [name]: text });
  const { error } = await load(folder, { entries: [name] });
  expect(error?.message).toContain(`${specifier}, imported by ${join(folder, name)}`);
  expect(error?.message).toContain(fix);
  expect(error?.code).toMatch(/MODULE_NOT_FOUND$/);
});

test.each([
  ["a throw at the top level", `export {}; throw new RangeError("mine");`, "mine"],
  ["a throw after a top-level await", `await 0; throw new RangeError("mine");`, "mine"],
  ["a missing export", `import { nope } from "./lib"; nope();`, "nope"],
  ["a name declared twice", `export let a = 1; let a = 2;`, "main.ts:1:"],
  ["a legacy decorator without its setting", `const d = () => {};\nclass A { m(@d a) {} }`, "main.ts:2:13"],
])("%s rejects the import", async (_, text, message) => {
  const outcome = await load(project({ "main.ts": text, "lib.ts": "export const n = 1;" }), { entries: ["main.ts"] });
  expect(outcome.error?.message).toContain(message);
  expect(outcome.stderr).toBe("");
});

test("a missing entry is named", async () => {
  const folder = project({});
  const { error } = await load(folder, { entries: ["main.ts"] });
  expect(error?.message).toBe(`Cannot find the file ${join(folder, "main.ts")}.`);
});

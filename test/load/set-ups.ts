type Files = Record<string, string>;

export interface SetUp {
  /** `main.ts` exports `value`, which may be a promise. */
  readonly files: Files;
  readonly value: unknown;
  /** tsx cannot do it, so `value` is what tsc's output or the first release gives. */
  readonly beyondTsx?: true;
}

/** Set-ups that share a tsconfig.json, and so a process. Each gets a folder of its own under `src`. */
export interface Group {
  readonly files: Files;
  readonly setUps: Record<string, SetUp>;
}

const options = (compilerOptions: object, rest: object = {}) => JSON.stringify({ compilerOptions, ...rest });
const main = (text: string, value: unknown, files: Files = {}): SetUp => ({
  files: { "main.ts": text, ...files },
  value,
});
const beyondTsx = (setUp: SetUp): SetUp => ({ ...setUp, beyondTsx: true });

const FIELDS = `class Base { constructor(values: object) { Object.assign(this, values); } }
  class Settings extends Base { k?: number }
  export const value = new Settings({ k: 100 }).k ?? 1;`;
const SETTER = `const log: unknown[] = [];
  class Base { set k(k: number) { log.push(k); } }
  class A extends Base { k = 1; static s = 2; static none?: number; }
  export const value = [Object.keys(new A()), Object.keys(A), log];`;
const MARKED = `Object.defineProperty(exports, "__esModule", { value: true }); exports.default = 7; exports.n = 8;`;
const UNUSED = {
  "main.ts": `import { log } from "./log"; import { a } from "./a"; import { type B } from "./b";
    import type { C } from "./c"; export const value = log;`,
  "log.ts": `export const log: string[] = [];`,
  ...Object.fromEntries(
    ["a", "b", "c"].map((n) => [`${n}.ts`, `import { log } from "./log"; log.push("${n}"); export const ${n} = 1;`]),
  ),
};
const FROM_VIEW = `export { value } from "./view.js";`;
const LEGACY = `const log: unknown[] = [];
  const note = (name: string) => (_: object, key?: string, at?: unknown) => void log.push([name, key ?? "", typeof at]);
  const times = (_: object, __: string, d: PropertyDescriptor) => ({ value(x: number) { return d.value.call(this, x) * 100; } });
  @note("class") class A {
    @note("field") a?: number;
    @note("static") static b = 1;
    constructor(@note("parameter") readonly c: number) {}
    @times m(x: number) { return x + this.c; }
  }
  export const value = [new A(1).m(2), A.name, Object.keys(new A(1)), log];`;
const LEGACY_LOG = [
  ["field", "a", "undefined"],
  ["static", "b", "undefined"],
  ["parameter", "", "number"],
  ["class", "", "undefined"],
];

const EVERYWHERE: Record<string, SetUp> = {
  "names from JSON": main(
    `import all, { k } from "./k.json"; import * as whole from "./k.json"; export { k as again } from "./k.json";
     export const value = import("./k.json").then((later) => [k, all.k, whole.k, whole.default.k, later.k]);`,
    [2, 2, 2, 2, 2],
    { "k.json": `{ "k": 2 }` },
  ),
  "enums and namespaces": main(
    `import { E } from "./e"; namespace N { export let n = 1; export const bump = () => n++; }
     N.bump(); export const value = [E.B, N.n];`,
    [4, 2],
    { "e.ts": `export const enum E { A = 2, B = A * 2 }` },
  ),
  "a dynamic import of compiled CommonJS": main(
    `export const value = import("./k.cjs").then((m) => [m.default, m.n]);`,
    [7, 8],
    { "k.cjs": MARKED },
  ),
  "cts and mts": main(`import a from "./a.cjs"; import { b } from "./b.mjs"; export const value = [a.n, b];`, [1, 2], {
    "a.cts": `export = { n: 1 as number };`,
    "b.mts": `export const b: number = 2;`,
  }),
  "JSX by a pragma": main(FROM_VIEW, ["b", { v: 1 }, "a & b"], {
    "view.tsx": `/** @jsxRuntime classic */\n/** @jsx h */\nconst h = (...all: unknown[]) => all; export const value = <b v={1}>a &amp; b</b>;`,
  }),
};

export const GROUPS: Record<string, Group> = {
  "CommonJS with no tsconfig.json": {
    files: { "package.json": "{}" },
    setUps: {
      ...EVERYWHERE,
      "defined fields": main(FIELDS, 1),
      "names that Node cannot guess": main(
        `import { f, /* absent */ g } from "./k"; import * as k from "./k"; export const value = [f(1), typeof g, k.f(2)];`,
        [100, "undefined", 200],
        { "k.js": `const api = {}; api.f = (x) => x * 100; module.exports = api;` },
      ),
      "a marked default": main(`import k, { n } from "./k"; export const value = [k, n];`, [7, 8], { "k.js": MARKED }),
      "a marked default that is used as the first release gave it": beyondTsx(
        main(`import k from "./k"; export const value = [k.default, k.n];`, [7, 8], { "k.js": MARKED }),
      ),
      packages: main(`import k from "marked"; import { f } from "hidden"; export const value = [k, f];`, [7, 1], {
        "node_modules/marked/index.js": MARKED,
        "node_modules/hidden/index.js": `Object.assign(module.exports, { f: 1 });`,
      }),
      "an export that changes": main(`import { n, bump } from "./k"; bump(); export const value = n;`, 1, {
        "k.js": `exports.n = 0; exports.bump = () => exports.n++;`,
      }),
      "a type re-exported as a value": main(`import { n } from "./all"; export const value = n;`, 1, {
        "all.ts": `export { T, n } from "./k";`,
        "k.ts": `export interface T {} export const n = 1;`,
      }),
      "standard decorators": main(
        `(Symbol as any).metadata ??= Symbol.for("Symbol.metadata");
         const times = (f: Function, c: any) => { c.metadata.seen = c.name; return (x: number) => f(x) * 100; };
         const twice = () => ({ init: (x: number) => x * 2 });
         class A { @times m(x: number) { return x; } @twice accessor n = 2; }
         const B = @((c: any) => { c.k = 5; }) class {};
         export const value = [new A().m(1), new A().n, A[Symbol.metadata].seen, B.k, B.name, typeof __dirname, typeof require("node:os")];`,
        [100, 4, "m", 5, "B", "string", "object"],
      ),
      "classic JSX": main(`export { value } from "./view";`, ["F", null, ["b", null]], {
        "view.jsx": `const React = { createElement: (...all) => all, Fragment: "F" }; export const value = <><b /></>;`,
      }),
      "unused imports": { files: UNUSED, value: [] },
    },
  },
  "an old target, by extends": {
    files: {
      "package.json": `{ "type": "module", "imports": { "#built/*": "./dist/*.js" } }`,
      "base.json": `// a comment\n${options({ target: "ES2021", experimentalDecorators: true })}`,
      "tsconfig.json": options(
        {
          jsx: "react-jsx",
          jsxImportSource: "preact",
          verbatimModuleSyntax: true,
          outDir: "dist",
          rootDir: "src",
          paths: { "@/*": ["./src/*"] },
        },
        { extends: "./base.json", include: ["src"], exclude: ["**/left-out.ts"] },
      ),
      "src/shared.tsx": `export const shared = 3;`,
    },
    setUps: {
      ...EVERYWHERE,
      "assigned fields": main(FIELDS, 100),
      "a field over a setter": main(SETTER, [[], ["s"], [1]]),
      "private and assigned fields": main(
        `class A { #p = 1; q?: number; r = this.#p + this.s; constructor(readonly s = 2) {} } export const value = Object.entries(new A());`,
        [
          ["s", 2],
          ["r", 3],
        ],
      ),
      "an excluded file": main(`export { value } from "./left-out.js";`, 1, { "left-out.ts": FIELDS }),
      "a nearer tsconfig.json": main(`import { shared } from "@/shared"; ${FIELDS} + 0; shared;`, 100, {
        "tsconfig.json": options({ target: "esnext" }),
      }),
      "legacy decorators": main(LEGACY, [300, "A", ["c"], LEGACY_LOG]),
      preact: main(FROM_VIEW, ["b", { children: [1, "x"] }, "k"], {
        "view.tsx": `const b = <b key="k">{1}x</b>; export const value = [b.type, b.props, b.key];`,
      }),
      "kept imports": { files: UNUSED, value: ["a", "b"] },
      "a marked default is not unwrapped": main(`import k from "./k.cjs"; export const value = k.default;`, 7, {
        "k.cjs": MARKED,
      }),
      paths: main(`export { shared as value } from "@/shared.js";`, 3),
      "imports into outDir": beyondTsx(main(`export { shared as value } from "#built/shared";`, 3)),
    },
  },
  "decorators with metadata": {
    files: {
      "package.json": "{}",
      "tsconfig.json": options({
        target: "es2021",
        experimentalDecorators: true,
        emitDecoratorMetadata: true,
        jsx: "react",
        jsxFactory: "h",
      }),
    },
    setUps: {
      "legacy decorators": main(LEGACY, [300, "A", ["c"], LEGACY_LOG]),
      "private members": main(
        `const d = () => {}; class A { #p = 1; @d q?: number; r = this.#m(); #m() { return this.#p; } } export const value = Object.entries(new A());`,
        [["r", 1]],
      ),
      "a factory": main(FROM_VIEW, "b", {
        "h.ts": `export const h = (tag: string) => tag;`,
        "view.tsx": `import { h } from "./h"; export const value = <b />;`,
      }),
      "entities in a cycle": main(`import { User } from "./user"; export const value = new User().name;`, "u", {
        "user.ts": `import { Post } from "./post"; const to = (_: unknown) => () => {};
          export class User { name = "u"; @to(() => Post) post!: Post; }`,
        "post.ts": `import { User } from "./user"; const to = (_: unknown) => () => {};
          export class Post { @to(() => User) user!: User; }`,
      }),
      "types of parameters": beyondTsx(
        main(
          `import "reflect-metadata"; import { Db, Shape, k, Text, Count } from "./db"; import { Only } from "./only";
           const d = () => {};
           @d class A { constructor(a: Db, b: Shape, c: Only, e: number, f: string[], g: Text, h: Count) {} }
           export const value = [k, ...Reflect.getMetadata("design:paramtypes", A).map((type: Function) => type.name)];`,
          [1, "Db", "Object", "Object", "Number", "Array", "String", "Number"],
          {
            "db.ts": `export class Db {} export interface Shape {} export enum Text { A = "a" } export enum Count { A, B } export const k = 1;`,
            "only.d.ts": `export interface Only {}`,
          },
        ),
      ),
    },
  },
};

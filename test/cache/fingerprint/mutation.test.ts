// Generates programs of several modules, changes one number at a time, and compares what a cache would give with what
// a fresh run does.
import { expect, it } from "vitest";
import { CodeReader } from "../../../src/cache/fingerprint/index.js";
import { writeFiles } from "../../support/project.js";
import { definitionIn, installed, seeded, writeProject, type Random, type Sources } from "./project.js";

/** Code that declares `V`, an expression that reads it, and statements that may change what that gives. */
type Style = readonly [declaration: string, read: string, ...changes: string[]];

// `#` is a number, and `@` reads an earlier module.
const STYLES: readonly Style[] = [
  [`function V(x) { return x * # + @; }`, `V(#)`, `V(#);`],
  [`let n = #; function V(k) { return (n += k); }`, `V(#)`, `V(#);`, `{ const g = V; g(#); }`, `[#].forEach(V);`],
  [
    `const memo = []; const V = (k) => { memo.push(k); return memo.join() + @; };`,
    `V(#)`,
    `const box$ = { V }; box$.V(#);`,
  ],
  [`const make = (n) => (k) => (n += k); const V = make(#);`, `V(#)`, `const kept$ = V(#);`],
  [
    `const V = { a: #, b: @, c: { d: #, e: # } };`,
    `V.a + V.c.d`,
    `V.a = V.c.e;`,
    `lib.bump(V.c, #);`,
    `const { c: c$ } = V; c$.d = #;`,
  ],
  [`const V = Object.freeze({ a: #, b: #, list: [#] });`, `V.b + V.list.join()`, `V.list.push(V.a);`],
  [`const V = { a: #, b: #, get c() { return this.a; } };`, `V.c`, `V.a += V.b;`],
  [`function get() { return this.a; } const V = { a: #, b: #, get };`, `V.get()`, `Object.assign(V, { a: # });`],
  [`let n = #; function add(k) { n += k; } const V = { add, get: () => n, other: () => # };`, `V.get()`, `V.add(#);`],
  [`let n = #; const V = { a: (n += #), b: n };`, `V.b`],
  [`function V() { return V.k ?? #; }`, `V()`, `V.k = #;`, `[V][0].k = #;`, `lib.tag(V, #);`],
  [
    `function V() {} V.prototype.k = #;`,
    `new V().k`,
    `lib.tag(V.prototype, #);`,
    `for (const C of [V]) C.prototype.k = #;`,
  ],
  [
    `const log = []; class V { note(k) { log.push(k); } fit() { return log.join() + #; } }`,
    `new V().fit()`,
    `class A$ extends V { fit() { return #; } }`,
    `class B$ extends V {} new B$().note(#);`,
    `class C$ extends V { static { this.prototype.note(#); } }`,
  ],
  [`const V = (k) => lib.mode(k);`, `lib.read()`, `V(#);`, `const via$ = (k) => V(k); via$(#);`, `[#].map(V);`],
  [`const V = { use(k) { const old = lib.mode(k); return old; } };`, `lib.read()`, `V.use(#);`],
];
const JSON_STYLE: Style = [
  `{ "a": #, "b": #, "c": { "d": #, "e": # } }`,
  `V.a + V.c.d`,
  `V.a = V.b;`,
  `lib.bump(V.c, #);`,
];

/** A file's extension, how it exports `V`, and how that is imported. */
const FORMS = [
  ["js", `export default V;`, `V`],
  ["js", `export { V };`, `{ V as V }`],
  ["cjs", `module.exports = V;`, `V`],
  ["cjs", `module.exports = { V };`, `{ V as V }`],
  ["cjs", `exports.V = V;`, `{ V as V }`],
] as const;

function generate(random: Random): Sources {
  const pick = <Item>(items: readonly Item[]) => items[random(items.length)]!;
  const modules: { file: string; clause: string; style: Style }[] = [];
  const sources: Sources = { "main.js": "" };
  let names = 0;
  const write = (file: string, body: string, changeCount: number) => {
    const named = (text: string, i: number) => text.replace(/\bV\b(?! as)/g, `v${i}`).replaceAll("$", String(names));
    const imports = [["lib", "lib"], ...modules.map((one, i) => [named(one.clause, i), `./${one.file}`])].map(
      ([clause, from]) =>
        file.endsWith(".cjs")
          ? `const ${clause!.replace(" as", ":")} = require("${from}");`
          : `import ${clause} from "${from}";`,
    );
    const using = (choose: (style: Style) => string | undefined) => {
      const i = random(modules.length);
      names++;
      return modules[i] && named(choose(modules[i].style) ?? "", i);
    };
    const changes = Array.from({ length: changeCount }, () => using((style) => pick(style.slice(2))) ?? "");
    const text = body.replaceAll("@", () => using(([, read]) => `(${read})`) ?? "#");
    sources[file] = [...imports, ...changes, text].join("\n");
  };
  if (random(2)) {
    sources["data.json"] = JSON_STYLE[0];
    modules.push({ file: "data.json", clause: "V", style: JSON_STYLE });
  }
  for (const name of ["a", "b", "c", "d"]) {
    const style = pick(STYLES);
    // CommonJS cannot require an ES module on every version of Node.
    const [extension, exporting, clause] = pick(
      modules.some(({ file }) => file.endsWith(".js")) ? FORMS.slice(0, 2) : FORMS,
    );
    write(`${name}.${extension}`, `${style[0]}\n${exporting}`, random(2));
    modules.push({ file: `${name}.${extension}`, clause, style });
  }
  write("main.js", `import { task } from "millrace";\ntask("t", () => [@, @]);\ntask("u", () => @);`, random(3));
  const fill = (text: string) => text.replaceAll("#", () => String(100 + random(800)));
  return Object.fromEntries(Object.entries(sources).map(([file, text]) => [file, fill(text)]));
}

/** Loads the program afresh, with its modules rewritten as functions, and runs the task "t". */
function resultOf(sources: Sources): string {
  let mode = 0;
  const tasks = new Map<string, () => unknown>();
  const lib = {
    mode: (k: number) => (mode = mode * 3 + k),
    read: () => mode,
    tag: (target: { k: number }, k: number) => (target.k = k),
    bump: (target: { d: number }, k: number) => (target.d += k),
  };
  const loaded = new Map<string, unknown>(Object.entries({ lib, millrace: { task: tasks.set.bind(tasks) } }));
  const require = (specifier: string): unknown => {
    if (loaded.has(specifier)) return loaded.get(specifier);
    const text = sources[specifier.slice(2)]!.replace(
      /import (.*) from (".*");/g,
      (_, clause: string, from: string) => `const ${clause.replace(" as", ":")} = require(${from});`,
    ).replace(/export (default )?/, "module.exports = ");
    const module = { exports: {} };
    const code = specifier.endsWith(".json") ? `module.exports = ${text}` : text;
    new Function("module", "exports", "require", code)(module, module.exports, require);
    loaded.set(specifier, module.exports);
    return module.exports;
  };
  require("./main.js");
  return JSON.stringify(tasks.get("t")!());
}

it("never keeps a fingerprint when the result changes, and mostly keeps it otherwise", () => {
  const root = writeProject(installed("lib", "1.0.0"));
  const digestOf = (changed: Sources) =>
    new CodeReader().fingerprint(definitionIn(writeFiles(root, changed), { "main.js": "" }))!.digest;
  const counts = { harmful: 0, spared: 0, needless: 0 };
  for (let seed = 1; seed <= Number(process.env["PROGRAMS"] ?? 60); seed++) {
    const sources = generate(seeded(seed * 7919));
    const [digest, result] = [digestOf(sources), resultOf(sources)];
    for (const [file, text] of Object.entries(sources)) {
      for (const { index } of text.matchAll(/\b\d{3}\b/g)) {
        const edit = { [file]: `${text.slice(0, index)}999${text.slice(index + 3)}` };
        const isCached = digestOf(edit) === digest;
        if (resultOf({ ...sources, ...edit }) === result) counts[isCached ? "spared" : "needless"]++;
        else {
          counts.harmful++;
          expect(
            isCached,
            `999 in ${file}:\n${Object.entries({ ...sources, ...edit })
              .flat()
              .join("\n")}`,
          ).toBe(false);
        }
      }
      writeFiles(root, { [file]: text });
    }
  }
  expect(counts.harmful).toBeGreaterThan(100);
  expect(counts.spared).toBeGreaterThan(2 * counts.needless);
}, 120_000);

import { existsSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, it, vi } from "vitest";
import { CodeReader, type Definition } from "../../../src/cache/fingerprint/index.js";
import { answerFolderOf, trimKept, type AnswerFolder } from "../../../src/cache/fingerprint/kept.js";
import { parse } from "../../../src/cache/fingerprint/parse.js";
import { memoryStore } from "../../../src/store/memory.js";
import { temporaryFolder, writeFiles } from "../../support/project.js";
import { definitionIn, HEAD, installed, writeProject, type Sources } from "./project.js";

vi.mock("../../../src/cache/fingerprint/parse.js", { spy: true });
afterEach(() => void vi.unstubAllEnvs());

/** All that a run asks, and how often that made it parse. */
function read(definition: Definition, keeping?: AnswerFolder, entry?: string) {
  vi.mocked(parse).mockClear();
  const reader = new CodeReader(() => entry, keeping);
  const { formerDigest, ...fingerprint } = reader.fingerprint(definition)!;
  const answers = {
    ...fingerprint,
    former: formerDigest?.(),
    coverage: reader.coverage(definition),
    lateWrite: reader.lateWrite(definition),
    sources: Object.fromEntries(reader.sources),
  };
  reader.save();
  return { answers, parses: vi.mocked(parse).mock.calls.length };
}

function open(sources: Sources) {
  const root = writeProject(sources);
  const keeping = { root: temporaryFolder(), mayWrite: true };
  return { root, keeping, definition: definitionIn(root, sources), folder: join(keeping.root, "local", "code-v1") };
}

const using = (specifier: string) => ({ "main.ts": `${HEAD}import { f } from "${specifier}"; task("t", () => f);` });
const loading = (code: string) => ({ "main.ts": `${HEAD}task("t", async ({ n }) => { ${code} });` });
const alias = (file: string) => ({ "tsconfig.json": `{ "compilerOptions": { "paths": { "@lib": ["./${file}"] } } }` });
const imports = (file: string) => ({ "package.json": `{ "type": "module", "imports": { "#lib": "./${file}" } }` });
const [ONE, TWO] = ["export const f = 1;", "export const f = 2;"];
const BOTH = { "a.ts": ONE, "b.ts": TWO };
const SIMPLE = { ...using("./a.js"), "a.ts": ONE };
const PACKAGE = { ...using("p"), ...installed("p", "1.0.0") };
const FROM_GIT = { "package-lock.json": `{ "packages": { "node_modules/p": { "resolved": "git+ssh://host/p" } } }` };
const NEEDS_Q = { "node_modules/p/package.json": `{ "name": "p", "version": "1.0.0", "dependencies": { "q": "*" } }` };

/** `null` removes a file. */
const EDITS: Record<string, [before: Sources, edit: Record<string, string | null>]> = {
  "the task's file": [loading("return 1;"), loading("return 2;")],
  "a file two imports away": [{ ...SIMPLE, "a.ts": `export * from "./b.js";`, "b.ts": ONE }, { "b.ts": TWO }],
  "a comment that moves lines": [SIMPLE, { "a.ts": `// first\n${ONE}` }],
  "an import that is dropped": [{ ...SIMPLE, "a.ts": `export * from "./b.js";`, "b.ts": ONE }, { "a.ts": ONE }],
  JSON: [{ ...using("./a.json"), "a.json": `{"f":1}` }, { "a.json": `{"f":2}` }],
  "a binary": [{ ...using("./a.wasm"), "a.wasm": "1" }, { "a.wasm": "2" }],
  "a new file that wins": [{ ...using("./a.js"), "a.js": ONE }, { "a.ts": TWO }],
  "a new file that wins over a folder": [{ ...using("./a"), "a/index.ts": ONE }, { "a.ts": TWO }],
  "a removed file": [SIMPLE, { "a.ts": null }],
  "a missing file that appears": [using("./a.js"), { "a.ts": ONE }],
  "tsconfig paths": [{ ...using("@lib"), ...BOTH, ...alias("a.ts") }, alias("b.ts")],
  "package imports": [{ ...using("#lib"), ...BOTH, ...imports("a.ts") }, imports("b.ts")],
  "a package's version": [PACKAGE, installed("p", "1.0.1")],
  "a package's dependency": [{ ...PACKAGE, ...NEEDS_Q, ...installed("q", "1.0.0") }, installed("q", "2.0.0")],
  "a lock": [PACKAGE, FROM_GIT],
  "a file of a package from git": [{ ...PACKAGE, ...FROM_GIT }, { "node_modules/p/index.js": TWO }],
  "a folder's listing": [{ ...loading("await import(`./m/${n}.js`);"), "m/a.js": ONE }, { "m/b.js": TWO }],
  "a near miss of an optional file": [loading(`try { await import("./a.js"); } catch {}`), { "a.vue": "" }],
  "an optional package's folder": [loading(`try { await import("p"); } catch {}`), { "node_modules/p/x": "" }],
};

it.each(Object.entries(EDITS))(
  "parses nothing until an edit, and then agrees with a fresh analysis: %s",
  (_, [before, edit]) => {
    const { root, keeping, definition } = open(before);
    const first = read(definition, keeping);
    expect(first.parses).toBeGreaterThan(0);
    expect(read(definition, keeping)).toEqual({ answers: first.answers, parses: 0 });

    for (const [name, text] of Object.entries(edit)) {
      if (text === null) rmSync(join(root, name));
      else writeFiles(root, { [name]: text });
    }
    const { answers } = read(definition);
    expect(answers).not.toEqual(first.answers);
    expect(read(definition, keeping).answers).toEqual(answers);
    expect(read(definition, keeping)).toEqual({ answers, parses: 0 });
  },
);

it("notices a preload that is added, and one that is edited", () => {
  const { root, keeping, definition } = open({ ...SIMPLE, "pre.js": "globalThis.x = 1;" });
  const digests = [read(definition, keeping).answers.digest];
  vi.stubEnv("NODE_OPTIONS", `--import ${JSON.stringify(join(root, "pre.js"))}`);
  digests.push(read(definition, keeping).answers.digest);
  writeFiles(root, { "pre.js": "globalThis.x = 2;" });
  digests.push(read(definition, keeping).answers.digest);
  expect(new Set(digests).size).toBe(3);
  expect(digests[2]).toBe(read(definition).answers.digest);
});

it("reads captured values afresh, without parsing, and does not keep them", () => {
  const sources = { "main.ts": `${HEAD}export function make(k) { return task("t", () => k); }` };
  const { keeping, definition, folder } = open(sources);
  const capturing = (k: string) => ({ ...definition, functions: [() => k] });
  const first = read(capturing("first secret"), keeping).answers;
  const { answers } = read(capturing("second secret"));
  expect(answers.digest).not.toBe(first.digest);
  expect(read(capturing("second secret"), keeping)).toEqual({ answers, parses: 0 });
  expect(readFileSync(join(folder, readdirSync(folder)[0]!), "latin1")).not.toContain("secret");
});

it("tells apart two calls that define the same name", () => {
  const text = `${HEAD}/*@0*/task("t", () => 1);\n/*@0*/task("t", () => 2);`;
  const { root, keeping, definition } = open({ "main.ts": text });
  const other = definitionIn(root, { "main.ts": text.slice(0, text.lastIndexOf("\n")) });
  expect(read(definition, keeping).answers.digest).not.toBe(read(other, keeping).answers.digest);
  for (const one of [definition, other]) expect(read(one, keeping)).toEqual({ answers: read(one).answers, parses: 0 });
});

it("keeps a late write for the script that was started, and for no other", () => {
  const { root, keeping, definition } = open({
    "main.ts": `${HEAD}let k = 1; const t = task("t", () => k); const p = pipeline("p", () => t({}));
      if (import.meta.main) { k = 2; await run(p); }`,
  });
  const entry = join(root, "main.ts");
  read(definition, keeping, entry);
  expect(read(definition, keeping, entry)).toMatchObject({ answers: { lateWrite: { variable: "k" } }, parses: 0 });
  expect(read(definition, keeping).answers).toEqual(read(definition).answers);
});

it("leaves a task file's analysis alone when another is edited", () => {
  const { root, keeping, definition } = open({ ...SIMPLE, "other.ts": SIMPLE["main.ts"] });
  const reader = new CodeReader(undefined, keeping);
  for (const one of [definitionIn(root, { "other.ts": "" }), definition]) reader.fingerprint(one);
  reader.save();
  read(definition, keeping);
  writeFiles(root, { "other.ts": HEAD });
  expect(read(definition, keeping)).toEqual({ answers: read(definition).answers, parses: 0 });
});

it("shares work between task files only where they use a variable alike", () => {
  const plain = `${HEAD}import { table } from "./lib.js"; task("t", () => table.get(1));`;
  const files = {
    "reads.ts": plain,
    "writes.ts": `${plain} table.set(1, 2);`,
    "calls.ts": `${plain} import { fill } from "./lib.js"; fill();`,
    "too.ts": plain,
  };
  const { root } = open({
    ...files,
    "lib.ts": "export const table = new Map(); export function fill() { table.set(1, 3); }",
  });
  const definitions = Object.keys(files).map((name) => definitionIn(root, { [name]: "" }));
  const alone = definitions.map((one) => new CodeReader().fingerprint(one)!.digest);
  const reader = new CodeReader();
  expect(definitions.map((one) => reader.fingerprint(one)!.digest)).toEqual(alone);
  expect(new Set(alone).size).toBe(3);
});

it("replaces a damaged file", () => {
  const { keeping, definition, folder } = open(SIMPLE);
  const { answers } = read(definition, keeping);
  const path = join(folder, readdirSync(folder)[0]!);
  const whole = readFileSync(path, "latin1");
  const digit = whole.lastIndexOf(answers.parts["f in a.ts"]!);
  for (const text of ["", whole.slice(0, -9), `${whole.slice(0, digit)}x${whole.slice(digit + 1)}`]) {
    writeFileSync(path, text, "latin1");
    expect(read(definition, keeping).answers).toEqual(answers);
    expect(read(definition, keeping).parses).toBe(0);
  }
});

it("writes nothing in a dry run or for a store in memory, and does without a folder that it cannot write", () => {
  const { root, keeping, definition } = open(SIMPLE);
  const { answers } = read(definition, { ...keeping, mayWrite: false });
  expect(readdirSync(keeping.root)).toEqual([]);
  expect(answerFolderOf(memoryStore(), true)).toBeUndefined();
  expect(read(definition, { root: join(root, "a.ts"), mayWrite: true }).answers).toEqual(answers);
});

it("removes the oldest files beyond its bounds", () => {
  const { keeping, folder } = open(SIMPLE);
  writeFiles(folder, { a: "1234", b: "1234", c: "1234" });
  for (const [i, name] of ["a", "b", "c"].entries()) utimesSync(join(folder, name), i + 1, i + 1);
  trimKept(keeping.root, 2, 100);
  expect(existsSync(join(folder, "a"))).toBe(false);
  trimKept(keeping.root, 2, statSync(join(folder, "c")).size);
  expect(readdirSync(folder)).toEqual(["c"]);
});

import { join } from "node:path";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { CodeReader } from "../../../src/cache/fingerprint/index.js";
import { preloadsIn } from "../../../src/cache/fingerprint/preloads.js";
import { definitionIn, fingerprintOf, HEAD, installed, writeProject } from "./project.js";

describe("an import that leads nowhere", () => {
  const doubtOf = (main: string) => fingerprintOf({ "main.ts": HEAD + main, "view.tsx": "" }).doubt?.cause;

  it.each([
    `import { f } from "@/f"; task("t", () => f());`,
    `import "virtual:setup"; task("t", () => 1);`,
    `task("t", () => import("./gone.js"));`,
    `task("t", () => import("~/f").catch(() => 0));`,
    `task("t", async () => { try { return await import("./view.vue.js"), await import("@/f"); } catch {} });`,
  ])("is a doubt: %s", (main) => expect(doubtOf(main)).toMatch(/cannot resolve the import of ".+" at main.ts:2/));

  it.each([
    `import { f } from "@/f"; task("t", () => 1); task("u", () => f());`,
    `import { T } from "./types"; task("t", (x: T) => eval("1"));`,
    `let fast; try { fast = await import("fast"); } catch {} task("t", () => fast);`,
    `task("t", () => import("./local.js").catch(() => 0));`,
  ])("is none: %s", (main) => expect(doubtOf(main)).toBeUndefined());

  it("changes the digest when it appears", () => {
    const sources = { "main.ts": `${HEAD} task("t", () => import("fast").catch(() => 0));` };
    expect(fingerprintOf({ ...sources, ...installed("fast", "1.0.0") }).digest).not.toBe(fingerprintOf(sources).digest);
  });
});

describe("what an inline run cannot observe", () => {
  function unobserved(main: string): string[] {
    const head = `${HEAD} import * as fs from "node:fs"; import { join } from "node:path"; import lib from "lib";`;
    const sources = { "main.ts": head + main, "data/m.bin": "", ...installed("lib", "1.0.0") };
    const view = new CodeReader().inlineView(definitionIn(writeProject(sources), sources))!;
    return view.unobserved.map(({ cause }) => cause);
  }

  it.each([
    [`const k = JSON.parse(fs.readFileSync("k")); task("t", () => k);`, "what fs reads"],
    [`const load = () => fs.readFileSync("k"); const k = load(); task("t", () => k);`, "what fs reads"],
    [`class C { k() { return fs.statSync("k"); } } const k = new C().k(); task("t", () => k);`, "what fs reads"],
    [`const io = { load: () => fs.statSync("k") }, k = io.load(); task("t", () => k);`, "what fs reads"],
    [`const make = (f) => { const k = f(); task("t", () => k); }; make(() => fs.statSync("k"));`, "what fs reads"],
    [`const { readFileSync } = fs; task("t", () => readFileSync("k"));`, "what fs reads"],
    [`import { execSync } from "child_process"; const k = execSync("x"); task("t", () => k);`, "child_process"],
    [`const { K } = process.env; task("t", () => K);`, "process.env"],
    [`const k = process.argv.slice(2); task("t", () => k);`, "process.argv"],
    [`const path = join(import.meta.dirname, "data", "m.bin"), m = lib.open(path); task("t", () => m);`, "data/m.bin"],
    [`task("t", ({ name }) => import(name));`, "what is imported"],
    [`const { readFileSync } = require("fs"); task("t", () => readFileSync("k"));`, "what readFileSync does"],
  ])("%s", (main, cause) => expect(unobserved(main)).toContainEqual(expect.stringContaining(cause)));

  it.each([
    `const PATH = "data/m.bin", read = () => fs.readFileSync(PATH); task("t", () => read() + process.env.K);`,
    `function read() { return fs.readFileSync("k"); } task("t", read, { setup: () => read() });`,
    `const make = (name) => task(name, () => fs.readFileSync(name)); make("t");`,
    `class C { k() { return fs.statSync("k"); } } const c = new C(); task("t", () => c.k());`,
    `const names = fs.readdirSync("."); const t = task("t", () => 1); pipeline("p", () => t({ names }));`,
    `const files = require("fs"); task("t", () => files.readFileSync("k"));`,
  ])("leaves out %s", (main) => expect(unobserved(main)).toEqual([]));
});

describe("preloads", () => {
  it("are the project's files that flags name, in Node's order", () => {
    const root = writeProject({ "a b.mjs": "", "b.cjs": "", "c.mjs": "", ...installed("lib", "1.0.0") });
    const [a, b, c, lib] = ["a b.mjs", "b.cjs", "c.mjs", "node_modules/lib/index.js"].map((name) => join(root, name));
    expect(preloadsIn(root, [`--import=${c}`, "-r", b!, "-r", lib!], `--import "${a}"`)).toEqual([b, a, c]);
  });

  it("count for every task", () => {
    onTestFinished(() => void vi.unstubAllEnvs());
    const digestWith = (preload: string, isLoaded = true) => {
      const sources = { "main.ts": `${HEAD} task("t", () => 1);`, "pre.mjs": preload };
      const root = writeProject(sources);
      vi.stubEnv("NODE_OPTIONS", isLoaded ? `--import ${join(root, "pre.mjs")}` : "");
      return new CodeReader().fingerprint(definitionIn(root, sources))!.digest;
    };
    expect(digestWith("setUp(1)")).toBe(digestWith("setUp(1)"));
    expect(digestWith("setUp(1)")).not.toBe(digestWith("setUp(2)"));
    expect(digestWith("setUp(1)", false)).toBe(digestWith("setUp(2)", false));
  });
});

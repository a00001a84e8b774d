import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { beforeEach, describe, expect, it } from "vitest";
import { after, dryRun, fallback, gather, open, pipeline, pipelineFromJson, pipelineToJson } from "../../src/index.js";
import { publish, run, sweep, task, when } from "../../src/index.js";
import { workflow } from "../../src/workflow/index.js";
import { open as openFile, problemsOf } from "../formats/support.js";
import { temporaryFolder, valuesOf, writeFiles } from "../support/project.js";

const RECORDS = ".millrace-published";

const make = task("make", ({ name, text = name }, ctx) => {
  if (text === "fail") throw new Error("No luck.");
  fs.mkdirSync(dirname(join(ctx.dir, name)), { recursive: true });
  fs.writeFileSync(join(ctx.dir, name), String(text));
  return { path: join(ctx.dir, name) };
});
const tree = task("tree", ({ names }, ctx) => {
  for (const name of names) {
    fs.mkdirSync(dirname(join(ctx.dir, "site", name)), { recursive: true });
    fs.writeFileSync(join(ctx.dir, "site", name), name);
  }
  return { site: join(ctx.dir, "site"), dir: ctx.dir, list: names.map((name) => join(ctx.dir, "site", name)) };
});
const list = task("list", ({ folder }) => ({ names: fs.readdirSync(folder).filter((name) => name[0] !== ".") }));

let root: string;
let out: string;
beforeEach(() => {
  root = temporaryFolder();
  out = join(root, "out");
});

const settings = () => ({ isolation: "inline", workers: 1, quiet: true, store: join(root, "store") });
const go = (body, options = {}, name = "main") => run(pipeline(name, body), { ...settings(), ...options });
const each = (names, text?) => () => ({ paths: publish(make({ name: sweep(names), text }).path, out) });
const errorOf = async (...args) => (await go(...args)).errors[0]?.message;

/** The text of each file, by its path. */
function contents(folder = out) {
  const names = fs.existsSync(folder) ? fs.readdirSync(folder, { recursive: true }).sort() : [];
  const found = names.filter((name) => !name.includes(RECORDS) && fs.statSync(join(folder, name)).isFile());
  return Object.fromEntries(found.map((name) => [name, fs.readFileSync(join(folder, name), "utf8")]));
}

describe("what is published", () => {
  it.each([{}, { store: "memory" }])("is each file under its own name, on every run, with %o", async (options) => {
    const first = await go(each(["a", "b"]), options);
    expect(first.outputs.paths).toEqual(
      ["a", "b"].map((name) => ({ value: join(out, name), config: { make: { name } } })),
    );
    const { ino, mtimeMs, nlink } = fs.statSync(join(out, "b"));
    fs.rmSync(join(out, "a"));
    await go(each(["a", "b"]), options);
    expect(contents()).toEqual({ a: "a", b: "b" });
    expect([fs.statSync(join(out, "b")), nlink]).toMatchObject([{ ino, mtimeMs }, 1]);
  });

  it("keeps the shape of lists, objects and gathers", async () => {
    const { outputs } = await go(() => ({
      list: publish(tree({ names: ["x", "y"] }).list, out),
      whole: publish({ one: make({ name: "one" }), none: null }, out),
      all: publish(gather(make({ name: "m", text: sweep([1, 2]) }).path), out, { name: "{text}/{name}" }),
    }));
    expect(outputs.list).toEqual([join(out, "x"), join(out, "y")]);
    expect(outputs.whole).toEqual({ one: { path: join(out, "one") }, none: null });
    expect(valuesOf(outputs.all)).toEqual([join(out, "1/m"), join(out, "2/m")]);
    expect(contents()).toEqual({ x: "x", y: "y", one: "one", "1/m": "1", "2/m": "2" });
  });

  it("follows a folder as it changes, around the user's files", async () => {
    const site = (names) => go(() => list({ folder: publish(tree({ names }).site, out) }));
    await site(["a", "b/c", "d", "gone/e"]);
    writeFiles(out, { "site/mine": "mine" });
    expect((await site(["a/z", "b", "d"])).outputs.names).toEqual(["a", "b", "d", "mine"]);
    expect(contents()).toEqual({ "site/a/z": "a/z", "site/b": "b", "site/d": "d", "site/mine": "mine" });
  });

  it("is the content of ctx.dir, which has no name", async () => {
    const { outputs } = await go(() => ({ at: publish(tree({ names: ["a"] }).dir, out) }));
    expect([outputs.at, contents()]).toEqual([out, { "site/a": "a" }]);
  });

  it("is nothing in a dry run, which knows that readers are cached once the files are there", async () => {
    const main = pipeline("main", () => list({ folder: publish(tree({ names: ["a"] }).site, out) }));
    await run(main, settings());
    expect(await dryRun(main, settings())).toEqual({ cached: 2, planned: [] });
    fs.rmSync(out, { recursive: true });
    expect((await dryRun(main, settings())).planned).toMatchObject([{ task: "list", certain: false }]);
    expect(fs.existsSync(out)).toBe(false);
    expect((await run(main, settings())).counts.cached).toBe(2);
  });

  it("is made again if the store has lost it", async () => {
    await go(each(["a"]));
    for (const folder of [out, join(root, "store")])
      for (const name of Object.keys(contents(folder))) if (basename(name) === "a") fs.rmSync(join(folder, name));
    expect([(await go(each(["a"]))).counts.ran, contents()]).toEqual([1, { a: "a" }]);
  });

  it.each([[3], ["some text"], [Buffer.from("x")]])("cannot be %o", async (value) => {
    expect(await errorOf(() => void publish(value, out))).toMatch(/takes paths, but got .* ctx\.dir/);
  });

  it("cannot go into a file, the store or itself", async () => {
    writeFiles(root, { file: "" });
    const into = (folder) => errorOf(() => void publish(make({ name: "a" }).path, join(root, folder)));
    expect(await into("file")).toContain("is a file");
    expect(await into("file/below")).toContain("could not write to");
    expect(await into("store/files")).toContain("in the store");
    expect(await errorOf(() => void publish(root, out))).toContain("which is inside it");
  });
});

describe("names", () => {
  const named =
    (name, text = [1, 2]) =>
    () =>
      void publish(make({ name: "m.txt", text: sweep(text) }).path, out, { name });

  it("must differ, even for equal files", async () => {
    expect(await errorOf(named(undefined))).toMatch(
      /m\.txt, at make\.text=1 and at make\.text=2.*"\{make\.text\}\/\{name\}"/,
    );
    expect(await errorOf(named(undefined, [1, 1]))).toContain("Two results");
    const twoCalls = () => void [1, 2].map((text) => publish(make({ name: "m", text }).path, out));
    expect(await errorOf(twoCalls)).toContain("Two results");
  });

  it("come from a pattern, a function or a reference", async () => {
    await go(named("{stem}-{make.text}{{}}{ext}"));
    expect(contents()).toEqual({ "m-1{}.txt": "1", "m-2{}.txt": "2" });
    await go(named(({ name, config }) => `${config.make.text}/${name}`));
    expect(contents()).toEqual({ "1/m.txt": "1", "2/m.txt": "2" });
    await go(() => {
      const text = sweep(["{name}", "b"]);
      publish(make({ name: "m", text }).path, out, { name: text });
    });
    expect(fs.readdirSync(out).sort()).toEqual([RECORDS, "b", "{name}"]);
    expect(await errorOf(named("{txet}"))).toContain("is not swept here");
  });

  it.each(["../x", "a/../../x", "/x", "", ".", `${RECORDS}/x`])("cannot be %j", async (text) => {
    expect(await errorOf(named("{text}", [text]))).toContain("stays inside the folder");
    expect(fs.readdirSync(root)).toEqual(["store"]);
  });

  it("do not lead through a link", async () => {
    writeFiles(root, { "other/keep": "keep", "out/mine": "" });
    fs.symlinkSync(join(root, "other"), join(out, "link"));
    expect(await errorOf(named("link/{text}"))).toContain("will not replace");
    expect(contents(join(root, "other"))).toEqual({ keep: "keep" });
  });
});

describe("what is no longer produced", () => {
  it("goes, also after an empty sweep or a branch not taken, and without the store", async () => {
    writeFiles(out, { mine: "mine" });
    await go(each(["a", "b", "c"]));
    await go(each(["a", "b"], "new"), { store: "memory" });
    expect(contents()).toEqual({ a: "new", b: "new", mine: "mine" });
    await go(each([]));
    expect(contents()).toEqual({ mine: "mine" });
    await go(each(["a"]));
    await go(() => void when(false, each(["a"])));
    expect(contents()).toEqual({ mine: "mine" });
  });

  it("stays after a failed, cancelled or partial run", async () => {
    const both = (a, b) => () => ({ a: each([a])().paths, b: each([b])().paths });
    await go(both("a", "b"));
    expect((await go(each(["c", "fail"]), { keepGoing: true })).ok).toBe(false);
    expect((await go(each(["d"]), { signal: AbortSignal.abort() })).ok).toBe(false);
    await go(both("e", "b"), { outputs: ["a"] });
    expect(Object.keys(contents())).toEqual(["a", "b", "c", "e"]);
    await go(both("e", "b"));
    expect(Object.keys(contents())).toEqual(["b", "e"]);
  });

  it("is gone before a task that waits for the call lists the folder", async () => {
    const body = (names) => () => after(each(names)().paths, () => list({ folder: out }));
    await go(body(["a", "b"]));
    expect((await go(body(["a"]))).outputs.names).toEqual(["a"]);
    expect((await go(body(["a"]))).counts.ran).toBe(0);
  });

  it("leaves records that make no reader of the whole folder run again", async () => {
    const count = task("count", ({ folder }) => {
      const paths = fs.readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
      return { texts: paths.filter((path) => fs.statSync(path).isFile()).map((path) => fs.readFileSync(path, "utf8")) };
    });
    const body = () => after(each(["b", "a"])().paths, () => count({ folder: out }));
    expect((await go(body)).outputs.texts).toEqual(expect.arrayContaining(["a", "b"]));
    expect((await go(body)).counts).toMatchObject({ ran: 0, cached: 3 });
  });

  it("does not cover another pipeline's files, which are not replaced either", async () => {
    await go(each(["a", "shared"]));
    await go(each(["b", "shared"]), {}, "other");
    await go(each(["a"]));
    expect(Object.keys(contents())).toEqual(["a", "b", "shared"]);
    expect(await errorOf(each(["b"], "new"))).toContain('another pipeline, "other"');
  });

  it("does not hide a failure that a fallback elsewhere catches", async () => {
    const result = await go(() => {
      const { path } = make({ name: "fail" });
      publish(path, out);
      return { path: fallback(path, "none") };
    });
    expect(result.ok).toBe(false);
  });

  it("stays in a service", async () => {
    const main = pipeline("main", ({ name, text }) => ({ path: publish(make({ name, text }).path, out) }));
    const service = await open(main, settings());
    await Promise.all([..."abcab"].map((name) => service.run({ name, text: 1 })));
    await service.run({ name: "a", text: 2 });
    expect(contents()).toEqual({ a: "2", b: "1", c: "1" });
    fs.rmSync(out, { recursive: true });
    await service.run({ name: "b", text: 1 });
    await service.close();
    await go(each(["d"]));
    expect(contents()).toEqual({ d: "d" });
  });

  it("is gone before the next step of a workflow", async () => {
    const step = pipeline("step", ({ wanted }) => void each(wanted)());
    const flow = workflow("flow", [step, list]);
    await run(flow, { ...settings(), inputs: { wanted: ["a", "b"], folder: out } });
    const { outputs } = await run(flow, { ...settings(), inputs: { wanted: ["b", "c"], folder: out } });
    expect(outputs.names).toEqual(["b", "c"]);
  });
});

describe("the user's files", () => {
  it("are never replaced, nor removed if they equal a result", async () => {
    writeFiles(out, { a: "a", b: "mine" });
    expect(await errorOf(each(["b"]))).toMatch(/will not replace .*out\/b, as this pipeline did not put it there/);
    expect((await go(each(["a"]))).ok).toBe(true);
    await go(each([]));
    expect(contents()).toEqual({ a: "a", b: "mine" });
  });

  it("include edits, which are kept and do not reach the store", async () => {
    await go(each(["a", "b"]));
    writeFiles(out, { a: "edit of a", b: "edit of b" });
    expect((await go(each(["a"]))).counts).toMatchObject({ ran: 0, cached: 1 });
    expect(contents()).toEqual({ a: "a", b: "edit of b" });
    expect(Object.values(contents(join(out, RECORDS, "edited")))).toEqual(["edit of a"]);
  });

  it("are safe from a damaged manifest, and a later one is refused", async () => {
    await go(each(["a", "b"]));
    const manifest = join(out, RECORDS, fs.readdirSync(join(out, RECORDS))[0]);
    const [, a, b] = fs.readFileSync(manifest, "utf8").split("\n");
    writeFiles(root, { a: "a" });
    fs.writeFileSync(manifest, `\ufeff${a}\r\nnull\n${a.replace('"a"', '"../a"')}\n${b.slice(0, 30)}`);
    await go(each(["c"]));
    expect([contents(), fs.existsSync(join(root, "a"))]).toEqual([{ b: "b", c: "c" }, true]);
    fs.writeFileSync(manifest, '{"version":2}\n');
    expect(await errorOf(each(["d"]))).toContain("a later version");
    expect(fs.readFileSync(manifest, "utf8")).toBe('{"version":2}\n');
  });
});

describe("in a pipeline file", () => {
  const yaml = (junction) => `pipeline:
  inputs: [folder]
  components:
    make: { runner: make, inputs: { name: { value: m }, text: { sweep: [1, 2] } } }
  junctions:
    copies: ${junction}
  outputs: [path]`;

  it("it runs although it leads to no output", async () => {
    const file = await openFile(yaml('{ publish: make.path, to: { from: folder }, name: "{text}.txt" }'), { make });
    await run(file.pipeline, { ...settings(), inputs: { folder: out } });
    expect(contents()).toEqual({ "1.txt": "1", "2.txt": "2" });
  });

  it.each([
    ["{ publish: make.path }", "needs a folder"],
    ["{ publish: make.path, to: out, name: {text} }", "in quotes"],
  ])("%s is refused", async (junction, problem) => {
    expect(await problemsOf(() => openFile(yaml(junction), { make }))).toEqual([expect.stringContaining(problem)]);
  });

  it("it is saved and read back, unless a function names the files", async () => {
    const main = (name) => pipeline("main", () => ({ at: publish(make({ name: sweep(["a"]) }).path, out, { name }) }));
    const json = await pipelineToJson(main("x-{name}"), { tasks: { make } });
    await run(await pipelineFromJson(json, { tasks: { make } }), settings());
    expect(contents()).toEqual({ "x-a": "a" });
    await expect(async () => pipelineToJson(main(String), { tasks: { make } })).rejects.toThrow("is a function");
  });
});

import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { after, chunks, files, gather, memoryStore, open, pipeline, pipelineFromJson } from "../../src/index.js";
import { graph, pipelineToJson, task, when } from "../../src/index.js";
import { KeptDigests } from "../../src/store/kept-digests.js";
import { FileDigests } from "../../src/values/file-digests.js";
import { workflow } from "../../src/workflow/index.js";
import { outputsOf, problemsOf, runInline } from "../formats/support.js";
import { temporaryFolder, valuesOf, writeFiles } from "../support/project.js";

const version = 1;
const read = task("read", ({ path }) => ({ text: readFileSync(path, "utf8") }), { version });
const rows = task("rows", ({ lines }) => ({ text: lines.toString() }), { version });
const names = task("names", ({ all }) => ({ names: all.map(({ value }) => basename(value)) }), { version });
const write = task("write", ({ path }) => void writeFileSync(path, "late"), { version });
const tasks = { read, rows };
const data = () => writeFiles(temporaryFolder(), { "a.csv": "n\n1\n2\n", "b.csv": "n\n3\n" });

test("a pipeline file has both as arguments and as named sweeps", async () => {
  const dir = data();
  const outputs = await outputsOf(
    `pipeline:
      inputs: [pattern, size]
      sweeps:
        table: { files: { from: pattern } }
      components:
        read: { runner: read, inputs: { path: { files: ["${dir}/*.csv", "!**/a.*"] } } }
        rows: { runner: rows, inputs: { lines: { chunks: { from: table }, bytes: { from: size }, header: true } } }
      outputs: { read: read.text, rows: { gather: rows.text, by: [table] } }`,
    tasks,
    { pattern: `${dir}/*`, size: 4 },
  );
  expect(valuesOf(outputs.read)).toEqual(["n\n3\n"]);
  expect(valuesOf(outputs.rows).map(valuesOf)).toEqual([["n\n1\n", "n\n2\n"], ["n\n3\n"]]);
});

test.each([
  ["{ chunks: a.csv, bytes: 8MB }", "bytes must be a whole number"],
  ["{ chunks: a.csv, headers: true }", 'unknown key "headers"'],
  ["{ files: [] }", "A pattern must be a string"],
])("a pipeline file with %s is refused", async (argument, problem) => {
  const text = `pipeline: { components: { rows: { runner: rows, inputs: { lines: ${argument} } } } }`;
  expect(await problemsOf(() => outputsOf(text, tasks))).toEqual([expect.stringContaining(problem)]);
});

test("a saved pipeline gives the same from the same cache", async () => {
  const dir = data();
  const original = pipeline("p", ({ on, bytes = 4, pattern = `${dir}/*.csv` }) => {
    const path = files(pattern);
    return {
      each: gather(rows({ lines: chunks(path, { bytes, header: true }) }).text, { by: [path] }),
      some: when(
        on,
        () => gather(read({ path: files([pattern, "!**/a.*"]) }).text),
        () => gather(rows({ lines: chunks(`${dir}/a.csv`, { format: "lines" }) }).text),
      ),
    };
  });
  const copy = await pipelineFromJson(await pipelineToJson(original, { tasks }), { tasks });
  for (const on of [true, false]) {
    const options = { inputs: { on }, store: memoryStore() };
    const { outputs, ok } = await runInline(original, options);
    expect(ok).toBe(true);
    expect(await runInline(copy, options)).toMatchObject({ outputs, counts: { ran: 0 } });
  }
});

test("a task that takes all the files at once runs again when one is edited", async () => {
  const dir = data();
  const all = pipeline("all", () => names({ all: gather(files(`${dir}/*`)) }));
  const options = { store: memoryStore() };
  expect((await runInline(all, options)).outputs).toEqual({ names: ["a.csv", "b.csv"] });
  expect((await runInline(all, options)).counts.ran).toBe(0);
  writeFiles(dir, { "b.csv": "edited" });
  expect((await runInline(all, options)).counts.ran).toBe(1);
});

test("a file with no rows gives empty outputs", async () => {
  const dir = writeFiles(temporaryFolder(), { "empty.csv": "" });
  const empty = pipeline("empty", () => rows({ lines: chunks(join(dir, "empty.csv")) }));
  expect((await runInline(empty)).outputs).toEqual({ text: [] });
});

test("inside after(), the pattern sees what the earlier task wrote", async () => {
  const dir = data();
  const late = pipeline("late", () =>
    after(write({ path: join(dir, "c.txt") }), () => read({ path: files(`${dir}/*.txt`) })),
  );
  expect(valuesOf((await runInline(late)).outputs.text)).toEqual(["late"]);
});

test("a workflow's step sees the files of the step before it", async () => {
  const dir = data();
  const step = pipeline("step", ({ pattern }) => ({ texts: read({ path: files(pattern) }).text }));
  const inputs = { path: join(dir, "c.txt"), pattern: `${dir}/*.txt` };
  const { outputs } = await runInline(workflow("steps", [write, step]), { inputs, store: memoryStore() });
  expect(valuesOf(outputs.texts)).toEqual(["late"]);
});

test("a broken link fails its own instance", async () => {
  const dir = data();
  symlinkSync("gone", join(dir, "c.csv"));
  const each = pipeline("each", () => read({ path: files(`${dir}/*`) }));
  const { counts, errors } = await runInline(each, { store: memoryStore(), keepGoing: true });
  expect([counts.ran, errors[0].message]).toEqual([2, expect.stringContaining("c.csv")]);
});

test("each request of a service looks at the disk anew", async () => {
  const dir = data();
  const served = pipeline("served", ({ pattern }) => rows({ lines: chunks(files(pattern)) }));
  const service = await open(served, { isolation: "inline", store: memoryStore(), workers: 1, quiet: true });
  const texts = async () => valuesOf((await service.run({ pattern: `${dir}/b*` })).outputs.text);
  try {
    expect(await texts()).toEqual(["n\n3\n"]);
    writeFiles(dir, { "b.csv": "4\n", "b2.csv": "5\n" });
    expect(await texts()).toEqual(["4\n", "5\n"]);
  } finally {
    await service.close();
  }
});

test.each([
  [() => files(""), "files() takes a pattern"],
  [() => files("a", "b"), "Give several patterns as a list"],
  [() => chunks("a.csv", 100), "takes a path and then options"],
  [() => chunks("a.csv", { bytes: 0 }), "bytes must be a whole number"],
  [() => chunks("a.csv", { headers: true }), 'Unknown option "headers"'],
  [() => chunks("."), "is a folder"],
  [({ n }) => chunks(n), "takes the path of a file, not 7"],
])("a wrong call is refused before the run: %#", async (call, problem) => {
  const wrong = pipeline("wrong", ({ n }) => rows({ n, lines: call({ n }) }));
  await expect(runInline(wrong, { inputs: { n: 7 } })).rejects.toThrow(problem);
});

test("a drawing shows the pattern", async () => {
  const dir = data();
  const drawn = pipeline("drawn", () => read({ path: files(`${dir}/*.csv`) }));
  expect(await graph(drawn, { format: "dot" })).toContain("*.csv");
});

test("a split is kept between runs until the file changes", async () => {
  const [store, path] = [temporaryFolder(), join(temporaryFolder(), "big.csv")];
  let splits = 0;
  const split = async (name = "split") => {
    const digests = new FileDigests(undefined, new KeptDigests(store));
    const value = await digests.derived(path, name, async () => [++splits]);
    digests.save();
    return value;
  };
  writeFileSync(path, Buffer.alloc(2 ** 21));
  // Nothing is kept of a file so new that an edit might not change its time.
  await expect.poll(async () => (await split())[0] === (await split())[0], { timeout: 10_000 }).toBe(true);
  const kept = splits;
  expect([await split(), await split("other")]).toEqual([[kept], [kept + 1]]);
  writeFileSync(path, Buffer.alloc(2 ** 21, 1));
  expect(await split()).toEqual([kept + 2]);
});

import { readdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { collectGarbage, savedArgs, sweep } from "../../src/index.js";
import { localStore } from "../../src/store/local.js";
import { writeJson } from "../../src/store/documents.js";
import { Project, temporaryFolder } from "../support/project.js";

test("argument sets are kept by any id, and survive gc", async () => {
  const store = temporaryFolder();
  const args = savedArgs({ store });
  const ids = ["../up", "A", "a", "a/b", "nightly", "é ${X}"];
  for (const id of ids) await args.save(id, { id, big: 2n, when: new Date(0) });
  await collectGarbage({ store, maxBytes: 0 });
  expect((await args.list()).map(({ id }) => id)).toEqual(ids);
  for (const id of ids) expect(await args.load(id)).toEqual({ id, big: 2n, when: new Date(0) });

  await expect(args.save("a", {})).rejects.toThrow(/already saved.*--replace/);
  await expect(args.save("a", { x: sweep([1]) }, { replace: true })).rejects.toThrow(/"x" cannot be saved/);
  expect((await args.load("a")).id).toBe("a");
  await args.save("a", { n: 1 }, { replace: true });
  expect(await args.load("a")).toEqual({ n: 1 });
  await args.remove("a");
  expect(await args.list()).toHaveLength(5);
  await expect(args.load("nightlu")).rejects.toThrow('Did you mean "nightly"?');
  await expect(args.remove("nightlu")).rejects.toThrow('Did you mean "nightly"?');
  await expect(args.save("", {})).rejects.toThrow("An id is one line");
});

test("a newer or damaged record is named as such", async () => {
  const store = temporaryFolder();
  const args = savedArgs({ store });
  await args.save("a", {});
  const [name] = await localStore(store).listDocuments("saved");
  await writeJson(localStore(store), name, { version: 2, id: "a", savedAt: 0 });
  await expect(args.load("a")).rejects.toThrow("later release");
  writeFileSync(
    join(
      store,
      readdirSync(store, { recursive: true }).find((path) => path.endsWith(name.slice(-64))),
    ),
    "x",
  );
  await expect(args.load("a")).rejects.toThrow("is damaged");
  await args.remove("a");
});

const SOURCE = `
const scale = task("scale", ({ n, by }) => ({ n: n * by }));
export const offset = task("offset", ({ n, by = 4 }) => ({ n: n + by }));
export default pipeline("scaled", ({ n, by = 2 }) => ({ all: scale({ n, by }).n }));`;

test("the command saves a pipeline and runs it by id, from the original's cache", async () => {
  const project = Project.of(SOURCE, { "millrace.config.json": '{ "store": "kept" }' });
  const cli = (line) => project.cli(line.split(" "));
  expect(await cli("saved add first pipeline.ts")).toMatchObject({ code: 0 });
  expect(await cli("saved add-args small -i n=3 -i by=5")).toMatchObject({ code: 0 });
  expect(await cli("saved add first pipeline.ts")).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/saved in .*kept/),
  });
  await project.run(["--args", "saved:small"]);
  const run = async (flags) => JSON.parse((await cli(`run saved:first --json -w 1 --args saved:small${flags}`)).stdout);
  expect(await run("")).toMatchObject({ outputs: { all: 15 }, counts: { ran: 0, cached: 1 } });
  expect(JSON.parse((await cli("args saved:first")).stdout).by).toBe(2);
  expect(JSON.parse((await cli("saved list --json")).stdout)).toMatchObject([
    { id: "first" },
    { id: "small", kind: "args" },
  ]);

  renameSync(project.path("pipeline.ts"), project.path("moved.ts"));
  expect((await cli("check saved:first")).stderr).toMatch(/pipeline\.ts, which does not exist.*--tasks/);
  expect(await run(" --tasks moved.ts -i n=1")).toMatchObject({ outputs: { all: 5 }, counts: { ran: 1 } });
  await cli("saved add-args first -i n=1");
  expect((await cli("saved remove first")).stderr).toMatch("Add --kind pipeline or --kind args.");
  expect((await cli("run first")).stderr).toMatch("write saved:first.");
  expect((await cli("saved remove first --kind pipeline")).code).toBe(0);
  expect(JSON.parse((await cli("saved show first")).stdout)).toEqual({ n: 1 });
  expect((await cli("saved show frist")).stderr).toMatch('Nothing is saved as "frist". Did you mean "first"?');
});

test("a script saves a pipeline and runs it by id", async () => {
  const script = `import { run, savedPipelines } from "millrace";
import scaled from "./tasks.js";
await savedPipelines().save("s", scaled, { tasks: "tasks.js" });
console.log((await run(await savedPipelines().load("s"), { inputs: { n: 4 }, workers: 1, quiet: true })).outputs.all);`;
  const project = new Project({ "tasks.js": `import { pipeline, task } from "millrace";${SOURCE}`, "main.js": script });
  expect(await project.node(["main.js"])).toMatchObject({ stdout: "8\n", code: 0 });
});

test("args shows the defaults of a file, and of the tasks that it leaves them to", async () => {
  const native = `pipeline:
  inputs: { n: { default: [1, a] }, by: { optional: true } }
  components: { offset: { runner: offset, inputs: [n, by] } }`;
  const project = Project.of(SOURCE, { "p.yaml": native, "m.yaml": "modules: [{ name: a, type: offset }]" });
  const template = async (file) => JSON.parse((await project.cli(["args", file, "-t", "pipeline.ts"])).stdout);
  expect(await template("p.yaml")).toEqual({ $version: 1, n: [1, "a"], by: 4 });
  expect(await template("m.yaml")).toEqual({ $version: 1, n: { $unset: "required" }, by: 4 });
});

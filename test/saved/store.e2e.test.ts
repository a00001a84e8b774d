import { renameSync } from "node:fs";
import { expect, test } from "vitest";
import { Project } from "../support/project.js";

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

import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Project, ROOT } from "../support/project.js";

const INLINE = ["--isolation", "inline", "--store", "memory"];
const ECHO = `console.log("loading");
  export default pipeline("p", ({ size, version = "v1", angle = Math.PI }) => ({ size, version, angle }));`;

test("a template runs as the pipeline would once it is filled in, and not before", async () => {
  const project = Project.of(ECHO);
  const { stdout } = await project.cli(["args", "pipeline.ts"]);
  expect(JSON.parse(stdout)).toEqual({
    $version: 1,
    size: { $unset: "required" },
    version: "v1",
    angle: { $unset: "optional" },
  });
  project.write({ "args.json": stdout });
  const unfilled = await project.cli(["run", "pipeline.ts", "--args", "args.json", ...INLINE]);
  expect([unfilled.code, unfilled.stderr]).toEqual([2, expect.stringContaining('needs the input "size"')]);
  project.edit("args.json", '{ "$unset": "required" }', "null");
  const { outputs } = await project.run(["--args", "args.json", ...INLINE]);
  expect(outputs).toEqual({ size: null, version: "v1", angle: Math.PI });
});

test("--input wins over the files, and a later file over an earlier unless it is unset", async () => {
  const project = Project.of(ECHO, {
    "a.json": Buffer.from('\ufeff{\r\n"size": "1", "version": "a", "angle": 1\r\n}', "utf16le"),
    "b.json": '{ "size": { "$unset": "required" }, "version": "b", "angle": 2 }',
  });
  const { outputs } = await project.run(["-i", "angle=3", "--args", "a.json", "--args", "b.json", ...INLINE]);
  expect(outputs).toEqual({ size: "1", version: "b", angle: 3 });
});

test("declared ports describe themselves, and read dates from strings", async () => {
  const project = Project.of(
    `import { z } from "zod";
    const t = task("t", ({ since, rows }) => ({ year: since.getUTCFullYear(), rows }), {
      inputs: { since: z.date(), rows: z.number().describe("How many") },
    });
    export default pipeline("p", ({ since, rows }) => t({ since, rows }));`,
    { "args.json": '{ "since": "2024-03-01", "rows": 2 }' },
  );
  symlinkSync(join(ROOT, "node_modules/zod"), project.path("node_modules/zod"), "junction");
  const { stdout } = await project.cli(["args", "pipeline.ts"]);
  expect(JSON.parse(stdout).rows).toEqual({ $unset: "required: number (How many)" });
  expect((await project.run(["--args", "args.json", ...INLINE])).outputs).toEqual({ year: 2024, rows: 2 });
});

test("what is wrong with the files comes at once", async () => {
  const project = Project.of(ECHO, { "half.json": '{\n"size": { "$unset": 5 }\n}', "new.json": '{ "$version": 2 }' });
  const files = ["half.json", "new.json", "absent.json", '{"size":1}'].flatMap((name) => ["--args", name]);
  const { code, stderr } = await project.cli(["run", "pipeline.ts", ...files]);
  expect(code).toBe(2);
  expect(stderr).toContain('half.json:2: "size" is half filled in');
  expect(stderr).toContain('new.json:1: "$version" must be 1, not 2');
  expect(stderr).toContain("--args absent.json: There is no file");
  expect(stderr).toContain("Save the JSON in one");
});

test("a misspelt input gets a suggestion", async () => {
  const project = Project.of(ECHO, { "args.json": '{ "size": 1, "angel": 2 }' });
  const { stderr } = await project.cli(["run", "pipeline.ts", "--args", "args.json", ...INLINE]);
  expect(stderr).toContain('has no input "angel". Did you mean "angle"?');
});

import { cpSync, rmSync, symlinkSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { PRELUDE, Project, ROOT, valuesOf } from "../support/project.js";

test("importing the library, and then a run, load only what they need", async () => {
  const project = new Project({
    "main.mjs": `import { createRequire } from "node:module";
      ${PRELUDE}
      const loaded = () => Object.keys(createRequire(import.meta.url).cache).filter((path) => !path.includes("-runtime."));
      const imported = loaded();
      const one = task("one", () => ({ n: 1 }));
      const { outputs } = await run(pipeline("main", () => one()), { store: "memory", quiet: true });
      console.log(JSON.stringify({ outputs, imported, ran: loaded() }));`,
  });
  const { outputs, imported, ran } = JSON.parse((await project.node(["main.mjs"])).stdout);
  const own = ran.filter((path) => path.startsWith(join(ROOT, "dist"))).map((path) => basename(path, ".cjs"));
  const packages = ran.flatMap((path) => /.*node_modules[\\/]([^@\\/]+)/.exec(path)?.[1] ?? []);

  expect(outputs).toEqual({ n: 1 });
  expect(imported.map((path) => basename(path))).toEqual(["index.cjs", "code-cache.cjs", "part-library.cjs"]);
  expect(own.sort()).toEqual([
    "code-cache",
    "index",
    "part-engine",
    "part-library",
    "part-pool",
    "part-settings",
    "part-worker",
  ]);
  expect([...new Set(packages)].sort()).toEqual(["comlink", "nanoid", "piscina"]);
});

test.each([
  ["main.mts", 'import { task } from "millrace"; import { workflow } from "millrace/workflow"; export default '],
  ["main.cjs", 'const { task } = require("millrace"), { workflow } = require("millrace/workflow"); module.exports = '],
])("a folder with no millrace of its own gets every entry of the command's, in %s", async (name, head) => {
  const project = new Project({ [name]: `${head} workflow("main", [task("one", () => ({ n: 1 }))]);` });
  rmSync(project.path("node_modules/millrace"));
  expect(await project.cli(["run", name, "--quiet"])).toMatchObject({ code: 0, stdout: "{ n: 1 }\n" });
});

test.each(["thread", "process"])("the command runs a project that has another copy, on a %s", async (isolation) => {
  const project = Project.of(`
    class Point { constructor(readonly x: number) {} }
    registerCodec(Point, { name: "Point", encode: ({ x }) => x, decode: (x) => new Point(x) });
    const make = task("make", ({ x, table }) => ({ point: new Point(x + table[0]) }));
    const read = task("read", ({ point }) => ({ x: point instanceof Point && point.x }));
    const table = share(Float64Array.of(10));
    export default pipeline("main", () => read(make({ x: sweep([1, 2]), table })));
    export const wrong = pipeline("wrong", () => read({ point: zip([1], [1, 2]) }));`);
  const copy = project.path("node_modules/millrace");
  rmSync(copy);
  for (const name of ["package.json", "dist"]) cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"), "junction");

  const { outputs, counts } = await project.run(["--isolation", isolation]);
  expect([valuesOf(outputs.x), counts.ran]).toEqual([[11, 12], 4]);
  const again = await project.node([join(copy, "dist/cli.cjs"), "run", "pipeline.ts", "--json"]);
  expect(JSON.parse(again.stdout).counts).toMatchObject({ ran: 0, cached: 4 });
  const refused = await project.cli(["run", "pipeline.ts#wrong"]);
  expect([refused.code, refused.stderr]).toEqual([2, expect.stringMatching(/^error: .*zip/)]);
});

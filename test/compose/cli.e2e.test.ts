import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Project, ROOT } from "../support/project.js";

const IMPORTS = `import { bind, combine, installedRegistry, registry, rename } from "millrace"; import { z } from "zod";\n`;

function projectOf(source, files = {}) {
  const project = Project.of(IMPORTS + source, files);
  symlinkSync(join(ROOT, "node_modules/zod"), project.path("node_modules/zod"), "junction");
  return project;
}

test("workers find the tasks that a part's body defines, and declarations there steer --input", async () => {
  const project = projectOf(`
    const inner = pipeline("inner", ({ id, n, big }) => task("show", (i) => ({ text: [i.id, i.n, i.big].map((x) => typeof x).join() }),
      { inputs: { id: z.string(), n: z.number(), big: z.bigint() } })({ id, n, big }));
    export default combine("main", { a: rename(inner, { outputs: { text: "a" } }), b: bind(inner, { n: 1 }) });
    export const plain = pipeline("plain", (inputs) => inner(inputs));`);
  const inputs = ["-i", "id=123", "-i", "n=123", "-i", "big=123"];
  const text = "string,number,bigint";
  expect((await project.run(inputs)).outputs).toEqual({ a: text, text });
  expect((await project.cli(["run", "pipeline.ts#plain", ...inputs])).stdout).toContain(text);
  const refused = await project.cli(["run", "pipeline.ts#plain", "-n", "-i", "id=1", "-i", "n=x", "-i", "big=1"]);
  expect([refused.code, refused.stderr]).toEqual([2, expect.stringContaining(`"n" of "plain" cannot be 'x'`)]);
});

test("with nothing declared, a body runs once", async () => {
  const project = Project.of(`const t = task("t", ({ a }) => ({ a }));
    export default pipeline("main", ({ a, b = 1 }) => (note("body"), t({ a: [a, b] })));`);
  expect((await project.run(["-i", "a=1"])).outputs).toEqual({ a: [1, 1] });
  expect(project.notes()).toEqual(["body"]);
});

test("editing a declaration re-runs a task only if it changes a value", async () => {
  const project = projectOf(`
    const t = task("t", ({ n }) => ({ n }), { description: "old", inputs: { n: z.number().max(5).default(1) }, outputs: { n: z.int() } });
    export default pipeline("main", () => t());`);
  await project.run();
  for (const [from, to] of [
    ['"old"', '"new"'],
    ["max(5)", "max(6)"],
    ["z.int()", "z.number()"],
  ])
    project.edit("pipeline.ts", from, to);
  expect((await project.run()).counts).toMatchObject({ ran: 0, cached: 1 });
  project.edit("pipeline.ts", "default(1)", "default(2)");
  expect((await project.run()).outputs).toEqual({ n: 2 });
});

test("list shows a file's parts, keeps their text harmless, and goes on past a broken one", async () => {
  const project = projectOf(`console.log("loading");
    export const fit = task("fit", ({ tag, rate = 1 }) => ({ loss: 1 }), { description: "Fits\\u001b[2J", inputs: { tag: z.string() } });
    export const broken = rename(fit, { inputs: { nope: "x" } });
    export default registry({ models: registry({ quick: bind(fit, { tag: "a" }) }) });`);
  const { code, stdout } = await project.cli(["list", "pipeline.ts"]);
  expect(code).toBe(2);
  expect(stdout).toContain("fit  (task)\n  Fits\\u001b[2J\n  inputs   tag: string, rate?\n  outputs  loss\n");
  expect(stdout).toContain('There is no input "nope"');
  const entries = JSON.parse((await project.cli(["list", "pipeline.ts", "--json"])).stdout);
  expect(entries.at(-1)).toMatchObject({
    id: "models/quick",
    description: "Fits\u001b[2J",
    inputs: [{ name: "rate" }],
  });
  expect((await project.cli(["run", "pipeline.ts#models/quick"])).stdout).toContain("loss: 1");
});

test("a dependency offers a registry in its package.json", async () => {
  const manifest = (registry) => JSON.stringify({ type: "module", version: "1.0.0", millrace: { registry } });
  const project = projectOf(
    `export default rename((await installedRegistry()).get("@acme/ml/double"), { inputs: { n: "m" } });`,
    {
      "package.json": JSON.stringify({ type: "module", dependencies: { "@acme/ml": "1", absent: "1", zod: "4" } }),
      "node_modules/@acme/ml/package.json": manifest("./parts.js#parts"),
      "node_modules/@acme/ml/parts.js": `import { pipeline, registry, task } from "millrace";
      const twice = task("twice", ({ n }) => ({ n: 2 * n }));
      export const parts = registry({ double: pipeline("double", ({ n }) => twice({ n })) });`,
      "node_modules/bad/package.json": manifest("./missing.js"),
    },
  );
  expect((await project.run(["-i", "m=2"])).outputs).toEqual({ n: 4 });
  expect((await project.cli(["run", "@acme/ml/double", "-i", "n=4"])).stdout).toContain("n: 8");
  project.edit("package.json", "absent", "bad");
  const { code, stdout, stderr } = await project.cli(["list"]);
  expect([code, stdout]).toEqual([2, "@acme/ml/double  (pipeline)\n  inputs   n\n  outputs  n\n"]);
  expect(stderr).toContain('package "bad" could not be loaded');
});

import { existsSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { Project } from "../support/project.js";

describe("the command", () => {
  const SOURCE = `
    console.log("loading");
    export const list = task("list", ({ n }) => (note("list"), { xs: range(n) }));
    export const fit = task("fit", ({ x, k }) => (note("fit"), { y: x * k }));
    const show = task("show", ({ y }) => ({ y }));
    export default pipeline("p", ({ n, ks = [1] }) => show({ y: fit({ x: sweep(list({ n }).xs), k: sweep(ks) }).y }));`;

  test("shows what the dry run does, and runs and stores nothing", async () => {
    const project = Project.of(SOURCE);
    const draw = (...flags) => project.cli(["graph", "pipeline.ts", ...flags]);
    expect((await draw()).stderr).toBe("loading\nWhat is cached is not shown without the input n.\n");
    expect((await draw("-i", "n=2")).stdout).toMatch(/list {2}to run\n.*fit {2}×\? \(x \?, k 1\) {2}might run/s);
    expect([project.notes(), existsSync(project.path(".millrace"))]).toEqual([[], false]);

    await project.run(["-i", "n=2"]);
    const { stdout } = await draw("-i", "n=2", "-i", "ks=[1,2]");
    expect(stdout).toContain("list  cached");
    expect(stdout).toContain("fit  ×4 (x 2, k 2)  2 to run, 2 cached");
    expect(stdout).toContain("show  ×4 (x 2, k 2)  2 might run, 2 cached");
    project.write({
      "notebook.mjs": `import { graph } from "millrace"; import p from "./plain.mjs"; process.stdout.write(await graph(p, { format: "svg" }));`,
      "plain.mjs": `import { pipeline, task } from "millrace"; const t = task("t", () => ({})); export default pipeline("p", () => t());`,
    });
    await project.cli(["graph", "plain.mjs", "--out", "p.svg"]);
    expect((await project.node(["notebook.mjs"])).stdout).toBe(project.read("p.svg"));
  });

  test("draws YAML files and saved pipelines, and follows the configured context", async () => {
    const project = Project.of(
      `import { contextKey } from "millrace";
      const unit = contextKey("unit");
      export const t = task("t", ({ x }, ctx) => ({ y: x + ctx.context.get(unit).name }));
      export default pipeline("p", ({ x }) => ({ y: t({ x }).y }));`,
      {
        "p.yaml":
          "version: 1\npipeline:\n  name: ${NAME}\n  inputs: [x]\n  components:\n    t: { runner: t, inputs: [x] }\n  outputs: [y]\n",
        "m.json": '{ "items": [{ "service_id": ["unit"], "values": [{ "name": "m" }] }] }',
      },
    );
    const draw = async (flags, env) => (await project.cli(["graph", ...flags], env)).stdout;
    const picture = "p\n\n▷ x\n● t\n■ y\n    ← t (y)\n";
    expect(await draw(["p.yaml", "--tasks", "pipeline.ts", "--var", "NAME=p"])).toBe(picture);
    await project.cli(["saved", "add", "mine", "pipeline.ts"]);
    expect(await draw(["saved:mine"])).toBe(picture);
    expect(await project.run(["-i", "x=1", "--context", "m.json"])).toMatchObject({ outputs: { y: "1m" } });
    expect(await draw(["pipeline.ts", "-i", "x=1"])).toContain("t  to run");
    expect(await draw(["pipeline.ts", "-i", "x=1"], { MILLRACE_CONTEXT: "m.json" })).toContain("t  cached");
  });

  test("refuses an --out that it cannot or must not write", async () => {
    const project = Project.of(SOURCE);
    for (const [flags, message] of [
      [["p.png"], "does not say which format"],
      [["./pipeline.ts", "--format", "dot"], "would overwrite"],
      [["pipeline.ts/p.dot"], "Cannot write 'pipeline.ts/p.dot'"],
    ]) {
      const { code, stderr } = await project.cli(["graph", "pipeline.ts", "--out", ...flags]);
      expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
    }
    expect(project.read("pipeline.ts")).toContain(SOURCE);
  });

  test("a name in an error cannot steer the terminal", async () => {
    const project = Project.of(`export default pipeline("a\\x1b[2J", ({ x }) => {});`);
    expect((await project.cli(["graph", "pipeline.ts", "--expanded"])).stderr).toContain('"a\\u001b[2J" cannot be');
  });
});

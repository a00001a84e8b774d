import { describe, expect, it } from "vitest";
import { Project } from "../../support/project.js";
import { define, script } from "./late-writes.js";

describe("a real script", () => {
  const show = `console.log((await run(p, { quiet: false, workers: 1, isolation: process.argv[2] })).outputs.y);`;

  it("is refused on workers, and runs uncached inline, if it writes between runs", async () => {
    const project = new Project({
      "main.mjs": script(`for (const n of [1, 2, 3]) { cfg.k = n; ${show} }`, "() => ({ y: cfg.k })"),
    });
    const cause = `reads cfg, which ${project.path("main.mjs")}:2 changes between runs.`;
    const refused = await project.node(["main.mjs", "thread"]);
    expect([refused.code, refused.stdout]).toEqual([1, ""]);
    expect(refused.stderr).toContain(`"t" ${cause} Workers do not see that change. Pass the value as an input.`);
    const inline = await project.node(["main.mjs", "inline"]);
    expect(inline.stdout).toBe("1\n2\n3\n");
    expect(inline.stderr).toContain(`"t" is not cached, as it ${cause}`);
  });

  it("is refused if it writes under a main guard, but not when the CLI loads it", async () => {
    const project = new Project({
      "main.cjs": `const { pipeline, run, task } = require("millrace"); let k = 0; ${define("() => ({ y: k })")}
        async function main() { k = 1; ${show} }
        if (require.main === module) main(); module.exports = p;`,
    });
    const refused = await project.node(["main.cjs", "process"]);
    expect([refused.code, refused.stdout]).toEqual([1, ""]);
    expect(refused.stderr).toContain(`reads k, which ${project.path("main.cjs")}:2 changes under a main guard.`);
    const loaded = await project.cli(["run", "main.cjs", "--json", "--isolation", "inline"]);
    expect(JSON.parse(loaded.stdout).outputs, loaded.stderr).toEqual({ y: 0 });
    expect(loaded.stderr).not.toContain("main guard");
  });
});

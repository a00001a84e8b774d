import { expect, test } from "vitest";
import { Project } from "../support/project.js";

test("typed text, a file and a saved set give a worker what was meant", async () => {
  const project = Project.of(
    `const t = task("t", ({ wipe = true, commit = "", v = "", word, mode }) => ({ wipe, commit, v, word, mode }));
    export default pipeline("p", (inputs) => t(inputs));`,
    { "a.json": '{ "v": 1.10, "word": "False" }' },
  );
  await project.cli(["saved", "add-args", "set", "-i", "wipe=No", "--args", "a.json"]);
  const { outputs, stderr } = await project.run(["--args", "saved:set", "-i", "commit=12e3456", "-i", "mode=off"]);
  expect(outputs).toEqual({ wipe: false, commit: "12e3456", v: "1.10", word: "False", mode: "off" });
  expect(stderr.match(/The input "\w+"/g)).toEqual(['The input "mode"']);
  const added = await project.cli(["schedule", "add", "s", "pipeline.ts", "--every", "1h", "-i", "mode=off"]);
  expect(added.stderr).toContain('warning: The input "mode"');
});

test(".env fills in $NAME, or refuses it", async () => {
  const lines = ["BASE=$TOP/b", "MILLRACE_PROJECT=${BASE}-${NO_SUCH:-c}\\$d", "MILLRACE_STORE='$TOP'"];
  const project = new Project({ ".env": lines.join("\n") });
  const { settings } = JSON.parse((await project.cli(["config", "--json"], { TOP: "a" })).stdout);
  expect([settings.project.value, settings.store.value]).toEqual(["a/b-c$d", expect.stringContaining("$TOP")]);
  const { code, stderr } = await project.cli(["config"]);
  expect([code, stderr]).toEqual([2, expect.stringContaining(".env:2: BASE uses $TOP, which has no value")]);
});

test("--quiet and plan warn of a doubtful input, and a handled failure is no error", async () => {
  const project = Project.of(
    `import { fallback } from "millrace";
    const t = task("t", ({ mode }) => { throw new Error(mode); });
    export default pipeline("p", ({ mode }) => ({ v: fallback(t({ mode }).v, 0) }));`,
  );
  const doubt = expect.stringMatching(/^warning: The input "mode" of "p": off is read as text/);
  const { code, stderr } = await project.cli(["run", "pipeline.ts", "-q", "-i", "mode=off"]);
  expect([code, ...stderr.trimEnd().split("\n")]).toEqual([0, doubt, "warning: t: off"]);
  expect((await project.cli(["plan", "pipeline.ts", "--cores", "1", "-i", "mode=off"])).stderr).toEqual(doubt);
});

test("a grid that is cut gets one warning, from a module or from a task", async () => {
  const project = Project.of(
    `import { expandConfig } from "millrace";
    const grid = expandConfig({ a: [1, 2, 3], b: [4, 5] }, { method: "zip" });
    const t = task("t", ({ all }) => ({ n: all.length + expandConfig({ c: [1, 2, 3], d: [4, 5] }, { method: "zip" }).length }));
    export default pipeline("p", () => t({ all: grid }));`,
  );
  const { outputs, stderr } = await project.run([]);
  expect([outputs.n, ...stderr.match(/config\.\w has 3/g)]).toEqual([4, "config.a has 3", "config.c has 3"]);
});

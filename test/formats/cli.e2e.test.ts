import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CLI, Project, ROOT } from "../support/project.js";

const SEARCH = /```yaml\n([^]*?)```/.exec(readFileSync(join(ROOT, "docs/guides/pipeline-files.md"), "utf8"))[1];
const TASKS = `import { task } from "millrace";
export const load = task("load", ({ size }) => ({ xs: new Float64Array(size) }));
export const fit = task("fit", ({ xs, rate }) => ({ loss: Math.abs(xs.length * rate - 10) }));
export const best = task("best", ({ losses }) => ({ winner: losses.reduce((a, b) => (b.value < a.value ? b : a)).config }));
export const join = task("join", ({ a, b }) => ({ text: \`\${a}+\${b}\` }));
`;
const LISTED = `pipeline:
  - inputs: [a, b]
  - outputs: [text]
  - components:
      - first:
          - runner: \${RUNNER}
          - inputs: [a, b]
`;
const projectWith = (files = {}) => new Project({ "search.yaml": SEARCH, "tasks.ts": TASKS, ...files });

async function resultOf(project, args, env) {
  const { stdout, stderr } = await project.cli(["run", "--json", "-w", "1", ...args], env);
  return stdout ? JSON.parse(stdout) : stderr;
}

test("the manual's example runs on workers, and a renamed component keeps its cache entries", async () => {
  const project = projectWith();
  const args = ["search.yaml", "--tasks", "tasks.ts", "--input", "size=1000"];
  expect(await resultOf(project, args)).toMatchObject({
    outputs: { winner: { fit: { rate: 0.01 } } },
    counts: { ran: 5 },
  });
  project.edit("search.yaml", "    load:", "    read:");
  project.edit("search.yaml", "load.xs", "read.xs");
  expect(await resultOf(project, args)).toMatchObject({ counts: { ran: 0, cached: 5 } });
});

test("MLPipeline's flags work, with variables from a flag or the environment", async () => {
  const project = projectWith({ "p.yml": LISTED });
  const results = await Promise.all([
    resultOf(project, ["--file", "p.yml", "--inputs", "a=x=y", "b=0", "-b", "-t", "tasks.ts"], { RUNNER: "join" }),
    resultOf(project, ["-i", "a=x=y", "b=0", "p.yml", "-t", "tasks.ts", "--var", "RUNNER=join"], { RUNNER: "no" }),
    resultOf(project, ["p.yml", "search.yaml"]),
    resultOf(project, ["--inputs"]),
    resultOf(project, ["tasks.ts", "--tasks", "tasks.ts"]),
  ]);
  expect(results).toMatchObject([
    { outputs: { text: "x=y+0" } },
    { outputs: { text: "x=y+0" } },
    expect.stringContaining("Too many arguments: 'search.yaml'"),
    expect.stringContaining("Name the file to run"),
    expect.stringContaining("are for a YAML or JSON file"),
  ]);
});

test("an installed registry needs no --tasks", async () => {
  const project = projectWith({
    "package.json": JSON.stringify({ name: "acme", type: "module", millrace: { registry: "./offer.ts" } }),
    "offer.ts":
      'import { registry } from "millrace"; import { join } from "./tasks.ts"; export default registry({ join });',
    "p.yml": LISTED,
  });
  const result = await resultOf(project, ["p.yml", "--var", "RUNNER=acme/join", "-i", "a=1", "b=2"]);
  expect(result).toMatchObject({ outputs: { text: "1+2" } });
});

test("check passes a sound file, and shows each problem of another in its line", async () => {
  const project = projectWith({
    "bad.yaml": SEARCH.replace("load.xs", "lod.xs").replace("[winner]", '["\\e[2J\\u202ex"]'),
  });
  const [good, bad] = await Promise.all(
    ["search.yaml", "bad.yaml"].map((f) => project.cli(["check", f, "-t", "tasks.ts"])),
  );
  expect(good).toMatchObject({
    code: 0,
    stdout: 'search.yaml: "search" is valid, with 3 nodes. A run needs the inputs: size.\n',
  });
  expect(bad.code).toBe(2);
  expect(bad.stderr).toContain(
    'bad.yaml:14:13: There is no component "lod". Did you mean "load"?\n    14 |         xs: lod.xs\n       |             ^\n',
  );
  expect(bad.stderr).toContain('bad.yaml:21:13: Nothing produces the output "\\u202ex"');
  expect(bad.stderr).not.toContain("\x1b");
});

test("check places the problems of a module too, and runs nothing", async () => {
  const project = projectWith({
    "p.ts": `import { pipeline, sweep } from "millrace";
import { fit, load } from "./tasks.ts";
export const good = pipeline("good", ({ size, rates = [1] }) => fit({ xs: load({ size }).xs, rate: sweep(rates) }));
export default pipeline("bad", ({ size }) => {
  const { ys } = load({ size });
  fit({ xs: ys });
  sweep(3);
});`,
  });
  const [good, bad] = await Promise.all(["p.ts#good", "p.ts"].map((file) => project.cli(["check", file])));
  expect(good).toMatchObject({ code: 0, stdout: expect.stringContaining("2 nodes. A run needs the inputs: size.") });
  expect(bad.code).toBe(2);
  expect(bad.stderr).toMatch(/p\.ts:6:3: "load" has no output "ys". .*xs.*\n +6 \| +fit\(\{ xs: ys \}\);/);
  expect(bad.stderr).toMatch(/p\.ts:6:3: "fit" needs the input "rate"/);
  expect(bad.stderr).toMatch(/p\.ts:7:3: sweep\(\) takes a list/);
});

test("the YAML parser is loaded only for a file, by the library and by the command", async () => {
  const project = projectWith({
    "spy.cjs": `const loaded = () => Object.keys(require.cache).some((path) => /node_modules.yaml./.test(path));
      if (require("node:worker_threads").isMainThread) process.on("exit", () => console.log("yaml:", loaded()));`,
    "p.mjs": `import { pipeline, task } from "millrace";
      export const one = task("one", () => ({ n: 1 }));
      export default pipeline("p", () => one());`,
    "p.json": '{ "pipeline": { "components": { "a": { "runner": "one" } }, "outputs": ["n"] } }',
    "main.mjs": `import { loadPipeline, run } from "millrace"; import * as tasks from "./p.mjs";
      const chosen = process.argv[2] ? await loadPipeline("p.json", { tasks }) : tasks.default;
      console.log((await run(chosen, { workers: 1, store: "memory" })).outputs);`,
  });
  const commands = [["main.mjs"], [CLI, "run", "p.mjs", "--store", "memory"], ["main.mjs", "file"]];
  const results = await Promise.all(commands.map((args) => project.node(["-r", "./spy.cjs", ...args])));
  expect(results.map(({ stdout }) => stdout)).toEqual([false, false, true].map((is) => `{ n: 1 }\nyaml: ${is}\n`));
});

test("a forgotten --tasks is reported once", async () => {
  const message = await resultOf(projectWith(), ["search.yaml", "--input", "size=1"]);
  expect(message.match(/--tasks MODULE/g)).toHaveLength(1);
});

test("an import of a name that is not exported says where to look", async () => {
  const project = projectWith({
    "typo.mts": 'import { b } from "./a.mjs"; b();',
    "a.mts": "export const a = 1;",
    "entry.mts": 'import { workflow } from "millrace"; workflow();',
  });
  const [typo, entry] = await Promise.all(["typo.mts", "entry.mts"].map((file) => resultOf(project, [file])));
  expect(typo).toMatch(/a\.m[jt]s"? has no export "b". Correct the import/);
  expect(entry).toContain('"millrace/workflow"');
});

import { createRequire } from "node:module";
import { expect, test } from "vitest";
import { PRELUDE, Project } from "../support/project.js";

const TSX = createRequire(import.meta.url).resolve("tsx/cli");

test.each([
  ["module", "ts"],
  ["module", "js"],
  ["commonjs", "ts"],
  ["commonjs", "mts"],
  ["commonjs", "js"],
  ["commonjs", "mjs"],
])("in a %s project, a .%s pipeline loads and its stack has the user's line", async (type, extension) => {
  const typed = extension.endsWith("ts");
  const project = new Project({
    "package.json": JSON.stringify({ type }),
    [`p.${extension}`]: [
      'import { pipeline, task } from "millrace";',
      typed ? "interface Unused {\n  a: number }" : "//\n//",
      `const boom = task("boom", ({ n }${typed ? ": { n: number }" : ""}) => {`,
      "  throw new RangeError(`bad ${n}`);",
      "});",
      'export default pipeline("p", () => boom({ n: 3 }));',
    ].join("\n"),
  });
  const { code, stdout } = await project.cli(["run", `p.${extension}`, "--json"]);
  const [error] = JSON.parse(stdout).errors;
  expect([code, error.name, error.message]).toEqual([1, "RangeError", "bad 3"]);
  expect(error.stack.split("\n")[1]).toContain(`p.${extension}:5:9`);
});

const SCRIPT = `
const double = task("double", ({ x }) => ({ y: x * 2 }));
const p = pipeline("p", () => double({ x: sweep([1, 2, 3]) }));
const result = await run(p, { workers: 2, isolation: process.argv[2], quiet: true });
note("after run");
console.log(JSON.stringify([result.outputs.y.map((item) => item.value), result.counts.ran]));`;

test.each([
  ["node", "script.mjs", "thread"],
  ["node", "script.mjs", "process"],
  ["tsx", "script.ts", "thread"],
  ["tsx", "script.ts", "process"],
])(
  "a script that ends in run() works under %s (%s, %s), and workers do not repeat the run",
  async (runner, name, isolation) => {
    const project = new Project({ [name]: PRELUDE + SCRIPT });
    const args = [...(runner === "tsx" ? [TSX] : []), name, isolation];
    expect(await project.node(args)).toMatchObject({ code: 0, stdout: "[[2,4,6],3]\n", stderr: "" });
    expect(project.notes()).toEqual(["after run"]);
    expect((await project.node(args)).stdout).toBe("[[2,4,6],0]\n");
  },
);

test.each([
  ["script.cjs", []],
  ["script.ts", [TSX]],
])("the CommonJS script %s may define its tasks in an async main", async (name, runner) => {
  const project = new Project({
    "package.json": '{ "type": "commonjs" }',
    [name]: `
      ${runner.length > 0 ? 'import { pipeline, run, task } from "millrace";' : 'const { pipeline, run, task } = require("millrace");'}
      async function main() {
        await new Promise((resolve) => setTimeout(resolve, 50));
        const answer = task("answer", () => ({ value: 42 }));
        console.log((await run(pipeline("p", () => answer()), { quiet: true })).outputs.value + "");
      }
      main();`,
  });
  expect(await project.node([...runner, name])).toMatchObject({ code: 0, stdout: "42\n" });
});

test("workers find tasks from other modules, from factories, and from inside a body", async () => {
  const project = Project.of(
    `import { scaler, shout } from "./lib/tasks.js";
    const [twice, thrice] = [2, 3].map(scaler);
    export default pipeline("p", ({ x }) => {
      const local = task("local", ({ x }) => ({ y: -x }));
      return { all: [twice({ x }).y, thrice({ x }).y, scaler(4)({ x }).y, local({ x }).y, shout({ x }).y] };
    });`,
    {
      "lib/tasks.ts": `import { task } from "millrace";
        export const scaler = (k: number) => task("scale", ({ x }: { x: number }) => ({ y: x * k }));
        export const shout = task("shout", ({ x }: { x: number }) => ({ y: x + "!" }));`,
    },
  );
  for (const ran of [5, 0]) {
    expect(await project.run(["--input", "x=5"])).toMatchObject({
      outputs: { all: [10, 15, 20, -5, "5!"] },
      counts: { ran },
    });
  }
});

test("a task that a worker cannot reach is reported once, with the fix", async () => {
  const project = new Project({
    "script.mjs": `${PRELUDE}
      await run(pipeline("first", () => {}), { quiet: true });
      const late = task("late", ({ x }) => ({ x }));
      console.log(JSON.stringify((await run(pipeline("p", () => late({ x: sweep(range(9)) })), { quiet: true, keepGoing: true })).errors));`,
  });
  const errors = JSON.parse((await project.node(["script.mjs"])).stdout);
  expect(errors).toHaveLength(1);
  expect(errors[0].message).toContain("Define every task before the file's first run()");
});

test("tasks from node -e run inline, and are refused for workers", async () => {
  const code = `${PRELUDE}
    const t = task("t", () => ({ a: 1 }));
    const p = pipeline("p", () => t());
    console.log(JSON.stringify((await run(p, { isolation: "inline", quiet: true })).outputs));
    await run(p).catch((error) => console.log(error.message));`;
  const { stdout } = await new Project().node(["--input-type=module", "-e", code]);
  expect(stdout).toMatch(/^{"a":1}\n"t" is not defined in a file/);
});

test("a task may start a run of its own", async () => {
  const { outputs } = await Project.of(
    `
    const leaf = task("leaf", () => ({ n: 7 }));
    const inner = pipeline("inner", () => leaf());
    const nest = task("nest", async () => (await run(inner, { workers: 1, store: "memory", quiet: true })).outputs);
    export default pipeline("p", () => nest());`,
  ).run();
  expect(outputs).toEqual({ n: 7 });
});

test("FILE#name picks an export, and --json keeps stdout for the result", async () => {
  const project = Project.of(`
    console.log("top level");
    const t = task("t", () => (process.stdout.write("in task\\n"), { a: 1n, b: new Set([1]), c: Uint8Array.of(2), d: new Map([["k", NaN]]) }));
    export const other = pipeline("other", () => t());`);
  const { stdout, stderr } = await project.cli(["run", "pipeline.ts#other", "--json"]);
  expect(JSON.parse(stdout).outputs).toEqual({ a: "1", b: [1], c: [2], d: { k: "NaN" } });
  expect(stderr.match(/top level/g)).toHaveLength(1);
});

test("--input reads JSON, and keeps anything else as text", async () => {
  const { outputs } = await Project.of(
    `export default pipeline("p", ({ a, b, c, d, e = "default" }) => ({ a, b, c, d, e }));`,
  ).run(["a=[1,2]", "b=x=y", "c=007", "d=12345678901234567890"].flatMap((pair) => ["--input", pair]));
  expect(outputs).toEqual({ a: [1, 2], b: "x=y", c: "007", d: "12345678901234567890", e: "default" });
});

test("flags come before variables, and variables before .env", async () => {
  const project = Project.of(
    `const t = task("t", (_, ctx) => ({ project: ctx.info.project }), { cache: false });
    export default pipeline("p", () => t());`,
    { ".env": Buffer.from("\ufeffMILLRACE_PROJECT=file\r\n", "utf16le") },
  );
  const env = { MILLRACE_PROJECT: "variable" };
  const runs = [await project.run(), await project.run([], env), await project.run(["--project", "flag"], env)];
  expect(runs.map(({ outputs }) => outputs.project)).toEqual(["file", "variable", "flag"]);
});

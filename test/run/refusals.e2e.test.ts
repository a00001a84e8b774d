import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { Project } from "../support/project.js";

const TASK = `const t = task("t", ({ x }) => (note("ran"), { x }));\n`;

async function refusal(source, flags = [], file = "pipeline.ts") {
  const project = Project.of(source);
  const { code, stdout, stderr } = await project.cli(["run", file, ...flags]);
  expect({ code, stdout, notes: project.notes() }, stderr).toEqual({ code: 2, stdout: "", notes: [] });
  expect(existsSync(project.path(".millrace"))).toBe(false);
  return stderr;
}

test("every problem is reported at once, before anything runs", async () => {
  const message = await refusal(
    `${TASK} const onGpu = task("onGpu", () => {}, { needs: { kind: "gpu" } });
    export default pipeline("p", ({ size }) => (onGpu(), t({ x: size, options: { onDone: () => {} }, data: file("absent.csv") })));`,
    ["--input", "sise=1", "--force", "onGPU+", "--workers", "1.5", "--isolation", "fork"],
  );
  for (const part of [
    'has no input "sise". Did you mean "size"?',
    'needs the input "size"',
    'no task "onGPU" to force. Did you mean "onGpu"?',
    "workers must be a whole number, 1 or more, not 1.5",
    "isolation must be one of thread, process, inline",
    "--resource gpu:0",
    "The input t.options.onDone is a function",
    "absent.csv, which does not exist",
  ])
    expect(message).toContain(part);
});

test.each([
  ["no workers", `export default pipeline("p", () => t({ x: 1 }));`, ["--workers", "0"], "not 0"],
  ["a worker count in words", `export default pipeline("p", () => {});`, ["--workers", "two"], "must be a number"],
  ["an unknown flag", `export default pipeline("p", () => {});`, ["--worker", "2"], "--workers"],
  ["an input without a value", `export default pipeline("p", () => {});`, ["--input", "size"], "name=value"],
  [
    "an unknown output",
    `export default pipeline("p", () => ({ loss: t({ x: 1 }).x }));`,
    ["--output", "los"],
    'Did you mean "loss"',
  ],
  ["an unknown store", `export default pipeline("p", () => {});`, ["--store", "ftp://host"], "no store for ftp://"],
  [
    "a store that is a file",
    `export default pipeline("p", () => t({ x: 1 }));`,
    ["--store", "package.json/store"],
    "A file is where a folder must be",
  ],
  ["a device given twice", `export default pipeline("p", () => {});`, ["-r", "gpu:0", "-r", "gpu:0"], "given twice"],
  [
    "a huge graph",
    `export default pipeline("p", () => t({ x: [1, 2, 3, 4].map(() => sweep(range(1000))) }));`,
    [],
    "1,000,000,000,000 instances",
  ],
  [
    "a graph past a lowered limit",
    `export default pipeline("p", () => t({ x: sweep([1, 2, 3]) }));`,
    ["--max-instances", "2"],
    "limit of 2",
  ],
  ["no default export", `export const main = pipeline("p", () => {});`, [], "pipeline.ts#main"],
  ["a file that calls run", `await run(pipeline("p", () => t({ x: 1 })));`, [], "calls run() itself"],
  ["a syntax error", `const = 1;`, [], /pipeline\.ts:\d+:\d+/],
  ["a top level that throws", `throw new Error("early");`, [], /early\n.*pipeline\.ts:\d+/],
  ["a misspelt option", `task("u", () => {}, { retry: 1 });`, [], 'Did you mean "retries"'],
  ["a task called outside a body", `t({ x: 1 });`, [], "outside a pipeline's body"],
  [
    "arithmetic on a reference",
    `export default pipeline("p", () => t({ x: t({ x: 1 }).x + 1 }));`,
    [],
    /compute with a reference.*\n.*pipeline\.ts/,
  ],
  [
    "spread outputs",
    `const u = task("u", (all) => all); export default pipeline("p", () => ({ ...u({ x: 1 }) }));`,
    [],
    "cannot be spread",
  ],
  ["an async body", `export default pipeline("p", async () => t({ x: 1 }));`, [], "is async"],
  ["a bare reference returned", `export default pipeline("p", () => t({ x: 1 }).x);`, [], "object of named outputs"],
  [
    "an input given to a function of Node",
    `import { join } from "node:path"; export default pipeline("p", ({ dir }) => t({ x: join(dir, "a") }));`,
    ["--input", "dir=data"],
    "no value until the run",
  ],
  [
    "a sweep inside a Map",
    `export default pipeline("p", () => t({ x: new Map([["k", sweep([1])]]) }));`,
    [],
    't.x.get("k") is a reference',
  ],
  [
    "lists of two lengths zipped",
    `export default pipeline("p", () => t({ x: zip([1], [1, 2]) }));`,
    [],
    "lengths [1, 2]",
  ],
  [
    "a gather by a stranger",
    `export default pipeline("p", () => ({ all: gather(t({ x: sweep([1]) }).x, { by: [sweep([1])] }) }));`,
    [],
    "does not vary along",
  ],
])("%s is refused", async (_, source, flags, message) => {
  expect(await refusal(TASK + source, flags)).toMatch(message);
});

test("a missing file or export is named", async () => {
  expect(await refusal("", [], "absent.ts")).toContain("There is no file");
  expect(await refusal(`export const main = pipeline("p", () => {});`, [], "pipeline.ts#mian")).toContain(
    'Did you mean "main"',
  );
});

test("run rejects with every problem listed", async () => {
  const project = Project.of(
    `await run(pipeline("p", ({ a }) => ({ a })), { worker: 2 }).catch((e) => console.log(JSON.stringify([e.name, e.problems.length])));`,
  );
  project.write({ "script.mjs": project.read("pipeline.ts") });
  expect((await project.node(["script.mjs"])).stdout).toBe('["InvalidError",2]\n');
});

test.runIf(process.platform === "linux")("a store where no folder can be made is refused", async () => {
  const source = `${TASK} export default pipeline("p", () => t({ x: 1 }));`;
  expect(await refusal(source, ["--store", "/proc/millrace/store"])).toContain("A folder cannot be made there");
});

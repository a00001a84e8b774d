import { expect, test } from "vitest";
import { aggregate, gather, pipeline, pipelineToJson, sweep, task } from "../../src/index.js";
import { FILE_OPTIONS, TASK_OPTIONS } from "../../src/model/task-options.js";
import { open, outputsOf, problemsOf, runInline, TASKS } from "./support.js";

const native = (options) => `pipeline:\n  components:\n    one: { runner: add, inputs: { a: 1, b: 2 }, ${options} }`;

test("a file may set every option but functions, validators and what only MAGDA's form has", () => {
  const others = Object.keys(TASK_OPTIONS).filter((name) => !FILE_OPTIONS.includes(name));
  expect(others.sort()).toEqual(["expose", "inputs", "outputs", "retryIf", "setup", "teardown"]);
});

test("options are written back as they were read", async () => {
  const options = {
    description: "Adds",
    backoffMs: 5,
    timeoutMs: 900,
    cache: false,
    ignore: ["b"],
    env: ["HOME"],
    untracked: { argv: true },
    keepDir: true,
    isolation: "process",
    estimateMs: 3,
  };
  const { pipeline } = await open(native(`version: 1.10, ${JSON.stringify(options).slice(1, -1)}`));
  const written = JSON.parse(await pipelineToJson(pipeline, { tasks: TASKS }));
  expect(written.pipeline.components.one).toMatchObject({ ...options, version: "1.10" });
});

test.each([
  ["timeoutMs: 0", /timeoutMs must be/],
  ["cache: 1", /cache must be/],
  ["isolation: docker", /isolation must be/],
  ["maxStates: 2", /maxStates has no effect/],
])("%s is refused", async (options, problem) => {
  expect(await problemsOf(() => open(native(options)))).toEqual([expect.stringMatching(problem)]);
});

test("a task's expose is the default for its modules", async () => {
  const tasks = {
    named: task("named", () => ({ n: 1 }), { expose: "first" }),
    shown: task("shown", () => ({ n: 2 }), { expose: true }),
    plain: task("plain", () => ({ n: 3 })),
  };
  const modules =
    "[{name: a, type: named}, {name: b, type: shown}, {name: c, type: shown, expose: false}, {name: d, type: plain}]";
  expect(await outputsOf(`modules: ${modules}`, tasks)).toEqual({ first: { n: 1 }, b: { n: 2 } });
  const twice = "modules: [{name: a, type: named}, {name: b, type: named}]";
  expect(await problemsOf(() => open(twice, tasks))).toEqual([expect.stringMatching(/both exposed as "first"/)]);
});

test("the group of an aggregate module goes to its tasks that have none", async () => {
  const size = task("size", ({ values }) => ({ size: values.length }));
  const report = task("report", ({ size }) => ({ text: `${size}` }), { group: "own" });
  const keep = pipeline("keep", ({ sum }) => ({ text: report(size({ values: aggregate(sum) })).text }));
  const tasks = { add: TASKS.add, keep, size, report };
  const file = "modules: [{name: add, type: add, group: g1}, {name: keep, type: keep, group: g2, depends_on: [add]}]";
  const { components } = JSON.parse(await pipelineToJson((await open(file, tasks)).pipeline, { tasks })).pipeline;
  expect(Object.values(components).map(({ runner, group }) => [runner, group])).toEqual([
    ["add", "g1"],
    ["size", "g2"],
    ["report", undefined],
  ]);
});

test("all exposes every node, also one that an output is named after", async () => {
  const sums = pipeline("sums", () => ({
    total: TASKS.total({ parts: gather(TASKS.add({ a: sweep([1, 2]) }).sum) }).total,
  }));
  expect((await runInline(sums, { expose: ["all"] })).outputs).toEqual({
    total: 3,
    "total#1": { total: 3 },
    add: [1, 2].map((a) => ({ value: { sum: a }, config: { add: { a } } })),
  });
});

import { expect, test } from "vitest";
import { aggregate, gather, pipeline, pipelineToJson, sweep, when } from "../../src/index.js";
import { definitionOf } from "../../src/model/definitions.js";
import { pipelineFor } from "../../src/model/pipeline.js";
import { open, outputsOf, problemsOf, TASKS } from "./support.js";

test("aggregates keep their names in JSON: repeated, nested, gathered and in a branch", async () => {
  const inner = pipeline("inner", ({ a }) => ({ all: aggregate(TASKS.add({ a }).sum) }));
  const main = pipeline("main", ({ a }) => ({
    plain: aggregate(a),
    sizes: aggregate(gather(TASKS.add({ a, b: sweep([1, 2]) }).sum)),
    nested: inner({ a }).all,
    branch: when(
      a,
      () => aggregate(a),
      () => 0,
    ),
  }));
  const json = await pipelineToJson(main, { tasks: TASKS });
  const names = Object.values(JSON.parse(json).pipeline.junctions).flatMap((one) =>
    "aggregate" in one ? one.node : [],
  );
  expect(names).toEqual(["aggregate", "aggregate#2", "inner/aggregate", "aggregate#3"]);
  expect(await outputsOf(json, TASKS, { a: 5 })).toMatchObject({ plain: [5], nested: [5], branch: [5] });
});

test("a swept aggregate and a wrong concurrency are refused in place", async () => {
  const file = `pipeline:
  sweeps: { a: [1, 2] }
  components:
    add: { runner: add, inputs: [a], concurrency: 0 }
  junctions:
    all: { aggregate: add.sum }`;
  expect(await problemsOf(() => open(file))).toEqual([
    expect.stringMatching(/^4:.*concurrency/),
    expect.stringMatching(/^6:.*"all" takes one value from each request/),
  ]);
});

test("a group's hooks are not dropped from JSON", async () => {
  const loaded = await open("pipeline: { components: { add: { runner: add, inputs: { a: 1 }, group: g } } }");
  const hooked = pipelineFor({ ...definitionOf(loaded.pipeline), groups: { g: { onStart: [TASKS.echo] } } });
  await expect(pipelineToJson(hooked, { tasks: TASKS })).rejects.toThrow('group "g" has onStart hooks');
});

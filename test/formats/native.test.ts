import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { z } from "zod";
import { ARGUMENT_FORMS } from "../../src/formats/arguments.js";
import { JUNCTION_FORMS } from "../../src/formats/junctions.js";
import { COMPONENT_KEYS, FILE_KEYS, PIPELINE_KEYS } from "../../src/formats/native.js";
import { GROUP_RULES } from "../../src/formats/reader.js";
import { loadPipeline, pipeline, portsOf, registry, sweep, task } from "../../src/index.js";
import { ROOT, valuesOf } from "../support/project.js";
import { fileWith, open, outputsOf, problemsOf, runInline, TASKS } from "./support.js";

const like = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

test("every kind of argument reaches the task", async () => {
  const path = fileWith("");
  const text = `
pipeline:
  inputs: [n, m: { default: 5 }]
  components:
    last:
      runner: echo
      inputs:
        - one.sum
        - two.sum
        - whole: one
        - list: [n, 2, null]
        - text: { value: one.sum }
        - object: { fields: { m: m } }
        - path: { file: '${path}' }
    one: { runner: add, inputs: { a: n } }
    two: { runner: add, inputs: { a: one.sum, b: m } }
  outputs: [got, two.sum, first: one.sum, n]`;
  expect(await outputsOf(text, TASKS, { n: 1 })).toEqual({
    got: { sum: [1, 6], whole: { sum: 1 }, list: [1, 2, null], text: "one.sum", object: { m: 5 }, path },
    "two.sum": 6,
    first: 1,
    n: 1,
  });
});

test("sweeps are shared, zipped, computed and gathered by name", async () => {
  const outputs = await outputsOf(`
pipeline:
  sweeps:
    pair: { zip: { x: [10, 20], y: [1, 2] } }
    item: make.items
  components:
    make: { runner: count-up, inputs: { n: 3 } }
    base: { runner: add, inputs: { a: x, b: y } }
    each: { runner: add, inputs: { a: base.sum, b: item } }
    all: { runner: total, inputs: { parts: { gather: each.sum, by: [x] } } }
    inline: { runner: add, inputs: { a: { sweep: [p, q] }, b: y } }
  outputs: [total, inline.sum]`);
  expect(outputs.total).toEqual([
    { value: 36, config: { base: { a: 10, b: 1 } } },
    { value: 69, config: { base: { a: 20, b: 2 } } },
  ]);
  expect(valuesOf(outputs["inline.sum"])).toEqual(["p1", "q1", "p2", "q2"]);
});

test("dependencies order, retries retry, and what leads to no output does not run", async () => {
  const calls = [];
  const step = task(
    "step",
    (_, { info, attempt }) => {
      calls.push(info.task);
      if (info.task === "early" && attempt === 1) throw new Error("once");
      return { done: true };
    },
    { backoffMs: 20 },
  );
  const text = `
pipeline:
  components:
    late: { runner: step, dependencies: [early] }
    early: { runner: step, retries: 1 }
    idle: { runner: step }`;
  await outputsOf(`${text}\n  outputs: [late.done]`, { step });
  expect(calls.splice(0)).toEqual(["early", "early", "late"]);
  await outputsOf(text, { step });
  expect(calls).toContain("idle");
});

test("needs are held against the run's resources", async () => {
  const where = task("where", (_, { resource }) => ({ id: resource.id }));
  const text = "pipeline: { outputs: [id], components: { a: { runner: where, needs: { kind: disk } } } }";
  const loaded = (await open(text, { where })).pipeline;
  await expect(runInline(loaded)).rejects.toThrow(/needs \{ kind: 'disk' \}/);
  expect((await runInline(loaded, { resources: ["cpu", "disk:1"], workers: 2 })).outputs).toEqual({ id: "disk:1" });
});

test("a loaded file is an ordinary pipeline, and may itself run one from a registry", async () => {
  const twice = pipeline("twice", ({ a }) => ({ sum: TASKS.add({ a, b: a }).sum }));
  const components = { x: { runner: "math/twice", inputs: ["a"] } };
  const path = fileWith(JSON.stringify({ pipeline: { inputs: ["a"], components, outputs: ["sum"] } }), "double.json");
  const loaded = await loadPipeline(pathToFileURL(path), { tasks: registry({ math: registry({ twice }) }) });
  expect(portsOf(loaded)).toMatchObject({ inputs: [{ name: "a", optional: false }], outputs: [{ name: "sum" }] });
  const { outputs } = await runInline(pipeline("outer", () => loaded({ a: sweep([1, 2]) })));
  expect(valuesOf(outputs.sum)).toEqual([2, 4]);
  await expect(runInline(loaded)).rejects.toThrow(/"double" needs the input "a"/);
  await expect(loadPipeline(path, { task: {} })).rejects.toThrow(/Did you mean "tasks"/);
});

test("declared ports check and convert the file's values and the run's", async () => {
  const inputs = { word: z.string().transform((word) => `${word}!`) };
  const tasks = { say: task("say", ({ word }) => ({ word }), { inputs }) };
  const text = (word) =>
    `pipeline:\n  inputs: [w: { default: a }]\n  outputs: [word]\n  components: { s: { runner: say, inputs: { word: ${word} } } }`;
  expect(await outputsOf(text("{ value: b }"), tasks)).toEqual({ word: "b!" });
  expect(await outputsOf(text("w"), tasks)).toEqual({ word: "a!" });
  expect(await outputsOf(text("w"), tasks, { w: "c" })).toEqual({ word: "c!" });
  expect(await problemsOf(() => open(text("{ sweep: [a, 3] }"), tasks))).toEqual(like(/^4:51: .*"word" cannot be 3/));
});

test("all problems come at once, in the order of the file", async () => {
  const text = `pipeline:
  inputs: [size]
  sweeps: { rate: [1], pair: { zip: { u: [1], v: [1, 2] } } }
  components:
    a: { runner: ad }
    b: { runner: add, inputs: { a: sze, b: d.sum }, retrys: 1 }
    c: { runner: add, inputs: { a: b.summ }, retries: -1 }
    d: { runner: add, inputs: { a: c.sum }, dependencies: [zz] }
    e: { runner: add, outputs: [product] }
    f: { runner: total, inputs: { part: 1 } }
    g: { inputs: { x: { swep: [1] } } }
  outputs: [sum, totl]
  groups: { gpu: { replicas: 2 } }`;
  expect(await problemsOf(() => open(text))).toEqual(
    like(
      /^3:47: zip pairs lists of one length/,
      /^5:18: There is no task "ad". Did you mean "add"\? .*--tasks MODULE/,
      /^6:36: "sze" is no input .*Did you mean "size"/,
      /^6:53: .*unknown key "retrys". Did you mean "retries"/,
      /^7:36: These form a cycle: b -> c -> d -> b\./,
      /^7:36: "b" has no output "summ". Did you mean "sum"/,
      /^7:55: retries must be a whole number/,
      /^8:60: There is no component "zz"/,
      /^9:5: "e" lacks the input "a"/,
      /^9:33: add does not return "product"/,
      /^10:35: total has no input "part". Did you mean "parts"/,
      /^11:5: The component "g" has no "runner"/,
      /^11:23: .*Did you mean "sweep"/,
      /^12:13: Several components produce "sum". Write b.sum or c.sum or d.sum/,
      /^12:18: Nothing produces the output "totl". Did you mean "total"/,
      /^13:13: Nothing is in the group "gpu"/,
    ),
  );
});

test.each([
  ["", /The file is empty/],
  ["pipline: {}", /Did you mean "pipeline"/],
  ["version: 2\npipeline: { novel: 1 }", /^1:10: This millrace reads version 1, not 2/],
  ["pipeline:\n  components:\n  - a:\n    runner: echo", /^4:5: .*more than one key.*indent it further/],
  ["pipeline:\n  components:\n  - a: { runner: echo }\n  - a: { runner: echo }", /^4:5: "a" is given twice/],
  ["pipeline: { components: [], sweeps: [{ s: [1] }] }", /sweeps must be a map .* not a list/],
  [
    "pipeline: { components: { a: { runner: echo, group: g } }, groups: { g: [{ replicas: 2 }] } }",
    /"g" must be a map/,
  ],
  ["pipeline: { sweeps: { s: [1] }, components: {}, outputs: { o: { gather: 1, by: [s] } } }", /not vary along "s"/],
])("%j is refused", async (text, message) => {
  expect(await problemsOf(() => open(text))).toEqual(like(message));
});

test("a name that two tasks have is refused, unless it is an export's", async () => {
  const [one, two] = [1, 2].map((n) => task("same", () => ({ n })));
  const text = "pipeline: { outputs: [n], components: { a: { runner: same } } }";
  expect(await problemsOf(() => open(text, { one, two }))).toEqual(like(/Several different tasks go by "same"/));
  expect(await outputsOf(text, { one, same: two })).toEqual({ n: 2 });
});

test("a cycle through a long chain is found without recursion, and shown in short", async () => {
  const lines = Array.from({ length: 6000 }, (_, i) => `    c${i}: { runner: add, inputs: { a: c${i + 1}.sum } }`);
  const text = `pipeline:\n  components:\n${lines.join("\n")}\n    c6000: { runner: add, inputs: { a: c0.sum } }`;
  expect(await problemsOf(() => open(text))).toEqual(like(/cycle: c0 -> c6000 -> c5999 .* -> … -> c0\./));
});

test("the JSON Schema has the keys that the reader takes", () => {
  const { properties, definitions } = JSON.parse(readFileSync(join(ROOT, "pipeline.schema.json"), "utf8"));
  const keysOf = (object) => Object.keys(object).sort();
  expect(keysOf(properties)).toEqual(FILE_KEYS.toSorted());
  expect(keysOf(definitions.pipeline.properties)).toEqual(PIPELINE_KEYS.toSorted());
  expect(keysOf(definitions.component.properties)).toEqual(COMPONENT_KEYS.toSorted());
  expect(keysOf(definitions.group.properties)).toEqual(keysOf(GROUP_RULES));
  expect([...new Set(definitions.junction.anyOf.map(({ required }) => required[0]))]).toEqual(
    Object.keys(JUNCTION_FORMS),
  );
  const forms = definitions.argument.anyOf.flatMap((form) => (form.allOf ? definitions.fileSweep.anyOf : form));
  expect(forms.flatMap(({ required = [] }) => required)).toEqual(ARGUMENT_FORMS);
});

import { expect, test } from "vitest";
import { loadPipeline } from "../../src/api/files.js";
import { when } from "../../src/model/control.js";
import { file } from "../../src/model/marks.js";
import { pipelineIn } from "../../src/model/pipeline-argument.js";
import { pipeline } from "../../src/model/pipeline.js";
import { gather, sweep, zip } from "../../src/model/sweep.js";
import { task } from "../../src/model/task.js";
import { expand, outlineOf, stub } from "../graph/expand.js";

const [a, b] = ["a", "b"].map(stub);

test("the axis made first changes slowest, whatever the order of the arguments", () => {
  const { configsOf } = expand(() => {
    const slow = sweep([1, 2]);
    a({ fast: sweep(["x", "y"]), slow });
  });
  expect(configsOf("a").map(({ a }) => `${a.slow}${a.fast}`)).toEqual(["1x", "1y", "2x", "2y"]);
});

test("a gather in a nested pipeline leaves the caller's axes open, but not those of the run's inputs", () => {
  const inner = pipeline("inner", ({ x }) => b({ all: gather(a({ x, y: sweep([1, 2, 3]) }).z) }));
  const { configsOf } = expand(() => void inner({ x: sweep([1, 2]) }));
  expect(configsOf("inner/b")).toEqual([{ "inner/a": { x: 1 } }, { "inner/a": { x: 2 } }]);
  const top = expand(({ x }) => b({ all: gather(a({ x }).z) }), { inputs: { x: sweep([1, 2]) } });
  expect(top.configsOf("b")).toEqual([{}]);
});

test("a pipeline's input can be swept, and a default stands in for it", () => {
  const body = ({ xs = [7] }) => void a({ x: sweep(xs) });
  expect(expand(body).configsOf("a")).toEqual([{ a: { x: 7 } }]);
  expect(expand(body, { inputs: { xs: [{ n: 1 }] } }).configsOf("a")).toEqual([{ a: { x: { n: 1 } } }]);
});

test("a literal keeps the value that it had at the call", () => {
  const { configsOf } = expand(() => {
    const setting = { n: 1 };
    a({ setting: sweep([setting]) });
    setting.n = 2;
  });
  expect(configsOf("a")).toEqual([{ a: { setting: { n: 1 } } }]);
});

test("missing and unknown inputs are reported together", () => {
  const { problems } = outlineOf(({ size }) => void a({ size }), { inputs: { sise: 1 } });
  expect(problems).toEqual([
    expect.stringContaining('Did you mean "size"?'),
    expect.stringContaining("needs the input"),
  ]);
});

test.each([
  ["lengths [1, 2]", () => void zip([1], [1, 2])],
  ["takes a list of values", () => void sweep("abc")],
  ["sweep(expandConfig(", () => void sweep({ rate: [1, 2] })],
  ["does not vary along that sweep", () => void gather(a({ x: sweep([1]) }).y, { by: [sweep([1])] })],
  ["tried to compute with a reference", () => void (a({}).x + 1)],
  ["cannot be spread", () => ({ ...task("opaque", (inputs) => inputs)({}) })],
  ["a bare reference", () => a({}).x],
  ["is async", async () => {}],
  ['read "length" of a reference', () => void b({ n: a({}).xs.length })],
  ['read "0" of a reference', () => void b({ n: gather(a({}).x)[0] })],
  ['read "port" of a reference', () => void b({ n: when(true, () => a({}).server).port })],
  ['read "values" of a reference', () => void b({ n: zip([{ values: 1 }])[0].values })],
  ['read "length" of a reference', () => void b({ n: file("a").length })],
  ["pass it sweep(list)", () => void a({}).xs.map((x) => b({ x }))],
  ["tried to spread a reference", () => void b({ ...sweep([{ x: 1 }]) })],
  ["tried to make JSON of a reference", () => void b({ text: JSON.stringify(a({}).x) })],
  ["const { a, b } = a(...)", () => void b({ list: [...a({})] })],
  ["it returned [ [reference], [reference] ]", () => [a({}).x, b({})]],
  ['The task "a" is used as a value', () => ({ a })],
  ["Options go to task(", () => a({}, { retries: 2 })],
  ["sweep() takes one list", () => void sweep([1], [2])],
  ['Did you mean "by"?', () => void gather(a({}).x, { bye: [] })],
  ["gather() takes one value", () => void gather(a({}).x, a({}).y)],
  ["not a function", () => void when(() => true, a)],
])("a mistake in a body is explained: %s", (message, body) => {
  expect(outlineOf(body).problems).toEqual([expect.stringContaining(message)]);
});

test("a property of an input is refused, and one of a default is not", () => {
  const body = ({ settings = { value: 1 } }) => void a({ value: settings.value });
  expect(outlineOf(body).problems).toEqual([]);
  const { problems } = outlineOf(body, { inputs: { settings: { value: 2 } } });
  expect(problems).toEqual([expect.stringContaining('read "value" of a reference')]);
});

test("tasks, sweep and gather can be given to map", () => {
  const { configsOf } = expand(() => {
    const [x, y] = [[1, 2], [3]].map(sweep);
    b({ all: [{ x, y }].map(a).map(gather) });
  });
  expect(configsOf("a")).toEqual([{ a: { x: 1, y: 3 } }, { a: { x: 2, y: 3 } }]);
});

const main = pipeline("main", () => {});

test.each([
  ["Await it first", () => pipelineIn(Promise.resolve(main))],
  ["Import the pipeline from its module", () => pipelineIn("search.ts")],
  ["Pass its default export", () => pipelineIn({ default: main })],
  ["Pass it to run() without calling it", () => main()],
  ["A task cannot call another task", () => a()],
  ['use rename(a, { name: "other" })', () => task("other", a)],
  ["but got [ [task a], [task b] ]", () => pipeline("list", [a, b])],
  ["but got a promise that was not awaited", () => sweep(Promise.resolve([1]))],
])("a mistake outside a body is explained: %s", (message, act) => {
  expect(act).toThrow(message);
});

test("loadPipeline does not read a module as YAML", async () => {
  await expect(loadPipeline("search.ts")).rejects.toThrow("search.ts is a module. Import its pipeline");
});

test("a misspelt input of a task is reported once, and an unread one is allowed", () => {
  const load = task("load", ({ size, rate = 1 }) => ({ n: size * rate }));
  const open = task("open", ({ size, ...rest }) => ({ size, rest }));
  const { problems } = outlineOf(() => void [load({ sise: 1 }), load({ sise: 2 })]);
  expect(problems).toEqual(['"load" has no input "sise". Did you mean "size"?']);
  const allowed = () => void [load({ size: 1, size2: 1, seed: 1 }), load({ size: 1, date: 1 }), open({ sise: 1 })];
  expect(outlineOf(allowed).problems).toEqual([]);
});

test.each([
  ["compares", ({ x = "adam" }) => a({ y: x === "adam" ? 1 : 2 }), "adam"],
  ["compares", ({ x: renamed }) => a({ y: 3 !== renamed }), 3],
  [
    "compares",
    ({ x }) => {
      switch (x) {
        case "adam":
          a({});
      }
    },
    "adam",
  ],
  [
    "tests",
    ({ x = true }) => {
      if (x) a({});
    },
    false,
  ],
  ["tests", ({ x }) => a({ y: !x }), 0],
  ["tests", ({ x }) => a({ y: x || "none" }), ""],
  ["tests", ({ x = false }) => (x ? a({}) : b({})), sweep([true, false])],
])("a body that would go the wrong way on an input is refused: %s %s", (verb, body, x) => {
  const refusal = [expect.stringContaining(`${verb} its input "x"`)];
  expect(outlineOf(body, { inputs: { x } }).problems).toEqual(refusal);
  expect(outlineOf(() => void pipeline("inner", body)({ x })).problems).toEqual(refusal);
});

test.each([
  [({ x = "adam" }) => a({ y: x === "adam" ? 1 : 2 }), {}],
  [({ x = false }) => (x ? a({}) : b({})), { x: true }],
  [({ x = undefined }) => (x ? a({ x }) : b({})), { x: sweep([1, 2]) }],
  [({ x = null }) => (x !== undefined && x !== null ? a({ x }) : b({})), { x: 0 }],
  [({ x }) => a({ y: x ?? 1 }), { x: 0 }],
  [({ x }) => a({ x, y: [1, 2].filter((x) => x === 1) }), { x: 1 }],
])("a test that comes out right is left alone: %s", (body, inputs) => {
  expect(outlineOf(body, { inputs }).problems).toEqual([]);
});

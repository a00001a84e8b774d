import { expect, test } from "vitest";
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
  ["does not vary along that sweep", () => void gather(a({ x: sweep([1]) }).y, { by: [sweep([1])] })],
  ["tried to compute with a reference", () => void (a({}).x + 1)],
  ["cannot be spread", () => ({ ...task("opaque", (inputs) => inputs)({}) })],
  ["a bare reference", () => a({}).x],
  ["is async", async () => {}],
])("a mistake in a body is explained: %s", (message, body) => {
  expect(outlineOf(body).problems).toEqual([expect.stringContaining(message)]);
});

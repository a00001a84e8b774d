import * as v from "valibot";
import { expect, test } from "vitest";
import { z } from "zod";
import { bind, combine, dryRun, pipeline, portsOf, run, sweep, task, type Inputs } from "../../src/index.js";
import { workflow } from "../../src/workflow/index.js";
import { INLINE, outputsOf, shape } from "./support.js";

test.each([
  ["a b? -> x y", ({ a, b = 1 }) => ({ x: a, y: b })],
  ["a.b ... -> x.y", async ({ "a.b": a, ...rest } = {}) => ({ "x.y": [a, rest] })],
  [
    "a b? c? -> x",
    (i) => ({
      x: [
        i.a,
        i.b ?? 1,
        (() => {
          const { c = 2 } = i;
          return c;
        })(),
      ],
    }),
  ],
  ["... -> ?", (inputs) => structuredClone(inputs)],
  ["->", () => {}],
  ["a -> x", ({ a }) => (a ? { x: 1 } : { x: 2 })],
  ["a -> ?", ({ a }) => (a ? { x: 1 } : { y: 2 })],
  ["a -> ?", ({ a }) => ({ ...a })],
  [
    "a -> x",
    {
      method({ a }) {
        const f = () => {
          return { y: a };
        };
        return { x: f() };
      },
    }.method,
  ],
  ["... -> ?", (({ a }) => ({ a })).bind(null)],
])("a function's text gives the ports %s", (expected, fn) => {
  expect(shape(task("t", fn))).toBe(expected);
});

interface Base {
  a: number;
}
interface Wide extends Base {
  b?: string;
}
function named(inputs: Partial<Wide> & { c: number }) {
  return { n: Object.keys(inputs).length };
}

test("a type in the same file adds names and optionality", async () => {
  const typed = task("typed", ({ a, b }: { a: number; b?: string }) => ({ x: `${a}${b}` }));
  expect(shape(typed)).toBe("a b? -> x");
  expect(shape(task("byName", named))).toBe("a? b? c -> n");
  const body = pipeline("body", ({ a, b }: Inputs<Wide>) => typed({ a, b }));
  expect(shape(body)).toBe("a b? -> x");
  expect(await outputsOf(body, { a: 1 })).toEqual({ x: "1undefined" });
});

test("a pipeline's ports come from its body", () => {
  const fit = task("fit", ({ xs, rate = 1, depth }) => ({ loss: xs + rate + depth }));
  const whole = pipeline("whole", (inputs) => fit(inputs));
  expect(shape(whole)).toBe("xs rate? depth -> loss");
  expect(shape(pipeline("rest", ({ n, ...rest }) => ({ l: whole({ ...rest, xs: n }).loss })))).toBe(
    "n rate? depth -> l",
  );
  expect(shape(pipeline("loops", ({ n = 2, xs }) => ({ l: fit({ xs, depth: n + 1 }).loss })))).toBe("n? xs -> l");
  expect(() => portsOf(pipeline("bad", ({ n }) => ({ n: n + 1 })))).toThrow("tried to compute with a reference");
  expect(() => portsOf(() => {})).toThrow("must be a task or a pipeline");
});

const greet = () =>
  task("greet", ({ who, times }) => ({ text: who.repeat(times) }), {
    inputs: { who: z.string().trim(), times: v.optional(v.pipe(v.number(), v.minValue(1)), 2) },
    outputs: { text: z.string().max(6) },
  });

test("a pipeline inherits declarations, and its body gets validated values and defaults", async () => {
  const inner = pipeline("inner", ({ name, n }) => greet()({ who: name, times: n }));
  const outer = pipeline("outer", ({ x, n }) => ({ said: inner({ name: x, n }).text }));
  expect(shape(outer)).toBe("x n? -> said");
  expect(await outputsOf(outer, { x: " a " })).toEqual({ said: "aa" });
  const swept = await outputsOf(outer, { x: sweep([" a", "b "]), n: 1 });
  expect(swept.said.map(({ value }) => value)).toEqual(["a", "b"]);
  await expect(outputsOf(outer, { x: sweep(["a", 5]) })).rejects.toThrow('"x" of "outer" cannot be 5');
  await expect(outputsOf(outer, { x: "long" })).rejects.toThrow(`The output "said" of "outer" cannot be 'longlong'`);
});

test.each([run, dryRun])("every problem is reported at once, async ones too", async (start) => {
  const inputs = {
    a: z.object({ n: z.number() }),
    b: z.string().refine(async (b) => b === "ok", "Not ok"),
    c: z.number(),
  };
  const main = pipeline("main", ({ a }) => ({ a }), { inputs });
  const error = await start(main, { ...INLINE, inputs: { a: { n: "1" }, b: "no", d: 1 }, graceMs: -1 }).catch((e) => e);
  expect(error.problems).toHaveLength(5);
  for (const text of ["at n: ", "Not ok", 'needs the input "c"', 'no input "d"', "graceMs"])
    expect(error.message).toContain(text);
});

test("declared defaults hold in a nested call, and async ones at the edge", async () => {
  const inner = pipeline("inner", (inputs) => ({ ...inputs }), { inputs: { n: z.number().default(3) } });
  expect(await outputsOf(pipeline("outer", () => inner()))).toEqual({ n: 3 });
  const slow = v.pipeAsync(
    v.string(),
    v.checkAsync(async () => true),
  );
  const late = pipeline("late", ({ a, b }) => ({ a, b }), { inputs: { a: v.optionalAsync(slow, "x"), b: slow } });
  expect(await outputsOf(late, { b: "y" })).toEqual({ a: "x", b: "y" });
  await expect(outputsOf(late)).rejects.toThrow('needs the input "b"');
});

test("a declared output that is missing fails the run, unless others were asked for", async () => {
  const main = pipeline("main", () => ({ a: 1 }), { outputs: { a: z.number(), b: z.number() } });
  await expect(outputsOf(main)).rejects.toThrow('The output "b"');
  expect((await run(main, { ...INLINE, outputs: ["a"] })).ok).toBe(true);
});

test("ports that share an input must agree on its value", async () => {
  const loud = task("loud", ({ who }) => ({ who }), { inputs: { who: z.string().toUpperCase() } });
  const both = combine("both", { greet: greet(), loud });
  expect(await outputsOf(both, { who: "A" })).toEqual({ text: "AA", who: "A" });
  await expect(outputsOf(both, { who: "a" })).rejects.toThrow("different values, 'a' and 'A'");
});

test("bound values are validated", async () => {
  expect(await outputsOf(bind(greet(), { who: " b " }))).toEqual({ text: "bb" });
  expect(() => portsOf(bind(greet(), { times: 0 }))).toThrow('"times" cannot be 0');
});

test("what is no validator is refused", () => {
  expect(() => task("t", () => {}, { inputs: { a: Number } })).toThrow("Standard Schema");
  expect(() => pipeline("p", () => {}, { inputs: z.object({}) })).toThrow("for each name");
  expect(() => pipeline("p", () => {}, { input: {} })).toThrow('Did you mean "inputs"?');
});

test("a workflow has the ports that it lists, and cannot be wired", () => {
  const flow = workflow("flow", [greet()], { outputs: ["text"] });
  expect(shape(flow)).toBe("... -> text");
  expect(() => combine("c", { flow })).toThrow('is the workflow "flow"');
});

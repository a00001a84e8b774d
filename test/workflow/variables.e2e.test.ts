import { expect, test } from "vitest";
import { runCases } from "./support.js";

test("variables are set, defaulted, required and scoped", async () => {
  const r = await runCases(`
    const mine = Object.freeze(["given"]);
    const counting = [set({ seen: [], box: { n: 0 } }), append("seen", 1), set({ n: ({ box }) => ++box.n })];
    const inner = workflow("inner", [set({ a: "inner", b: ({ x }) => x * 2 }), append("shared", "{a}"), append("own", 1)]);
    const giving = workflow("giving", [set({ twice: ({ n }) => n * 2, hidden: 1 })], { outputs: ["twice"] });
    const cases = {
      setting: [set({ a: 1, b: ({ a }) => a + 1, c: async ({ b }) => b + 1 })],
      global: [set({ a: 1 }), scope(scope([setGlobal({ a: 10, b: ({ a }) => a }), set({ a: 99 })]))],
      defaults: { steps: setDefault({ a: 1, b: 2, c: 3, d: ({ b }) => b }), inputs: { a: 0, c: null } },
      scopes: [set({ list: [], a: 1 }), scope([set({ a: 2, b: 2 }), append("list", "{a}")]), sequence(set({ c: 3 }))],
      nested: [set({ a: "outer", x: 1, shared: [] }), inner],
      giving: [set({ n: 2, m: 5 }), giving, step(giving, { inputs: { n: "m" }, outputs: { twice: "other" } })],
      loopList: [forEach("n", () => [1, 2], forEach("m", () => [3], append("pairs", "{n}{m}")))],
      inputList: { steps: append("mine", "added"), inputs: { mine } },
      alias: [append("a", 1), set({ b: ({ a }) => a }), append("a", 2), append("b", 3)],
      first: counting,
      second: counting,
      notList: [set({ a: 1 }), append("a", 2)],
      early: {
        steps: [setDefault({ d: 1 }), requireVars({ n: "number", a: String, when: Date, b: "unknown", d: "integer" }), fail("ran")],
        inputs: { n: "one", when: 3 },
      },
      met: { steps: [set({ n: 1 }), requireVars({ n: Number, s: String, when: Date })], inputs: { n: "x", s: "", when: new Date() } },
      late: [append("l", 1), requireVars({ l: "string", gone: "array" })],
      untaken: [ifThen("no", requireVars(["x"]))],
      listed: { steps: set({ a: 1, b: 2 }), options: { outputs: ["b"] } },
      unset: { steps: set({ total: 1 }), options: { outputs: ["totl"] } },
    };`);
  expect(r.setting.outputs).toEqual({ a: 1, b: 2, c: 3 });
  expect(r.global.outputs).toEqual({ a: 10, b: 1 });
  expect(r.defaults.outputs).toEqual({ a: 0, b: 2, c: null, d: 2 });
  expect(r.scopes.outputs).toEqual({ list: ["2"], a: 1, c: 3 });
  expect(r.nested.outputs).toEqual({ a: "outer", x: 1, shared: ["inner"] });
  expect(r.giving.outputs).toEqual({ n: 2, m: 5, twice: 4, other: 10 });
  expect(r.loopList.outputs).toEqual({ pairs: ["13", "23"] });
  expect(r.inputList.outputs).toEqual({ mine: ["given", "added"] });
  expect(r.alias.outputs).toEqual({ a: [1, 2], b: [1, 3] });
  expect(r.second.outputs).toEqual({ seen: [1], box: { n: 1 }, n: 1 });
  expect(r.notList.errors[0].message).toContain('Cannot add to "a", which is 1 and not a list');
  expect(r.early).toEqual({
    rejected: "InvalidError",
    problems: [
      expect.stringContaining('"a" is required. Pass it (--input a=VALUE'),
      expect.stringContaining('"b" is required'),
      `The variable "n" must be a number, not 'one'.`,
      'The variable "when" must be an instance of Date, not 3.',
    ],
  });
  expect([r.met.ok, r.untaken.ok]).toEqual([true, true]);
  expect(r.late.errors).toMatchObject([
    { name: "VariableError", message: /"gone" is required.*\n.*"l" must be a string/ },
  ]);
  expect(r.listed.outputs).toEqual({ b: 2 });
  expect(r.unset.errors[0].message).toContain('without setting its output "totl". Did you mean "total"?');
});

test("tasks and pipelines are filled from variables, and their outputs become variables", async () => {
  const r = await runCases(`
    const scale = task("scale", ({ x, factor = 2 }) => ({ y: x * factor, spare: 0 }));
    const everything = task("everything", (inputs) => ({ names: Object.keys(inputs).sort() }));
    const pick = (inputs) => inputs.x;
    const total = task("total", ({ ys }) => ({ sum: ys.reduce((sum, { value }) => sum + value, 0) }));
    const spread = pipeline("spread", ({ x, factors = [1, 2] }) => ({
      sum: total({ ys: gather(scale({ x, factor: sweep(factors) }).y) }).sum,
    }));
    const cases = {
      byName: [set({ x: 3, unrelated: () => () => 1 }), scale],
      given: [set({ x: 3, factor: 10 }), scale],
      renamed: [set({ n: 3 }), step(scale, { inputs: { x: "n", factor: ({ n }) => n + 1 }, outputs: { y: "z", spare: false } })],
      missing: [set({ size: 3 }), step(scale, { inputs: { x: "sise" } })],
      noInput: [step(scale, { inputs: { factr: "n" } })],
      noOutput: [set({ x: 1 }), step(scale, { outputs: { spar: "s" } })],
      open: [set({ a: 1, b: new Map([[1, [2]]]), fn: () => () => 1, deep: { url: new URL("file:///") } }), everything],
      unsendable: [set({ x: () => () => 1 }), scale],
      openPipeline: [set({ x: 5, unrelated: 1 }), pipeline("indirect", (inputs) => ({ y: scale({ x: pick(inputs) }).y }))],
      pipeline: [set({ x: 5, unrelated: 1 }), spread],
    };`);
  expect(r.byName).toMatchObject({ outputs: { x: 3, y: 6 }, counts: { ran: 1 } });
  expect(r.given.outputs.y).toBe(30);
  expect(r.renamed.outputs).toEqual({ n: 3, z: 12 });
  expect(r.missing.errors[0].message).toMatch(
    /"scale" needs the variable "sise" for its input "x".*Did you mean "size"/,
  );
  expect(r.noInput.problems).toEqual(['step(): "scale" has no input "factr". Did you mean "factor"?']);
  expect(r.noOutput.errors[0].message).toContain('"scale" gave no output "spar". Did you mean "spare"?');
  expect(r.open.outputs.names).toEqual(["a", "b"]);
  expect(r.unsendable.errors[0].message).toContain("x is a function");
  expect(r.openPipeline).toMatchObject({ errors: [], outputs: { y: 10 } });
  expect(r.pipeline).toMatchObject({ outputs: { sum: 15 }, counts: { ran: 3 } });
});

import { runInThisContext } from "node:vm";
import { expect, test } from "vitest";
import { mayReadContext } from "../../src/cache/context-use.js";

const reads = (fn, setup = "undefined") =>
  mayReadContext({ fn: runInThisContext(`(${fn})`), options: { setup: runInThisContext(`(${setup})`) } });

test.each([
  "({ context }) => ({ context })",
  "(inputs, ctx) => { ctx.log.info(ctx['attempt'], { ctx: inputs.ctx }); }",
  "async function (_, { log, signal: s }) { log.info(s); }",
  "(_, ctx) => { const { dir } = ctx; return { dir }; }",
])("%s cannot read the context", (fn) => expect(reads(fn)).toBe(false));

test.each([
  "(_, ctx) => ctx.context",
  "(_, ctx = {}) => ctx.context",
  "(_, ctx, values = ctx.context) => values",
  "(_, { context: c }) => c",
  "(_, { log, ...rest }) => rest",
  "(_, { [name]: c }) => c",
  "(_, ctx) => helper(ctx)",
  "(_, ctx) => helper({ ctx })",
  "(_, ctx) => ctx[log]",
  "(_, ctx) => ctx.valueOf().context",
  "(_, ctx) => { const alias = ctx; return alias.context; }",
  "(_, ctx) => eval('ctx.context')",
  "(...all) => inner(...all)",
  "function () { return arguments[1].context; }",
  "((_, ctx) => ctx.log).bind(null)",
])("%s may read the context", (fn) => expect(reads(fn)).toBe(true));

test("so may a task through its setup", () => {
  expect([reads("() => {}", "(ctx) => ctx.context"), reads("() => {}", "(ctx) => ctx.resource")]).toEqual([
    true,
    false,
  ]);
});

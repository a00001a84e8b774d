import { expect, test } from "vitest";
import { z } from "zod";
import { run } from "../../src/index.js";
import { fail, forEach, log, scope, set, step, workflow } from "../../src/workflow/index.js";

const start = (flow, inputs = {}) =>
  run(flow, { inputs, isolation: "inline", store: "memory", workers: 1, quiet: true });
const messageOf = async (steps, inputs) => (await start(workflow("w", steps), inputs)).errors[0].message;

test("a plain function gets the variables and sets those that it returns", async () => {
  const double = async ({ n, by = 2 }) => ({ twice: n * by });
  const steps = [double, step(double, { inputs: { n: "twice" }, outputs: { twice: "more" } }), () => {}];
  expect((await start(workflow("w", steps), { n: 3 })).outputs).toEqual({ n: 3, twice: 6, more: 12 });
});

test.each([
  [({ absent }) => ({ absent }), /needs the variable "absent"/],
  [() => 3, /must return a plain object of variables.*number/],
  [() => log("hi"), /returned the step .* which has not run/],
])("a function that is misused fails: %s", async (fn, problem) => {
  expect(await messageOf([fn])).toMatch(problem);
});

test("a misspelt input of a function is refused, although it has a default", async () => {
  const scale = ({ factor = 1 }) => ({ factor });
  const flow = workflow("w", step(scale, { inputs: { factr: "n" } }));
  await expect(start(flow, { n: 3 })).rejects.toThrow('"scale" has no input "factr". Did you mean "factor"?');
});

test("what a function does to a literal does not show in the next pass", async () => {
  const literals = { sums: new Float64Array(1), bytes: Buffer.alloc(1), day: new Date(0), lists: new Map([["a", []]]) };
  const change = ({ sums, bytes, day, lists }) => ({
    seen: [++sums[0], ++bytes[0], day.setTime(day.getTime() + 1), lists.get("a").push(0), Buffer.isBuffer(bytes)],
  });
  const flow = workflow("w", forEach("i", "items", [set(literals), change], { collect: ["seen"] }));
  expect((await start(flow, { items: [1, 2] })).outputs.seen).toEqual(Array(2).fill([1, 1, 1, 1, true]));
});

test("names are filled in, without secrets", async () => {
  const inner = step(() => Promise.reject(new Error("no")), { name: "send {password}" });
  const steps = forEach("file", "files", scope(inner, { name: "load {file}" }));
  expect(await messageOf(steps, { files: ["a.txt"], password: "abc" })).toContain("load a.txt > send ***");
  expect(await messageOf(scope(fail("no"), { name: "load {none}" }))).toContain("w > load {none} > fail");
});

const inputs = { n: z.number(), by: z.number().default(2) };
const times = workflow("times", [({ n, by }) => ({ product: n * by })], { inputs, outputs: ["product"] });

test("declared inputs are checked before a run, and get their defaults", async () => {
  expect((await start(times, { n: 3 })).outputs).toEqual({ product: 6 });
  await expect(start(times)).rejects.toThrow('needs the input "n"');
  await expect(start(times, { n: "x" })).rejects.toThrow('The input "n" of "times" cannot be');
  await expect(start(times, { n: 1, bye: 3 })).rejects.toThrow('has no input "bye"');
});

test("a nested workflow checks its inputs too", async () => {
  expect((await start(workflow("w", [times]), { n: 4 })).outputs).toEqual({ n: 4, product: 8 });
  expect(await messageOf([times], { n: "x" })).toContain('The input "n" of "times" cannot be');
  expect(await messageOf([times])).toContain('needs the variable "n"');
});

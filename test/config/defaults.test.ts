import { expect, test } from "vitest";
import { z } from "zod";
import { plainDefault } from "../../src/config/input-defaults.js";
import { bind, combine, pipeline, rename, task } from "../../src/index.js";
import { definitionOf } from "../../src/model/definitions.js";
import { signatureOf } from "../../src/model/signature.js";

const echo = task("echo", ({ x }) => ({ x }));
const declared = task("declared", ({ x }) => ({ a: x }), { inputs: { x: z.number().default(1) } });
const written = task("written", ({ x = 2 }) => ({ b: x }));
const own = pipeline("own", ({ x = 3 }) => declared({ x }));
const withSchema = (x) => pipeline("p", ({ x }) => echo({ x }), { inputs: { x } });
const upTo = (length) => Array.from({ length }, (_, i) => i);
const double = (n) => n * 2;

async function defaultOf(value) {
  const part = definitionOf(value);
  return plainDefault(part, signatureOf(part).inputs[0]);
}

test.each([
  ["a literal", pipeline("p", ({ x = { a: [-1, "b", null] } }) => echo({ x })), { a: [-1, "b", null] }],
  ["null", pipeline("p", ({ x = null }) => echo({ x })), null],
  ["a fallback", pipeline("p", (inputs) => echo({ x: inputs.x ?? 4 })), 4],
  ["a declared default", withSchema(z.string().default("a")), "a"],
  ["an inherited default", pipeline("p", ({ y }) => declared({ x: y })), 1],
  ["a forwarded default", pipeline("p", (inputs) => written(inputs)), 2],
  ["a body's default over a task's", own, 3],
  ["the same once renamed", rename(own, { inputs: { x: "y" } }), 3],
  ["a default that parts share", combine("c", { one: declared, two: bind(declared, {}) }), 1],
])("%s is plain", async (_, part, value) => {
  expect(await defaultOf(part)).toEqual(value);
});

test.each([
  ["is computed", pipeline("p", ({ x = [Math.PI] }) => declared({ x }))],
  ["has no JSON form", withSchema(z.date().default(new Date(0)))],
  ["changes each time", withSchema(z.number().default(Math.random))],
  ["would be converted twice", withSchema(z.number().default(1).transform(double))],
  ["differs between parts", combine("c", { declared, written })],
  ["differs between tasks", pipeline("p", ({ x }) => ({ a: declared({ x }).a, b: written({ x }).b }))],
  ["the body branches on", pipeline("p", ({ x = false }) => echo({ x: x ? 1 : 2 }))],
  ["the body computes with", pipeline("p", ({ x = 2 }) => echo({ x: upTo(x) }))],
  ["the body replaces", pipeline("p", ({ x }) => declared({ x: x ?? 5 }))],
])("a default that %s is not plain", async (_, part) => {
  expect(await defaultOf(part)).toBeUndefined();
});

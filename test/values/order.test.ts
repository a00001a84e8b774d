import { expect, test } from "vitest";
import { share } from "../../src/model/marks.js";
import { Writer } from "../../src/values/bytes.js";
import { identityOf, portOf, writeOutputs } from "../../src/values/outputs.js";
import { pack } from "../../src/values/pack.js";
import { Money, Shelf } from "./samples.js";

function asOutput(value: unknown): string {
  const out = new Writer();
  writeOutputs(out, { value }, new Shelf());
  return identityOf(portOf(out.toString(), "value"));
}
const asLiteral = (value: unknown) => identityOf(pack(value, new Shelf()));

test.each<[string, (fields: object) => unknown]>([
  ["an object", (fields) => fields],
  ["a Map", (fields) => new Map([[1, fields]])],
  ["a Set", (fields) => new Set([fields])],
  ["an error", (fields) => Object.assign(new Error("a"), fields)],
  ["an instance", (fields) => new Money(fields)],
  ["a shared value", (fields) => share(fields)],
])("field order in %s counts in an output, and not in a literal", (_, wrap) => {
  const [sorted, unsorted] = [wrap({ a: 1, b: 2 }), wrap({ b: 2, a: 1 })];
  expect(asLiteral(sorted)).toBe(asLiteral(unsorted));
  expect(new Set([asOutput(sorted), asOutput(unsorted), asLiteral(sorted)]).size).toBe(3);
});

test("an output with no order to tell has the identity of the literal", () => {
  for (const value of [[1, 2], { a: [{ b: 1 }] }, new Error("a", { cause: 1 })])
    expect(asOutput(value)).toBe(asLiteral(value));
});

test("an output is read once, whatever its order", () => {
  let reads = 0;
  asOutput(Object.defineProperty({ b: 1 }, "a", { enumerable: true, get: () => ++reads }));
  expect(reads).toBe(1);
});

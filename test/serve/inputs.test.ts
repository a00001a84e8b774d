import { expect, test } from "vitest";
import { argsIn, shownInput, valuesIn } from "../../src/serve/inputs.js";

const declared = (type, item?) => ({ type, item, isDeclared: true });
const KNOWN = new Map(
  Object.entries({
    ns: declared("list", declared("number")),
    days: declared("list", declared("date")),
    n: declared("number"),
    word: declared("string"),
  }).map(([name, kind]) => [name, { name, kind, required: true, validated: false, default: undefined }]),
);

test("the JSON of a request is read as its inputs' types ask", () => {
  const inputs = { ns: [0.1, 2], days: ["2024-01-31T00:00:00Z"], n: null, other: { $bigint: "1" } };
  expect(valuesIn({ inputs, texts: { word: "007" } }, KNOWN)).toEqual({
    ...inputs,
    days: [new Date("2024-01-31T00:00:00Z")],
    word: "007",
  });
});

test.each([{ ns: ["1", "2"] }, { ns: 1 }, { n: [1] }, { n: "1" }, { word: ["a"] }])("%j is refused", (inputs) => {
  const problems = [expect.objectContaining({ field: `inputs.${Object.keys(inputs)[0]}` })];
  expect(() => valuesIn({ inputs }, KNOWN)).toThrow(expect.objectContaining({ status: 400, problems }));
});

test("a run gets the texts that let its engine check the same", () => {
  expect([...argsIn({ inputs: { ns: ["1"] }, texts: { n: "2" } }, KNOWN).texts]).toEqual([
    ["ns", '["1"]'],
    ["n", "2"],
  ]);
  expect(() => argsIn({ inputs: { n: 1 }, texts: { n: "2" } })).toThrow("in both");
});

test("a default that is a secret is not shown", () => {
  const shown = (name) => shownInput({ name, required: false, validated: false, default: "hunter2" }).default;
  expect([shown("apiKey"), shown("model")]).toEqual([undefined, "hunter2"]);
});

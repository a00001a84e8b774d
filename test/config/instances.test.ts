import { expect, test } from "vitest";
import { readText } from "../../src/config/read-text.js";
import { task } from "../../src/index.js";
import { prepareRun } from "../../src/run/index.js";

interface Given {
  tags?: ReadonlySet<string>;
  xs?: Float64Array;
  weights?: Float32Array;
  bytes?: Uint8Array;
  ids?: BigInt64Array;
  nested?: { days: Set<Date> };
  either?: Float64Array | number[];
  sizes?: Map<string, number>;
}

const take = task("take", (inputs: Given) => ({ inputs }));

async function read(name: string, text: string) {
  const settings = { store: "memory", isolation: "inline", inputs: { [name]: readText(text).value } };
  return (await prepareRun(take, settings, { texts: new Map([[name, text]]) })).options.inputs[name];
}

test.each([
  ["tags", '["a", 1.10, "a"]', new Set(["a", "1.10"])],
  ["xs", "[0.1, 2]", Float64Array.of(0.1, 2)],
  ["weights", "[0.1]", Float32Array.of(0.1)],
  ["bytes", "[0, 255]", Uint8Array.of(0, 255)],
  ["ids", "[9007199254740993]", BigInt64Array.of(9007199254740993n)],
  ["nested", '{"days": ["2024-01-31"]}', { days: new Set([new Date("2024-01-31")]) }],
  ["either", "[1]", [1]],
])("%s=%s becomes what its type names", async (name, text, value) => {
  expect(await read(name, text)).toStrictEqual(value);
});

test.each([
  ["tags", "a", "asks for a JSON list"],
  ["xs", '["1"]', "asks for a number"],
  ["xs", "[null]", "cannot hold null"],
  ["weights", "[1e39]", "cannot hold 1e+39"],
  ["bytes", "[256]", "Uint8Array, which cannot hold 256"],
  ["bytes", "[1.5]", "cannot hold 1.5"],
  ["sizes", '{"a": 1}', "Its type is Map"],
])("%s=%s is refused", async (name, text, problem) => {
  await expect(read(name, text)).rejects.toThrow(problem);
});

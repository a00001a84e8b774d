import { expect, test } from "vitest";
import { move, pipeline, portsOf } from "../../src/index.js";
import { Writer } from "../../src/values/bytes.js";
import { copyOf, sizeIfMoved, sizeOf } from "../../src/values/copy.js";
import { decode } from "../../src/values/decode.js";
import { Encoder } from "../../src/values/encode.js";
import { keySetOf, mayHave } from "../../src/values/key-set.js";
import { digestOf } from "../../src/values/digest.js";
import { seeded } from "../support/random.js";

function randomValue(random, depth = 0) {
  const some = () => Array.from({ length: random.below(4) }, () => randomValue(random, depth + 1));
  const leaves = [
    -0,
    NaN,
    "é",
    5n,
    null,
    undefined,
    new Date(5),
    Buffer.from("ab"),
    new Int16Array([1, 2, 3]).subarray(1),
  ];
  const branches = [
    some,
    () => Object.assign(some(), { 6: 1 }),
    () => Object.fromEntries(some().map((item) => [random.pick(["b", "a", "1", "__proto__"]), item])),
    () => new Map(some().map((item, i) => [[i], item])),
    () => new Set(some()),
  ];
  return depth > 3 || random.chance(0.3) ? random.pick(leaves) : random.pick(branches)();
}

const objectsIn = (value) =>
  Object(value) !== value || ArrayBuffer.isView(value)
    ? [value?.buffer].filter(Boolean)
    : [value, ...(Symbol.iterator in value ? [...value] : Object.values(value)).flatMap(objectsIn)];

test("a copy is what the codec would give, and shares nothing with its original", () => {
  for (let seed = 0; seed < 500; seed++) {
    const [value, out] = [randomValue(seeded(seed)), new Writer()];
    new Encoder(out).write(value);
    const copy = copyOf(value);
    expect(sizeOf(value), `seed ${seed}`).toBeGreaterThan(0);
    expect(copy, `seed ${seed}`).toStrictEqual(decode(out.toString(), {}));
    expect(
      objectsIn(copy).filter((one) => objectsIn(value).includes(one)),
      `seed ${seed}`,
    ).toEqual([]);
  }
});

test("what is not plain data is left to the codec", () => {
  const cycle = [];
  cycle.push(cycle);
  for (const value of [[() => {}], { url: new URL("a:b") }, new (class extends Array {})(), cycle])
    expect(sizeOf(value)).toBeNaN();
});

test("a moved value is passed as it is only once, and only if no reader could tell", () => {
  const rows = move([{}]);
  expect([sizeIfMoved(rows) > 0, sizeIfMoved(rows) > 0]).toEqual([true, false]);
  for (const value of [[Object.freeze({})], new Array(2).fill({}), new Uint8Array(4).subarray(1)])
    expect(sizeIfMoved(move(value))).toBeNaN();
  const inner = move([1]);
  expect(copyOf({ inner }).inner).toBe(inner);
  expect(() => portsOf(pipeline("main", () => ({ rows: move([]) })))).toThrow(/Call it in the task/);
});

test("a set of keys has all that it was given, and no others", () => {
  const keys = Array.from({ length: 20_000 }, (_, i) => digestOf(String(i)));
  const set = keySetOf(keys.slice(0, 10_000));
  expect(keys.filter((key) => mayHave(set, key))).toEqual(keys.slice(0, 10_000));
});

import { runInNewContext } from "node:vm";
import { describe, expect, test } from "vitest";
import { share } from "../../src/model/marks.js";
import { sweep } from "../../src/model/sweep.js";
import { Reader, Writer } from "../../src/values/bytes.js";
import { decode } from "../../src/values/decode.js";
import { pack } from "../../src/values/pack.js";
import { seeded } from "../support/random.js";
import { Money, randomValue, Shelf, spell, VIEWS } from "./samples.js";

describe("a round trip", () => {
  test.each([true, false])("restores random values (keyed: %s)", (keyed) => {
    for (let seed = 0; seed < 600; seed++) {
      const value = randomValue(seeded(seed), seed % 2 === 0);
      expect(spell(new Shelf(keyed).copy(value)), `seed ${seed}`).toBe(spell(value));
    }
  });

  test("restores counts at every boundary", () => {
    const counts = Array.from({ length: 53 }, (_, bits) => [2 ** bits - 1, 2 ** bits]).flat();
    const writer = new Writer(1);
    for (const count of counts) writer.count(count);
    const reader = new Reader(writer.toBytes());
    expect(counts.map(() => reader.count())).toEqual(counts);
  });

  test.each(VIEWS)("gives a view only its own bytes, in memory of its own: %o", (View) => {
    const view = new View(Uint8Array.from({ length: 64 }, (_, i) => i).buffer, 16, 2);
    const shelf = new Shelf();
    const copy = shelf.copy(view);
    expect(copy).toStrictEqual(view);
    expect(copy.buffer.byteLength).toBe(view.byteLength);
    expect(shelf.copy(new View(0))).toStrictEqual(new View(0));
  });

  test("keeps an error's name, code, cause and stack", () => {
    const error = Object.assign(new Error("outer", { cause: new RangeError("inner") }), { name: "Mine", code: 7 });
    const copy = new Shelf().copy(error);
    expect([copy.name, copy.message, copy.code, copy.stack]).toEqual(["Mine", "outer", 7, error.stack]);
    expect(copy.cause).toBeInstanceOf(RangeError);
    expect(new Shelf().copy(new AggregateError([error], "all")).errors[0].code).toBe(7);
    expect(new Shelf().copy(new DOMException("late", "AbortError"))).toMatchObject({ name: "AbortError", code: 20 });
  });

  test("keeps an invalid date, a repeated object and values of another realm", () => {
    const twice = { a: 1 };
    expect(new Shelf().copy(new Date(NaN)).getTime()).toBeNaN();
    expect(new Shelf().copy([twice, twice])).toEqual([twice, twice]);
    const foreign = runInNewContext("({ a: [new Map([[1, new Uint8Array(1)]])] })");
    expect(new Shelf().copy(foreign)).toStrictEqual({ a: [new Map([[1, new Uint8Array(1)]])] });
  });

  test("gives each reader of a blob its own copy, which later packing leaves alone", () => {
    const shelf = new Shelf();
    const packed = [10_000, 300_000].map((size) => pack(new Uint8Array(size).fill(1), shelf));
    pack(new Uint8Array(20_000).fill(2), shelf);
    expect(shelf.blobs.size).toBe(3);
    for (const each of packed) {
      expect(each.length).toBeLessThan(300);
      (decode(each, shelf) as Uint8Array).fill(9);
      expect(new Set(decode(each, shelf) as Uint8Array)).toEqual(new Set([1]));
    }
  });
});

describe("a shared value", () => {
  test("is decoded once, with its typed arrays in place in shared memory", () => {
    const shelf = new Shelf();
    const packed = pack({ own: [1], table: share({ label: "odd", xs: new Float64Array(9) }) }, shelf);
    const [first, second] = [decode(packed, shelf), decode(packed, shelf)];
    expect(first.table).toBe(second.table);
    expect(first.own).not.toBe(second.own);
    expect(first.table.xs.buffer).toBeInstanceOf(SharedArrayBuffer);
    expect(first.table.xs.buffer).toBe([...shelf.blobs.values()][0].bytes.buffer);
  });

  test("is in shared memory even after a large value that is not shared", () => {
    const shelf = new Shelf();
    pack([new Uint8Array(300_000), share(new Uint8Array(8))], shelf);
    expect([...shelf.blobs.values()][0].bytes.buffer).toBeInstanceOf(SharedArrayBuffer);
  });

  test.each([
    ["an object", {}, (value) => (value.a = 1)],
    ["an array", [], (value) => value.push(1)],
    ["a Map", new Map(), (value) => value.set(1, 1)],
    ["a Set", new Set([1]), (value) => value.clear()],
    ["a Date", new Date(0), (value) => value.setUTCFullYear(2000)],
    ["an error", new Error("a"), (value) => (value.message = "b")],
  ])("refuses a change to %s inside it", (_, inner, change) => {
    expect(() => change(new Shelf().copy(share({ inner })).inner)).toThrow(TypeError);
  });
});

describe("a refusal names the path", () => {
  class Stranger {
    a = 1;
  }
  class Registry extends Map {}
  class Euro extends Money {}
  const loop = { next: {} };
  loop.next = loop;
  test.each([
    [{ a: [0, { f() {} }] }, "x.a[1].f is a function"],
    [{ "a b": Symbol() }, 'x["a b"] is a symbol'],
    [new Map([["k", new Stranger()]]), 'x.get("k") is an instance of Stranger'],
    [new Set([1, new Registry()]), "x[1] is an instance of Registry"],
    [{ a: new Euro(1) }, "x.a is an instance of Euro"],
    [{ a: new (class Row extends Array {})() }, "x.a is an instance of Row"],
    [{ a: new WeakMap() }, "x.a is an instance of WeakMap"],
    [{ a: Promise.resolve() }, "x.a is a promise"],
    [{ a: new Error("", { cause: () => {} }) }, "x.a.cause is a function"],
    [new Set([sweep([1])]), "x[0] is a reference"],
    [{ a: loop }, "x.a.next contains itself"],
    [Array.from({ length: 2000 }).reduce((inner) => [inner], []), "is nested over 1000 deep"],
  ])("case %#", (x, message) => {
    expect(() => pack({ x }, new Shelf())).toThrow(message);
  });
});

test("a tag from a newer format is refused", () => {
  expect(() => decode("\xc8", new Shelf())).toThrow("A newer millrace");
});

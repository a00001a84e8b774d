import { runInNewContext } from "node:vm";
import { afterEach, expect, test, vi } from "vitest";
import { share } from "../../src/model/marks.js";
import { setProperty } from "../../src/util/objects.js";
import { Writer } from "../../src/values/bytes.js";
import { decode } from "../../src/values/decode.js";
import { ALWAYS, Encoder } from "../../src/values/encode.js";
import { Folders } from "../../src/values/folders.js";
import { identityOf, writeOutputs } from "../../src/values/outputs.js";
import { pack } from "../../src/values/pack.js";
import { seeded } from "../support/random.js";
import { randomValue, Shelf, spell } from "./samples.js";

const KEYS = ["a", "b", "__proto__", "constructor", "2", "10", "", '"}; throw 1; //', "\\", "\u2028", "\ud800", "${a}"];
const table = <T>(length: number, row: (i: number) => T) => Array.from({ length }, (_, i) => row(i));
const identity = (value: unknown) => identityOf(pack(value, new Shelf(), undefined, ALWAYS));

function copy<T>(value: T, folders?: Folders): T {
  const shelf = new Shelf();
  return decode(pack(value, shelf, folders, ALWAYS), shelf) as T;
}

/** Rows of a few shapes, with rows in them, and other values and holes among them. */
function randomRows(seed: number, marks: boolean): unknown[] {
  const random = seeded(seed);
  const { below, pick, chance } = random;
  const shapes = table(1 + below(3), () => table(2 + below(4), () => pick(KEYS)));
  const row = (): object => {
    const fields = chance(0.03) ? Object.create(null) : {};
    for (const key of pick(shapes))
      setProperty(fields, key, chance(0.1) ? row() : chance(0.1) ? randomValue(random, marks, 1) : below(9));
    return chance(0.05) && marks ? share(fields) : fields;
  };
  const rows = table(pick([5, 17, 40, 300]), () => (chance(0.05) ? randomValue(random, marks, 1) : row()));
  if (chance(0.3)) delete rows[below(rows.length)];
  return rows;
}

afterEach(() => void vi.unstubAllGlobals());

test("random rows are restored, also when shared ones are skipped the second time", () => {
  for (let seed = 0; seed < 80; seed++) {
    const [rows, shelf] = [randomRows(seed, seed % 2 === 0), new Shelf()];
    const packed = pack(rows, shelf, undefined, ALWAYS);
    for (const _ of [1, 2]) expect(spell(decode(packed, shelf)), `seed ${seed}`).toBe(spell(rows));
  }
});

test("equal rows have one identity, however they were built", () => {
  for (let seed = 0; seed < 40; seed++) {
    const [plain, marked] = [false, true].map((marks) => randomRows(seed, marks));
    expect([marked, copy(marked)].map(identity), `seed ${seed}`).toEqual([identity(plain), identity(plain)]);
  }
  const rows = table(40, (i) => ({ b: i, a: 0 }));
  expect(identity(runInNewContext(JSON.stringify(rows)))).toBe(identity(rows));
  expect(identity(rows.with(30, { a: 0, b: 30 }))).not.toBe(identity(rows));
});

test("keys stay text, whether or not code may be compiled", () => {
  const rows = (last: string) => table(300, (i) => Object.fromEntries([...KEYS, last].map((key) => [key, { i }])));
  expect(spell(copy(rows("compiled")))).toBe(spell(rows("compiled")));
  let refusals = 0;
  const refusing = new Proxy(Function, {
    construct() {
      refusals++;
      throw new EvalError("Code generation from strings disallowed for this context");
    },
  });
  vi.stubGlobal("Function", refusing);
  const restored = copy(rows("refused"));
  vi.unstubAllGlobals();
  expect([spell(restored), refusals]).toEqual([spell(rows("refused")), 1]);
});

test("a value may have any number of shapes and keys", () => {
  const wide = Object.fromEntries(table(300, (i) => [`k${i}`, i]));
  const rows = [...table(3000, (i) => ({ a: `text ${i}`, [`k${i % 1500}`]: i })), wide, wide];
  expect(spell(copy(rows))).toBe(spell(rows));
});

test("paths in the keys and values of rows follow their folder", () => {
  const rows = (dir: string) => table(200, (i) => ({ [`${dir}/key`]: i, path: `${dir}/${i}` }));
  expect(copy(rows("/at/x.dir"), new Folders([["x.dir", "/at/x.dir"]]))).toEqual(rows("/moved/x.dir"));
});

test("shared rows are frozen", () => {
  expect(copy(share(table(200, (i) => ({ a: i, b: i })))).every(Object.isFrozen)).toBe(true);
});

test("a getter that removes a later field leaves the other rows whole", () => {
  const rows = table(30, (i) => ({
    get a() {
      delete this.b;
      return i;
    },
    b: 1,
    c: 2,
  }));
  expect(copy(rows)).toStrictEqual(table(30, (i) => ({ a: i, b: undefined, c: 2 })));
});

test("an inherited field does not make a row like the others", () => {
  const [last] = runInNewContext("Object.prototype.c = 0; [{ a: 1, b: 2 }]");
  expect(copy([...table(30, () => ({ a: 1, b: 2, c: 3 })), last])[30]).toStrictEqual({ a: 1, b: 2 });
});

test("a refusal names the row and field", () => {
  const rows = table(40, (i) => ({ a: i, f: i === 33 ? () => {} : null }));
  expect(() => writeOutputs(new Writer(), { rows }, new Shelf())).toThrow("outputs.rows[33].f is a function");
});

// Stores hold these. A change here needs a new store format, not new expectations.
test("an output has its keys written once after 16 objects, and a literal every time", () => {
  const encoded = (rule?: typeof ALWAYS) => {
    const writer = new Writer();
    new Encoder(writer, "exact", undefined, rule).write(table(18, () => ({ a: null, b: true })));
    return writer.toBytes().toString("hex");
  };
  const object = "0d020701610107016203";
  expect(encoded()).toBe(`0b12${object.repeat(18)}`);
  expect(encoded(ALWAYS)).toBe(`0b12${object.repeat(16)}19000207016107016201031a000103`);
});

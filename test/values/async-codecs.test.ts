import { describe, expect, test } from "vitest";
import { registerCodec } from "../../src/model/codecs.js";
import { share } from "../../src/model/marks.js";
import { toExpression } from "../../src/model/parse-args.js";
import { Reader } from "../../src/values/bytes.js";
import { sizeOf } from "../../src/values/copy.js";
import { asClassAndData, decode, Decoder } from "../../src/values/decode.js";
import { afterCodecs, awaitingCodecs, encodeAhead, encodeOutputsAhead } from "../../src/values/encode-ahead.js";
import { ALWAYS } from "../../src/values/encode.js";
import { pack } from "../../src/values/pack.js";
import { whenWhole } from "../../src/values/pending.js";
import { seeded } from "../support/random.js";
import { Money, randomValue, Shelf, spell } from "./samples.js";

const soon = <T>(value: T) => new Promise<T>((resolve) => setImmediate(resolve, value));

class Slow {
  constructor(readonly inner: unknown) {}
}
const calls = { open: 0, most: 0, decoded: 0 };
async function counted<T>(value: T): Promise<T> {
  calls.most = Math.max(calls.most, ++calls.open);
  await soon(0);
  calls.open--;
  return value;
}
let failures = 0;
registerCodec(Slow, {
  encode: async (slow) => counted([slow.inner]),
  // Not an async function, so only its result tells.
  decode: ([inner]) => (calls.decoded++, failures-- > 0 ? Promise.reject(new Error("busy")) : counted(new Slow(inner))),
});

const frameOf = (rows: unknown) => ({ isFrame: true, rows: () => rows });
registerCodec({
  name: "Frame",
  is: (value) => "isFrame" in value,
  encode: (frame: ReturnType<typeof frameOf>) => frame.rows(),
  decode: frameOf,
});

const packed = (value: unknown, shelf: Shelf) =>
  awaitingCodecs(value, (ready) => pack(ready, shelf, undefined, ALWAYS));
const unpacked = async (text: string, shelf: Shelf) => whenWhole(new Decoder(Reader.of(text), shelf).readOrDefer());
async function copy<T>(value: T): Promise<T> {
  const shelf = new Shelf();
  return (await unpacked(await packed(value, shelf), shelf)) as T;
}

describe("an async codec", () => {
  test("is awaited wherever its instance stands", async () => {
    const slow = (n: unknown) => new Slow(n);
    const value = {
      before: new Money(0),
      list: Object.assign(new Array(4), { 1: slow(1), 3: 3 }),
      map: new Map<unknown, unknown>([
        [slow(2), 2],
        ["b", slow(3)],
        ["c", 4],
      ]),
      set: new Set([1, slow(4), 2]),
      bare: Object.assign(Object.create(null), { a: slow(5) }),
      rows: Array.from({ length: 200 }, (_, id) => ({ id, model: id % 3 ? null : slow(id) })),
      nested: new Money(slow({ deep: new Money([slow(slow(6))]) })),
      large: slow(new Float64Array(5000).fill(7)),
      ["__proto__"]: slow(8),
      error: Object.assign(new RangeError("no", { cause: slow(9) }), { own: slow(10) }),
    };
    const got = await copy(value);
    expect(got).toStrictEqual(value);
    expect([[...got.map], [...got.set], got.error.cause]).toStrictEqual([[...value.map], [...value.set], slow(9)]);
  });

  test("leaves any other value, its bytes and its digest as they are", async () => {
    for (let seed = 0; seed < 400; seed++) {
      const value = randomValue(seeded(seed), true);
      const shelf = new Shelf();
      const plain = pack(value, shelf, undefined, ALWAYS);
      expect(await afterCodecs(value, (ready) => pack(ready, shelf, undefined, ALWAYS)), `seed ${seed}`).toBe(plain);
      const [, beside, within] = await copy([new Slow(0), value, new Slow(value)] as const);
      expect([spell(beside), spell(within.inner)], `seed ${seed}`).toEqual([spell(value), spell(value)]);
    }
  });

  test("is called for one instance at a time", async () => {
    calls.most = 0;
    await copy(Array.from({ length: 20 }, (_, i) => new Slow(i)));
    expect(calls.most).toBe(1);
  });

  test("may fill the same memory for each instance, and need not be an async function", async () => {
    class Cell {
      constructor(readonly n: number) {}
    }
    const memory = new Uint8Array(1);
    registerCodec(Cell, { encode: ({ n }) => soon(0).then(() => memory.fill(n)), decode: ([n]) => new Cell(n!) });
    expect(await copy([new Cell(1), new Cell(2)])).toEqual([new Cell(1), new Cell(2)]);
  });

  test("sees plain data as it was when the value was given", async () => {
    const state = { epoch: 1, losses: new Float32Array([1]), model: new Slow(1) };
    const { encodable, ready } = encodeAhead(state);
    state.epoch = state.losses[0] = 2;
    await ready;
    expect(await copy(encodable)).toEqual({ epoch: 1, losses: new Float32Array([1]), model: new Slow(1) });
  });

  test("does not copy the outputs beside it, so that they can still be moved", async () => {
    const rows = [{ id: 1 }];
    const { encodable, ready } = encodeOutputsAhead({ rows, model: new Slow(1) });
    await ready;
    expect((encodable as { rows: unknown }).rows).toBe(rows);
  });

  test("decodes a shared value once and freezes it, but tries again after a failure", async () => {
    const shelf = new Shelf();
    const text = await packed(share({ models: new Map([["a", new Slow(1)]]) }), shelf);
    failures = 1;
    await expect(unpacked(text, shelf)).rejects.toThrow("busy");
    calls.decoded = 0;
    const [first, second] = await Promise.all([unpacked(text, shelf), unpacked(text, shelf)]);
    expect(first).toEqual({ models: new Map([["a", new Slow(1)]]) });
    expect([second === first, (await unpacked(text, shelf)) === first, calls.decoded]).toEqual([true, true, 1]);
    expect(Object.isFrozen(first)).toBe(true);
    expect(() => (first as { models: Map<string, unknown> }).models.clear()).toThrow("read-only");
  });

  test("never gives a promise to a caller that cannot wait", async () => {
    const shelf = new Shelf();
    expect(() => pack({ a: new Slow(1) }, shelf)).toThrow('.a needs the async codec "Slow"');
    const text = await packed({ a: new Slow(1) }, shelf);
    expect(() => decode(text, shelf)).toThrow("whose codec is async");
    expect(decode(text, { ...shelf, unknownInstance: asClassAndData })).toEqual({ a: { class: "Slow", data: [1] } });
  });

  test("has what it cannot carry refused with the path", async () => {
    await expect(copy({ a: new Slow({ f() {} }) })).rejects.toThrow(".a[0].f is a function");
    const loop: unknown[] = [];
    loop.push(new Slow(loop));
    await expect(copy({ loop })).rejects.toThrow(".loop[0][0] contains itself");
  });

  test("is told apart from an instance that has a then of its own", async () => {
    class Query {
      // oxlint-disable-next-line unicorn/no-thenable
      then() {
        throw new Error("awaited");
      }
    }
    registerCodec(Query, { encode: () => 0, decode: () => new Query() });
    expect(await copy([new Query(), new Slow(1), new Query()])).toEqual([new Query(), new Slow(1), new Query()]);
  });
});

describe("a codec with a test", () => {
  test("carries objects that look plain, which nothing takes apart or copies", async () => {
    const frame = frameOf([1, new Slow(2)]);
    expect((await copy({ frames: [frame] })).frames[0]!.rows()).toEqual([1, new Slow(2)]);
    expect(toExpression(frame, new Map())).toMatchObject({ kind: "constant", value: frame });
    expect(sizeOf({ a: [{ isFrame: true }] })).toBeNaN();
  });

  test("is refused where its test throws, overlaps another, or passes its own data", () => {
    const rest = { encode: (value: object) => ({ ...value }), decode: (data: object) => data };
    registerCodec({ name: "Odd", is: (value) => "odd" in value && (value.odd as string).length > 0, ...rest });
    const packing = (a: object) => () => pack({ a }, new Shelf());
    expect(packing({ odd: null })).toThrow(/^\.a cannot be encoded\. The "is" of the codec "Odd" must take any object/);
    expect(packing({ odd: "x", isFrame: true })).toThrow('The codecs "Frame" and "Odd" match one value');
    expect(packing({ odd: "x" })).toThrow("matches the codec that made it");
  });

  test("needs a name of its own and a test that is not async", () => {
    const rest = { encode: () => 0, decode: () => ({}) };
    const registering =
      (...args: unknown[]) =>
      () =>
        (registerCodec as (...all: unknown[]) => void)(...args);
    expect(registering({ is: () => false, ...rest })).toThrow("or { name, is, encode, decode }");
    expect(registering({ name: "A", is: async () => false, ...rest })).toThrow('"is" must not be async');
    expect(registering({ name: "Frame", is: () => false, ...rest })).toThrow("That name is taken");
    expect(registering(Slow, { is: () => false, ...rest })).toThrow('both a class and "is"');
    expect(registering(frameOf, rest)).toThrow("is not a class");
  });
});

import { registerCodec } from "../../src/model/codecs.js";
import { share } from "../../src/model/marks.js";
import { setProperty } from "../../src/util/objects.js";
import { decode, type Blob, type Sources } from "../../src/values/decode.js";
import { pack, type Packing } from "../../src/values/pack.js";
import type { seeded } from "../support/random.js";

export class Money {
  constructor(readonly amount: unknown) {}
}
registerCodec(Money, { encode: (money) => money.amount, decode: (amount) => new Money(amount) });

/** Keeps blobs in memory, as a run does. */
export class Shelf implements Packing, Sources {
  readonly blobs = new Map<string, Blob>();
  constructor(readonly keyed = true) {}
  keepBlob = (id: string, bytes: Buffer) => void this.blobs.set(id, { bytes, decoded: new Map() });
  blob = (id: string) => this.blobs.get(id);
  folder = (id: string) => `/moved/${id}`;
  copy = <T>(value: T) => decode(pack(value, this), this) as T;
}

export const VIEWS = [
  [Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array],
  [Float32Array, Float64Array, BigInt64Array, BigUint64Array],
].flat();
const NUMBERS = [0, -0, 1, -1, 0.1, NaN, Infinity, -Infinity, 2 ** 31 - 1, 2 ** 31, -(2 ** 31), 2 ** 53, 5e-324];
const UNITS = ["a", "b", "\0", "\x7f", "\x80", "ÿ", "Ā", "\ufeff", "\ufffd", "\ud800", "\udfff", "😀"];
const KEYS = ["__proto__", "constructor", "toString", "length", "2", "10", ""];

/** A random value of any kind that the codec takes. With `marks`, parts of it are passed to `share`. */
export function randomValue(random: ReturnType<typeof seeded>, marks = false, depth = 3): unknown {
  const { below, pick, chance } = random;
  const text = () => {
    const units = UNITS.slice(0, 1 + below(UNITS.length));
    return Array.from({ length: pick([0, 1, 3, 16, 17, 24, 25, 32, 33, 128]) }, () => pick(units)).join("");
  };
  const memory = () => Uint8Array.from({ length: pick([16, 24, 64, 64, 64, 5000]) }, () => below(256)).buffer;
  const inner = () => randomValue(random, marks, depth - 1);
  const list = () => Array.from({ length: below(5) }, inner);
  const fill = (object) => {
    for (const item of list()) setProperty(object, chance(0.4) ? pick(KEYS) : text(), item);
    return object;
  };
  const leaves = [
    () => pick([undefined, null, true, false]),
    () => pick(NUMBERS),
    () => BigInt(below(2000) - 1000) ** BigInt(below(30)),
    text,
    () => new Date(below(2 ** 40) - 2 ** 39),
    () => new RegExp(pick(["", "a/b", "\\d+\n"]), pick(["", "gi", "u"])),
    memory,
    () => new (pick(VIEWS))(memory(), 8),
    () => Buffer.from(memory(), 3, below(9)),
    () => new DataView(memory(), 1, below(9)),
  ];
  const branches = [
    list,
    () => Object.assign(new Array(6), { [below(6)]: inner() }),
    () => fill({}),
    () => fill({}),
    () => fill(Object.create(null)),
    () => new Map(list().map((key) => [key, inner()])),
    () => new Set(list()),
    () => new Money(inner()),
    () => Object.assign(new (pick([Error, TypeError]))(text(), { cause: inner() }), { code: text() }),
  ];
  const value = pick<() => unknown>(depth > 0 && chance(0.7) ? branches : leaves)();
  return chance(0.15) && marks ? share(value) : value;
}

/** Spells out all that a task could observe of a value, without the codec. `sorted` leaves out key order. */
export function spell(value, sorted = false): string {
  const each = (items) => `[${Array.from(items, (item) => spell(item, sorted))}]`;
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value !== "object" || value === null) return Object.is(value, -0) ? "-0" : `${typeof value} ${value}`;
  const type = Object.getPrototypeOf(value)?.constructor.name;
  if (ArrayBuffer.isView(value))
    return type + Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString("hex");
  if (value instanceof ArrayBuffer) return type + Buffer.from(value).toString("hex");
  if (value instanceof Map || value instanceof Set) return type + each(value);
  if (value instanceof Date || value instanceof RegExp) return `${type} ${value.valueOf()}`;
  const hidden = value instanceof Error ? [value.name, value.message, value.cause] : [];
  const keys = sorted ? Object.keys(value).sort() : Object.keys(value);
  const fields = keys.map((key) => `${JSON.stringify(key)}:${spell(value[key], sorted)}`);
  return `${type}${Array.isArray(value) ? value.length : ""}${each(hidden)}{${fields}}`;
}

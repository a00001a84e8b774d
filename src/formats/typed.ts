import { share } from "../model/marks.js";
import { expressionIn, sharedValues } from "../model/nodes.js";
import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import { show, suggest } from "../util/text.js";

// JSON for values that JSON cannot hold. An object whose only key starts with "$" is a tag.

const DEEPEST = 50;
const ARRAYS = {
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
};

const isText = (data: unknown): data is string => typeof data === "string";
const isPairs = (data: unknown): data is [unknown, unknown][] =>
  Array.isArray(data) && data.every((pair) => Array.isArray(pair) && pair.length === 2);
const isTag = (keys: readonly string[]): boolean => keys.length === 1 && keys[0]!.startsWith("$");
const objectOf = (data: unknown): object | undefined =>
  isPairs(data) && data.every(([key]) => isText(key)) ? (Object.fromEntries(data) as object) : undefined;

function arrayOf(kind: new (length: number) => object, items: unknown): object | undefined {
  const type = kind.name.startsWith("Big") ? "bigint" : "number";
  if (!Array.isArray(items) || items.some((item) => typeof item !== type)) return undefined;
  const array = Object.assign(new kind(items.length), items);
  return kind.name.startsWith("Float") || items.every((item, i) => array[i] === item) ? array : undefined;
}

/** What each tag makes of its content, which is nothing if that does not fit. */
const TAGS: Readonly<Record<string, (data: unknown) => unknown>> = {
  $number: (data) => (isText(data) && /^(NaN|-?Infinity|-0)$/.test(data) ? Number(data) : undefined),
  $bigint: (data) => (isText(data) && /^-?\d+$/.test(data) ? BigInt(data) : undefined),
  $date: (data) => (isText(data) && new Date(data).toJSON() === data ? new Date(data) : undefined),
  $regexp: (data) => (isPairs([data]) ? new RegExp(...(data as [string, string])) : undefined),
  $map: (data) => (isPairs(data) ? new Map(data) : undefined),
  $set: (data) => (Array.isArray(data) ? new Set(data) : undefined),
  $object: objectOf,
  $bareObject: (data) => objectOf(data) && Object.setPrototypeOf(objectOf(data), null),
  $buffer: (data) => (isText(data) && /^[A-Za-z\d+/]*={0,2}$/.test(data) ? Buffer.from(data, "base64") : undefined),
  $shared: share,
  ...Object.fromEntries(
    Object.entries(ARRAYS).map(([name, kind]) => [`$${name}`, (data: unknown) => arrayOf(kind, data)]),
  ),
};

/** Throws an `InvalidError` for a tag that is unknown or holds the wrong thing. */
export function fromTyped(data: unknown): unknown {
  if (Array.isArray(data)) return data.map(fromTyped);
  if (!isPlainObject(data)) return data;
  const entries = Object.entries(data).map(([key, item]) => [key, fromTyped(item)] as const);
  if (!isTag(Object.keys(data))) return Object.fromEntries(entries);
  const [tag, content] = entries[0]!;
  if (tag === "$undefined") return undefined;
  if (!Object.hasOwn(TAGS, tag))
    throw new InvalidError(
      `There is no tag ${show(tag)}. ${suggest(tag, ["$undefined", ...Object.keys(TAGS)], "tags")}`,
    );
  const value = TAGS[tag]!(content);
  if (value !== undefined) return value;
  throw new InvalidError(
    `${tag} cannot hold ${show(content)}. docs/reference/background.md shows what each tag takes.`,
  );
}

function unsavable(what: string): InvalidError {
  return new InvalidError(
    `It holds ${what}, which JSON cannot stand for. Pass plain data, or make the value in a task.`,
  );
}

function objectToTyped(value: object, inner: (item: unknown) => unknown): unknown {
  const kind: unknown = (Object.getPrototypeOf(value) as object | null)?.constructor;
  if (Object.getOwnPropertySymbols(value).length > 0) throw unsavable("an object with a symbol for a key");
  if (isPlainObject(value)) {
    const pairs = Object.entries(value).map(([key, item]) => [key, inner(item)] as const);
    if (Object.getPrototypeOf(value) === null) return { $bareObject: pairs };
    return isTag(Object.keys(value)) ? { $object: pairs } : Object.fromEntries(pairs);
  }
  if (Array.isArray(value) && (kind as () => unknown).name === "Array") {
    if (Object.keys(value).length === value.length) return value.map(inner);
    throw unsavable("an array with holes or named fields");
  }
  if (kind === Date && !Number.isNaN(Number(value))) return { $date: (value as Date).toISOString() };
  if (kind === RegExp) return { $regexp: [(value as RegExp).source, (value as RegExp).flags] };
  if (kind === Buffer) return { $buffer: (value as Buffer).toString("base64") };
  const [name] = Object.entries({ ...ARRAYS, map: Map, set: Set }).find(([, one]) => one === kind) ?? [];
  if (name) return { [`$${name}`]: Array.from(value as Iterable<unknown>, inner) };
  throw unsavable(
    kind === Date ? "an invalid date" : `an instance of ${(kind as { name?: string })?.name || "a class"}`,
  );
}

/** The reverse of `fromTyped`. Throws an `InvalidError` that says what it cannot write. */
export function toTyped(value: unknown, depth = 0): unknown {
  if (value === undefined) return { $undefined: true };
  if (typeof value === "bigint") return { $bigint: String(value) };
  if (Object.is(value, -0)) return { $number: "-0" };
  if (typeof value === "number") return Number.isFinite(value) ? value : { $number: String(value) };
  if (typeof value === "function" || typeof value === "symbol") throw unsavable(`a ${typeof value}`);
  if (typeof value !== "object" || value === null) return value;
  if (expressionIn(value)) throw unsavable("a sweep, a file() or a reference");
  if (depth > DEEPEST) throw unsavable(`a value that contains itself, or is nested over ${DEEPEST} deep`);
  const data = objectToTyped(value, (item) => toTyped(item, depth + 1));
  return sharedValues.has(value) ? { $shared: data } : data;
}

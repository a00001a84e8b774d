// Passing a value to a reader in the same thread, with the result that encoding and decoding it would have. This knows
// only plain data. Whatever else a value holds, it goes through the codec.
import { types } from "node:util";
import { codecs, isMatched, matchingCodecs } from "../model/codecs.js";
import { movedValues, sharedValues } from "../model/nodes.js";
import { tagOfPlain } from "../util/objects.js";
import { BINARY_KINDS } from "./format.js";

const DEEPEST = 64;

const isObject = (value: unknown): value is object => typeof value === "object" && value !== null;

const VIEWS = new Set(
  BINARY_KINDS.filter((kind) => /Array$|^Buffer$/.test(kind)).map(
    (kind) => (globalThis as unknown as Record<string, { prototype: unknown } | undefined>)[kind]?.prototype,
  ),
);

/**
 * About how many bytes `value` takes, or NaN if it is not plain data. With `asItIs`, also NaN if its reader could tell
 * it from a copy: where it is frozen, a part of a larger buffer, or the same object twice in a row.
 */
export function sizeOf(value: unknown, asItIs = false, depth = 0): number {
  if (!isObject(value))
    return typeof value === "string"
      ? 2 + value.length
      : typeof value === "function" || typeof value === "symbol"
        ? NaN
        : 8;
  if (
    depth > DEEPEST ||
    (asItIs && !Object.isExtensible(value)) ||
    (depth === 0 && (sharedValues.has(value) || tagOfPlain(value)))
  )
    return NaN;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (matchingCodecs.length > 0 && isMatched(value)) return NaN;
  if (prototype !== Object.prototype && codecs.byPrototype.has(prototype as object)) return NaN;
  let size = 8;
  if (prototype === Object.prototype) {
    for (const key in value) {
      const item = (value as Record<string, unknown>)[key];
      if (typeof item === "string") size += 2 + item.length;
      else size += typeof item === "number" || typeof item === "boolean" ? 8 : sizeOf(item, asItIs, depth + 1);
    }
  } else if (prototype === Array.prototype) {
    const items = value as unknown[];
    for (let i = 0; i < items.length && size === size; i++) {
      const item = items[i];
      if (typeof item === "number") size += 8;
      else size += asItIs && i > 0 && item === items[i - 1] && isObject(item) ? NaN : sizeOf(item, asItIs, depth + 1);
    }
  } else if (types.isTypedArray(value) && VIEWS.has(prototype)) {
    const isOwn = value.byteLength === value.buffer.byteLength && !types.isSharedArrayBuffer(value.buffer);
    size += asItIs && !isOwn ? NaN : value.byteLength;
  } else if (prototype === Map.prototype || prototype === Set.prototype) {
    for (const item of value as Iterable<unknown>) size += sizeOf(item, asItIs, depth + 1);
  } else if (prototype !== Date.prototype) return NaN;
  return size;
}

/** Whether `value` was given to `move` and can be passed as it is. Then it gives its size, and only this once. */
export function sizeIfMoved(value: unknown): number {
  return isObject(value) && movedValues.delete(value) ? sizeOf(value, true) : NaN;
}

/** A deep copy of plain data, apart from the fields that were given to `move`. `isListed` spares the rows of a list that look. */
export function copyOf(value: unknown, isListed = false): unknown {
  if (!isObject(value)) return value;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Object.prototype) {
    const copy: Record<string, unknown> = { ...value };
    for (const key in copy) {
      const item = copy[key];
      if (isObject(item) && (isListed || !(sizeIfMoved(item) > 0))) copy[key] = copyOf(item, isListed);
    }
    return copy;
  }
  if (prototype === Array.prototype) {
    const copy = (value as unknown[]).slice();
    for (let i = 0; i < copy.length; i++) if (isObject(copy[i])) copy[i] = copyOf(copy[i], true);
    return copy;
  }
  if (types.isTypedArray(value)) {
    // Unlike `slice`, this does not fill the new memory with zeros first.
    const bytes = Buffer.allocUnsafeSlow(value.byteLength);
    bytes.set(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
    return Buffer.isBuffer(value) ? bytes : new (value.constructor as Uint8ArrayConstructor)(bytes.buffer);
  }
  if (prototype === Date.prototype) return new Date((value as Date).getTime());
  const items = Array.from(value as Iterable<unknown>, (item) => copyOf(item, true));
  return prototype === Set.prototype ? new Set(items) : new Map(items as [unknown, unknown][]);
}

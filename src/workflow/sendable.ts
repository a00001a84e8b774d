import { types } from "node:util";
import { isPlainObject } from "../model/args.js";
import { codecs } from "../model/codecs.js";

const DEEPEST = 1000;

function membersOf(value: object): Iterable<unknown> | undefined {
  if (isPlainObject(value)) return Object.values(value);
  if (value instanceof Error) return [...Object.values(value), value.cause];
  // A subclass of one of these would lose its class on the way.
  const className = value.constructor?.name;
  if (className === "Array" || className === "Set") return value as Iterable<unknown>;
  if (className === "Map") return value as Map<unknown, unknown>;
  const isBinary = ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value);
  return isBinary || className === "Date" || className === "RegExp" ? [] : undefined;
}

/** Whether a worker can be given this value. */
export function canBeSent(value: unknown, ancestors = new Set<object>()): boolean {
  if (typeof value !== "object" || value === null) return typeof value !== "function" && typeof value !== "symbol";
  if (codecs.byPrototype.has(Object.getPrototypeOf(value) as object)) return true;
  const members = membersOf(value);
  if (!members || ancestors.has(value) || ancestors.size >= DEEPEST) return false;
  ancestors.add(value);
  for (const member of members) if (!canBeSent(member, ancestors)) return false;
  ancestors.delete(value);
  return true;
}

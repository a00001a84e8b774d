import { types } from "node:util";
import { codecs, isMatched } from "../model/codecs.js";
import { Trace } from "../model/trace.js";
import type { Part } from "../model/workflow-driver.js";
import { isPlainObject } from "../util/objects.js";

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
  if (codecs.byPrototype.has(Object.getPrototypeOf(value) as object) || isMatched(value)) return true;
  const members = membersOf(value);
  if (!members || ancestors.has(value) || ancestors.size >= DEEPEST) return false;
  ancestors.add(value);
  for (const member of members) if (!canBeSent(member, ancestors)) return false;
  ancestors.delete(value);
  return true;
}

/** Which names a part that does not spell out its inputs will take. A pipeline refuses those that it does not read. */
export function namesTakenBy(part: Part): (name: string) => boolean {
  if (part.kind === "task") return () => true;
  const read = new Set<string | symbol>();
  let readsAll = false;
  const spy: ProxyHandler<object> = {
    get: (inputs, name) => (read.add(name), Reflect.get(inputs, name) as unknown),
    has: (_, name) => (read.add(name), true),
    ownKeys: () => ((readsAll = true), []),
  };
  try {
    new Trace().callPipeline({ ...part, body: (inputs) => part.body(new Proxy(inputs as object, spy)) }, undefined);
  } catch {
    // The real call reports whatever is wrong with the body.
    readsAll = true;
  }
  return (name) => readsAll || read.has(name);
}

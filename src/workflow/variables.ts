import { types } from "node:util";
import { isMatched } from "../model/codecs.js";
import { sharedValues } from "../model/nodes.js";
import { isPlainObject } from "../util/objects.js";
import { checkName, refuse } from "./arguments.js";
import type { Context } from "./context.js";
import { makeNode, type KnownVariables } from "./node.js";
import type { Source, Step, Value } from "./types.js";

type Values = Readonly<Record<string, Value>>;
type Entries = readonly (readonly [name: string, value: unknown])[];

/** A literal is copied at each use, or what one run or pass did to it would show in the next. */
function copyOf(value: unknown, copies = new Map<object, unknown>()): unknown {
  if (typeof value !== "object" || value === null || sharedValues.has(value) || isMatched(value)) return value;
  if (copies.has(value)) return copies.get(value);
  // Keys and the members of a Set are found by identity, so they stay as they are.
  if (value.constructor === Set) return new Set(value as Set<unknown>);
  if (value.constructor === Map) {
    const copy = new Map<unknown, unknown>();
    copies.set(value, copy);
    for (const [key, inner] of value as Map<unknown, unknown>) copy.set(key, copyOf(inner, copies));
    return copy;
  }
  if (value.constructor === Date) return new Date(value as Date);
  // The `slice` of a Buffer would share its memory.
  if (types.isTypedArray(value) && !types.isSharedArrayBuffer(value.buffer))
    return Uint8Array.prototype.slice.call(value);
  if (!Array.isArray(value) && !isPlainObject(value)) return value;
  const copy = (Array.isArray(value) ? value.slice() : { ...value }) as Record<string, unknown>;
  copies.set(value, copy);
  for (const key of Object.keys(copy)) copy[key] = copyOf(copy[key], copies);
  return copy;
}

async function evaluate(context: Context, value: unknown): Promise<unknown> {
  return typeof value === "function" ? context.read(value as Source) : copyOf(value);
}

function assigning(
  caller: string,
  values: Values,
  assign: (context: Context, entries: Entries) => Promise<void>,
): Step {
  if (!isPlainObject(values)) throw refuse(caller, `an object of variables, as in ${caller}({ name: value })`, values);
  const entries = Object.entries(values);
  return makeNode({
    name: `${caller} ${Object.keys(values).join(", ")}`,
    run: (context) => assign(context, entries),
    precheck({ inputs, promised }: KnownVariables) {
      for (const [name] of entries) if (caller !== "setDefault" || inputs.get(name) === undefined) promised.add(name);
      return true;
    },
  });
}

/** Sets variables in the current scope. A function is called with the variables, and sees the keys before its own. */
export function set(values: Values): Step {
  return assigning("set", values, async (context, entries) => {
    for (const [name, value] of entries) context.scope.set(name, await evaluate(context, value));
  });
}

/** Sets variables in every open scope. All the values are computed before the first is set. */
export function setGlobal(values: Values): Step {
  return assigning("setGlobal", values, async (context, entries) => {
    const computed: unknown[] = [];
    for (const [, value] of entries) computed.push(await evaluate(context, value));
    entries.forEach(([name], i) => context.scope.setGlobal(name, computed[i]));
  });
}

/** As `set`, but only for the variables that are not set or are `undefined`. */
export function setDefault(values: Values): Step {
  return assigning("setDefault", values, async (context, entries) => {
    for (const [name, value] of entries) {
      if (context.scope.get(name) === undefined) context.scope.set(name, await evaluate(context, value));
    }
  });
}

/** Adds a value to a list, which is started if need be. A string is formatted, and a function is called. */
export function append(list: string, value: Value): Step {
  checkName("append", list);
  return makeNode({
    name: `append ${list}`,
    async run(context) {
      const item = typeof value === "string" ? context.format(value, "stored") : await evaluate(context, value);
      context.scope.extend(list, [item]);
    },
  });
}

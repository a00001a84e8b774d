import { isPlainObject } from "../util/objects.js";
import { contextFrom, doubtsOnKeys, type ContextKey, type ContextValues } from "./values.js";

/**
 * For each key in order of name, its values as JSON with sorted fields. Cache keys are made from this and workers are
 * sent this, so a task can see nothing that its key does not cover. `isWarnedOf` spares them repeating a warning.
 */
export type ContextTexts = readonly (readonly [name: string, json: string, isWarnedOf?: true])[];

/** For `JSON.stringify`. */
export function sortFields(_name: string, value: unknown): unknown {
  return isPlainObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
}

export function textsOf(context: ContextValues | undefined): ContextTexts {
  if (!context) return [];
  // Not `contextKey`, which would note the name as one that the program reads.
  return context.names.toSorted().map((name) => {
    const json = JSON.stringify(context.all({ name } as ContextKey<object>), sortFields);
    return doubtsOnKeys({ names: [name] }).length > 0 ? [name, json, true] : [name, json];
  });
}

const decoded = new WeakMap<ContextTexts, ContextValues>();

/** Decodes on first use, and once. */
export function contextIn(texts: ContextTexts): ContextValues {
  let context = decoded.get(texts);
  if (context) return context;
  const warnedOf = texts.flatMap(([name, , isWarnedOf]) => (isWarnedOf ? name : []));
  context = contextFrom(
    texts.map(([name, json]) => [name, JSON.parse(json)]),
    warnedOf,
  );
  decoded.set(texts, context);
  return context;
}

import { setProperty } from "../util/objects.js";
import type { Config } from "./types.js";

/** A config with its values left out: a number stands for a column, and `null` for an array item that is not swept. */
export type Shape = number | null | { readonly keys: readonly string[] | null; readonly items: readonly Shape[] };

/**
 * Says which arguments are swept at a node and above it. A layout names its parents in place of repeating them, so a
 * long chain costs no more than its length.
 */
export interface ConfigLayout {
  readonly parents: readonly number[];
  /** Node names, each with the shape of its swept arguments. */
  readonly entries: readonly (readonly [node: string, shape: Shape])[];
  /** Every column that this layout and its ancestors mention. */
  readonly columns: readonly number[];
}

/** The entries of a layout and of its ancestors, upstream first. */
export function allEntries(layouts: readonly ConfigLayout[], id: number): ConfigLayout["entries"] {
  const reached = new Set([id]);
  for (const layout of reached) for (const parent of layouts[layout]!.parents) reached.add(parent);
  return [...reached].sort((a, b) => a - b).flatMap((layout) => layouts[layout]!.entries);
}

/** Renumbers the columns of `shape`, dropping those for which `renumber` gives -1 and whatever that leaves empty. */
export function mapShape(shape: Shape, renumber: (column: number) => number): Shape {
  if (shape === null) return null;
  if (typeof shape === "number") return renumber(shape) < 0 ? null : renumber(shape);
  return joinShapes(
    shape.keys,
    shape.items.map((item) => mapShape(item, renumber)),
  );
}

export function joinShapes(keys: readonly string[] | null, items: readonly Shape[]): Shape {
  if (items.every((item) => item === null)) return null;
  if (!keys) return { keys, items };
  return { keys: keys.filter((_, i) => items[i] !== null), items: items.filter((item) => item !== null) };
}

/** Joins two parts of one shape. */
function mergeShapes(a: Shape, b: Shape): Shape {
  if (a === null || b === null || typeof a === "number" || typeof b === "number") return a ?? b;
  if (!a.keys) return { keys: null, items: a.items.map((item, i) => mergeShapes(item, b.items[i]!)) };
  const keys = [...new Set([...a.keys, ...b.keys!])];
  const itemOf = (part: typeof a, key: string): Shape => part.items[part.keys!.indexOf(key)] ?? null;
  return { keys, items: keys.map((key) => mergeShapes(itemOf(a, key), itemOf(b, key))) };
}

/** The shape of a whole config, its columns numbered by their position in the layout's list. */
export function configShape(layouts: readonly ConfigLayout[], id: number): Shape {
  // A node is listed once for each gather below it, with only the arguments that the gather left open.
  const entries = new Map<string, Shape>();
  for (const [node, shape] of allEntries(layouts, id)) entries.set(node, mergeShapes(entries.get(node) ?? null, shape));
  const { columns } = layouts[id]!;
  const items = [...entries.values()].map((shape) => mapShape(shape, (column) => columns.indexOf(column)));
  return { keys: [...entries.keys()], items };
}

function fill(shape: Shape, values: readonly unknown[]): unknown {
  if (typeof shape === "number") return values[shape];
  if (shape === null) return undefined;
  const { keys, items } = shape;
  if (!keys) return items.map((item) => fill(item, values));
  const filled: Record<string, unknown> = {};
  for (let i = 0; i < keys.length; i++) setProperty(filled, keys[i]!, fill(items[i]!, values));
  return filled;
}

export function fillConfig(shape: Shape, values: readonly unknown[]): Config {
  return fill(shape, values) as Config;
}

/** `fillConfig` for many configs of one shape. Copying an object that has its fields is quicker than adding them. */
export function fillerOf(shape: Shape): (values: readonly unknown[]) => unknown {
  if (typeof shape === "number") return (values) => values[shape];
  if (!shape?.keys || shape.keys.includes("__proto__")) return (values) => fill(shape, values);
  const { keys } = shape;
  const fillers = shape.items.map(fillerOf);
  const blank = Object.fromEntries(keys.map((key) => [key, null]));
  return (values) => {
    const filled: Record<string, unknown> = { ...blank };
    for (let i = 0; i < keys.length; i++) filled[keys[i]!] = fillers[i]!(values);
    return filled;
  };
}

/** The same shape with its keys sorted, and its columns renumbered as they then appear. `order` gives their old numbers. */
export function canonicalShape(shape: Shape, order: number[]): Shape {
  if (shape === null) return null;
  if (typeof shape === "number") return order.includes(shape) ? order.indexOf(shape) : order.push(shape) - 1;
  const keys = shape.keys?.toSorted() ?? null;
  const items = keys ? keys.map((key) => shape.items[shape.keys!.indexOf(key)]!) : shape.items;
  return { keys, items: items.map((item) => canonicalShape(item, order)) };
}

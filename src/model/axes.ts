import { sharedState } from "../util/globals.js";
import type { Node } from "./nodes.js";

/** One dimension of a sweep. */
export interface Axis {
  /** Axes made earlier have a lower order, and change more slowly. */
  readonly order: number;
  /** For an axis over computed lists, 1 until they are known, and then the number of their items. */
  readonly size: number;
  /** The node that gives the lists, if tasks compute them. Its axes are this one's *parents*. */
  readonly list: Node | undefined;
  readonly pending: boolean;
  /** If the axis has parents: for each of their points, the first position that goes with it. */
  readonly offsets: readonly number[] | undefined;
  /** Scratch for whoever walks the graph. Looking positions up in a map took a tenth of a run of empty tasks. */
  cursor: number;
}

/** A set of axes, sorted by order. Equal sets are usually the same array, which keeps unions cheap. */
export type Axes = readonly Axis[];

export const NO_AXES: Axes = [];

const counter = sharedState("axes", () => ({ made: 0 }));

export function makeAxis(size: number, list?: Node): Axis {
  return { order: counter.made++, size, list, pending: list !== undefined, offsets: undefined, cursor: 0 };
}

export function unionAxes(a: Axes, b: Axes): Axes {
  if (a === b || b.length === 0) return a;
  if (a.length === 0) return b;
  const added = b.filter((axis) => !a.includes(axis));
  if (added.length === 0) return a;
  return added.length + a.length === b.length ? b : [...a, ...added].sort((x, y) => x.order - y.order);
}

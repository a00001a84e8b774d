import type { Axes, Axis } from "../model/nodes.js";

/*
 * A *point* is a position on each of some axes. Expressions are evaluated at the point that the axes' cursors show:
 * move them, then read at once, with no `await` between.
 *
 * An axis over computed lists is *ragged* if those lists are themselves swept. Its positions then run through all
 * the lists, and only those of one list go with a point of its parents.
 */

function isRagged(axes: Axes): boolean {
  for (let i = 1; i < axes.length; i++) if (axes[i]!.offsets) return true;
  return false;
}

/** The positions of `axis` that go with the current point of its parents. */
function rangeOf({ offsets, list, size }: Axis): [from: number, to: number] {
  const index = offsets ? currentIndex(list!.axes) : 0;
  return offsets ? [offsets[index]!, offsets[index + 1]!] : [0, size];
}

/** Visits each point of `axes` in order. The parents of a ragged axis are among them, or else stay where they are. */
export function forEachPoint(axes: Axes, visit: () => void, level = 0): void {
  const axis = axes[level];
  if (!axis) return visit();
  const [from, to] = rangeOf(axis);
  const isLast = level === axes.length - 1;
  for (let position = from; position < to; position++) {
    axis.cursor = position;
    if (isLast) visit();
    else forEachPoint(axes, visit, level + 1);
  }
}

/** How many points `forEachPoint` visits. */
export function countPoints(axes: Axes): number {
  let count = 1;
  for (let i = 0; i < axes.length; i++) {
    if (axes[i]!.offsets) return countRagged(axes);
    count *= axes[i]!.size;
  }
  return count;
}

function countRagged(axes: Axes): number {
  // Plain axes after the last ragged one only multiply, which keeps a huge graph quick to refuse.
  const last = axes.findLastIndex(({ offsets }) => offsets);
  let count = 0;
  forEachPoint(axes.slice(0, last), () => {
    const [from, to] = rangeOf(axes[last]!);
    count += to - from;
  });
  return count * countPoints(axes.slice(last + 1));
}

/** Numbers the points of ragged axes. */
interface Table {
  /** The cursors of each point, one point after another. */
  readonly cursors: number[];
  /** For each axis, and each point of the axes before it: what to add to the cursor to number the longer point. */
  readonly shifts: number[][];
}

const tables = new WeakMap<Axes, Table>();

function tableFor(axes: Axes): Table {
  const known = tables.get(axes);
  if (known) return known;
  const saved = axes.map(({ cursor }) => cursor);
  const shifts = axes.map((axis, level) => {
    const ofLevel: number[] = [];
    let next = 0;
    forEachPoint(axes.slice(0, level), () => {
      const [from, to] = rangeOf(axis);
      ofLevel.push(next - from);
      next += to - from;
    });
    return ofLevel;
  });
  const cursors: number[] = [];
  forEachPoint(axes, () => axes.forEach(({ cursor }) => cursors.push(cursor)));
  axes.forEach((axis, level) => (axis.cursor = saved[level]!));
  tables.set(axes, { cursors, shifts });
  return { cursors, shifts };
}

/** Moves to the point numbered `index`. The first axis changes slowest. */
export function moveTo(axes: Axes, index: number): void {
  if (axes.length > 1 && isRagged(axes)) {
    const { cursors } = tableFor(axes);
    for (let i = 0; i < axes.length; i++) axes[i]!.cursor = cursors[index * axes.length + i]!;
    return;
  }
  for (let i = axes.length - 1; i > 0; i--) {
    const axis = axes[i]!;
    axis.cursor = index % axis.size;
    index = ((index - axis.cursor) / axis.size) | 0;
  }
  if (axes.length > 0) axes[0]!.cursor = index;
}

/** The number of the point that the cursors show. */
export function currentIndex(axes: Axes): number {
  if (axes.length < 2) return axes.length === 0 ? 0 : axes[0]!.cursor;
  const shifts = isRagged(axes) ? tableFor(axes).shifts : undefined;
  let index = 0;
  for (let i = 0; i < axes.length; i++) index = (shifts ? shifts[i]![index]! : index * axes[i]!.size) + axes[i]!.cursor;
  return index;
}

import type { Axes } from "../model/axes.js";

/*
 * A *point* is a position on each of some axes. Expressions are evaluated at the point that the axes' cursors show:
 * move them, then read at once, with no `await` between.
 */

export function countPoints(axes: Axes): number {
  let count = 1;
  for (let i = 0; i < axes.length; i++) count *= axes[i]!.size;
  return count;
}

/** Moves to the combination numbered `index`. The first axis changes slowest. */
export function moveTo(axes: Axes, index: number): void {
  for (let i = axes.length - 1; i > 0; i--) {
    const axis = axes[i]!;
    axis.cursor = index % axis.size;
    index = ((index - axis.cursor) / axis.size) | 0;
  }
  if (axes.length > 0) axes[0]!.cursor = index;
}

/** The number of the combination that the cursors show. */
export function currentIndex(axes: Axes): number {
  let index = 0;
  for (let i = 0; i < axes.length; i++) index = index * axes[i]!.size + axes[i]!.cursor;
  return index;
}

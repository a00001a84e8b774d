import type { Axes, Axis } from "../model/axes.js";

/** A position on each of some axes. Points are reused, so positions on other axes may be left over. */
export type Point = Map<Axis, number>;

export function countPoints(axes: Axes): number {
  let count = 1;
  for (const axis of axes) count *= axis.size;
  return count;
}

/** Moves `point` to the combination numbered `index`. The first axis changes slowest. */
export function locate(axes: Axes, index: number, point: Point): void {
  for (let i = axes.length - 1; i >= 0; i--) {
    const axis = axes[i]!;
    const position = index % axis.size;
    point.set(axis, position);
    index = (index - position) / axis.size;
  }
}

export function indexOf(axes: Axes, point: Point): number {
  let index = 0;
  for (const axis of axes) index = index * axis.size + point.get(axis)!;
  return index;
}

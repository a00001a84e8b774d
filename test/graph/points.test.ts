import { expect, test } from "vitest";
import { countPoints, currentIndex, forEachPoint, moveTo } from "../../src/graph/points.js";
import { seeded } from "../support/random.js";

test("points of random ragged axes are counted, listed and numbered as nested loops would", () => {
  for (let seed = 0; seed < 300; seed++) {
    const { below, chance } = seeded(seed);
    const axes = [];
    let points = [[]];
    for (let order = 0, count = 1 + below(4); order < count; order++) {
      const chosen = axes.filter(() => chance(0.5));
      const parents = axes.filter((axis) => chosen.some((child) => child === axis || child.list?.axes.includes(axis)));
      const lengths = Array.from({ length: countPoints(parents) }, () => below(4));
      const offsets = lengths.reduce((sums, length) => [...sums, sums.at(-1) + length], [0]);
      const parentPoints = [];
      forEachPoint(parents, () => parentPoints.push(parents.map(({ cursor }) => cursor).join()));
      points = points.flatMap((point) => {
        const at = parentPoints.indexOf(parents.map((parent) => point[parent.order]).join());
        return Array.from({ length: lengths[at] }, (_, i) => [...point, offsets[at] + i]);
      });
      const ragged = parents.length > 0 && { list: { axes: parents }, offsets };
      axes.push({ order, size: offsets.at(-1), cursor: 0, ...ragged });
    }

    const cursors = () => axes.map(({ cursor }) => cursor);
    const visited = [];
    forEachPoint(axes, () => visited.push([currentIndex(axes), cursors()]));
    expect(visited, `seed ${seed}`).toEqual([...points.entries()]);
    expect(countPoints(axes)).toBe(points.length);
    expect(points.map((_, index) => (moveTo(axes, index), cursors()))).toEqual(points);
  }
});

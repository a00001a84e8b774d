import { expect, test } from "vitest";
import { rangeScale, scaleOf } from "../../src/report/page/scale.js";

const labelsOf = (scale) => scale.ticks(4).map(({ label }) => label);

test.each([
  [0.999991, 0.999997, ["0.999992", "0.999994", "0.999996"]],
  [0, 3e6, ["0", "1e6", "2e6", "3e6"]],
  [1 / 3, 1 / 3, ["0.33333"]],
])("the ticks from %d to %d say where they are", (least, most, labels) => {
  expect(labelsOf(rangeScale(least, most, false))).toEqual(labels);
});

test("a column that crowds at the low end is logarithmic, and times have their units", () => {
  const scale = scaleOf({ heading: "time", role: "time", cells: [1, 2, 3, 1000, null] });
  expect([scale.isLog, labelsOf(scale), scale.at(null)]).toEqual([true, ["1 ms", "10 ms", "100 ms", "1 s"], NaN]);
});

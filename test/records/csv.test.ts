import { expect, test } from "vitest";
import { csvText } from "../../src/cli/print/cells.js";

test.each([
  [-1.5, "-1.5"],
  [-5n, "-5"],
  [-Infinity, "'-Infinity"],
  ["-1+1", "'-1+1"],
  ["@SUM(A1)", "'@SUM(A1)"],
  ["  =1", "'  =1"],
  ["\t1", `"'\t1"`],
  ["\r=1", "\\r=1"],
  ["a;=1", '"a;=1"'],
  ['say "a",\nb', '"say ""a"",\nb"'],
])("the CSV cell for %o is %o", (cell, expected) => {
  expect(csvText([[cell]])).toBe(`${expected}\r\n`);
});

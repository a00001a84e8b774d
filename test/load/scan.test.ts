import { expect, test } from "vitest";
import { scanImports } from "../../src/load/scan.js";

test.each([
  [`#!/usr/bin/env node\n/* import "no" */ import a, { b as c } from "x"\nimport 'y';\nexport * from "z";`, "x y z"],
  [`import from from "x"; import * as y from"y"; export { y };`, "x y"],
  [`const é = "é";\nimport "late";`, "late"],
  [`import "x";\nconst text = \`\nimport "no";\n\`;`, "x"],
  [`import { a, /* } from "no"; */ b } from "x";`, "x"],
  [`let a; export { b } from /* why */ "x";`, "x"],
  [`export default a\nfrom\n"no";`, ""],
  [`// import "no";\nexport const url = import.meta.url;`, ""],
])("the static imports of %j", (code, expected) => {
  const { statics } = scanImports(code);
  expect(statics.map(({ specifier }) => specifier).join(" ")).toBe(expected);
  expect(statics.map(({ start, end }) => code.slice(start + 1, end - 1)).join(" ")).toBe(expected);
});

test.each([
  [`import a from "a.json";`, false],
  [`import a from "a.json" with { type: "json" };`, true],
  [`import a from "a.json"\n  // why\n  with { type: "json" }`, true],
])("the attributes of %j", (code, expected) => {
  expect(scanImports(code).statics.map(({ hasAttributes }) => hasAttributes)).toEqual([expected]);
});

test.each([
  [`import("x");`, true],
  [`export const f = (name) => import /* why */ (name);`, true],
  [`export const text = "import(x)";`, false],
])("the dynamic imports of %j", (code, expected) => {
  expect(scanImports(code).hasDynamic).toBe(expected);
});

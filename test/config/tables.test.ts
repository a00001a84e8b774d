import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { generatedFiles } from "../../scripts/generate.mjs";
import { addAmount } from "../../src/cli/flags/parsers.js";
import { OPTION_RULES, rulesFor } from "../../src/config/run-options.js";
import { parseVariable } from "../../src/config/variables.js";

test("the generated files are up to date", async () => {
  const files = Object.entries(await generatedFiles());
  expect(files).toHaveLength(4);
  for (const [name, text] of files)
    expect(readFileSync(new URL(`../../${name}`, import.meta.url), "utf8"), `${name}: npm run generate`).toBe(text);
});

test.each([
  ["submit", ["inspect", "onStart", "signal"]],
  ["schedule", ["groups", "inspect", "onStart", "panesPerWindow", "queue", "quiet", "signal", "store", "tmux"]],
  ["service", ["inspect", "only", "outputs", "queue"]],
])("%s refuses the options that its public type omits", (caller, omitted) => {
  const refused = Object.keys(OPTION_RULES).filter((name) => !(name in rulesFor(caller)));
  expect(refused.sort()).toEqual(omitted);
});

test("amounts are read from a repeated flag", () => {
  expect(addAmount("db=2", addAmount("api=4"))).toEqual({ api: 4, db: 2 });
  expect(() => addAmount("api")).toThrow("name=number");
  expect(() => addAmount("api=many")).toThrow("must be a number");
  expect(() => addAmount("api=2", { api: 4 })).toThrow("given twice");
});

test.each([
  ["api=4, db=2", { api: 4, db: 2 }],
  ['{ "api": 4 }', { api: 4 }],
  ["api=many", { api: "many" }],
  ["api", "api"],
])("a variable's amounts %s are read as %o", (text, value) => {
  expect(parseVariable(text, "amounts")).toEqual(value);
});

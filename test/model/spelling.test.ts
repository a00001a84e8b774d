import { expect, test } from "vitest";
import { definitionOf } from "../../src/model/definitions.js";
import { findMisspelt } from "../../src/model/spelling.js";
import { task } from "../../src/model/task.js";

test("a misspelt input is found after a call that gave it beside the right one", () => {
  const fit = definitionOf(task("fit", ({ rate }) => ({ rate })));
  expect(findMisspelt(fit, ["rate", "rates"])).toBeUndefined();
  expect(findMisspelt(fit, ["rates"])).toBe('"fit" has no input "rates". Did you mean "rate"?');
  expect(findMisspelt(fit, ["rates", "rate"])).toBeUndefined();
});

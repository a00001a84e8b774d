import { appendFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { keptOutput } from "../../src/load/esbuild.js";
import { temporaryFolder } from "../support/project.js";

test("output is kept until its input changes or it is damaged", () => {
  const folder = temporaryFolder();
  let count = 0;
  const codeOf = (input: string) => keptOutput(folder, "a.ts", input, () => ({ code: `${++count}\n`, map: "" })).code;
  expect(["a", "a", "b", "b"].map(codeOf)).toEqual(["1\n", "1\n", "2\n", "2\n"]);
  expect(readdirSync(folder)).toHaveLength(1);
  appendFileSync(join(folder, readdirSync(folder)[0]!), " ");
  expect(codeOf("b")).toBe("3\n");
});

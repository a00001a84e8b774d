import { afterAll, beforeAll, expect, test } from "vitest";
import { shellWord } from "../../src/cli/print/shell.js";
import { isPath } from "../../src/load/resolve.js";
import { isUntracked, isWithin } from "../../src/observe/observations.js";
import { whyForbidden } from "../../src/util/windows.js";

const real = Object.getOwnPropertyDescriptor(process, "platform");
beforeAll(() => void Object.defineProperty(process, "platform", { value: "win32" }));
afterAll(() => void Object.defineProperty(process, "platform", real));

test.each([
  [String.raw`.\src\main.ts`, String.raw`.\src\main.ts`],
  ["it's a&b", `"it's a&b"`],
  ["C:\\my data\\", '"C:\\my data\\\\"'],
  ['x={"a":1}', '"x={""a"":1}"'],
  ["a %PATH%", '"a "^%"PATH"^%'],
  ["", '""'],
])("%s is suggested to cmd.exe as %s", (word, typed) => expect(shellWord(word)).toBe(typed));

test("names that Windows forbids are told from those that it allows", () => {
  const forbidden = ["a:b", "a?", "a\tb", "end.", "end ", "NUL", "aux.tar.gz", "com1.txt"];
  expect([...forbidden, ".git", "console.txt", "com10", "a b"].filter(whyForbidden)).toEqual(forbidden);
});

test("paths match in either case, and patterns with either slash", () => {
  expect([String.raw`.\a`, String.raw`..\a`, ".a"].map(isPath)).toEqual([true, true, false]);
  expect([isWithin("c:/Work", "C:/work/a"), isWithin("c:/Work", "C:/works")]).toEqual([true, false]);
  expect(isUntracked({ files: [String.raw`.\logs\*.txt`] }, "read", "logs/a.txt")).toBe(true);
});

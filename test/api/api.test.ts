import { expect, test } from "vitest";
import { packageEntries } from "../../scripts/api/declarations.js";
import { Project } from "../support/project.js";
import { surfaceOf } from "./surface.js";

const CHANGED =
  "The public API has changed. Removing, renaming or narrowing any of it breaks users' programs: undo that. " +
  "If the change only adds, run `npm test -- test/api --update` and commit test/api/api.snapshot.txt";

test("the public API is as promised, documented, and free of `any`", async () => {
  const { text, problems } = await surfaceOf(packageEntries());
  expect(problems).toEqual([]);
  await expect(text, CHANGED).toMatchFileSnapshot("api.snapshot.txt");
});

const SAMPLE = {
  "index.d.ts": `export { go, type GoOptions } from "./go.js";`,
  "go.d.ts": `
    import type { Speed } from "./speed.js";
    /** Goes. */
    export declare function go(options: GoOptions): void;
    /** How to go. */
    export interface GoOptions { /** How fast. Default 1. */ speed?: Speed }
    export declare const unreached: string;`,
  "speed.d.ts": `export type Speed = 1 | 2;`,
};

function sampleWith(before = "", after = "") {
  const files = Object.entries(SAMPLE).map(([name, text]) => [name, text.replace(before, after)]);
  return surfaceOf({ sample: new Project(Object.fromEntries(files)).path("index.d.ts") });
}

test.each([
  ["an export is removed", "{ go, ", "{ ", true],
  ["an export is renamed", "{ go, ", "{ go as leave, ", true],
  ["an option becomes required", "speed?", "speed", true],
  ["a type that is only reached narrows", "1 | 2", "1", true],
  ["a comment is reworded", "How fast.", "The speed.", false],
  ["something internal changes", "unreached: string", "unreached: any", false],
])("when %s, the snapshot changes only if users could tell", async (_, before, after, changes) => {
  const [original, edited] = [await sampleWith(), await sampleWith(before, after)];
  expect([...original.problems, ...edited.problems]).toEqual([]);
  expect(edited.text !== original.text).toBe(changes);
});

test.each([
  ["go needs a doc comment.", "/** Goes. */", "// Goes."],
  ["GoOptions.speed needs a doc comment.", "/** How fast. Default 1. */", ""],
  ["GoOptions.speed needs its default or an example in its doc comment.", " Default 1.", ""],
  ["Speed has the type any.", "1 | 2", "any[]"],
  ["GoOptions cannot be named. Export it.", ", type GoOptions", ""],
])("the check finds: %s", async (problem, before, after) => {
  expect((await sampleWith(before, after)).problems).toEqual([problem]);
});

test("the check refuses the types of another package", async () => {
  await expect(sampleWith("./speed.js", "pino")).rejects.toThrow('must not depend on the types of "pino"');
});

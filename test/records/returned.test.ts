import { expect, test } from "vitest";
import { returnedNote } from "../../src/records/run-notes.js";
import { Secrets } from "../../src/util/known-secrets.js";

test.each([
  ["small outputs", { n: 1n, xs: Uint8Array.of(1, 2) }, "scope", '{"n":"1","xs":[1,2]}'],
  ["a long text", { text: "x".repeat(70_000) }, "scope", undefined],
  ["a large array", { xs: new Float64Array(1e6) }, "scope", undefined],
  ["a secret", { deep: [{ apiKey: "hunter2" }] }, "scope", undefined],
  ["the result of an uncached task", { n: 1 }, undefined, undefined],
])("what a record keeps whole of %s", (_, outputs, scope, json) => {
  const view = { secrets: new Secrets(), graph: { callees: [{ id: 0 }] }, scopeOf: () => scope };
  expect(returnedNote(view as never, outputs)).toMatchObject({ json });
});

import { expect, it } from "vitest";
import { storedName } from "../../src/cache/former-scopes.js";
import { memoryStore } from "../../src/index.js";
import { fingerprintOf, HEAD, installed } from "./fingerprint/project.js";

async function storeOfFirstRelease() {
  const store = memoryStore();
  await store.putResults("old", [["key", "result"]]);
  return store;
}

it("hands former results to one scope, and to no later edit", async () => {
  const store = await storeOfFirstRelease();
  expect(await storedName(store, "first", () => "old", true)).toBe("old");
  expect(await storedName(store, "edited", () => "old", true)).toBe("edited");
  expect(await storedName(store, "edited", () => "old", false)).toBe("edited");
  expect(await storedName(store, "first", () => "changed by an edit that no longer counts", true)).toBe("old");
});

it("writes nothing in a dry run, or where there are no former results", async () => {
  const store = await storeOfFirstRelease();
  expect(await storedName(store, "first", () => "old", false)).toBe("old");
  expect(await storedName(store, "other", () => "empty", true)).toBe("other");
  expect(await store.listDocuments("scopes")).toEqual([]);
});

const PINNED = {
  'task("t", () => lib());': "061e48581b7035c0",
  'task("t", () => Math.random());': "483db2923680a309",
  'const c = { a: 1, b: 2 }; task("t", () => c.a);': "f6838cbbc93c3515",
  'let n; class A { f() { n++; } } class B extends A {} task("t", () => new A());': "75a77ba7b531aed2",
};

it.each(Object.entries(PINNED))("knows the digest that the first release gave: %s", (code, digest) => {
  const now = fingerprintOf({ "main.ts": `${HEAD}import lib from "lib"; ${code}`, ...installed("lib", "1.0.0") });
  expect(now.formerDigest!().slice(0, 16)).toBe(digest);
  // Otherwise a result of today could be taken over after an edit that only today's digest sees.
  expect(now.digest).not.toBe(now.formerDigest!());
});

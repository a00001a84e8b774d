import { describe, expect, test } from "vitest";
import { argsCollection } from "../../src/saved/args.js";
import type { Store } from "../../src/store/store.js";
import { storeTests } from "../../src/testing/store-tests.js";

/** What every store must do. `newPlace` makes an empty store for one test, and gives a way to get handles on it. */
export function describeStore(name: string, newPlace: () => (() => Store) | Promise<() => Store>): void {
  describe(`${name} as a Store`, () => {
    for (const { name, run } of storeTests(async () => ({ connect: await newPlace() }))) test(name, run);

    test("lets one of those who save a new id at once succeed", async () => {
      const handle = await newPlace();
      const collections = [0, 1, 2].map(() => argsCollection(handle()));
      const saves = await Promise.allSettled(
        collections.map((collection, value) => collection.put("id", { inputs: [{ value }] })),
      );
      const refusals = saves.flatMap(({ reason }) => reason?.message ?? []);
      expect(refusals).toEqual(Array(2).fill(expect.stringContaining("already saved")));
      const value = saves.findIndex(({ status }) => status === "fulfilled");
      for (const collection of collections) expect((await collection.get("id")).inputs).toEqual([{ value }]);
      await collections[0].put("id", { inputs: [] }, true);
      expect((await collections[1].get("id")).inputs).toEqual([]);
    });
  });
}

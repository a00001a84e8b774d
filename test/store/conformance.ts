import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { argsCollection } from "../../src/saved/args.js";
import type { Store } from "../../src/store/store.js";
import { temporaryFolder } from "../support/project.js";
import { seeded } from "../support/random.js";

const ALL_BYTES = String.fromCharCode(...Array(256).keys());
const textOf = (bytes: Uint8Array | undefined) => bytes && Buffer.from(bytes).toString("latin1");
const bytesOf = (text: string) => Buffer.from(text, "latin1");

/** What every store must do. `newPlace` makes an empty store for one test, and gives a way to get handles on it. */
export function describeStore(name: string, newPlace: () => (() => Store) | Promise<() => Store>): void {
  async function opened(handle?: () => Store): Promise<Store> {
    const store = (handle ?? (await newPlace()))();
    await store.open("write");
    onTestFinished(() => store.close());
    return store;
  }
  async function reopen(store: Store): Promise<void> {
    await store.close();
    await store.open("write");
  }
  function draft(text: string, inFolder = false): string {
    const path = join(temporaryFolder(), "draft");
    if (inFolder) mkdirSync(join(path, "sub"), { recursive: true });
    writeFileSync(inFolder ? join(path, "sub/file") : path, bytesOf(text));
    return path;
  }

  describe(`${name} as a Store`, () => {
    test("starts empty, and removing what is not there does nothing", async () => {
      const store = await opened();
      await store.putResults("s", []);
      await store.removeResults("s", ["k"]);
      await store.removeFile("abc");
      await store.removeDocuments("a/b");
      expect(await store.getResults("s", ["k"])).toEqual([undefined]);
      expect(await store.hasResults("s")).toBe(false);
      expect([await store.getFile("abc"), await store.readDocument("a/b")]).toEqual([undefined, undefined]);
      const lists = [store.listScopes(), store.listKeys("s"), store.listFiles(), store.listDocuments("a")];
      expect(await Promise.all(lists)).toEqual([[], [], [], []]);
    });

    test("keeps results of every byte and length, also after a reopening", async () => {
      const store = await opened();
      const results = ["", "\0", ALL_BYTES, `${ALL_BYTES}!`, ALL_BYTES.repeat(4000), "end"];
      const keys = results.map((_, i) => `key${i}`);
      await store.putResults(
        "s",
        keys.map((key, i) => [key, results[i]]),
      );
      expect(await store.getResults("s", keys)).toEqual(results);
      await reopen(store);
      expect(await store.getResults("s", ["key5", "none", ...keys])).toEqual(["end", undefined, ...results]);
    });

    test("acts as a map over random puts, replacements, removals and reopenings", async () => {
      const store = await opened();
      const { below, pick, chance } = seeded(1);
      const keys = ["a", "b", "c", "A", "__proto__", "x-_".repeat(14)];
      const model = { one: new Map(), two: new Map() };
      for (let step = 0; step < 300; step++) {
        const scope = pick(["one", "two"]);
        const chosen = Array.from({ length: below(6) }, () => pick(keys));
        if (chance(0.15)) await reopen(store);
        else if (chance(0.4)) {
          await store.removeResults(scope, chosen);
          for (const key of chosen) model[scope].delete(key);
        } else {
          const results = chosen.map((key, i) => [key, `${step}.${i}`.padEnd(pick([0, 256, 257, 9000]))] as const);
          await store.putResults(scope, results);
          for (const [key, result] of results) model[scope].set(key, result);
        }
        expect(await store.getResults(scope, keys), `step ${step}`).toEqual(keys.map((key) => model[scope].get(key)));
        expect((await store.listKeys(scope)).sort()).toEqual([...model[scope].keys()].sort());
        expect(await store.hasResults(scope)).toBe(model[scope].size > 0);
        expect((await store.listScopes()).sort()).toEqual(Object.keys(model).filter((name) => model[name].size > 0));
      }
    });

    test("keeps what two handles put at once", async () => {
      const handle = await newPlace();
      const [first, second] = [await opened(handle), await opened(handle)];
      await first.putResults("s", [["a", "1"]]);
      await second.putResults("s", [
        ["b", "2"],
        ["c", "old"],
      ]);
      await first.putResults("s", [["c", "new"]]);
      // Neither is closed: what was put must not wait for that.
      expect(await (await opened(handle)).getResults("s", ["a", "b", "c"])).toEqual([
        "1",
        "2",
        expect.stringMatching(/^(old|new)$/),
      ]);
    });

    test("keeps files and folders", async () => {
      const store = await opened();
      const ids = ["ab12-ff+256.shared", "ab34.dir", "Z", "x_1"];
      for (const id of [...ids, ...ids]) await store.putFile(id, draft(ALL_BYTES, id.endsWith(".dir")));
      await reopen(store);
      expect(textOf(readFileSync(await store.getFile(ids[0])))).toBe(ALL_BYTES);
      expect(textOf(readFileSync(join(await store.getFile(ids[1]), "sub/file")))).toBe(ALL_BYTES);
      const listed = await store.listFiles();
      expect(listed.map(({ id, bytes }) => [id, bytes]).sort()).toEqual(ids.map((id) => [id, 256]).sort());
      expect(Math.min(...listed.map(({ time }) => time))).toBeGreaterThan(Date.UTC(2020));
      for (const id of ids.slice(1)) await store.removeFile(id);
      expect(await store.getFile(ids[1])).toBeUndefined();
      expect((await store.listFiles()).map(({ id }) => id)).toEqual([ids[0]]);
    });

    test("spares a file that was put since the time given", async () => {
      const store = await opened();
      await store.putFile("abc", draft("kept"));
      await store.removeFile("abc", Date.now() - 5000);
      expect(readFileSync(await store.getFile("abc"), "utf8")).toBe("kept");
      await store.removeFile("abc", Date.now() + 5000);
      expect(await store.getFile("abc")).toBeUndefined();
    });

    test("replaces a damaged file that is put again", async () => {
      const store = await opened();
      await store.putFile("abc", draft("damaged"));
      await store.putFile("abc", draft("whole"));
      expect(readFileSync(await store.getFile("abc"), "utf8")).toBe("whole");
    });

    test("writes, replaces and appends to documents, and keeps its own copy", async () => {
      const store = await opened();
      const bytes = bytesOf(ALL_BYTES);
      await store.writeDocument("runs/a", bytesOf("replaced"));
      await store.writeDocument("runs/a", bytes);
      bytes.fill(0);
      await store.appendDocument("runs/a", bytesOf("+"));
      await store.appendDocument("runs/new/b", bytesOf("b"));
      await store.writeDocument("empty", bytesOf(""));
      await reopen(store);
      const read = await Promise.all(["runs/a", "runs/new/b", "empty"].map((name) => store.readDocument(name)));
      expect(read.map(textOf)).toEqual([`${ALL_BYTES}+`, "b", ""]);
    });

    test("agrees on who appended first, so one of those who save a new id succeeds", async () => {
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

    test("lists and removes documents by whole parts of their names", async () => {
      const store = await opened();
      for (const name of ["r/a/1", "r/a/d/2", "r/ab", "rs/c"]) await store.writeDocument(name, bytesOf(name));
      expect((await store.listDocuments("r")).sort()).toEqual(["r/a/1", "r/a/d/2", "r/ab"]);
      expect([await store.readDocument("r/a"), await store.readDocument("r/ab/x")]).toEqual([undefined, undefined]);
      expect(await store.listDocuments("r/ab")).toEqual([]);
      for (const name of ["r/a", "rs/c", "r/ab/x"]) await store.removeDocuments(name);
      expect([await store.listDocuments("r"), await store.listDocuments("rs")]).toEqual([["r/ab"], []]);
    });
  });
}

import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { readJson, writeJson } from "../../src/store/documents.js";
import { localStore } from "../../src/store/local.js";
import { memoryStore } from "../../src/store/memory.js";
import { storeFor, withStore } from "../../src/store/open.js";
import { temporaryFolder } from "../support/project.js";

const long = (text: string) => text.padEnd(300, ".");
const read = (folder: string, keys: string[]) => localStore(folder).getResults("s", keys);

async function write(folder: string, ...puts: [string, string][][]) {
  const store = localStore(folder);
  await withStore(store, "write", async () => {
    for (const results of puts) await store.putResults("s", results);
  });
}

describe("damage", () => {
  const RESULTS = { a: "first", b: long("second"), c: "\xf7MR\x01", d: "last" };
  const KEYS = Object.keys(RESULTS);

  /** A segment with a frame for each result, and where each frame ends. */
  async function segment() {
    const folder = temporaryFolder();
    const store = localStore(folder);
    const path = () => join(folder, "results/s", readdirSync(join(folder, "results/s"))[0]);
    const ends = [];
    for (const entry of Object.entries(RESULTS)) {
      await store.putResults("s", [entry]);
      ends.push(readFileSync(path()).length);
    }
    await store.close();
    return { folder, path: path(), bytes: readFileSync(path()), ends };
  }

  test("a segment cut at any byte keeps the results before the cut", async () => {
    const { folder, path, bytes, ends } = await segment();
    for (let cut = 0; cut <= bytes.length; cut++) {
      writeFileSync(path, bytes.subarray(0, cut));
      expect(await read(folder, KEYS), `cut ${cut}`).toEqual(
        KEYS.map((k, i) => (ends[i] <= cut ? RESULTS[k] : undefined)),
      );
    }
  });

  test("a flip of any byte costs just the result that it hits, which can be put again", async () => {
    const { folder, path, bytes, ends } = await segment();
    for (let at = 0; at < bytes.length; at++) {
      writeFileSync(path, bytes.with(at, bytes[at] ^ (1 << (at % 8))));
      const hit = ends.findIndex((end) => at < end);
      expect(await read(folder, KEYS), `byte ${at}`).toEqual(KEYS.map((k, i) => (i === hit ? undefined : RESULTS[k])));
    }
    await write(folder, [["d", "last"]]);
    expect(await read(folder, KEYS)).toEqual(Object.values(RESULTS));
  });

  test("a long result that is damaged after the index was read is not returned", async () => {
    const { folder, path, bytes, ends } = await segment();
    const store = localStore(folder);
    await store.hasResults("s");
    writeFileSync(path, bytes.with(ends[1] - 1, 0));
    expect(await store.getResults("s", ["a", "b"])).toEqual(["first", undefined]);
  });

  test("a checked document comes back whole or not at all", async () => {
    const store = memoryStore();
    await writeJson(store, "doc", { a: 1 });
    expect(await readJson(store, "doc")).toEqual({ a: 1 });
    const bytes = await store.readDocument("doc");
    for (let at = 0; at < bytes.length; at++) {
      for (const damaged of [bytes.subarray(0, at), bytes.with(at, bytes[at] ^ 1)]) {
        await store.writeDocument("doc", damaged);
        expect(await readJson(store, "doc")).toBeUndefined();
      }
    }
  });
});

describe("opening", () => {
  test.each(["read", "write"] as const)("a newer format is refused for %s, and left alone", async (access) => {
    const folder = temporaryFolder();
    writeFileSync(join(folder, "millrace-store-v2"), "");
    await expect(withStore(localStore(folder), access, async () => {})).rejects.toThrow(/format 2.*Upgrade/);
    expect(readdirSync(folder)).toEqual(["millrace-store-v2"]);
  });

  test("reading creates nothing", async () => {
    const folder = join(temporaryFolder(), "store");
    const store = localStore(folder);
    await withStore(store, "read", async () => {
      await Promise.all([store.getResults("s", ["k"]), store.hasResults("s"), store.listScopes(), store.listKeys("s")]);
      await Promise.all([store.getFile("abc"), store.listFiles(), store.readDocument("a"), store.listDocuments("a")]);
    });
    expect(existsSync(folder)).toBe(false);
  });

  test("a file in the folder's place is explained", async () => {
    const path = join(temporaryFolder(), "store");
    writeFileSync(path, "");
    await expect(withStore(localStore(path), "write", async () => {})).rejects.toThrow("A file is where a folder");
  });

  test.each(["ftp://place/store", "file:///a%2Fb"])("the address %s is reported as a problem", (address) => {
    const problems = [];
    storeFor(address, problems);
    expect(problems).toHaveLength(1);
  });
});

describe("removal", () => {
  test("works whatever size the segment comes to", async () => {
    // Rewriting splits the first frame in two, and some length of what is removed makes up for just that.
    for (let length = 0; length < 16; length++) {
      const folder = temporaryFolder();
      await write(
        folder,
        [
          ["a", ""],
          ["b", ""],
          ["c", ""],
          ["x", "x".repeat(length)],
        ],
        [["b", long("b")]],
      );
      await localStore(folder).removeResults("s", ["x"]);
      expect(await read(folder, ["b", "x"]), `length ${length}`).toEqual([long("b"), undefined]);
    }
  });

  test("does not cost another handle the results that stay", async () => {
    const folder = temporaryFolder();
    await write(folder, [
      ["a", long("a")],
      ["b", long("b")],
    ]);
    const reader = localStore(folder);
    await reader.hasResults("s");
    await localStore(folder).removeResults("s", ["a"]);
    expect(await reader.getResults("s", ["a", "b"])).toEqual([undefined, long("b")]);
  });
});

import { existsSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { localStore } from "../../src/store/local.js";
import { withStore } from "../../src/store/open.js";
import { Segments } from "../../src/store/segments.js";
import * as files from "../../src/values/files.js";
import { temporaryFolder } from "../support/project.js";

const many = (tag: string, count = 8000) =>
  Array.from({ length: count }, (_, i): [string, string] => [`k${i}`, `${tag}${i}`.padEnd(i % 500 ? 100 : 400)]);
/** Few enough to be looked up in the index. */
const sample = (list: string[]) => list.filter((_, i) => i % 40 === 0);
const indexOf = (folder: string) => join(folder, "local/index-v1/s");
/** A reader and writer that knows of no index, as the first release. */
const plain = (folder: string) => new Segments(folder, join(folder, "results/s"));

function using(folder: string, use, access: "read" | "write" = "write") {
  const store = localStore(folder);
  return withStore(store, access, () => use(store));
}
const get = (folder: string, keys: string[], access?) => using(folder, (store) => store.getResults("s", keys), access);
const put = (folder: string, results) => using(folder, (store) => store.putResults("s", results));

async function filled(results = many("a")) {
  const folder = temporaryFolder();
  await put(folder, results);
  return { folder, keys: results.map(([key]) => key), values: results.map(([, value]) => value) };
}

async function bytesReadBy(use: () => Promise<unknown>) {
  const spy = vi.spyOn(files, "readInto");
  await use();
  const bytes = spy.mock.calls.reduce((sum, [, target]) => sum + target.length, 0);
  spy.mockRestore();
  return bytes;
}

test("a few look-ups read a small part of a large scope", async () => {
  const { folder, values } = await filled();
  const bytes = await bytesReadBy(async () =>
    expect(await get(folder, ["k7", "none", "k500"])).toEqual([values[7], undefined, values[500]]),
  );
  expect(bytes).toBeGreaterThan(0);
  expect(bytes).toBeLessThan(40_000);
  expect(await using(folder, (store) => store.hasResults("s"))).toBe(true);
});

test("all results are found, in order or scattered", async () => {
  const { folder, keys, values } = await filled(many("a", 20_000));
  const scatter = (list: string[]) => list.map((_, i) => list[(i * 7919) % list.length]);
  expect(await get(folder, keys)).toEqual(values);
  expect(await get(folder, sample(keys))).toEqual(sample(values));
  expect(await get(folder, sample(scatter(keys)))).toEqual(sample(scatter(values)));
  expect(await using(folder, (store) => store.listKeys("s"))).toEqual(keys);
});

test("the newest result wins, whichever segments the index covers", async () => {
  const folder = temporaryFolder();
  const slow = plain(folder);
  slow.put([...many("slow", 3), ["own", "slow"]]);
  await put(folder, many("a"));
  await put(folder, many("b").slice(2));
  await put(folder, [["k3", "late"]]);
  const found = await get(folder, ["k0", "k1", "k2", "k3", "own"]);
  expect(found.map((text) => text.trim())).toEqual(["a0", "a1", "b2", "late", "slow"]);
  await using(folder, async (store) => {
    await store.putResults("s", [["k4", "mine"]]);
    expect(await store.getResults("s", ["k4"])).toEqual(["mine"]);
  });
});

test("a store without an index gains one, but not from a reader", async () => {
  const { folder } = await filled();
  rmSync(join(folder, "local"), { recursive: true });
  await get(folder, ["k1"], "read");
  expect(existsSync(join(folder, "local"))).toBe(false);
  await get(folder, ["k1"]);
  expect(existsSync(indexOf(folder))).toBe(true);
});

test("a damaged index loses nothing, and is made again", async () => {
  const { folder, keys, values } = await filled();
  const intact = readFileSync(indexOf(folder));
  for (const at of [0, 7, 40, 5000, intact.length - 1]) {
    const flipped = Buffer.from(intact);
    flipped[at] ^= 0x55;
    for (const bytes of [flipped, intact.subarray(0, at)]) {
      writeFileSync(indexOf(folder), bytes);
      expect(await get(folder, sample(keys))).toEqual(sample(values));
      expect(readFileSync(indexOf(folder)).equals(intact)).toBe(true);
    }
  }
});

test("a damaged frame costs just its own results", async () => {
  const { folder, keys } = await filled();
  const path = join(folder, "results/s", readdirSync(join(folder, "results/s"))[0]);
  utimesSync(path, 1000, 1000);
  await get(folder, ["k1"]);
  writeFileSync(path, readFileSync(path).fill(0, 50_000, 50_010));
  utimesSync(path, 1000, 1000);
  expect(await get(folder, sample(keys))).toEqual(plain(folder).get(sample(keys)));
});

test("an open handle outlives a rewrite of its segments and of its index", async () => {
  const { folder, values } = await filled();
  await using(folder, async (store) => {
    expect(await store.getResults("s", ["k1"])).toEqual([values[1]]);
    plain(folder).remove(["k1", "k3000"]);
    expect(await store.getResults("s", ["k3000", "k3001"])).toEqual([undefined, values[3001]]);
  });
  await using(folder, async (store) => {
    expect(await store.getResults("s", ["k1"])).toEqual([undefined]);
    await put(folder, many("b").slice(0, 7000));
    expect(await store.getResults("s", ["k7500", "k7900"])).toEqual([values[7500], values[7900]]);
  });
});

test("collecting results shrinks the index, and then removes it", async () => {
  const { folder, keys, values } = await filled();
  const before = statSync(indexOf(folder)).size;
  await using(folder, (store) => store.removeResults("s", keys.slice(0, 1000)));
  expect(statSync(indexOf(folder)).size).toBeLessThan(before);
  expect(await get(folder, ["k999", "k1000"])).toEqual([undefined, values[1000]]);
  plain(folder).remove(keys);
  await using(folder, (store) => store.removeResults("other", []));
  expect(existsSync(indexOf(folder))).toBe(false);
});

// What the comments of `Store` ask for, as checks. Each says which call gave what.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, readlinkSync, rmSync, statSync } from "node:fs";
import { symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { inspect } from "node:util";
import type { Store } from "../store/store.js";
import { isWindows } from "../util/windows.js";

const ALL_BYTES = String.fromCharCode(...Array(256).keys());
/** Over the 16 MB that some databases allow a record. */
const LARGE = 17 * 2 ** 20;
const textOf = (bytes: Uint8Array | undefined): string | undefined =>
  ArrayBuffer.isView(bytes) ? Buffer.from(bytes).toString("latin1") : bytes;
const bytesOf = (text: string): Buffer => Buffer.from(text, "latin1");
const sorted = (names: readonly string[]): string[] => [...names].sort();

/** By items, since a test runner may give the store's code an `Array` of its own. */
function isSame(a: unknown, b: unknown): boolean {
  if (!Array.isArray(a) || !Array.isArray(b)) return Object.is(a, b);
  return a.length === b.length && b.every((item, i) => isSame(a[i], item));
}

function expect(what: string, actual: unknown, expected: unknown): void {
  const show = (value: unknown): string =>
    inspect(value, { maxStringLength: 40, maxArrayLength: 12, breakLength: 200 });
  if (isSame(actual, expected)) return;
  if (Array.isArray(actual) && Array.isArray(expected) && actual.length === expected.length) {
    const at = expected.findIndex((item, i) => !isSame(actual[i], item));
    return expect(`${what}, at index ${at},`, actual[at], expected[at]);
  }
  if (typeof actual === "string" && typeof expected === "string" && expected.length > 40) {
    let at = 0;
    while (actual[at] === expected[at]) at++;
    if (at > 0) return expect(`${what} from character ${at} on`, actual.slice(at), expected.slice(at));
  }
  throw new Error(`${what} gave ${show(actual)}, and must give ${show(expected)}.`);
}

/** The handles and files of one check. */
export class StoreHarness {
  private readonly opened: Store[] = [];
  private folder: string | undefined;

  constructor(readonly connect: () => Store | Promise<Store>) {}

  async open(access: "read" | "write" = "write"): Promise<Store> {
    const store = await this.connect();
    await store.open(access);
    this.opened.push(store);
    return store;
  }

  /** Closes a handle, and gives a new one. */
  async replace(store: Store): Promise<Store> {
    await this.opened.splice(this.opened.indexOf(store), 1)[0]!.close();
    return this.open();
  }

  /** Puts a file, or what `content` makes at a path. Then that path goes, as a run's scratch folder does. */
  async put(store: Store, id: string, content: string | ((path: string) => void)): Promise<void> {
    this.folder ??= mkdtempSync(join(tmpdir(), "millrace-store-test-"));
    const path = join(mkdtempSync(join(this.folder, "draft-")), "draft");
    if (typeof content === "string") writeFileSync(path, bytesOf(content));
    else content(path);
    await store.putFile(id, path);
    rmSync(path, { recursive: true, force: true });
  }

  async close(): Promise<void> {
    const ends = await Promise.allSettled(this.opened.splice(0).map(async (store) => store.close()));
    if (this.folder) rmSync(this.folder, { recursive: true, force: true });
    for (const end of ends) if (end.status === "rejected") throw end.reason;
  }
}

async function reopen(store: Store): Promise<void> {
  await store.close();
  await store.open("write");
}

async function pathOf(store: Store, id: string): Promise<string> {
  const path = await store.getFile(id);
  if (typeof path !== "string") throw new Error(`getFile("${id}") gave ${path}, and must give a local path.`);
  return path;
}

const fileIn = async (store: Store, id: string): Promise<string> => readFileSync(await pathOf(store, id), "latin1");

async function expectDocument(store: Store, name: string, expected: string | undefined): Promise<void> {
  expect(`readDocument("${name}")`, textOf(await store.readDocument(name)), expected);
}

export const STORE_CHECKS: Record<string, (harness: StoreHarness) => Promise<void>> = {
  async "starts empty, and removing what is not there does nothing"(harness) {
    const store = await harness.open();
    expect("typeof location", typeof store.location, "string");
    await store.putResults("s", []);
    await store.removeResults("s", []);
    await store.removeResults("s", ["k"]);
    await store.removeFile("abc");
    await store.removeDocuments("a/b");
    expect("getResults of no keys", await store.getResults("s", []), []);
    expect("getResults of a missing key", await store.getResults("s", ["k"]), [undefined]);
    expect("hasResults", await store.hasResults("s"), false);
    expect("getFile", await store.getFile("abc"), undefined);
    await expectDocument(store, "a/b", undefined);
    expect("listScopes", await store.listScopes(), []);
    expect("listKeys", await store.listKeys("s"), []);
    expect("listFiles", await store.listFiles(), []);
    expect("listDocuments", await store.listDocuments("a"), []);
  },

  async "stays open until each open has had its close"(harness) {
    const store = await harness.open();
    await Promise.all([store.open("read"), store.open("write")]);
    await store.close();
    await store.close();
    await store.putResults("s", [["k", "1"]]);
    await reopen(store);
    expect("getResults after a reopening", await store.getResults("s", ["k"]), ["1"]);
    expect('getResults after open("read")', await (await harness.open("read")).getResults("s", ["k"]), ["1"]);
  },

  async "keeps results of every byte and length"(harness) {
    const store = await harness.open();
    const results = ["", "\0", ALL_BYTES, `${ALL_BYTES}!`, ALL_BYTES.repeat(4000), "end"];
    const keys = results.map((_, i) => `key${i}`);
    await store.putResults(
      "s",
      keys.map((key, i) => [key, results[i]!]),
    );
    expect("getResults", await store.getResults("s", keys), results);
    const found = await (await harness.replace(store)).getResults("s", ["key5", "none", ...keys]);
    expect("getResults on a new handle", found, ["end", undefined, ...results]);
  },

  async "takes thousands of results in calls that overlap"(harness) {
    const store = await harness.open();
    const parts = [0, 1].map((part) => Array.from({ length: 1100 }, (_, i) => `k${part}-${i}`));
    const keys = parts.flat();
    await Promise.all(
      parts.map((part) =>
        store.putResults(
          "s",
          part.map((key) => [key, key]),
        ),
      ),
    );
    expect("getResults", await store.getResults("s", keys), keys);
    expect("listKeys", sorted(await store.listKeys("s")), sorted(keys));
    await store.removeResults("s", keys);
    expect("hasResults after all were removed", await store.hasResults("s"), false);
  },

  async "acts as a map over random puts, replacements, removals and reopenings"(harness) {
    const store = await harness.open();
    let state = 1;
    const below = (limit: number): number => (state = (state * 48271) % 2147483647) % limit;
    const pick = <T>(items: readonly T[]): T => items[below(items.length)]!;
    const keys = ["a", "b", "c", "A", "__proto__", "x-_".repeat(14)];
    const scopes = ["one", "two"].map((scope) => ({ scope, model: new Map<string, string>() }));
    for (let step = 0; step < 300; step++) {
      const { scope, model } = pick(scopes);
      const chosen = Array.from({ length: below(6) }, () => pick(keys));
      const action = pick(["a reopening", "removeResults", "removeResults", "putResults", "putResults", "putResults"]);
      if (action === "a reopening") await reopen(store);
      else if (action === "removeResults") {
        await store.removeResults(scope, chosen);
        for (const key of chosen) model.delete(key);
      } else {
        const results = chosen.map((key, i) => [key, `${step}.${i}`.padEnd(pick([0, 256, 257, 9000]))] as const);
        await store.putResults(scope, results);
        for (const [key, result] of results) model.set(key, result);
      }
      const after = `At step ${step}, after ${action}${action === "a reopening" ? "" : ` of [${chosen.join(", ")}]`},`;
      const found = await store.getResults(scope, keys);
      expect(
        `${after} getResults of [${keys.join(", ")}]`,
        found,
        keys.map((key) => model.get(key)),
      );
      expect(`${after} listKeys`, sorted(await store.listKeys(scope)), sorted([...model.keys()]));
      expect(`${after} hasResults`, await store.hasResults(scope), model.size > 0);
      const inUse = scopes.flatMap((one) => (one.model.size > 0 ? one.scope : []));
      expect(`${after} listScopes`, sorted(await store.listScopes()), inUse);
    }
  },

  async "keeps what two handles put, without waiting for them to close"(harness) {
    const [first, second] = [await harness.open(), await harness.open()];
    await first.putResults("s", [["a", "1"]]);
    await second.putResults("s", [
      ["b", "2"],
      ["c", "old"],
    ]);
    await first.putResults("s", [["c", "new"]]);
    const [a, b, c] = await (await harness.open()).getResults("s", ["a", "b", "c"]);
    expect("getResults on a third handle", [a, b, c], ["1", "2", c === "old" ? c : "new"]);
  },

  async "keeps, lists and removes files and folders"(harness) {
    let store = await harness.open();
    const ids = ["ab12-ff+256.shared", "ab34.dir", "Z", "x_1"] as const;
    const folder = (path: string): void => {
      mkdirSync(join(path, "sub"), { recursive: true });
      writeFileSync(join(path, "sub/file"), bytesOf(ALL_BYTES));
    };
    for (const id of [...ids, ...ids]) await harness.put(store, id, id.endsWith(".dir") ? folder : ALL_BYTES);
    store = await harness.replace(store);
    expect("The file of getFile", await fileIn(store, ids[0]), ALL_BYTES);
    expect("A file in a folder", readFileSync(join(await pathOf(store, ids[1]), "sub/file"), "latin1"), ALL_BYTES);
    const listed = await store.listFiles();
    expect("listFiles", sorted(listed.map(({ id }) => id)), sorted(ids));
    for (const { id, bytes, time } of listed) {
      expect(`The bytes of ${id} in listFiles`, bytes, 256);
      if (typeof time !== "number" || !(Math.abs(Date.now() - time) < 3_600_000))
        throw new Error(`listFiles gave the time ${inspect(time)}, and must give that of the put, as Date.now() does.`);
    }
    for (const id of ids.slice(1)) await store.removeFile(id);
    expect("getFile after removeFile", await store.getFile(ids[1]), undefined);
    expect(
      "listFiles after removeFile",
      (await store.listFiles()).map(({ id }) => id),
      [ids[0]],
    );
  },

  async "keeps a folder's empty parts, links and executable bits"(harness) {
    const store = await harness.open();
    await harness.put(store, "abc.dir", (path) => {
      mkdirSync(join(path, "empty"), { recursive: true });
      writeFileSync(join(path, ".tool"), "", { mode: 0o755 });
      if (!isWindows()) symlinkSync(".tool", join(path, "link"));
    });
    const path = await pathOf(await harness.replace(store), "abc.dir");
    expect("Listing the folder", sorted(readdirSync(path)), [".tool", "empty", ...(isWindows() ? [] : ["link"])]);
    if (isWindows()) return;
    expect("Reading its link", readlinkSync(join(path, "link")), ".tool");
    expect("The executable bit", statSync(join(path, ".tool")).mode & 0o100, 0o100);
  },

  async "keeps an empty file and a large one"(harness) {
    let store = await harness.open();
    const large = Buffer.alloc(LARGE, bytesOf(`${ALL_BYTES}!`)).toString("latin1");
    await Promise.all([harness.put(store, "empty", ""), harness.put(store, "large", large)]);
    store = await harness.replace(store);
    const found = await Promise.all(["empty", "large", "large"].map((id) => fileIn(store, id)));
    expect("Reading the files of getFile", found, ["", large, large]);
  },

  async "spares a file that was put since the time given"(harness) {
    const store = await harness.open();
    await harness.put(store, "abc", "kept");
    await store.removeFile("abc", Date.now() - 60_000);
    expect("The file of getFile", await fileIn(store, "abc"), "kept");
    await store.removeFile("abc", Date.now() + 60_000);
    expect("getFile after removeFile", await store.getFile("abc"), undefined);
  },

  async "replaces a damaged file that is put again"(harness) {
    const store = await harness.open();
    await harness.put(store, "abc", "damaged");
    await store.getFile("abc");
    await harness.put(store, "abc", "whole");
    expect("The file of getFile", await fileIn(store, "abc"), "whole");
  },

  async "writes, replaces and appends to documents, and keeps its own copy"(harness) {
    let store = await harness.open();
    const bytes = bytesOf(ALL_BYTES);
    await store.appendDocument("runs/a", bytesOf("replaced"));
    await store.writeDocument("runs/a", bytes);
    bytes.fill(0);
    await store.appendDocument("runs/a", bytesOf("+"));
    for (const part of "bbc") await store.appendDocument("runs/new/b", new Uint8Array(bytesOf(`-${part}`)).subarray(1));
    await store.writeDocument("empty", bytesOf(""));
    store = await harness.replace(store);
    await expectDocument(store, "runs/a", `${ALL_BYTES}+`);
    await expectDocument(store, "runs/new/b", "bbc");
    await expectDocument(store, "empty", "");
  },

  async "shows each handle what another has done to a document"(harness) {
    const [writer, reader] = [await harness.open(), await harness.open()];
    await expectDocument(reader, "a/b", undefined);
    for (const text of ["first", "second"]) {
      await writer.writeDocument("a/b", bytesOf(text));
      await expectDocument(reader, "a/b", text);
    }
    await writer.removeDocuments("a/b");
    await expectDocument(reader, "a/b", undefined);
  },

  async "loses no append, and agrees on which came first"(harness) {
    const stores = [await harness.open(), await harness.open(), await harness.open()];
    for (const name of ["ids/a", "ids/b", "ids/c"]) {
      const seen = await Promise.all(
        stores.map(async (store, i) => {
          await store.appendDocument(name, bytesOf(String(i)));
          return textOf(await store.readDocument(name))?.[0];
        }),
      );
      const whole = textOf(await stores[0]!.readDocument(name)) ?? "";
      expect("Sorting what three handles appended at once", sorted([...whole]).join(""), "012");
      expect("The first byte that each handle read", seen, [whole[0], whole[0], whole[0]]);
    }
  },

  async "lists and removes documents by whole parts of their names"(harness) {
    const store = await harness.open();
    for (const name of ["r/a/1", "r/a/d/2", "r/ab", "rs/c"]) await store.writeDocument(name, bytesOf(name));
    const expectList = async (folder: string, names: string[]): Promise<void> =>
      expect(`listDocuments("${folder}")`, sorted(await store.listDocuments(folder)), names);
    await expectList("r", ["r/a/1", "r/a/d/2", "r/ab"]);
    for (const name of ["r/a", "r/ab/x"]) await expectDocument(store, name, undefined);
    // No sign in a name is a wildcard.
    for (const folder of ["r/ab", "r.", "r_"]) await expectList(folder, []);
    for (const name of ["r/a", "rs/c", "r/ab/x"]) await store.removeDocuments(name);
    await expectList("r", ["r/ab"]);
    await expectList("rs", []);
  },
};

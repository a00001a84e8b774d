import { mkdirSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { Writer } from "../../src/values/bytes.js";
import { Encoder } from "../../src/values/encode.js";
import { digestOfPath } from "../../src/values/file-digests.js";
import { identityOf } from "../../src/values/outputs.js";
import { canonicalDigest, pack } from "../../src/values/pack.js";
import { temporaryFolder } from "../support/project.js";
import { seeded } from "../support/random.js";
import { Money, randomValue, Shelf, spell } from "./samples.js";

const identity = (value: unknown) => identityOf(pack(value, new Shelf()));

function reversed(value) {
  if (Array.isArray(value)) return value.map(reversed);
  if (value instanceof Map) return new Map([...value].map(reversed));
  if (!value || Object.getPrototypeOf(value) !== Object.prototype) return value;
  return Object.fromEntries(Object.entries(value).map(reversed).reverse());
}

describe("the identity of a value", () => {
  test("ignores key order, share() marks and a round trip", () => {
    for (let seed = 0; seed < 300; seed++) {
      const [plain, marked] = [false, true].map((marks) => randomValue(seeded(seed), marks));
      const others = [marked, reversed(plain), new Shelf().copy(marked)];
      expect(others.map(identity), `seed ${seed}`).toEqual(others.map(() => identity(plain)));
    }
  });

  test("differs for different values", () => {
    const lookalikes = [
      [0, -0, "0", 0n, false, null, undefined, NaN, "", "\ud800", "\ud801", "\ufffd", new Date(0), new Money(0)],
      [[], {}, Object.create(null), new Map(), new Set(), [undefined], new Array(1), { a: undefined }, [[]], [0]],
      [["ab", "c"], ["a", "bc"], { 0: 0 }, new Set([0, 1]), new Set([1, 0]), new Map([[0, 1]]), /a/, /a/g],
      [Buffer.of(0), Uint8Array.of(0), Int8Array.of(0), new ArrayBuffer(1), new Error("a"), new TypeError("a")],
    ].flat();
    expect(new Set(lookalikes.map(identity)).size).toBe(lookalikes.length);
    const spellings = new Map<string, string>();
    for (let seed = 0; seed < 1500; seed++) {
      const value = randomValue(seeded(seed), false, 1 + (seed % 2));
      const [id, spelling] = [identity(value), spell(value, true)];
      expect(spellings.get(id) ?? spelling, `seed ${seed}`).toBe(spelling);
      spellings.set(id, spelling);
    }
  });
});

// Stores hold these. A change here needs a new store format, not new expectations.
describe("stored formats", () => {
  test.each([
    [[undefined, null, false, true], "0b04 00 01 02 03"],
    [[-2, 0.5, NaN, -0], "0b04 04feffffff 05000000000000e03f 06 050000000000000080"],
    [["é", "€", "\ud800", -255n], "0b04 0701e9 0803e282ac 090200d8 0a032d6666"],
    [{ b: new Array(1), a: Object.create(null) }, "0d02 070162 0b010c 070161 0e00"],
    [new Map([[new Set([true]), new Date(1)]]), "0f01 100103 11010401000000"],
    [Uint16Array.of(1, 2), "130804 0400000000 01000200"],
    [new Money(/a/g), "15 07054d6f6e6579 1202 070161 070167"],
  ])("encoding %#", (value, hex) => {
    const writer = new Writer();
    new Encoder(writer).write(value);
    expect(writer.toBytes().toString("hex")).toBe(hex.replaceAll(" ", ""));
  });

  test("digests", () => {
    const values = [{ b: [1, "two"], a: 3n }, Float64Array.of(1.5), new TypeError("wrong", { cause: 1 })];
    expect(values.map((value) => canonicalDigest(value))).toMatchInlineSnapshot(`
      [
        "0OKvSKWLFiCK9bCyX0UVS4QEoXiplQPIjMmEdwxzGnQ",
        "ylbhGA95t8Q6FPZzQBhZ2DXGoemvGFrpf4EDfPg4ueE",
        "0DBmenn9kDlDmZtHdAoLsXVcX4BXlWQqvO42X4RhTC4",
      ]
    `);
    expect(Buffer.from(pack([1], new Shelf()), "latin1").toString("hex")).toMatchInlineSnapshot(
      `"202b64626d35766b666c6d554e7474715330782d58313564356944686e672d4b7672754f506a6944535f4d6459000b010401000000"`,
    );
  });
});

describe("the digest of a path", () => {
  /** A name that ends in a slash is an empty folder, and text that starts with an arrow is a link. */
  function folder(files: Record<string, string>): string {
    const root = temporaryFolder();
    for (const [name, text] of Object.entries(files)) {
      const path = join(root, name);
      mkdirSync(name.endsWith("/") ? path : dirname(path), { recursive: true });
      if (text.startsWith("->")) symlinkSync(text.slice(2), path);
      else if (!name.endsWith("/")) writeFileSync(path, text);
    }
    return root;
  }

  test("is the SHA-256 of a file", async () => {
    expect(await digestOfPath(join(folder({ a: "abc" }), "a"))).toBe("ungWv48Bz-pBQUDeXa4iI7ADYaOWF3qctBD_YfIAFa0");
  });

  test("ignores place, times, order of writing, and what it is told to skip", async () => {
    const [one, other] = [folder({ a: "1", "d/b": "1" }), folder({ "d/b": "->../a", a: "1", "store/x": "" })];
    utimesSync(join(one, "a"), 1, 1);
    expect(await digestOfPath(other, join(other, "store"))).toBe(await digestOfPath(one));
  });

  test("tells names, contents, nesting and broken or circular links apart", async () => {
    const large = "x".repeat(2 ** 21);
    const layouts = [
      [{}, { a: "" }, { "a/": "" }, { a: "1" }, { b: "1" }, { "d/a": "1" }, { a: `${large}1` }, { a: `${large}2` }],
      [{ a: "->gone" }, { a: "->lost" }, { a: "->." }, { a: "->a" }, { a: "->b/c", b: "" }],
    ].flat();
    const digests = await Promise.all(layouts.map((files) => digestOfPath(folder(files))));
    expect(new Set(digests).size).toBe(layouts.length);
  });

  test("rejects for a path that is not there", async () => {
    await expect(digestOfPath(join(folder({}), "a"))).rejects.toMatchObject({ code: "ENOENT" });
  });
});

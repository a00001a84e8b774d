import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Writer } from "../../src/values/bytes.js";
import { decode } from "../../src/values/decode.js";
import { ALWAYS } from "../../src/values/encode.js";
import { LostAttachment, readBlob } from "../../src/values/files.js";
import { foldersAt } from "../../src/values/folders.js";
import { attachmentsOf, identityOf, portNames, portOf, writeOutputs } from "../../src/values/outputs.js";
import { attachmentSize, pack } from "../../src/values/pack.js";
import { temporaryFolder } from "../support/project.js";
import { seeded } from "../support/random.js";
import { randomValue, Shelf, spell } from "./samples.js";

function packOutputs(returned: unknown, shelf = new Shelf(), folders?: Map<string, string>): string {
  const out = new Writer();
  out.raw("earlier");
  writeOutputs(out, returned, shelf, foldersAt(folders));
  return out.toString("earlier".length);
}

test("each port of random outputs can be picked out, with the identity and attachments of its value", () => {
  for (let seed = 0; seed < 150; seed++) {
    const random = seeded(seed);
    const names = ["a", "ab", "", "__proto__", "€", "\ud800", "n".repeat(200)].filter(() => random.chance(0.6));
    const entries = names.map((name) => [name, randomValue(random, true, 2)] as const);
    const shelf = new Shelf();
    const packed = packOutputs(Object.fromEntries(entries), shelf);
    expect(portNames(packed)).toEqual(names);
    expect(portOf(packed, "abc")).toBeUndefined();
    expect(attachmentsOf(packed)).toEqual([...shelf.blobs.keys()]);
    expect(spell(decode(packed, shelf))).toBe(spell(Object.fromEntries(entries)));
    for (const [name, value] of entries)
      expect(portOf(packed, name), `seed ${seed}`).toBe(pack(value, new Shelf(), undefined, ALWAYS));
    expect(identityOf(packOutputs(Object.fromEntries(entries.toReversed()))) === identityOf(packed)).toBe(
      names.length < 2,
    );
    expect(identityOf(packOutputs({ ...Object.fromEntries(entries), a: "other" }))).not.toBe(identityOf(packed));
  }
});

test("many medium ports spill into blobs without changing their identity", () => {
  const returned = Object.fromEntries(Array.from({ length: 500 }, (_, i) => [`p${i}`, `${i}`.padEnd(4000)]));
  const shelf = new Shelf();
  const packed = packOutputs(returned, shelf);
  expect(attachmentsOf(packed).length).toBeGreaterThan(128);
  expect(decode(portOf(packed, "p499"), shelf)).toBe(returned.p499);
  expect(identityOf(portOf(packed, "p499"))).toBe(identityOf(pack(returned.p499, shelf)));
});

test("paths in a task's folder move with it", () => {
  const from = (place: string) =>
    packOutputs({ path: `${place}/a`, near: "/w2/a" }, new Shelf(), new Map([["f.dir", place]]));
  expect(decode(from("/w"), new Shelf())).toEqual({ path: "/moved/f.dir/a", near: "/w2/a" });
  expect(attachmentsOf(portOf(from("/w"), "path"))).toEqual(["f.dir"]);
  expect(from("/elsewhere")).toBe(from("/w"));
});

test("a task returns named outputs or nothing", () => {
  expect(portNames(packOutputs(undefined))).toEqual([]);
  for (const returned of [1, null, [1], new Map()]) expect(() => packOutputs(returned)).toThrow("plain object");
  expect(() => packOutputs({ a: { f() {} } })).toThrow("outputs.a.f is a function");
});

test.each([true, false])("a blob that is missing or cut short is lost (keyed: %s)", (keyed) => {
  const shelf = new Shelf(keyed);
  const [id] = attachmentsOf(pack(new Uint8Array(100_000), shelf));
  const { bytes } = shelf.blob(id);
  const path = join(temporaryFolder(), "blob");
  expect(attachmentSize(id)).toBe(bytes.length);
  expect(() => readBlob(id, path, false)).toThrow(LostAttachment);
  writeFileSync(path, bytes);
  expect(readBlob(id, path, true).equals(bytes)).toBe(true);
  writeFileSync(path, bytes.subarray(0, -1));
  expect(() => readBlob(id, path, false)).toThrow(LostAttachment);
  if (!keyed) return;
  writeFileSync(path, bytes.fill(1, 500, 501));
  expect(() => readBlob(id, path, false)).toThrow(LostAttachment);
});

import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { Writer } from "../../src/values/bytes.js";
import { decodeCheckpoint, encodeCheckpoint } from "../../src/values/checkpoint.js";
import { decode } from "../../src/values/decode.js";
import { Folders, withOwnFolder } from "../../src/values/folders.js";
import { attachmentsOf, identityOf, portOf, writeOutputs } from "../../src/values/outputs.js";
import { pack } from "../../src/values/pack.js";
import { temporaryFolder, writeFiles } from "../support/project.js";
import { Money, Shelf } from "./samples.js";

function packOutputs(returned: unknown, folders: Folders): string {
  const out = new Writer();
  writeOutputs(out, returned, new Shelf(), folders);
  return out.toString();
}
const at = (path: string) => new Folders([["f.dir", path]]);
const movedTo = (path: string, packed: string) => decode(packed, Object.assign(new Shelf(), { folder: () => path }));

const FORMS: Record<string, (dir: string) => unknown> = {
  URL: (dir) => pathToFileURL(`${dir}/a b`).href,
  query: (dir) => `https://example.org/?file=${encodeURIComponent(`${dir}/a`)}`,
  flags: (dir) => `--out=${dir}/a -I${dir} ${dir}:${dir}/b, all in ${dir}.`,
  "list of paths": (dir) => `${dir}/a\n${dir}/b`,
  JSON: (dir) => JSON.stringify({ a: `${dir}/a`, url: pathToFileURL(dir).href }),
  keys: (dir) => [{ [`${dir}/a`]: 1, b: 2 }, new Map([[`at ${dir}`, new Set([dir])]])],
  error: (dir) => Object.assign(new Error(`no ${dir}/a`), { stack: `Error: no ${dir}/a` }),
  instance: (dir) => new Money(`€ ${dir}`),
};

test.each(Object.keys(FORMS))("a path follows its folder: %s", (form) => {
  const make = (dir) => ({ value: FORMS[form](dir), [`${dir}/name`]: 1, last: 2 });
  const places = ["/plain/t1_1", '/é "x" 100%/t2_1', "/store/ab.dir"];
  const packed = places.map((dir) => packOutputs(make(dir), at(dir)));
  for (const each of packed) {
    for (const dir of places) expect(movedTo(dir, each)).toEqual(make(dir));
    expect(attachmentsOf(portOf(each, "value"))).toEqual(["f.dir"]);
    expect(movedTo("", portOf(each, "last"))).toBe(2);
  }
  expect(new Set(packed.map(identityOf)).size).toBe(1);
});

test("a Windows path follows when escaped or written with slashes", () => {
  const make = (dir) => [JSON.stringify([dir]), JSON.stringify(JSON.stringify([dir])), dir.replaceAll("\\", "/")];
  const from = "C:\\scratch\\t1_1";
  expect(movedTo("D:\\s\\a.dir", pack(make(from), new Shelf(), at(from)))).toEqual(make("D:\\s\\a.dir"));
});

test("like names are left alone, and a whole path keeps its stored form", () => {
  const others = ["/s/t1_12/a", "/s/t1_1.zip", "/other/t1_1", "t1_1"];
  expect(pack(others, new Shelf(), at("/s/t1_1"))).toBe(pack(others, new Shelf()));
  expect(pack("/s/t1_1/a", new Shelf(), at("/s/t1_1"))).toContain("\x17\x05f.dir\x07\x02/a");
});

test("each of many folders is told from the others", () => {
  const paths = Array.from({ length: 40 }, (_, i): [string, string] => [`${i}.dir`, `/s/${i}.dir`]);
  const packed = pack(paths.map(([, path]) => path).join(" "), new Shelf(), new Folders(paths));
  expect(decode(packed, new Shelf())).toBe(paths.map(([id]) => `/moved/${id}`).join(" "));
});

test.each<[string | undefined, (dir: string) => unknown]>([
  ["the bytes of an output", (dir) => Buffer.from(`see ${dir}`)],
  ["a relative or altered form", (dir) => relative(join(dir, "../.."), dir)],
  ["the file list.txt", (dir) => void writeFiles(dir, { "list.txt": `${dir}/a` })],
  ["the link latest", (dir) => symlinkSync(`${dir}/a`, `${dir}/latest`)],
  [undefined, (dir) => [`${writeFiles(dir, { a: "text" })}/a`, Buffer.from("text")]],
])("a warning says where a path cannot follow: %s", (where, make) => {
  const dir = join(temporaryFolder(), "t1_1");
  mkdirSync(dir);
  const value = make(dir);
  const warnings = [];
  packOutputs(
    { value },
    withOwnFolder(undefined, "f.dir", dir, (message) => warnings.push(message)),
  );
  expect(warnings).toEqual(where ? [expect.stringContaining(where)] : []);
});

test("a checkpoint takes along the files that it points to", async () => {
  const [first, second] = [writeFiles(temporaryFolder(), { "sub/model": "weights" }), temporaryFolder()];
  const bytes = encodeCheckpoint([`${first}/sub/model`, "-i /s/a.dir"], new Map([["a.dir", "/s/a.dir"]]), first);
  const loaded = await decodeCheckpoint(bytes, new Map([["a.dir", "/moved/a.dir"]]), () => second);
  expect(loaded).toEqual([`${second}/sub/model`, "-i /moved/a.dir"]);
  expect(readFileSync(loaded[0], "utf8")).toBe("weights");
  expect(await decodeCheckpoint(bytes, undefined, () => second)).toBeUndefined();
  expect(encodeCheckpoint(1, undefined, first)).toEqual(encodeCheckpoint(1));
});

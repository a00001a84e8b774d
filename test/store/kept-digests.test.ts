import {
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { KeptDigests } from "../../src/store/kept-digests.js";
import * as digest from "../../src/values/digest.js";
import { digestOfPath, FileDigests, Snapshot } from "../../src/values/file-digests.js";
import { temporaryFolder, until, writeFiles } from "../support/project.js";

function setUp() {
  const [data, store] = [temporaryFolder(), temporaryFolder()];
  writeFiles(data, Object.fromEntries(Array.from({ length: 100 }, (_, i) => [`d${i % 3}/${i}`, `text ${i}`])));
  utimesSync(join(data, "d0/0"), 1000, 1000);
  const clock = vi.spyOn(Date, "now").mockReturnValue(Date.now() + 60_000);
  const hashes = vi.spyOn(digest, "digestOf");
  onTestFinished(() => void vi.restoreAllMocks());
  /** What a new run finds, and how many files it reads. */
  async function hash(path = data, mostBytes?: number) {
    const digests = new FileDigests(undefined, new KeptDigests(store, mostBytes));
    hashes.mockClear();
    const found = await digests.of(path);
    const read = hashes.mock.calls.filter(([content]) => Buffer.isBuffer(content)).length;
    digests.save();
    expect(found).toBe(await digestOfPath(path));
    return read;
  }
  return { data, kept: join(store, "local/digests-v1"), clock, hash };
}

test("a later run reads only what changed, even if its size and mtime did not", async () => {
  const { data, hash } = setUp();
  expect([await hash(), await hash()]).toEqual([100, 0]);
  const [path, { ctimeMs }] = [join(data, "d0/0"), statSync(join(data, "d0/0"))];
  await until(() => {
    writeFileSync(path, "TEXT 0");
    utimesSync(path, 1000, 1000);
    return statSync(path).ctimeMs > ctimeMs;
  });
  rmSync(join(data, "d1/1"));
  expect([await hash(), await hash()]).toEqual([1, 0]);
});

test("a kept folder's digest follows its names and links", async () => {
  const { data, hash } = setUp();
  await hash();
  renameSync(join(data, "d2"), join(data, "d3"));
  expect(await hash()).toBe(33);
  for (const target of ["nowhere", "elsewhere", ".."]) {
    rmSync(join(data, "d0/link"), { force: true });
    symlinkSync(target, join(data, "d0/link"));
    expect([await hash(), await hash()]).toEqual([0, 0]);
  }
});

test("a file that may still change within the same tick is not kept", async () => {
  const { data, clock, hash } = setUp();
  clock.mockReturnValue(statSync(join(data, "d0/3")).ctimeMs);
  expect([await hash(), await hash()]).toEqual([100, 100]);
});

test("damaged digests are worked out again", async () => {
  const { kept, hash } = setUp();
  await hash();
  for (const name of readdirSync(kept))
    writeFileSync(join(kept, name), readFileSync(join(kept, name)).fill("!", 100, 110));
  expect([await hash(), await hash()]).toEqual([100, 0]);
});

test("what is kept is bounded", async () => {
  const { data, kept, hash } = setUp();
  await hash(data, 100);
  expect(readdirSync(kept)).toEqual([]);
});

test.each<[string, (data: string) => void]>([
  ["an edit", (data) => writeFileSync(join(data, "a/x"), "longer")],
  ["a new file", (data) => writeFileSync(join(data, "a/new"), "")],
  ["a removal", (data) => rmSync(join(data, "a/x"))],
  ["a target for a dangling link", (data) => writeFileSync(join(data, "../target"), "")],
  ["a link that leads elsewhere", (data) => (rmSync(join(data, "link")), symlinkSync("b", join(data, "link")))],
])("a snapshot notices %s, but not the store", async (_, change) => {
  const data = join(temporaryFolder(), "data");
  writeFiles(data, { "a/x": "1", "b/x": "2" });
  symlinkSync("a", join(data, "link"));
  symlinkSync("../target", join(data, "dangling"));
  const snapshot = new Snapshot(join(data, "store"));
  await new FileDigests().of(data, snapshot.skip, snapshot);
  writeFiles(data, { "store/result": "" });
  expect(snapshot.holds()).toBe(true);
  change(data);
  expect(snapshot.holds()).toBe(false);
});

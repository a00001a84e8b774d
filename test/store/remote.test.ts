import { mkdirSync, readdirSync, readlinkSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { inspect } from "node:util";
import { expect, test } from "vitest";
import { storeFor } from "../../src/store/open.js";
import { isRunAlive } from "../../src/store/owner.js";
import { archiveOf, DamagedArchive, archiveInfoOf, unpack } from "../../src/store/remote/archive.js";
import { digestOfPath } from "../../src/values/file-digests.js";
import { temporaryFolder } from "../support/project.js";
import { seeded } from "../support/random.js";

test("a folder survives as an archive, and any damage to that is noticed", async () => {
  const [from, to] = [temporaryFolder(), temporaryFolder()];
  mkdirSync(join(from, "a/empty"), { recursive: true });
  for (const name of ["a/line\nbreak", "ü \\ *", "..."]) writeFileSync(join(from, name), name);
  writeFileSync(join(from, "run"), "", { mode: 0o755 });
  symlinkSync("../run", join(from, "a/link"));
  symlinkSync("nowhere", join(from, "dangling"));
  const { sum } = await archiveInfoOf(from);
  await unpack(archiveOf(from), join(to, "copy"), sum);
  expect(await digestOfPath(join(to, "copy"))).toBe(await digestOfPath(from));
  expect([readlinkSync(join(to, "copy/a/link")), statSync(join(to, "copy/run")).mode & 0o100]).toEqual(["../run", 64]);

  const whole = Buffer.concat(await Readable.from(archiveOf(from)).toArray());
  const { below } = seeded(1);
  for (let i = 0; i < 100; i++) {
    const bytes = Buffer.from(i % 2 ? whole : whole.subarray(0, below(whole.length)));
    if (i % 2) bytes[below(bytes.length)] ^= 1 + below(255);
    await expect(unpack(Readable.from([bytes]), join(to, `${i}`), sum)).rejects.toThrow(DamagedArchive);
  }
});

test.each([[["..", "out"]], [["../out"]], [["link", "out"]], [["link"]]])("the entry %j is refused", async (path) => {
  const folder = temporaryFolder();
  const entries = [
    { kind: "folder", path: [] },
    { kind: "link", path: ["link"], target: ".." },
    { kind: "file", path, size: 0 },
  ];
  const lines = entries.map((entry) => Buffer.from(`${JSON.stringify(entry)}\n`));
  await expect(unpack(Readable.from(lines), join(folder, "root"), "")).rejects.toThrow(DamagedArchive);
  expect(readdirSync(folder)).toEqual(["root"]);
});

test.each([
  ["redis://:hunter2/x@127.0.0.1", "percent-encode"],
  ["redis:/:hunter2@127.0.0.1", "Write it as"],
  ["redis://:hunter2%@127.0.0.1", "%25"],
  ["redis://127.0.0.1?password=hunter2", "unknown parameter"],
  ["redis://:hunter2@127.0.0.1/team", "?prefix=NAME"],
  ["rediss://:hunter2@127.0.0.1?timeout=soon", "above 0"],
  ["s3://key:hunter2@bucket", "no credentials"],
  ["s3://bucket?endpoint=http://key:hunter2%40127.0.0.1", "no credentials"],
  ["s3://bucket?endpoint=127.0.0.1:9000", "http://HOST:PORT"],
])("%s is explained without being quoted", (address, fix) => {
  const problems = [];
  storeFor(address, problems);
  expect(problems).toEqual([expect.stringContaining(fix)]);
  expect(problems[0]).not.toContain("hunter2");
});

test("a store shows no password when it is printed", () => {
  const store = storeFor("redis://me:hunter2@127.0.0.1:1/2", []);
  expect(store.location).toBe("redis://127.0.0.1:1/2");
  expect(inspect(store, { depth: 9, showHidden: true })).not.toContain("hunter2");
});

test("a run on another machine is alive until it has been silent for minutes", () => {
  expect([1, 6].map((minutes) => isRunAlive("00000000_1_1", Date.now() - minutes * 60_000))).toEqual([true, false]);
});

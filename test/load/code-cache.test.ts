import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { CodeCache } from "../../src/load/code-cache.js";

function setUp() {
  const root = mkdtempSync(join(tmpdir(), "millrace-code-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const [file, folder] = [join(root, "part.cjs"), join(root, "cache")];
  writeFileSync(file, "return 1;");
  const load = (owner = statSync(file).uid) => {
    const cache = new CodeCache(folder, owner);
    const script = cache.compile(file);
    const value = (script.runInThisContext() as () => number)();
    cache.save();
    return { value, cached: script.cachedDataRejected === false };
  };
  return { file, folder, load };
}

test("the second load uses the cache, until the file changes to another of the same length", () => {
  const { file, load } = setUp();
  expect(load()).toEqual({ value: 1, cached: false });
  expect(load()).toEqual({ value: 1, cached: true });
  writeFileSync(file, "return 2;");
  expect(load()).toEqual({ value: 2, cached: false });
  expect(load()).toEqual({ value: 2, cached: true });
});

test.each([
  ["empty", () => Buffer.of()],
  ["cut short", (bytes: Buffer) => bytes.subarray(0, -8)],
  ["overwritten", (bytes: Buffer) => bytes.fill(7, bytes.length - 40)],
])("a cache that is %s is made again", (_, damage) => {
  const { folder, load } = setUp();
  load();
  const path = join(folder, readdirSync(folder)[0]!);
  writeFileSync(path, damage(readFileSync(path)));
  expect(load()).toEqual({ value: 1, cached: false });
  expect(load()).toEqual({ value: 1, cached: true });
});

test("a folder that cannot be made only means no cache", () => {
  const { folder, load } = setUp();
  writeFileSync(folder, "");
  load();
  expect(load()).toEqual({ value: 1, cached: false });
});

test.skipIf(!process.geteuid)("only the package's owner writes the cache, and no other user's is read", () => {
  const { folder, load } = setUp();
  const another = process.geteuid!() + 1;
  load(another);
  expect(statSync(folder, { throwIfNoEntry: false })).toBeUndefined();
  load();
  expect(load(another)).toEqual({ value: 1, cached: false });
});

test("the stack of code that has moved names its new place", () => {
  const { file, folder } = setUp();
  for (const path of [file, join(dirname(file), "moved", "part.cjs")]) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, "return new Error().stack;");
    const cache = new CodeCache(folder, statSync(path).uid);
    expect((cache.compile(path).runInThisContext() as () => string)()).toContain(path);
    cache.save();
  }
});

test("of two that start without a cache, the one that has run more of the file is kept, whichever ends last", () => {
  const { file, folder } = setUp();
  writeFileSync(file, "return function rare(list) { return list.map((item) => item + 1).join(); };");
  const [idle, busy] = [0, 1].map(() => new CodeCache(folder, statSync(file).uid));
  const size = () => statSync(join(folder, readdirSync(folder)[0]!)).size;
  // V8 would share one compiled script between the two.
  vi.spyOn(idle.compile(file), "createCachedData").mockReturnValue(Buffer.alloc(16));
  busy.compile(file).runInThisContext()()([1]);
  busy.save();
  const whole = size();
  idle.save();
  expect(size()).toBe(whole);
});

import { expect, test } from "vitest";
import { memoryStore } from "../../src/store/memory.js";
import type { Store } from "../../src/store/store.js";
import { storeTests } from "../../src/testing/store-tests.js";

/** A fault, the start of the name of the test that must find it, what that says, and the methods that have it. */
const FAULTS: [string, string, RegExp, (real: Store) => object][] = [
  [
    "null for a missing result",
    "starts empty",
    /gave null/,
    (real) => ({
      getResults: async (scope, keys) => (await real.getResults(scope, keys)).map((one) => one ?? null),
    }),
  ],
  [
    "results that end at a zero byte",
    "keeps results",
    /index 1/,
    (real) => ({
      putResults: (scope, all) =>
        real.putResults(
          scope,
          all.map(([key, result]) => [key, result.split("\0")[0]]),
        ),
    }),
  ],
  [
    "keys that ignore case",
    "acts as a map",
    /At step/,
    (real) => ({
      putResults: (scope, all) =>
        real.putResults(
          scope,
          all.map(([key, result]) => [key.toLowerCase(), result]),
        ),
    }),
  ],
  [
    "one page of keys",
    "takes thousands",
    /listKeys/,
    (real) => ({
      listKeys: async (scope) => (await real.listKeys(scope)).slice(0, 1000),
    }),
  ],
  [
    "the caller's path kept for a file",
    "replaces a damaged",
    /ENOENT/,
    () => ({
      async putFile(_, path) {
        this.path = path;
      },
      async getFile() {
        return this.path;
      },
    }),
  ],
  [
    "times in seconds",
    "keeps, lists",
    /Date\.now/,
    (real) => ({
      listFiles: async () => (await real.listFiles()).map((file) => ({ ...file, time: file.time / 1000 })),
    }),
  ],
  ["putBefore ignored", "spares", /must give a local path/, (real) => ({ removeFile: (id) => real.removeFile(id) })],
  [
    "an append that reads and then writes",
    "loses no append",
    /appended at once/,
    (real) => ({
      appendDocument: async (name, bytes) =>
        real.writeDocument(name, Buffer.concat([(await real.readDocument(name)) ?? Buffer.of(), bytes])),
    }),
  ],
  [
    "a cache of documents",
    "shows each handle",
    /readDocument/,
    (real) => ({
      readDocument(name) {
        return (this[name] ??= real.readDocument(name));
      },
    }),
  ],
  [
    "a folder taken for a prefix",
    "lists and removes",
    /listDocuments\("r"\)/,
    (real) => ({
      listDocuments: async (name) => [...(await real.listDocuments(name)), ...(await real.listDocuments(`${name}s`))],
    }),
  ],
];

test.each(FAULTS)("the suite finds %s", async (_, start, message, faultIn) => {
  const real = memoryStore();
  let isClean = false;
  const cleanUp = async () => {
    for (const { id } of await real.listFiles()) await real.removeFile(id);
    isClean = true;
  };
  const sound = (name) => (typeof real[name] === "function" ? real[name].bind(real) : real[name]);
  const connect = () => new Proxy(faultIn(real), { get: (own, name) => own[name] ?? sound(name) }) as Store;
  const tests = storeTests(() => ({ connect, cleanUp }));
  await expect(tests.find(({ name }) => name.startsWith(start)).run()).rejects.toThrow(message);
  expect(isClean).toBe(true);
});

test("a store in place of a fixture is refused", async () => {
  expect(() => storeTests(memoryStore() as never)).toThrow("{ connect: () => store }");
  await expect(storeTests(memoryStore as never)[0].run()).rejects.toThrow("{ connect: () => store }");
});

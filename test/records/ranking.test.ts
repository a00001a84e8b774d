import { expect, onTestFinished, test } from "vitest";
import { addComparison } from "../../src/cli/flags/parsers.js";
import { readRanked } from "../../src/cli/read/selection.js";
import { memoryStore, pipeline, run, sweep, task } from "../../src/index.js";

const fit = task(
  "fit",
  ({ size }) => {
    const model = { f1: size, weights: new Uint8Array(size) };
    return { model, isBig: size > 100, day: new Date(size * 864e5) };
  },
  { version: 1 },
);

async function ranking() {
  const store = memoryStore();
  const sizes = pipeline("sizes", () => ({ isBig: fit({ size: sweep([1, 10_000, 2]) }).isBig }));
  expect((await run(sizes, { store, isolation: "inline", workers: 1, quiet: true })).errors).toEqual([]);
  const { write } = process.stderr;
  process.stderr.write = () => true;
  onTestFinished(() => void (process.stderr.write = write));
  const rank = async (where, sort?, maxValueBytes?) => {
    const comparisons = where.flatMap((one) => addComparison(one));
    const results = await readRanked("fit", { store, maxValueBytes }, comparisons, { sort, desc: true });
    return results.map(({ config }) => config.fit.size);
  };
  return { store, rank };
}

test("conditions are spelt as inputs are", async () => {
  const { rank } = await ranking();
  expect(await rank(["size!=10_000"])).toEqual([1, 2]);
  expect(await rank(["isBig!=False"])).toEqual([10_000]);
  expect(await rank(["day!=1970-01-02"], "size")).toEqual([10_000, 2]);
});

test("a field of an output that was not loaded is refused, and does not count as missing", async () => {
  const { rank } = await ranking();
  expect(await rank([], "model.f1")).toEqual([10_000, 2, 1]);
  await expect(rank([], "model.f1", 0)).rejects.toThrow('"model" of fit[1] is too large');
  await expect(rank(["outputs.model.f1=10000"], undefined, 0)).rejects.toThrow("too large");
});

test("the record and the results are read once", async () => {
  const { store, rank } = await ranking();
  const reads = [];
  const [readDocument, getResults] = [store.readDocument.bind(store), store.getResults.bind(store)];
  store.readDocument = (name) => (reads.push(name.split("/")[0]), readDocument(name));
  store.getResults = (scope, keys) => (reads.push(keys.length), getResults(scope, keys));
  expect(await rank(["size=2", "isBig=false"])).toEqual([2]);
  expect(reads).toEqual(["runs", "records", 1]);
});

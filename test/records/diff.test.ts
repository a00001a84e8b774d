import { cpSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { gather, pipeline, readLineage, readResults, run, sweep, task } from "../../src/index.js";
import { diffRuns } from "../../src/records/diff/diff.js";
import { fieldsIn } from "../../src/records/fields.js";
import { BY_NAME } from "../../src/util/known-secrets.js";
import { temporaryFolder } from "../support/project.js";

const fit = task(
  "fit",
  ({ rate, scale, apiKey }, ctx) => {
    if (rate === 13) throw new Error(`refused ${apiKey}`);
    ctx.metric({ loss: rate * scale });
    return { score: rate * scale, model: { rate, big: rate * scale > 4 } };
  },
  { version: 1 },
);
const sum = task("sum", ({ all }) => ({ total: all.reduce((a, { value }) => a + value, 0) }), { version: 1 });
const search = pipeline("search", ({ rates, scale, apiKey }) =>
  sum({ all: gather(fit({ rate: sweep(rates), scale, apiKey }).score) }),
);

async function runs(...all) {
  const store = temporaryFolder();
  for (const { only, force, ...inputs } of all) {
    const given = { rates: [1, 2, 3], scale: 1, apiKey: "first-secret", ...inputs };
    await run(search, { store, isolation: "inline", quiet: true, keepGoing: true, inputs: given, only, force });
  }
  return store;
}
const lastTwo = async (...all) => diffRuns(undefined, undefined, { store: await runs(...all) });
const counts = ({ differences }) => differences.map(({ kind, name, count }) => `${kind} ${name} ${count}`);

test("instances are matched by config, wherever they stand", async () => {
  const diff = await lastTwo({}, { rates: [7, 3, 2] });
  expect(diff.inputs).toEqual([{ name: "rates", change: "changed", before: "[ 1, 2, 3 ]", after: "[ 7, 3, 2 ]" }]);
  expect(diff.outputs).toEqual([{ name: "total", change: "changed", before: "6", after: "12" }]);
  expect(diff.tasks[0]).toMatchObject({ matched: 2, after: { ran: 1, cached: 2 } });
  expect(diff.tasks[0].differences).toMatchObject([
    { name: "added", examples: [{ instance: "fit[0]", config: "fit.rate=7" }] },
    { name: "removed", examples: [{ instance: "fit[0]", config: "fit.rate=1" }] },
  ]);
  expect(diff.notCompared).toEqual([]);
});

test("a sweep is summed up, and a changed secret is named but not shown", async () => {
  const rates = [1, 2, 3, 4, 5];
  const diff = await lastTwo({ rates }, { rates, scale: 2, apiKey: "second-secret" });
  expect(diff.inputs).toContainEqual({ name: "apiKey", change: "changed", before: "***", after: "***" });
  expect(counts(diff.tasks[0])).toEqual([
    "input apiKey 5",
    "input scale 5",
    "output score 5",
    "output model.big 2",
    "metric loss 5",
  ]);
  expect(diff.tasks[0].differences.at(-1)).toMatchObject({ mean: { before: 3, after: 6 }, examples: { length: 3 } });
  expect(JSON.stringify(diff)).not.toContain("-secret");
  expect(JSON.parse(JSON.stringify(diff))).toStrictEqual(diff);
});

test("results that a later run has replaced are not passed off as equal", async () => {
  expect((await lastTwo({}, { force: "fit" })).notCompared).toEqual([
    expect.stringMatching(/results of fit .*replaced/),
  ]);
});

test("what a partial run left out is neither removed nor unfinished", async () => {
  const store = await runs({}, { only: ["fit[1]"] });
  const diff = await diffRuns(undefined, undefined, { store });
  expect([diff.tasks.flatMap(counts), diff.outputs]).toEqual([[], []]);
  expect(diff.notCompared).toEqual([`Run ${diff.after.id} ran only some instances.`]);
  expect((await readResults("fit", { store })).results).toMatchObject([{ instance: "fit[1]", state: "cached" }]);
  expect((await readResults("fit[2]", { store })).run.id).toBe(diff.before.id);
  await expect(diffRuns(diff.after.id, undefined, { store })).rejects.toThrow("with itself");
});

test("a whole run is compared with the whole run before it, past partial ones", async () => {
  const diff = await lastTwo({}, { scale: 2, only: ["fit[1]"] }, { scale: 2 });
  expect(diff.outputs).toEqual([{ name: "total", change: "changed", before: "6", after: "12" }]);
  expect(diff.notCompared).toEqual([]);
});

test("a failed instance's lineage has its inputs, and the store none of its secrets", async () => {
  const store = await runs({ rates: [13] });
  const [failed] = (await readLineage("fit[0]", { store })).results;
  expect([failed.state, failed.inputs]).toEqual(["failed", { apiKey: "***", rate: 13, scale: 1 }]);
  const files = readdirSync(store, { recursive: true }).map((name) => join(store, name));
  const text = files.map((path) => (statSync(path).isFile() ? readFileSync(path, "latin1") : "")).join();
  const inputs = Buffer.from(/"inputs":"([^"]+)"/.exec(text)[1], "base64").toString("latin1");
  expect(inputs).toContain("apiKey");
  expect(text + inputs).not.toContain("first-secret");
});

test("the inputs of failed instances are compared, and so is how each ended", async () => {
  const { tasks } = await lastTwo({ rates: [1, 13] }, { rates: [1, 13], apiKey: "second-secret" });
  expect(tasks.flatMap(counts)).toEqual(["input apiKey 2"]);
  const [, total] = (await lastTwo({ rates: [1] }, { rates: [13] })).tasks;
  expect(total.differences).toMatchObject([{ kind: "state", examples: [{ before: "finished", after: "not run" }] }]);
});

test("runs of the first release are compared as far as their records go", async () => {
  const store = temporaryFolder();
  cpSync(new URL("../store/fixture/v1/store", import.meta.url), store, { recursive: true });
  const diff = await diffRuns(undefined, undefined, { store });
  expect(diff.tasks.length).toBeGreaterThan(0);
  expect(diff.notCompared[0]).toContain("has no record of its inputs");
});

test.each(
  [
    [new Map([["a", 1]]), new Map([["a", 2]])],
    [new Float32Array([1]), new Float32Array([2])],
    [`${"a".repeat(200)}\u0100`, `${"a".repeat(200)}\u0200`],
    [Array(20).fill(0), Array(20).fill(0).with(19, 1)],
    [sweep([1, 2]), sweep([1, 3])],
    [1, "1"],
    [new Date(1), new Date(2)],
  ].map((pair) => [{ pair }]),
)("values that differ anywhere get other digests: %#", ({ pair: [a, b] }) => {
  const [first, again, other] = [a, a, b].map((value) => fieldsIn({ value }, BY_NAME)[0].digest);
  expect([first === again, first === other]).toEqual([true, false]);
});

test("a huge value or an instance of a class gets no digest", () => {
  expect(fieldsIn({ rows: Array(1e5).fill(0), model: new (class Model {})(), n: 1 }, BY_NAME)).toEqual([
    { name: "rows", text: "<Array of 100000>" },
    { name: "model", text: "<Model>" },
    { name: "n", text: "1", digest: expect.any(String) },
  ]);
});

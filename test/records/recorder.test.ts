import { expect, onTestFinished, test, vi } from "vitest";
import { listRuns, memoryStore, pipeline, readLineage, run, sweep, task } from "../../src/index.js";
import { RunRecord } from "../../src/records/record.js";
import { Recorder } from "../../src/records/recorder.js";
import { RowWriter } from "../../src/records/row-writer.js";
import { Configs } from "../../src/records/stored-values.js";
import { until } from "../support/project.js";

const square = task("square", ({ n }) => ({ n: n * n }), { version: 1 });
const squares = pipeline("squares", ({ list }) => ({ all: square({ n: sweep(list) }).n }));
const inline = { isolation: "inline", workers: 1, quiet: true };

test("of two ends of one instance, the last wins", () => {
  const rows = new RowWriter();
  rows.settled(7, "cached", "old", undefined);
  rows.settled(7, "ran", "new", { worker: 1, start: 2, ms: 3, setupMs: 6e6, transferMs: 0.25 });
  const { settlements } = new RunRecord(rows.take());
  expect(settlements[7]).toEqual({
    outcome: "ran",
    key: "new",
    timing: { worker: 1, start: 2, ms: 3, setupMs: 6e6, transferMs: 0.25 },
  });
});

test("a record that is cut or damaged anywhere gives only what is true", async () => {
  const store = memoryStore();
  const list = Array.from({ length: 1000 }, (_, i) => i);
  const { runId } = await run(squares, { ...inline, store, inputs: { list } });
  const whole = await store.readDocument(`records/${runId}`);
  const sizes = new Set();
  for (let at = 0; at < whole.length; at += 2003) {
    const damaged = Buffer.from(whole);
    damaged[at] ^= 0x55;
    for (const record of [new RunRecord(whole.subarray(0, at)), new RunRecord(damaged)]) {
      const configs = new Configs(record.layouts);
      const instances = [...record.instances()];
      expect(instances.filter((one) => configs.of(one).square.n !== one.vertex)).toEqual([]);
      sizes.add(record.settlements.filter(Boolean).length);
    }
  }
  expect(sizes.size).toBeGreaterThan(3);
});

test("a run whose record cannot be written still succeeds", async () => {
  const store = memoryStore();
  const write = store.writeDocument.bind(store);
  store.appendDocument = () => Promise.reject(new Error("no room"));
  store.writeDocument = (name, bytes) => (name.startsWith("history/") ? write(name, bytes) : store.appendDocument());
  expect(await run(squares, { ...inline, store, inputs: { list: [3] } })).toMatchObject({ ok: true, errors: [] });
  expect(await listRuns({ store })).toEqual([]);
});

test("a run that cannot start leaves no claim", async () => {
  const store = memoryStore();
  store.hasResults = () => Promise.reject(new Error("unreachable"));
  await expect(run(squares, { ...inline, store, inputs: { list: [3] } })).rejects.toThrow("unreachable");
  expect(await store.listDocuments("live")).toEqual([]);
});

test("an idle run on a server looks for a request to cancel more often than it writes its summary", async () => {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  onTestFinished(() => void vi.useRealTimers());
  const store = memoryStore();
  const cancel = vi.fn();
  const recorder = new Recorder(store, "pipeline", { cancel });
  const graph = { callees: [], configs: { layouts: [] }, dag: { size: 0 } };
  recorder.on({ type: "started", view: { runId: "aaaaaaaaaa", graph, counts: {}, workers: [] } });
  await store.writeDocument("detached/aaaaaaaaaa/cancel", Buffer.of(1));
  await until(async () => await store.readDocument("runs/aaaaaaaaaa"));
  const write = vi.spyOn(store, "writeDocument");
  await until(() => (vi.advanceTimersByTime(50), cancel.mock.calls.length > 0));
  expect(write).not.toHaveBeenCalled();
  await recorder.close();
});

test("the lineage of a long chain needs no recursion", async () => {
  const store = memoryStore();
  const step = task("step", ({ n }) => ({ n: n + 1 }), { version: 1 });
  const chain = pipeline("chain", () => {
    let n = 0;
    for (let i = 0; i < 20_000; i++) ({ n } = step({ n }));
    return { n };
  });
  await run(chain, { ...inline, store });
  const { results } = await readLineage("step#20000", { store });
  expect(results).toHaveLength(20_000);
  expect(results.at(-1)).toMatchObject({ sources: ["step#19999"], inputs: { n: 19_999 }, outputs: { n: 20_000 } });
});

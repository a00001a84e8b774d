import { describe, expect, test } from "vitest";
import { z } from "zod";
import { gather, memoryStore, pipeline, sweep, task } from "../../src/index.js";
import { valuesOf } from "../support/project.js";
import { FakeClock, runOnFakes } from "./fakes.js";

const double = task("double", ({ n }) => ({ n: 2 * n }), { version: 1 });
const large = task("large", ({ n }) => ({ bytes: Buffer.alloc(100_000, n) }), { version: 1 });
const first = task("first", ({ bytes }) => ({ n: bytes[0] }), { version: 1 });
const doubles = (ns) => pipeline("main", () => double({ n: sweep(ns) }));
const names = ({ steps }) => steps.map((step) => step.task);

test("instances with one key run once, and a second run runs nothing", async () => {
  const store = memoryStore();
  const cold = await runOnFakes(doubles([1, 1, 2, 1]), { store });
  expect([valuesOf(cold.outputs.n), cold.counts.ran, cold.counts.cached]).toEqual([[2, 2, 4, 2], 2, 2]);
  const warm = await runOnFakes(doubles([2, 1]), { store });
  expect([valuesOf(warm.outputs.n), warm.steps]).toEqual([[4, 2], []]);
});

test("a duplicate key runs after all when the instance that it waited for fails", async () => {
  let steps = 0;
  const fate = () => ({ crashes: steps++ === 0 });
  const { counts } = await runOnFakes(doubles([1, 1]), { store: memoryStore(), keepGoing: true }, { fate });
  expect(counts).toEqual({ ran: 1, cached: 0, failed: 1, skipped: 0 });
});

test("each retry waits twice as long as the one before", async () => {
  const flaky = task("flaky", () => ({}), { retries: 3, backoffMs: 1000 });
  const fate = ({ attempt }) => ({ ms: 0, crashes: attempt < 4 });
  const { ok, steps, events } = await runOnFakes(
    pipeline("main", () => flaky()),
    {},
    { fate },
  );
  expect([ok, steps.map(({ start }) => start)]).toEqual([true, [0, 1000, 3000, 7000]]);
  expect(events.filter(({ type }) => type === "retrying").map(({ attempt }) => attempt)).toEqual([1, 2, 3]);
});

test("a result is committed within a tick, while another task still runs", async () => {
  const [store, clock] = [memoryStore(), new FakeClock()];
  const committed = [];
  const put = store.putResults.bind(store);
  store.putResults = (scope, results) => (committed.push(clock.now()), put(scope, results));
  const both = pipeline("main", () => ({ a: double({ n: 1 }).n, b: large({ n: 1 }).bytes }));
  await runOnFakes(both, { store }, { clock, fate: (step) => ({ ms: step.task === "large" ? 60_000 : 5 }) });
  expect(committed).toEqual([20, 60_000]);
});

test("a lost value is made again, and one that keeps getting lost ends the run", async () => {
  const main = pipeline("main", () => first(large({ n: 7 })));
  let losses = 1;
  const fate = (step) => ({ loses: step.task === "first" && losses-- > 0 });
  const once = await runOnFakes(main, { store: memoryStore() }, { fate });
  expect([once.outputs, names(once), once.counts.ran]).toEqual([{ n: 7 }, ["large", "large", "first"], 2]);
  losses = Infinity;
  const always = await runOnFakes(main, { store: memoryStore() }, { fate });
  expect(always.errors).toMatchObject([{ name: "StoreError", message: expect.stringContaining("keep getting lost") }]);
});

test("a store that fails ends the run with one error, and waits for no task", async () => {
  const store = Object.assign(memoryStore(), { putResults: () => Promise.reject(new Error("It is full")) });
  const both = pipeline("main", () => ({ a: double({ n: 1 }).n, b: large({ n: 1 }).bytes }));
  const fate = (step) => ({ ms: step.task === "large" ? Infinity : 1 });
  const { errors, time } = await runOnFakes(both, { store }, { fate });
  expect([errors, time]).toMatchObject([[{ name: "StoreError", message: expect.stringContaining("It is full") }], 20]);
});

test("cancelling starts nothing new, keeps what ends in the grace period, and abandons the rest", async () => {
  const [store, clock, controller] = [memoryStore(), new FakeClock(), new AbortController()];
  const durations = [Infinity, 300];
  clock.after(100, () => controller.abort());
  const main = doubles([1, 2, 3, 4]);
  const options = { store, signal: controller.signal, graceMs: 500 };
  const stopped = await runOnFakes(main, options, { clock, fate: () => ({ ms: durations.shift() }) });
  expect([stopped.counts, stopped.time]).toEqual([{ ran: 1, cached: 0, failed: 1, skipped: 2 }, 600]);
  expect((await runOnFakes(main, { store })).counts).toMatchObject({ ran: 3, cached: 1 });
});

describe("a body is traced once", () => {
  const checked = task("checked", ({ n }) => ({ n }), { inputs: { n: z.number() }, outputs: { n: z.number().max(9) } });
  const converted = task("converted", ({ n }) => ({ n }), { inputs: { n: z.coerce.number() } });
  const counting = (body, options?) => {
    const traces = { count: 0 };
    return [pipeline("main", (inputs) => (traces.count++, body(inputs)), options), traces];
  };

  test("although some other task declares a port", async () => {
    const items = new Set([1, 2, 3]).values();
    const [main, traces] = counting(() => ({ ns: [...items].map((n) => double({ n }).n) }));
    expect([(await runOnFakes(main)).outputs, traces.count]).toEqual([{ ns: [2, 4, 6] }, 1]);
  });

  test("when it inherits validators that change nothing, which still hold", async () => {
    const [main, traces] = counting(({ n }) => ({ all: gather(checked({ n }).n), one: checked({ n: 10 }).n }));
    const { errors } = await runOnFakes(main, { inputs: { n: sweep([1, 2]) } });
    expect([errors[0].message, traces.count]).toEqual([expect.stringMatching(/output "one".*cannot be 10/), 1]);
    await expect(runOnFakes(main, { inputs: { n: "1" } })).rejects.toThrow(/input "n" of "main" cannot be/);
  });

  test("when its own validator changes an input", async () => {
    const [main, traces] = counting(({ n }) => checked({ n }), { inputs: { n: z.coerce.number() } });
    expect([(await runOnFakes(main, { inputs: { n: "4" } })).outputs, traces.count]).toEqual([{ n: 4 }, 1]);
  });

  test("and again only when an inherited validator changes an input", async () => {
    const [main, traces] = counting(({ n }) => converted({ n }));
    expect([(await runOnFakes(main, { inputs: { n: "4" } })).outputs, traces.count]).toEqual([{ n: 4 }, 2]);
  });
});

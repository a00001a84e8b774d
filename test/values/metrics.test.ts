import { expect, test } from "vitest";
import { LatestNotes } from "../../src/records/metrics.js";
import { thinned } from "../../src/report/html/curves.js";
import { decodeMetrics, metricsIn } from "../../src/values/metrics.js";
import { Metrics } from "../../workers/metrics.js";
import { seeded } from "../support/random.js";

const valueAt = (i: number) => Math.sin(i) * i;

function report(metrics: Metrics, from: number, to: number, names = ["loss"]) {
  for (let i = from; i < to; i++)
    metrics.add(Object.fromEntries(names.map((name) => [name, valueAt(i)])), { step: 10 * i });
  return metrics;
}

test("a short curve is whole, and each name counts its own steps", () => {
  const metrics = new Metrics(undefined);
  expect(metrics.encode()).toBe("");
  for (const values of [{ loss: 3 }, { loss: NaN, é: NaN }, { loss: -1, é: undefined }]) metrics.add(values, undefined);
  expect(metricsIn(metrics.encode())).toEqual({
    loss: { last: -1, min: -1, max: 3, count: 3, steps: [0, 1, 2], values: [3, NaN, -1] },
    é: { last: NaN, min: NaN, max: NaN, count: 1, steps: [0], values: [NaN] },
  });
  expect(metrics.latest()).toEqual({ step: 2, values: { loss: -1, é: NaN } });
});

test.each([
  [[0.5, undefined], "named numbers"],
  [[{ loss: "1" }, undefined], '"loss" must be a number'],
  [[{ loss: 1 }, 3], "{ step: epoch }"],
  [[{ loss: 1 }, { step: NaN }], "{ step: epoch }"],
  [[Object.fromEntries(Array.from({ length: 257 }, (_, i) => [`m${i}`, 1])), undefined], "may have 256 metrics"],
])("misuse %# is refused", ([values, options], message) => {
  expect(() => new Metrics(undefined).add(values, options)).toThrow(message);
});

test("thinned curves are bounded and evenly spaced, and keep the first, the last and the extremes", () => {
  const { below, pick } = seeded(1);
  for (const count of [1, 1024, 1025, 1026, 2049, ...Array.from({ length: 4 }, () => 1 + below(5000))]) {
    const names = Array.from({ length: count > 2000 ? pick([1, 3]) : pick([1, 10]) }, (_, i) => `m${i}`);
    const curves = Object.values(metricsIn(report(new Metrics(undefined), 0, count, names).encode()));
    const all = Array.from({ length: count }, (_, i) => valueAt(i));
    expect(curves.reduce((sum, { steps }) => sum + steps.length, 0)).toBeLessThanOrEqual(8192 + names.length);
    for (const { steps, values, ...figures } of [curves[0], curves.at(-1)]) {
      expect(figures).toEqual({ count, last: all.at(-1), min: Math.min(...all), max: Math.max(...all) });
      expect(steps.length).toBeLessThanOrEqual(1025);
      expect(steps.length).toBeGreaterThanOrEqual(Math.min(count, 128));
      expect(steps.join()).toBe(steps.map((_, i) => (i === steps.length - 1 ? 10 * (count - 1) : i * steps[1])).join());
      expect(values.join()).toBe(steps.map((step) => valueAt(step / 10)).join());
    }
  }
});

test("an attempt that resumes from a checkpoint ends with the curves of one that never stopped", () => {
  const { below } = seeded(2);
  for (const stop of [1, 2, 1024, 1025, 1026, 2048, 2049, ...Array.from({ length: 6 }, () => 1 + below(4500))]) {
    const count = stop + below(2) * below(2000);
    const resumed = new Metrics(undefined);
    resumed.resume(report(new Metrics(undefined), 0, stop).encode());
    expect(
      report(resumed, stop, count).encode() === report(new Metrics(undefined), 0, count).encode(),
      `${stop} of ${count}`,
    ).toBe(true);
  }
});

test("loading an older checkpoint loses no point", () => {
  const metrics = report(new Metrics(undefined), 0, 5);
  const saved = metrics.encode();
  report(metrics, 5, 9).resume(saved);
  expect(metricsIn(metrics.encode()).loss.count).toBe(9);
});

test("a lagging metric stops the attempt at its rung, and at every later call", () => {
  const metrics = new Metrics({ metric: "loss", maximize: false, bounds: [undefined, 1] });
  metrics.add({ loss: 9 }, undefined);
  for (const loss of [2, 0]) expect(() => metrics.add({ loss }, undefined)).toThrow("pruned");
  const { isPruned, curves } = decodeMetrics(metrics.encode());
  expect([isPruned, curves.get("loss").values]).toEqual([true, [9, 2]]);
});

test("the notes on running instances come once a second, and ever less often in a long run", () => {
  const notes = new LatestNotes();
  const values = { ["x".repeat(20_000)]: NaN };
  const times = [];
  for (let at = 0; at < 86_400_000; at += at < 3000 ? 100 : 30_000) {
    notes.add(1, { step: at, values });
    if (notes.take(at)) times.push(at);
  }
  expect(times.slice(0, 4)).toEqual([0, 1000, 2000, 3000]);
  expect(times.length * 20_000).toBeLessThan(25e6);
});

test("a drawn line keeps its spikes, gaps and ends", () => {
  const steps = Array.from({ length: 1000 }, (_, i) => i);
  const line = thinned({ steps, values: steps.map((i) => ({ 333: 99, 777: NaN })[i] ?? 1) }, 20);
  expect(line.steps.length).toBeLessThanOrEqual(24);
  expect([0, 333, 777, 999].map((step) => line.values[line.steps.indexOf(step)])).toEqual([1, 99, null, 1]);
});

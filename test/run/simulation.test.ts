import { expect, test } from "vitest";
import { gather, memoryStore, pipeline, sweep, task, when } from "../../src/index.js";
import { valuesOf } from "../support/project.js";
import { seeded } from "../support/random.js";
import { FakeClock, runOnFakes } from "./fakes.js";

// A value is a number, padded in a large one so that it travels as a file. Few numbers make many duplicate keys.
const mix = (a, b) => (3 * a + b + 1) % 7;
const options = { version: 1, retries: 9, backoffMs: 5 };
const small = task("small", ({ a, b }) => ({ x: { n: mix(a.n, b.n) } }), options);
const large = task("large", ({ a, b }) => ({ x: { n: mix(a.n, b.n), pad: "x".repeat(70_000) } }), options);
const uncached = task("uncached", ({ a, b }) => ({ x: { n: mix(a.n, b.n) } }), { ...options, cache: false });
const total = task("total", ({ items }) => ({ x: { n: valuesOf(items).reduce((n, x) => mix(n, x.n), 0) } }), options);
const list = task(
  "list",
  ({ a }) => ({ items: [...Array(a.n % 3).keys()].map((n) => ({ n })), odd: a.n % 2 }),
  options,
);

/** A random pipeline, and its outputs as a plain loop gives them. */
function randomPipeline({ below, pick }) {
  const points = Array.from({ length: 1 + below(5) }, () => below(3));
  const sum = (ns) => ns.reduce(mix, 0);
  const nodes = [
    { swept: true, ns: points, wire: () => sweep(points.map((n) => ({ n }))) },
    { swept: false, ns: points.map(() => 1), wire: () => ({ n: 1 }) },
  ];
  const single = (n, wire) => ({ swept: false, ns: points.map(() => n), wire });
  for (let left = 2 + below(8); left > 0; left--) {
    const [i, j, step] = [below(nodes.length), below(nodes.length), pick([small, small, large, uncached])];
    const [a, b] = [nodes[i], nodes[j]];
    const [n, m] = [a.ns[0], b.ns[0]];
    const kind = pick(["join", "join", a.swept ? "gather" : b.swept ? "join" : pick(["list", "branch"])]);
    const join = (refs) => step({ a: refs[i], b: refs[j] }).x;
    const overList = (refs) => step({ a: sweep(list({ a: refs[i] }).items), b: refs[j] }).x;
    const branch = (refs) =>
      when(
        list({ a: refs[i] }).odd,
        () => join(refs),
        () => refs[j],
      );
    const items = [...Array(n % 3).keys()];
    nodes.push(
      {
        join: { swept: a.swept || b.swept, ns: a.ns.map((n, at) => mix(n, b.ns[at])), wire: join },
        gather: single(sum(a.ns), (refs) => total({ items: gather(refs[i]) }).x),
        list: single(sum(items.map((item) => mix(item, m))), (refs) => total({ items: gather(overList(refs)) }).x),
        branch: single(n % 2 ? mix(n, m) : m, branch),
      }[kind],
    );
  }
  const main = pipeline("main", () => {
    const refs = [];
    for (const { wire } of nodes) refs.push(wire(refs));
    return { ...refs.slice(-2) };
  });
  return { main, expected: { ...nodes.slice(-2).map(({ swept, ns }) => (swept ? ns : ns[0])) } };
}

const numbersIn = (outputs) =>
  Object.fromEntries(Object.entries(outputs).map(([i, x]) => [i, x.n ?? valuesOf(x).map(({ n }) => n)]));

test("the engine gives a plain loop's results through crashes, lost values and cancelling", async () => {
  const seen = new Set();
  for (let seed = 0; seed < 150; seed++) {
    const random = seeded(seed);
    const { chance, pick, below } = random;
    const { main, expected } = randomPipeline(random);
    const store = chance(0.8) ? memoryStore() : "memory";
    const [clock, controller] = [new FakeClock(), new AbortController()];
    if (chance(0.3)) clock.after(below(30), () => controller.abort());
    // More losses than this count as a broken disk.
    let losses = pick([0, 0, 1, 3]);
    const isLossless = losses === 0;
    const fate = ({ attempt }) => ({
      ms: pick([0.01, 1, 3, 25]),
      crashes: attempt < 4 && chance(0.1),
      loses: chance(0.3) && losses-- > 0,
      returns: chance(0.1),
    });
    const settings = { store, workers: 1 + below(3), graceMs: pick([0, 10]) };
    const run = await runOnFakes(main, { ...settings, signal: controller.signal }, { clock, fate });
    const isCancelled = run.events.some(({ type }) => type === "cancelling");
    const what = `seed ${seed}`;

    expect(
      run.errors.filter(({ kind }) => !isCancelled || kind === "threw"),
      what,
    ).toEqual([]);
    expect(run.ok, what).toBe(!isCancelled);
    if (isCancelled) expect(expected, what).toMatchObject(numbersIn(run.outputs));
    else expect(numbersIn(run.outputs), what).toEqual(expected);
    const outcomes = new Map(run.events.flatMap((event) => (event.type === "settled" ? [[event.vertex, event]] : [])));
    if (isLossless) {
      const ran = [...outcomes.values()].filter(({ outcome }) => outcome === "ran");
      expect(ran.length, what).toBe(run.counts.ran);
    }
    for (const { type } of run.events) seen.add(type);
    if (run.steps.some(({ isFused }) => isFused)) seen.add("fused");
    if (run.counts.cached > 0) seen.add("duplicate key");

    const again = await runOnFakes(main, settings);
    expect(numbersIn(again.outputs), what).toEqual(expected);
    const repeated = again.steps.filter((step) => step.task !== "uncached");
    if (store !== "memory" && isLossless && !isCancelled) expect(repeated, what).toEqual([]);
  }
  // A generator that stopped making some fault would pass unnoticed. The one warning is that of a lost value.
  expect([...seen]).toEqual(expect.arrayContaining(["retrying", "warning", "cancelling", "fused", "duplicate key"]));
});

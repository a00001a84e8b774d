import { expect, test } from "vitest";
import { gather, pipeline, run, sweep, task } from "../../src/index.js";
import { choice, integer, logUniform, sample, uniform } from "../../src/tune/index.js";
import { exp, log } from "../../src/tune/portable.js";
import { range } from "../support/range.js";

const space = { rate: logUniform(1e-4, 1), drop: uniform(0, 0.5), depth: integer(1, 7), kind: choice(["a", "b", "c"]) };
const cube = (size) => Object.fromEntries(range(size).map((i) => [`x${i}`, uniform(0, 1)]));
const distinct = (values) => new Set(values.map((value) => JSON.stringify(value))).size;

test("the points are pinned, since users' caches hold them", () => {
  expect(sample(space, { n: 3, seed: 1 })).toMatchInlineSnapshot(`
    [
      {
        "depth": 2,
        "drop": 0.382659,
        "kind": "a",
        "rate": 0.0455567,
      },
      {
        "depth": 5,
        "drop": 0.025676,
        "kind": "c",
        "rate": 0.000515485,
      },
      {
        "depth": 3,
        "drop": 0.228017,
        "kind": "b",
        "rate": 0.00714904,
      },
    ]
  `);
  expect(sample(cube(12), { n: 4200 }).at(-1).x9).toMatchInlineSnapshot(`0.640409`);
});

test("raising n keeps the first points, the order of fields changes nothing, and each seed gives others", () => {
  const reversed = Object.fromEntries(Object.entries(space).reverse());
  expect(sample(reversed, { n: 50 }).slice(0, 13)).toEqual(sample(space, { n: 13, seed: 0 }));
  expect(distinct([0, 1, -1, 2 ** 32, 2 ** 32 + 1].map((seed) => sample(space, { n: 1, seed })))).toBe(5);
  expect(sample(space, { n: 0 })).toEqual([]);
});

test("each round over a field's levels has every one of them", () => {
  const points = sample(space, { n: 84, seed: 2 });
  for (const [name, levels] of Object.entries({ depth: 7, kind: 3 }))
    for (let at = 0; at < 84; at += levels)
      expect(distinct(points.slice(at, at + levels).map((point) => point[name]))).toBe(levels);
  expect(distinct(points.map(({ depth, kind }) => [depth, kind]))).toBe(21);
});

test("a discrete space is used up before a point comes again", () => {
  const small = { a: integer(1, 4), b: choice([true, false]), c: integer(0, 2), d: uniform(3, 3) };
  for (const seed of range(5)) {
    const points = sample(small, { n: 50, seed });
    expect([distinct(points.slice(0, 24)), distinct(points.slice(24, 48))]).toEqual([24, 24]);
  }
});

test("forty dimensions are even one by one, and far more so in pairs than random points", () => {
  const n = 64;
  const points = sample(cube(40), { n, seed: 3 });
  const columns = range(40).map((d) => points.map((point) => point[`x${d}`]));
  for (const column of columns) expect(distinct(column.map((x) => Math.floor(x * n)))).toBe(n);
  // Warnock's formula for the squared L2 star discrepancy.
  const discrepancy = (xs, ys) => {
    let total = 1 / 9;
    for (let i = 0; i < n; i++) {
      total -= ((1 - xs[i] ** 2) * (1 - ys[i] ** 2)) / 2 / n;
      for (let j = 0; j < n; j++) total += ((1 - Math.max(xs[i], xs[j])) * (1 - Math.max(ys[i], ys[j]))) / n / n;
    }
    return total;
  };
  const pairs = columns.flatMap((xs, d) => columns.slice(0, d).map((ys) => discrepancy(xs, ys)));
  const ofRandom = (1 / 4 - 1 / 9) / n;
  expect(pairs.reduce((a, b) => a + b) / pairs.length).toBeLessThan(ofRandom / 4);
});

test("three fields are even together, and not only in pairs", () => {
  const cells = sample(cube(3), { n: 512 }).map((point) => Object.values(point).map((x) => Math.floor(x * 4)));
  const counts = range(64).map((cell) => cells.filter(([x, y, z]) => 16 * x + 4 * y + z === cell).length);
  expect(counts).toEqual(range(64).map(() => 8));
});

test.each([
  [space, undefined, "Say how many points"],
  [space, 5, "Say how many points"],
  [space, { n: 1.5 }, "n must be a whole number"],
  [space, { n: 1, sed: 1 }, 'Unknown option "sed"'],
  [{ rate: logUniform(0, 1) }, { n: 1 }, 'sample(): The field "rate"'],
])("bad arguments are named: %#", (given, options, message) => {
  expect(() => sample(given, options)).toThrow(message);
});

test("a reference as n is refused, and the way that the error names works", async () => {
  const options = { store: "memory", isolation: "inline", quiet: true, inputs: { n: 4 } };
  const direct = pipeline("direct", ({ n }) => ({ all: sample(space, { n }) }));
  await expect(async () => run(direct, options)).rejects.toThrow("n and seed cannot be references");
  const draw = task("draw", ({ n }) => ({ points: sample(space, { n }) }));
  const depthOf = task("depthOf", ({ params }) => ({ depth: params.depth }));
  const body = ({ n }) => ({ all: gather(depthOf({ params: sweep(draw({ n }).points) }).depth) });
  const { outputs } = await run(pipeline("computed", body), options);
  expect(outputs.all.map(({ value }) => value)).toEqual(sample(space, { n: 4 }).map(({ depth }) => depth));
});

test("the portable exp and log agree with Math's", () => {
  for (const x of [-700, -3.3, -1e-9, 0, 0.5, 41, 709.7]) expect(exp(x) / Math.exp(x)).toBeCloseTo(1, 14);
  for (const x of [5e-324, 1e-7, 0.99, 1.5, 1e308]) expect(log(x) / Math.log(x)).toBeCloseTo(1, 14);
});

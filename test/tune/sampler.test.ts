import { hash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Sampler } from "../../src/tune/sampler.js";
import { range } from "../support/range.js";

const REAL = { levels: Infinity, isOrdered: true };
const reals = (count) => range(count).map(() => REAL);
const bowl = (point) => point.reduce((sum, x) => sum + (x - 0.3) * (x - 0.3), 0);
const distinct = (trials) => new Set(trials.map(({ point }) => point.join())).size;
const bestOf = (trials) => trials.filter(({ state }) => state === "finished").sort((a, b) => a.loss - b.loss)[0];

/** `f` gives a loss, NaN for a failure, or `{ state, loss }`. Three trials are under way at each proposal. */
function search(dimensions, count, f, seed = 1) {
  const sampler = new Sampler(dimensions, seed);
  const trials = [];
  while (trials.length < count) {
    if (trials.length >= 4) sampler.tell(trials.at(-4));
    const point = sampler.ask();
    if (!point.every((x) => x >= 0 && x <= 1)) throw new Error(`${point} is outside the cube.`);
    const loss = f(point, trials.length);
    trials.push({ point, state: Number.isNaN(loss) ? "failed" : "finished", loss, ...loss });
  }
  return trials;
}

test("the proposals are pinned, since users' caches hold them", () => {
  const dimensions = [REAL, REAL, { levels: 9, isOrdered: true }, { levels: 3, isOrdered: false }];
  const points = search(dimensions, 110, bowl).map(({ point }) => point);
  expect(hash("sha256", JSON.stringify(points)).slice(0, 16)).toMatchInlineSnapshot(`"49c982dd025f4ad1"`);
});

test("no arithmetic is used that engines may round differently", () => {
  const folder = new URL("../../src/tune/", import.meta.url);
  for (const name of readdirSync(folder)) {
    const code = readFileSync(new URL(name, folder), "utf8").replaceAll(/\/\*[^]*?\*\/|\/\/.*|\b2 \*\* rung/g, "");
    expect(code, name).not.toMatch(/\*\*|Math\.(random|exp|log|pow|a?sin|a?cos|a?tan|hypot|cbrt)/);
  }
});

test.each([
  ["a bowl", bowl],
  ["huge values", (point) => 1.7e308 * (2 * bowl(point) - 1)],
  ["tiny values", (point) => 1e-300 * bowl(point)],
  ["a region that fails", (point) => (point[0] > 0.5 ? NaN : bowl(point))],
  ["a region that is infinite", (point) => (point[0] > 0.5 ? Infinity : bowl(point))],
  ["a region that diverges", (point) => (point[0] > 0.5 ? 1e200 * point[1] : bowl(point))],
  ["most of the space failing", (point) => (point[0] > 0.45 || point[1] > 0.5 ? NaN : bowl(point))],
  ["trials that fail by chance", (point, trial) => (trial % 5 === 2 ? NaN : bowl(point))],
  ["twelve failures at the start", (point, trial) => (trial < 12 ? NaN : bowl(point))],
  ["mostly pruned trials", (point) => (bowl(point) > 0.03 ? { state: "pruned", loss: bowl(point) - 5 } : bowl(point))],
  ["a plateau all around", (point) => Math.min(0.1, bowl(point))],
])("it closes in on the optimum with %s", (_, f) => {
  // Forty random points come this near once in eighty searches.
  expect(bowl(bestOf(search(reals(2), 40, f)).point)).toBeLessThan(1e-4);
});

test("failures at the start count if more follow, and are forgotten if none does", () => {
  const inCorner = ([x, y]) => x < 0.45 && y < 0.45;
  const confined = search(reals(2), 30, (point, trial) => (trial < 4 || !inCorner(point) ? NaN : bowl(point)));
  expect(confined.slice(20).filter(({ state }) => state === "finished").length).toBeGreaterThan(5);
  for (const seed of range(5)) {
    const trials = search(reals(2), 30, (point, trial) => (trial < 12 ? NaN : bowl(point)), seed);
    expect(bestOf(trials).loss).toBeLessThan(1e-3);
  }
});

test("it works in one dimension and in thirty, and reaches a bound", () => {
  expect(bestOf(search(reals(1), 20, bowl)).loss).toBeLessThan(1e-6);
  expect(bestOf(search(reals(2), 20, ([x, y]) => x - y)).point).toEqual([0, 1]);
  // The best of fifty random points is about 2.1.
  expect(bestOf(search(reals(30), 50, bowl)).loss).toBeLessThan(1.2);
});

test("noise does not hold it at a lucky trial", () => {
  const noise = (trial) => hash("sha256", `${trial}`, "buffer")[0] / 2550;
  const late = search(reals(2), 50, (point, trial) => bowl(point) + noise(trial)).slice(30);
  expect(late.map(({ point }) => bowl(point)).sort((a, b) => a - b)[10]).toBeLessThan(0.03);
});

test.each([
  ["ties", () => 1],
  ["failures", () => NaN],
  ["infinities", ([x]) => (x < 0.5 ? -Infinity : Infinity)],
])("nothing but %s still gives new points", (_, f) => {
  expect(distinct(search(reals(2), 25, f))).toBe(25);
});

test("a small discrete space is used up before a point comes again", () => {
  const dimensions = [4, 1, 3, 2].map((levels, d) => ({ levels, isOrdered: d < 2 }));
  const trials = search(dimensions, 30, bowl);
  expect([distinct(trials.slice(0, 24)), distinct(trials)]).toEqual([24, 24]);
  expect(distinct(search([dimensions[1]], 12, (_, trial) => trial))).toBe(1);
});

test("a long search forgets some trials, but not its best", () => {
  const sampler = new Sampler(reals(2), 1);
  const points = [[0.31, 0.31], ...range(600).map((i) => [0.5 + (i % 25) / 50, 0.5 + Math.floor(i / 25) / 50])];
  for (const point of points) sampler.tell({ point, state: "finished", loss: bowl(point) });
  expect(Math.min(...range(4).map(() => bowl(sampler.ask())))).toBeLessThan(0.02);
});

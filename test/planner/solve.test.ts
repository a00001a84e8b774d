import { expect, test } from "vitest";
import { headsOf, overloads } from "../../src/planner/solve/bounds.js";
import { ExactSearch } from "../../src/planner/solve/exact.js";
import { aroundPhases, instanceOf, makespanOf, mirrored } from "../../src/planner/solve/instance.js";
import { Meter } from "../../src/planner/solve/meter.js";
import { cannotPack } from "../../src/planner/solve/packing.js";
import { Search } from "../../src/planner/solve/search.js";
import { solve } from "../../src/planner/solve/solve.js";
import { seeded } from "../support/random.js";
import { brokenRule, brokenRuleIn, bruteForce, randomJobs } from "./validator.mjs";

const ENDLESS = { timeLimitMs: Infinity, budget: Infinity, seed: 1 };
const job = (name, duration, after = [], phase = undefined) => ({ name, duration, phase, after });

function smallCase(seed) {
  const { next, below, pick } = seeded(seed);
  const shape = {
    size: 3 + below(6),
    phases: pick([0, 2, 3, 4]),
    longest: pick([2, 4, 7]),
    shortest: pick([0, 1, 1]),
    density: pick([0, 0.15, 0.3]),
    unphased: pick([0, 0.3, 0.6]),
  };
  return { jobs: randomJobs(next, shape), cores: pick([1, 2, 2, 3]) };
}

test("small problems with phases get the minimum that brute force finds, and no bound passes it", () => {
  for (let seed = 1; seed <= 400; seed++) {
    const { jobs, cores } = smallCase(seed);
    const minimum = bruteForce(jobs, cores);
    const full = solve(jobs, cores, ENDLESS);
    expect(brokenRuleIn(jobs, cores, full), `seed ${seed}`).toBeUndefined();
    expect([full.lowerBound, full.makespan], `seed ${seed}`).toEqual([minimum, minimum]);
    const hasty = solve(jobs, cores, { ...ENDLESS, budget: 0 });
    expect(brokenRuleIn(jobs, cores, hasty), `seed ${seed}`).toBeUndefined();
    expect(hasty.lowerBound, `seed ${seed}`).toBeLessThanOrEqual(minimum);

    // Chance finds most of these at once, which would hide a fault of the exact search or of the costlier bounds.
    const { instance, scale } = instanceOf(jobs, cores);
    const lengths = instance.members.map(() => 0);
    const relaxed = lengths.length > 0 && new Search(aroundPhases(instance).instance, new Meter(ENDLESS), () => 0.5);
    while (relaxed && !relaxed.isProven) relaxed.advance();
    expect(relaxed ? relaxed.bound * scale : 0, `seed ${seed}`).toBeLessThanOrEqual(minimum);
    for (const [side, other] of [
      [instance, mirrored(instance)],
      [mirrored(instance), instance],
    ]) {
      const tails = headsOf(other, lengths)
        .map((head, task) => head + other.durations[task])
        .reverse();
      const exact = new ExactSearch({ instance: side, tails }, lengths, new Meter(ENDLESS));
      expect(exact.reach(minimum / scale - 1, Infinity), `seed ${seed}`).toBe("none");
      expect(makespanOf(side, exact.reach(minimum / scale, Infinity)), `seed ${seed}`).toBe(minimum / scale);
      expect(overloads(side, headsOf(side, lengths), tails, minimum / scale), `seed ${seed}`).toBe(false);
    }
  }
});

test("tasks are said not to pack only where brute force agrees", () => {
  for (let seed = 1; seed <= 100; seed++) {
    const { below } = seeded(seed);
    const [lengths, cores] = [
      Array.from({ length: 2 + below(5) }, () => 1 + below(7)).sort((a, b) => b - a),
      2 + below(2),
    ];
    const minimum = bruteForce(
      lengths.map((length) => job("t", length)),
      cores,
    );
    const refused = (room) => cannotPack(lengths, Array(cores).fill(room), new Meter(ENDLESS), Infinity);
    expect([refused(minimum - 1), refused(minimum)], `seed ${seed}`).toEqual([true, false]);
  }
});

test("a core idles on purpose where every greedy schedule is longer", () => {
  // Once `a` ends, `x` and `y` need both cores, so `long` must not begin while `a` runs.
  const jobs = [job("a", 1), job("x", 2, [0]), job("y", 2, [0]), job("z", 6, [1, 2]), job("long", 5)];
  expect(solve(jobs, 2, ENDLESS)).toMatchObject({ makespan: 9, lowerBound: 9, starts: [0, 1, 1, 3, 3] });
});

test("the order of phases is chosen", () => {
  const jobs = [job("a", 5, [], "first"), job("b", 1, [], "second"), job("tail", 5, [1])];
  expect(solve(jobs, 2, ENDLESS)).toMatchObject({ makespan: 6, starts: [1, 0, 1] });
});

test("a seed and a budget decide the result", () => {
  const jobs = randomJobs(seeded(5).next, { size: 60, phases: 3, longest: 100_000, density: 0.03, unphased: 0.4 });
  const effort = { ...ENDLESS, budget: 300_000 };
  const first = solve(jobs, 4, effort);
  expect(first.lowerBound).toBeLessThan(first.makespan);
  expect(solve(jobs, 4, effort)).toEqual(first);
  expect(solve(jobs, 4, { ...effort, seed: 2 }).starts).not.toEqual(first.starts);
});

test.each([0, 7, 3000])("10,000 tasks in %i phases get a valid schedule", (phases) => {
  const jobs = randomJobs(seeded(phases).next, { size: 10_000, phases, longest: 50, density: 0.0003, unphased: 0.2 });
  const solution = solve(jobs, 16, { ...ENDLESS, budget: 1_000_000 });
  expect(brokenRuleIn(jobs, 16, solution)).toBeUndefined();
  expect(solution.lowerBound).toBeLessThanOrEqual(solution.makespan);
});

test("the validator refuses each kind of broken schedule", () => {
  const jobs = [job("a", 2, [], "p"), job("b", 1, [0]), job("c", 1, [], "q")];
  const verdict = (...slots) =>
    brokenRule(
      jobs,
      2,
      slots.map(([start, end, core]) => ({ start, end, core })),
      3,
    );
  expect(verdict([0, 2, 0], [2, 3, 0], [2, 3, 1])).toBeUndefined();
  expect(verdict([0, 1, 0], [2, 3, 0], [2, 3, 1])).toMatch("not for 2");
  expect(verdict([0, 2, 0], [1, 2, 1], [2, 3, 1])).toMatch("starts before");
  expect(verdict([0, 2, 0], [2, 3, 0], [2, 3, 0])).toMatch("b and c overlap");
  expect(verdict([0, 2, 0], [2, 3, 0], [1, 2, 1])).toMatch("p and q overlap");
  expect(verdict([0, 2, 0], [2, 3, 0], [2, 3, 2])).toMatch("on core 2");
  expect(verdict([0, 2, 0], [3, 4, 0], [2, 3, 1])).toMatch("ends at 4");
});

// The planner, which runs nothing. `read/` turns each format into jobs in whole ticks, `link.ts` checks them, and
// `solve/` searches, knowing nothing of pipelines. A plan is optimal only if it meets its lower bound.
import { longestChain } from "../graph/longest-chain.js";
import { InvalidError } from "../util/errors.js";
import { plural } from "../util/text.js";
import type { Solution } from "./problem.js";
import { solve } from "./solve/solve.js";
import type { PlanEntry, PlanResult } from "./types.js";
import type { Workload } from "./workload.js";

/** The search multiplies times by cores, and halves ticks. Up to here that is exact. */
const LARGEST_PRODUCT = 2 ** 52;

interface SearchLimits {
  /** On the clock of `performance.now()`, for all core counts together. */
  readonly deadline: number;
  /** For each core count. */
  readonly budget: number;
  readonly seed: number;
}

function checkSum({ jobs, unit, ticksPerUnit }: Workload, cores: number): void {
  const most = Math.floor(LARGEST_PRODUCT / Math.max(1, Math.min(cores, jobs.length)));
  const total = jobs.reduce((sum, { duration }) => sum + duration, 0);
  if (total <= most) return;
  throw new InvalidError(
    `The durations add up to ${total / ticksPerUnit} ${unit}, and on ${plural(cores, "core")} times are exact only ` +
      `up to ${most / ticksPerUnit}. Use a larger unit, or fewer decimals.`,
  );
}

function criticalPathOf({ jobs, junctions }: Workload): string[] {
  const chain = longestChain(
    jobs.length,
    (job) => jobs[job]!.after,
    (job) => jobs[job]!.duration,
  );
  return chain.filter((job) => !junctions?.has(job)).map((job) => jobs[job]!.name);
}

function resultOf(
  { jobs, junctions, unit, ticksPerUnit, notes }: Workload,
  cores: number,
  found: Solution,
  path: readonly string[],
): PlanResult {
  const schedule = jobs.flatMap(({ name, duration, phase }, job): PlanEntry | [] => {
    if (junctions?.has(job)) return [];
    const [start, end] = [found.starts[job]! / ticksPerUnit, (found.starts[job]! + duration) / ticksPerUnit];
    return { task: name, start, end, core: found.cores[job]!, ...(phase === undefined ? {} : { phase }) };
  });
  return {
    makespan: found.makespan / ticksPerUnit,
    optimal: found.lowerBound >= found.makespan,
    lowerBound: found.lowerBound / ticksPerUnit,
    unit,
    cores,
    notes: [...notes],
    criticalPath: [...path],
    schedule: schedule.sort((a, b) => a.start - b.start),
  };
}

/** A plan for each core count, from the fewest cores up. None is longer than the one before it. */
export function planSeries(workload: Workload, given: readonly number[], limits: SearchLimits): PlanResult[] {
  const counts = [...new Set(given)].sort((a, b) => a - b);
  const { deadline, budget, seed } = limits;
  checkSum(workload, counts.at(-1)!);
  const solutions: Solution[] = [];
  for (const [i, cores] of counts.entries()) {
    // What one count leaves of its share goes to those after it.
    const timeLimitMs = Math.max(0, deadline - performance.now()) / (counts.length - i);
    const found = solve(workload.jobs, cores, { timeLimitMs, budget, seed });
    const fewer = solutions.at(-1);
    solutions.push(fewer && fewer.makespan < found.makespan ? { ...fewer, lowerBound: found.lowerBound } : found);
  }
  // Fewer cores cannot do better than more.
  for (let i = counts.length - 2; i >= 0; i--)
    solutions[i] = { ...solutions[i]!, lowerBound: Math.max(solutions[i]!.lowerBound, solutions[i + 1]!.lowerBound) };
  const path = criticalPathOf(workload);
  return solutions.map((solution, i) => resultOf(workload, counts[i]!, solution, path));
}

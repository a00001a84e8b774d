import { InvalidError } from "../util/errors.js";
import { grouped, plural } from "../util/text.js";
import type { Job } from "./problem.js";
import type { PlanResult } from "./types.js";

const MOST_TASKS = 200_000;
const FINEST = 1e6;

/** What a reader gives: jobs that can be scheduled, and what their ticks mean. */
export interface Workload {
  readonly jobs: readonly Job[];
  readonly unit: PlanResult["unit"];
  readonly ticksPerUnit: number;
  /** The jobs that only join others, and are left out of the schedule. */
  readonly junctions?: ReadonlySet<number>;
  readonly notes: readonly string[];
}

export function checkCount(count: number): void {
  if (count > MOST_TASKS)
    throw new InvalidError(`There are ${grouped(count)} tasks, and the planner takes ${grouped(MOST_TASKS)} at most.`);
}

/** Turns durations with fractions into whole ticks, with no more decimals than they need. */
export function inTicks(jobs: readonly Job[], unit: Workload["unit"]): Workload {
  let ticksPerUnit = 1;
  const isRounded = ({ duration }: Job): boolean => Math.round(duration * ticksPerUnit) / ticksPerUnit !== duration;
  while (ticksPerUnit < FINEST && jobs.some(isRounded)) ticksPerUnit *= 10;
  const rounded = jobs.filter(isRounded).length;
  return {
    jobs: jobs.map((job) => ({ ...job, duration: Math.round(job.duration * ticksPerUnit) })),
    unit,
    ticksPerUnit,
    notes: rounded > 0 ? [`Rounded to six decimals: ${plural(rounded, "duration")}.`] : [],
  };
}

import { suggest } from "../util/text.js";
import { checkOrder } from "./cycles.js";
import { MOST_PROBLEMS, quoted, type Report } from "./messages.js";
import type { Job } from "./problem.js";
import type { PlanTask } from "./types.js";
import { checkCount } from "./workload.js";

/** Among more names than this, finding the closest takes too long. */
const MOST_COMPARED = 5000;

/** Turns names into positions, and reports all that stands in the way of a schedule. */
export function link(tasks: readonly PlanTask[], report: Report, phaseWord?: string): Job[] {
  checkCount(tasks.length);
  const positions = new Map<string, number>();
  for (const [i, { name }] of tasks.entries()) {
    if (!positions.has(name)) positions.set(name, i);
    else if (name !== "") report(i, "name", `There is already a task named ${quoted(name)}. Rename one.`);
  }
  let unknown = 0;
  const jobs = tasks.map(({ name, duration, phase, after = [] }, i): Job => {
    const names = [...new Set(after)];
    for (const source of names.filter((one) => !positions.has(one))) {
      const isCheap = positions.size <= MOST_COMPARED && source.length <= 100 && unknown++ < MOST_PROBLEMS;
      const fix = isCheap ? suggest(source, positions.keys(), "tasks") : "Add it, or remove the dependency.";
      report(i, "after", `${quoted(name)} depends on ${quoted(source)}, but there is no such task. ${fix}`);
    }
    return { name, duration, phase, after: names.flatMap((source) => positions.get(source) ?? []) };
  });
  checkOrder(jobs, report, phaseWord);
  return jobs;
}

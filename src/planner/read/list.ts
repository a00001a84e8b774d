import { checkOptions, NAMES, NOT_NEGATIVE, TEXT } from "../../util/rules.js";
import { show } from "../../util/text.js";
import { link } from "../link.js";
import { refuse } from "../messages.js";
import type { PlanTask } from "../types.js";
import { inTicks, type Workload } from "../workload.js";

const RULES = { name: TEXT, duration: NOT_NEGATIVE, phase: TEXT, after: NAMES };

/** Reads a list of tasks that code has made. */
export function readList(items: readonly unknown[]): Workload {
  const problems: string[] = [];
  const report = (task: number, message: string): void => void problems.push(`The task at index ${task}: ${message}`);
  const tasks = Array.from(items, (item, i): PlanTask => {
    if (typeof item !== "object" || item === null) {
      report(i, `It must be an object, such as { name: "fit", duration: 5 }, not ${show(item)}.`);
      return { name: "", duration: 0 };
    }
    const task = item as PlanTask;
    for (const problem of checkOptions(task, RULES)) report(i, problem);
    for (const key of ["name", "duration"] as const) if (task[key] === undefined) report(i, `It needs a ${key}.`);
    return {
      name: TEXT[1](task.name) ? task.name : "",
      duration: task.duration,
      phase: TEXT[1](task.phase) ? task.phase : undefined,
      after: NAMES[1](task.after) ? task.after : [],
    };
  });
  const jobs = link(tasks, (task, _, message) => report(task, message));
  refuse(problems);
  return inTicks(jobs, "minutes");
}

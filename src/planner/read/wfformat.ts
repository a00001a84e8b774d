import type { Source } from "../../formats/source.js";
import { NAMES, NOT_NEGATIVE, TEXT } from "../../util/rules.js";
import { show } from "../../util/text.js";
import { link } from "../link.js";
import { quoted } from "../messages.js";
import { inTicks, type Workload } from "../workload.js";

type Part = "specification" | "execution";

function field(object: unknown, name: string): unknown {
  return typeof object === "object" && object !== null ? (object as Record<string, unknown>)[name] : undefined;
}

/** Where each item of `workflow.PART.tasks` starts in valid JSON, which `JSON.parse` does not tell. */
function placesOf(text: string, part: Part): number[] {
  const wanted = `"workflow","${part}","tasks",`;
  const places: number[] = [];
  const path: string[] = [];
  let previous = "";
  for (const { 0: token, index } of text.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\]:,]|[^\s"{}[\]:,]+/g)) {
    if (path.length === 4 && (previous === "[" || previous === ",") && path.join() === wanted) places.push(index);
    if (token === "{" || token === "[") path.push("");
    else if (token === "}" || token === "]") path.pop();
    else if (token === ":") path[path.length - 1] = previous;
    previous = token;
  }
  return places;
}

/** Reads a trace in WfFormat 1.5, given its parsed `workflow`. */
export function readWfFormat(source: Source, workflow: unknown): Workload {
  const places: Partial<Record<Part, number[]>> = {};
  const report = (part: Part, task: number, message: string): undefined =>
    source.report((places[part] ??= placesOf(source.text, part))[task] ?? 0, message);
  const itemsOf = (part: Part): unknown[] => {
    const items = field(field(workflow, part), "tasks");
    if (Array.isArray(items)) return items;
    const fix = "The planner reads WfFormat 1.5, with the tasks in specification and their times in execution.";
    return source.fail(source.text.indexOf('"workflow"'), `There is no list workflow.${part}.tasks. ${fix}`);
  };
  const [specified, executed] = [itemsOf("specification"), itemsOf("execution")];

  const executions = new Map<unknown, number>();
  for (const [i, item] of executed.entries()) {
    const id = field(item, "id");
    if (executions.has(id)) report("execution", i, `The task ${show(id)} has a second execution here. Remove one.`);
    else executions.set(id, i);
  }
  const secondsOf = (name: string, task: number): number | undefined => {
    const position = executions.get(name);
    if (position === undefined)
      return report("specification", task, `${quoted(name)} has no time. Add it to workflow.execution.tasks.`);
    const seconds = field(executed[position], "runtimeInSeconds");
    if (NOT_NEGATIVE[1](seconds)) return seconds as number;
    const problem = `runtimeInSeconds of ${quoted(name)} must be ${NOT_NEGATIVE[0]}, not ${show(seconds)}.`;
    return report("execution", position, problem);
  };
  const tasks = specified.map((item, i) => {
    const namesIn = (key: string): string[] => {
      const names = field(item, key) ?? [];
      if (NAMES[1](names)) return [...(names as string[])];
      return report("specification", i, `${key} must be a list of ids, not ${show(names)}.`) ?? [];
    };
    const id = field(item, "id");
    const name = TEXT[1](id) ? (id as string) : "";
    if (!name) report("specification", i, `A task's id must be ${TEXT[0]}, not ${show(id)}.`);
    const duration = name ? (secondsOf(name, i) ?? 0) : 0;
    return { name, duration, after: namesIn("parents"), children: namesIn("children") };
  });
  // An edge counts even if only one of its ends lists it.
  const byName = new Map(tasks.map((task) => [task.name, task]));
  for (const [i, { name, children }] of tasks.entries()) {
    for (const child of children) {
      if (byName.has(child)) byName.get(child)!.after.push(name);
      else report("specification", i, `${quoted(name)} has the child ${quoted(child)}, but there is no such task.`);
    }
  }
  const jobs = link(tasks, (task, _, message) => report("specification", task, message));
  source.stopIfWrong();
  return inTicks(jobs, "seconds");
}

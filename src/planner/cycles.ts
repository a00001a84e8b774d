import { orderOf, phasesOf } from "../graph/order.js";
import { grouped } from "../util/text.js";
import { quoted, type Report } from "./messages.js";
import type { Job } from "./problem.js";

const MOST_CYCLES = 10;
const MOST_STEPS_SHOWN = 20;

/** Cuts each cycle that it finds, to find the next. Gives the order of what is left, unless there are too many. */
function orderDespiteCycles(
  given: readonly (readonly number[])[],
  onCycle: (steps: [later: number, earlier: number][]) => void,
): number[] | undefined {
  const sources = [...given];
  for (let found = 0; found < MOST_CYCLES; found++) {
    const ordering = orderOf(sources);
    const { cycle } = ordering;
    if (!cycle) return ordering.order;
    const steps = cycle.map((node, i): [number, number] => [node, cycle[(i + 1) % cycle.length]!]);
    onCycle(steps);
    for (const [later, earlier] of steps) sources[later] = sources[later]!.filter((source) => source !== earlier);
  }
  return undefined;
}

function shortened(steps: string[]): string[] {
  const hidden = steps.length - MOST_STEPS_SHOWN;
  return hidden > 1 ? steps.toSpliced(MOST_STEPS_SHOWN - 1, hidden, `(${grouped(hidden)} more)`) : steps;
}

/** Reports tasks that wait for each other, and phases that do. */
export function checkOrder(jobs: readonly Job[], report: Report, phaseWord = "phase"): void {
  const nameOf = (job: number): string => quoted(jobs[job]!.name);
  const order = orderDespiteCycles(
    jobs.map(({ after }) => after),
    (steps) => {
      const [first] = steps[0]!;
      const path = [nameOf(first), ...shortened(steps.map(([, earlier]) => nameOf(earlier)))].join(" -> ");
      const message =
        steps.length === 1
          ? `${nameOf(first)} depends on itself, which is a cycle. Remove that dependency.`
          : `These tasks form a cycle, each depending on the next: ${path}. Remove one of these dependencies.`;
      report(first, "after", message);
    },
  );
  if (!order) return;
  // What a cut cycle leaves out of order says nothing about phases.
  const position = new Map(order.map((job, i) => [job, i]));
  const ordered = jobs.map((job, i) => ({
    ...job,
    after: job.after.filter((source) => position.get(source)! < position.get(i)!),
  }));
  const { names, after } = phasesOf(ordered, order);
  orderDespiteCycles(
    after.map((earlier) => [...earlier.keys()]),
    (steps) => {
      const witnesses = steps.map(([later, earlier]) => after[later]!.get(earlier)!);
      const inPhase = (job: number): string => `${nameOf(job)} of ${quoted(jobs[job]!.phase!)}`;
      const reasons = witnesses.map(([later, earlier]) => {
        const route = jobs[later]!.after.includes(earlier) ? "" : ` through tasks with no ${phaseWord}`;
        return `${inPhase(later)} depends on ${inPhase(earlier)}${route}`;
      });
      const listed = shortened(steps.map(([phase]) => quoted(names[phase]!))).join(steps.length > 2 ? ", " : " and ");
      report(
        witnesses[0]![0],
        "after",
        `The ${phaseWord}s ${listed} depend on each other ${steps.length > 2 ? "in a cycle" : "both ways"}, so none can ` +
          `run first: ${shortened(reasons).join("; ")}. Move one of these tasks to another ${phaseWord}, or to none.`,
      );
    },
  );
}

import { printable } from "../util/printable.js";
import { widthOf } from "../util/width.js";
import type { PlanEntry, PlanResult } from "./types.js";

const HEADINGS = ["Time   ", "Tasks being Executed", "Group Name"] as const;
/** A plan of up to this many minutes has a row for each. */
const LONGEST_UNFOLDED = 1000;
const SHORTEST_FOLD = 4;
/** Longer lists of names stick out, so that one of them does not widen every row. */
const WIDEST = 80;

/** A time in which no task starts or ends. `running` is valid until the next one is asked for. */
type Stretch = [start: number, end: number, running: ReadonlySet<PlanEntry>];

function* stretchesOf(schedule: readonly PlanEntry[]): Generator<Stretch> {
  const byStart = schedule.filter(({ start, end }) => end > start);
  const byEnd = byStart.toSorted((a, b) => a.end - b.end);
  const running = new Set<PlanEntry>();
  for (let [now, started, ended] = [0, 0, 0]; ended < byEnd.length;) {
    while (byStart[started]?.start === now) running.add(byStart[started++]!);
    const next = Math.min(byStart[started]?.start ?? Infinity, byEnd[ended]!.end);
    yield [now, next, running];
    for (now = next; byEnd[ended]?.end === now;) running.delete(byEnd[ended++]!);
  }
}

const namesOf = (running: Iterable<PlanEntry>): string => printable(Array.from(running, ({ task }) => task).join(","));

function verdictOf({ optimal, makespan, lowerBound, unit }: PlanResult): string {
  if (optimal) return `Minimum Execution Time = ${makespan} ${unit}.`;
  return (
    `Best Execution Time Found = ${makespan} ${unit}.\nLower Bound = ${lowerBound} ${unit}. ` +
    "A shorter plan may exist: a larger --time-limit or --budget searches further."
  );
}

/** The lines of a plan's table, one at a time, as there may be more than fit in memory. */
export function* tableLines(plan: PlanResult, mayFold: boolean): Generator<string> {
  const { schedule, makespan, unit } = plan;
  const folds = mayFold && makespan > LONGEST_UNFOLDED;
  let [timeWidth, namesWidth] = [HEADINGS[0].length, HEADINGS[1].length];
  for (const [start, end, running] of stretchesOf(schedule)) {
    const widest = unit !== "minutes" ? ` ${start}-${end}` : folds ? ` ${start + 1}-${end}` : ` ${end}`;
    timeWidth = Math.max(timeWidth, widest.length);
    if (namesWidth < WIDEST) namesWidth = Math.min(WIDEST, Math.max(namesWidth, widthOf(namesOf(running))));
  }
  const restOf = (names: string, phase: string): string =>
    ` | ${names}${" ".repeat(Math.max(0, namesWidth - widthOf(names)))} | ${phase}`.trimEnd();
  const row = (time: string, rest: string): string => `| ${time.padEnd(timeWidth)}${rest}`;

  yield row(HEADINGS[0], restOf(HEADINGS[1], HEADINGS[2]));
  yield row("-".repeat(timeWidth), restOf("-".repeat(namesWidth), "-".repeat(HEADINGS[2].length)));
  for (const [start, end, running] of stretchesOf(schedule)) {
    const rest = restOf(namesOf(running), printable([...running].find(({ phase }) => phase)?.phase ?? ""));
    if (unit !== "minutes") yield row(` ${start}-${end}`, rest);
    else if (folds && end - start >= SHORTEST_FOLD) yield row(` ${start + 1}-${end}`, rest);
    else for (let minute = start + 1; minute <= end; minute++) yield row(` ${minute}`, rest);
  }
  yield "";
  yield verdictOf(plan);
}

/** The cells that show what more cores buy, under their headings. */
export function seriesRows(plans: readonly PlanResult[]): string[][] {
  const [first] = plans as [PlanResult];
  return [
    ["Cores", `Time (${first.unit})`, "Lower bound", "Proven", "Speed-up"],
    ...plans.map(({ cores, makespan, lowerBound, optimal }) => [
      ...[cores, makespan, lowerBound].map(String),
      optimal ? "yes" : "no",
      (makespan > 0 ? first.makespan / makespan : 1).toFixed(2),
    ]),
  ];
}

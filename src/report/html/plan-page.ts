import { plural } from "../../util/text.js";
import { BarKind, type Unit } from "../page/data.js";
import { safeLine } from "../terminal/text.js";
import { documentOf } from "./document.js";
import { layOut, type Span } from "./lanes.js";
import { Numbering } from "./numbering.js";

/** What the page needs of a `PlanResult`, whose layer is above this one. */
export interface DrawnPlan {
  readonly makespan: number;
  readonly optimal: boolean;
  readonly lowerBound: number;
  readonly unit: Unit;
  readonly cores: number;
  readonly notes: readonly string[];
  readonly criticalPath: readonly string[];
  readonly schedule: readonly { task: string; start: number; end: number; core: number; phase?: string }[];
}

/** Cores that the plan never uses get a lane only up to this many. */
const MOST_LANES = 1024;

export function isPlan(value: unknown): value is DrawnPlan {
  const { makespan, lowerBound, cores, unit, notes, criticalPath, schedule } = Object(value) as DrawnPlan;
  const isEntry = (entry: unknown): boolean => {
    const { task, start, end, core, phase = "" } = Object(entry) as DrawnPlan["schedule"][number];
    const isPlaced =
      start >= 0 && end >= start && end <= makespan && Number.isInteger(core) && core >= 0 && core < cores;
    return typeof task === "string" && typeof phase === "string" && isPlaced;
  };
  return (
    [makespan, lowerBound, cores].every(Number.isFinite) &&
    ["minutes", "seconds", "milliseconds"].includes(unit) &&
    [notes, criticalPath].every((list) => Array.isArray(list) && list.every((text) => typeof text === "string")) &&
    Array.isArray(schedule) &&
    schedule.every(isEntry)
  );
}

export function planPage({
  makespan,
  optimal,
  lowerBound,
  unit,
  cores,
  notes,
  criticalPath,
  schedule,
}: DrawnPlan): string {
  const phases = new Map<string, { name: string; start: number; end: number }>();
  for (const { phase, start, end } of schedule) {
    if (phase === undefined) continue;
    const known = phases.get(phase) ?? { start, end };
    phases.set(phase, { name: safeLine(phase), start: Math.min(start, known.start), end: Math.max(end, known.end) });
  }
  const groups = new Numbering();
  const nodes = {
    name: schedule.map(({ task }) => safeLine(task)),
    group: schedule.map(({ task, phase }) =>
      groups.of(phases.size > 0 ? (phase ?? "no phase") : task.replace(/(#\d+)?(\[\d+\])?$/, "")),
    ),
    box: [],
  };
  const spans = schedule.map(({ start, end, core: lane }, node): Span => ({
    lane,
    start,
    length: end - start,
    transfer: 0,
    kind: BarKind.Ran,
    node,
    index: -1,
    row: -1,
  }));
  const length = spans.reduce((most, { lane }) => Math.max(most, lane + 1), Math.min(cores, MOST_LANES));
  const heads = Array.from({ length }, (_, core) => ({ label: `core ${core}`, resource: "" }));
  const { lanes, bars, barOf } = layOut(spans, heads, makespan);
  const barOfTask = new Map(schedule.map(({ task }, i) => [task, barOf.get(spans[i]!)!]));
  const critical = criticalPath.flatMap((task) => barOfTask.get(task) ?? []);
  const unshown =
    length < cores ? [`The lanes and the utilisation leave out ${plural(cores - length, "idle core")}.`] : [];
  return documentOf({
    isPlan: true,
    title: `Plan for ${plural(cores, "core")}`,
    state: optimal ? "optimal" : "not proven optimal",
    subtitle: plural(schedule.length, "task"),
    counts: {},
    lowerBound,
    notes: [...notes.map((note) => safeLine(note, 1000)), ...unshown],
    timeline: {
      unit,
      from: 0,
      to: makespan,
      lanes,
      bars,
      nodes,
      groups: groups.texts.map((name) => safeLine(name)),
      critical,
      phases: [...phases.values()],
    },
    sweeps: [],
    failures: [],
    failureCount: 0,
  });
}

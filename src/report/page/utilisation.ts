import { byTask } from "./by-task.js";
import { BarKind, type Lane, type PageData, type Split, type Timeline } from "./data.js";
import { el, key, section } from "./dom.js";
import { grouped, instanceOf, percent, time } from "./format.js";

const PARTS = [
  ["tasks", "tasks", "A task's function was running, or awaiting something"],
  ["transfer", "transfer", "Decoding inputs, and encoding and writing outputs"],
  ["setup", "start-up", "Starting a worker, loading a task's module and running its setup"],
  ["waiting", "waiting", "The worker had nothing to run, or its next batch was on its way"],
] as const;
const MOST_UNFOLDED = 8;

export function totalOf(lanes: readonly Lane[]): Split & { readonly all: number } {
  const [tasks = 0, transfer = 0, setup = 0, waiting = 0] = PARTS.map(([part]) =>
    lanes.reduce((sum, { split }) => sum + split[part], 0),
  );
  return { tasks, transfer, setup, waiting, all: tasks + transfer + setup + waiting };
}

/** What a worker of a run that is going was last seen at. */
function activityOf({ tracks }: Lane, timeline: Timeline): string {
  const { bars } = timeline;
  const bar = tracks.map(([, to]) => to - 1).find((last) => bars.kind[last] === BarKind.Unfinished);
  if (bar === undefined) return "";
  return `${instanceOf(timeline, bar)} for ${time(bars.length[bar]!, "milliseconds", 2)}`;
}

function meter(label: string, lanes: readonly Lane[], { unit }: Timeline, activity?: string): HTMLElement {
  const total = totalOf(lanes);
  const texts = PARTS.map(([part, name]) => `${name} ${time(total[part], unit)}`);
  const pieces = PARTS.map(([part], i) =>
    el("i", {
      style: `flex-grow: ${(1000 * total[part]) / total.all || 0}; background: var(--${part})`,
      title: texts[i]!,
    }),
  );
  return el(
    "div",
    { class: "meter" },
    el("span", { title: label }, label),
    el("div", { role: "img", "aria-label": texts.join(", ") }, ...pieces),
    el("b", {}, percent(total.tasks + total.transfer, total.all)),
    activity !== undefined && el("small", { title: activity }, activity),
  );
}

export function utilisation({ timeline, isPlan, state }: PageData): HTMLElement {
  const { lanes, unit } = timeline;
  const total = totalOf(lanes);
  const parts = PARTS.filter(([part]) => !isPlan || part === "tasks" || part === "waiting").map(
    ([part, name, meaning]) =>
      el(
        "div",
        isPlan ? {} : { title: meaning },
        el("dt", {}, key(name, part)),
        el("dd", {}, percent(total[part], total.all), el("small", {}, time(total[part], unit))),
      ),
  );
  const isGoing = state === "running";
  const meters = lanes.map((lane) =>
    meter(
      [lane.label, lane.resource].filter(Boolean).join(" · "),
      [lane],
      timeline,
      isGoing ? activityOf(lane, timeline) : undefined,
    ),
  );
  const all = `${grouped(lanes.length)} ${isPlan ? "cores" : "workers"}`;
  return section(
    "utilisation",
    "Utilisation",
    [],
    el("dl", { class: "parts" }, ...parts),
    lanes.length > 1 && meter(isPlan ? "all cores" : "all workers", lanes, timeline, isGoing ? "" : undefined),
    lanes.length > MOST_UNFOLDED
      ? el("details", {}, el("summary", {}, `Each of the ${all}`), ...meters)
      : el("div", {}, ...meters),
    byTask(timeline, isPlan),
  );
}

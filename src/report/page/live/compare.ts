import { CurvesPanel } from "../curves.js";
import type { ComparedRow, Comparison } from "../data.js";
import { arrange, el, patch, section } from "../dom.js";
import { time } from "../format.js";
import { badge, figures } from "../header.js";
import { TimelinePanel } from "../timeline.js";
import { ask, path, poll, type Run } from "./api.js";
import { linkTo, notice, problemBox, setTitle } from "./parts.js";
import { facts, followRun } from "./run.js";

const SIDES = ["Before", "After"];

function table(first: string, ...rows: HTMLElement[]): HTMLElement {
  const head = el("tr", {}, ...[first, ...SIDES].map((heading) => el("th", {}, heading)));
  return el("table", { class: "list compared" }, head, ...rows);
}

function differences({ groups, notes }: Comparison): HTMLElement {
  const row = ({ label, detail, before, after, isExample }: ComparedRow): HTMLElement =>
    el(
      "tr",
      isExample ? { class: "example" } : {},
      el("td", {}, label, el("small", {}, detail)),
      el("td", {}, before && el("del", {}, before)),
      el("td", {}, after && el("ins", {}, after)),
    );
  const rows = groups.flatMap(({ heading, rows: own }) => [
    el("tr", { class: "group" }, el("th", { colspan: "3" }, heading)),
    ...own.map(row),
  ]);
  const none = notes.length > 0 ? "Nothing differs in what could be compared" : "Nothing differs but time";
  return section(
    "differences",
    "Differences",
    [],
    ...notes.map((note) => el("p", { class: "note" }, note)),
    rows.length > 0 ? table("", ...rows) : notice(none),
  );
}

function times({ times: tasks }: Comparison): HTMLElement {
  const longest = Math.max(...tasks.flatMap(({ sides }) => sides.map(({ ms }) => ms))) || 1;
  const cell = ({ ms, detail }: { ms: number; detail: string }): HTMLElement =>
    el(
      "td",
      {},
      el(
        "div",
        { class: "progress" },
        el("div", {}, el("i", { style: `width: ${(100 * ms) / longest}%; background: var(--ran)` })),
        el("span", {}, time(ms), el("small", {}, detail)),
      ),
    );
  const hint = el("span", { class: "muted" }, "A cached instance counts with the time that it first took");
  return section(
    "times",
    "Time by task",
    [hint],
    table("Task", ...tasks.map(({ task, sides }) => el("tr", {}, el("td", {}, task), ...sides.map(cell)))),
  );
}

/** Two runs side by side, and what differs between them. */
export function compareScreen(ids: readonly [string, string], signal: AbortSignal): HTMLElement {
  setTitle("Compare");
  const [problem, report] = problemBox();
  const tables = el("main", {}, notice("Comparing…"));
  const colors = new Map<string, number>();
  const sides = ids.map((id) => {
    const [title, numbers, panels, curves] = [el("div"), el("div"), el("main"), new CurvesPanel([])];
    const [trouble, tell] = problemBox();
    let timeline: TimelinePanel | undefined;
    followRun(
      id,
      signal,
      ({ page }) => {
        timeline?.update(page);
        if (page.timeline.bars.start.length > 0) timeline ??= new TimelinePanel(page);
        curves.update(page.curves ?? []);
        patch(numbers, figures({ ...page, peakMemory: undefined }));
        arrange(panels, [timeline?.element ?? el("section", {}, notice("Nothing was computed")), curves.element]);
      },
      tell,
      colors,
    );
    return { title, head: el("header", {}, title, trouble, numbers), panels };
  });
  const round = async (): Promise<boolean> => {
    const runs = await Promise.all(ids.map((id) => ask<Run>(path`/runs/${id}`, signal)));
    runs.forEach((run, i) => {
      const title = el(
        "div",
        { class: "title" },
        el("h1", {}, el("a", { href: linkTo(run) }, run.pipeline)),
        badge(run.state),
      );
      patch(sides[i]!.title, el("h3", {}, SIDES[i]), title, el("p", { class: "muted" }, facts(run)));
    });
    const comparison = await ask<Comparison>(path`/page/diff/${ids[0]}/${ids[1]}`, signal);
    patch(tables, differences(comparison), times(comparison));
    return runs.some(({ state }) => state === "running");
  };
  void poll(
    signal,
    round,
    (refusal) => {
      // The side of a missing run says so itself.
      report(refusal?.status === 404 ? undefined : refusal);
      tables.hidden = !!refusal;
    },
    2000,
  );
  const both = (part: "head" | "panels"): HTMLElement =>
    el("div", { class: "sides" }, ...sides.map((side) => side[part]));
  return el("div", {}, problem, both("head"), both("panels"), tables);
}

import type { PageData } from "./data.js";
import { button, el, figure, key } from "./dom.js";
import { grouped, percent, plural, time } from "./format.js";
import { totalOf } from "./utilisation.js";

export const badge = (state: string): HTMLElement =>
  el("span", { class: `badge state-${state.replaceAll(" ", "-")}` }, state);

/** Follows the system until it is pressed. */
export function themeButton(): HTMLElement {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const { dataset } = document.documentElement;
  const apply = (isDark: boolean): void => {
    dataset.theme = isDark ? "dark" : "light";
    toggle.textContent = isDark ? "Light" : "Dark";
    for (const canvas of document.querySelectorAll("canvas")) canvas.dispatchEvent(new Event("themechange"));
  };
  const toggle = button("", () => apply(dataset.theme !== "dark"), { title: "Change the theme" });
  system.addEventListener("change", () => apply(system.matches));
  apply(system.matches);
  return toggle;
}

export function figures({ timeline, counts, isPlan, lowerBound = 0, state, peakMemory }: PageData): HTMLElement {
  const { from, to, unit, lanes, bars, critical } = timeline;
  const total = totalOf(lanes);
  const busy = total.tasks + total.transfer;
  const chain = critical.reduce((sum, bar) => sum + bars.length[bar]!, 0);
  // A bound that was rounded up would claim too much.
  const bound = lowerBound < to ? `none is shorter than ${time(lowerBound, unit, 12)}` : "none is shorter";
  const tallies = Object.entries(counts).filter(([, count]) => count > 0);
  return el(
    "dl",
    { class: "figures" },
    isPlan
      ? figure("Makespan", time(to, unit), bound)
      : figure(
          state === "running" ? "Time so far" : "Time",
          time(to - from),
          busy > 0 ? `${time(busy)} of work` : state !== "running" && "nothing was computed",
        ),
    !isPlan &&
      figure(
        "Instances",
        grouped(tallies.reduce((sum, [, count]) => sum + count, 0)),
        ...tallies.map(([name, count]) => key(`${grouped(count)} ${name}`, name)),
      ),
    busy > 0 &&
      figure("Utilisation", percent(busy, total.all), `of ${plural(lanes.length, isPlan ? "core" : "worker")}`),
    chain > 0 &&
      figure(
        "Critical path",
        time(chain, unit),
        `${plural(critical.length, isPlan ? "task" : "instance")}, ${percent(chain, to - from)} of the time`,
      ),
    peakMemory !== undefined && figure("Peak memory", `${grouped(peakMemory.mb)} MB`, `in ${peakMemory.instance}`),
  );
}

export function header(data: PageData, sections: readonly HTMLElement[]): HTMLElement {
  const links = sections.map((part) => el("a", { href: `#${part.id}` }, part.getAttribute("aria-label")!));
  return el(
    "header",
    {},
    el(
      "div",
      { class: "head" },
      el(
        "div",
        {},
        el("div", { class: "title" }, el("h1", {}, data.title), badge(data.state)),
        el("p", { class: "muted" }, data.subtitle),
      ),
      el("nav", { class: "tools" }, ...links, themeButton()),
    ),
    figures(data),
    ...data.notes.map((note) => el("p", { class: "note" }, note)),
  );
}

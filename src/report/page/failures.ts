import type { PageData, ShownFailure } from "./data.js";
import { button, el, section } from "./dom.js";
import { plural } from "./format.js";
import type { TimelinePanel } from "./timeline.js";

const UNFOLDED = 5;

function item(failure: ShownFailure, isOpen: boolean, timeline: TimelinePanel | undefined): HTMLElement {
  const { name, verdict, headline, isMild, config, stack, log, bar } = failure;
  const block = (label: string, text: string): HTMLElement | false =>
    text !== "" && el("div", { class: "block" }, el("h3", {}, label), el("pre", {}, text));
  return el(
    "details",
    { class: isMild ? "failure mild" : "failure", "data-key": `${name} ${verdict}`, ...(isOpen && { open: "" }) },
    el("summary", {}, el("b", {}, name), ` ${verdict}`, el("span", { class: "headline" }, headline)),
    block("Config", config),
    block("Error", stack),
    block("Log", log),
    bar >= 0 && button("Show in the timeline", () => timeline?.reveal(bar)),
  );
}

export function failuresSection(
  { failures, failureCount }: PageData,
  timeline: TimelinePanel | undefined,
): HTMLElement {
  const items = failures.map((failure, i) => item(failure, i === 0 && !failure.isMild, timeline));
  const rest = items.slice(UNFOLDED);
  const part = failures.length < failureCount ? `, of which ${failures.length} are here` : "";
  return section(
    "failures",
    "Failures",
    [el("span", { class: "muted" }, plural(failureCount, "failed attempt") + part)],
    ...items.slice(0, UNFOLDED),
    rest.length > 0 && el("details", {}, el("summary", {}, `${rest.length} more`), ...rest),
  );
}

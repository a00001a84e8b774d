// The small parts that several of the live page's screens have.
import { el, patch, type Child } from "../dom.js";
import { grouped } from "../format.js";
import { path, type Refusal, type Run } from "./api.js";

const ENDINGS = ["ran", "cached", "failed", "skipped"] as const;

export const linkTo = ({ id }: Pick<Run, "id">): string => path`#/runs/${id}`;

export function setTitle(title: string): void {
  document.title = `${title} · millrace`;
}

export function when(date: string): string {
  return new Date(date).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });
}

export function notice(heading: string, ...content: Child[]): HTMLElement {
  return el("div", { class: "notice" }, el("h2", {}, heading), ...content);
}

/** A place for what went wrong, which is hidden while nothing has. */
export function problemBox(): [HTMLElement, (problem?: Pick<Refusal, "message">) => void] {
  const box = el("p", { class: "note problem", role: "alert" });
  return [box, (problem) => patch(box, problem?.message)];
}

export function progress({ counts, instances }: Run): HTMLElement {
  const ended = ENDINGS.reduce((sum, name) => sum + counts[name], 0);
  const title = ENDINGS.flatMap((name) => (counts[name] > 0 ? `${grouped(counts[name])} ${name}` : [])).join(", ");
  const pieces = ENDINGS.filter((name) => counts[name] > 0).map((name) =>
    el("i", { style: `width: ${(100 * counts[name]) / Math.max(ended, instances)}%; background: var(--${name})` }),
  );
  const text = ended < instances ? `${grouped(ended)} of ${grouped(instances)}` : grouped(ended);
  return el(
    "div",
    { class: "progress", title },
    el("div", { role: "img", "aria-label": title }, ...pieces),
    el("span", {}, text),
  );
}

import { grouped } from "../../util/text.js";
import { clip, widthOf } from "../../util/width.js";
import { safeLine } from "../terminal/text.js";
import type { Arrow, Box, Drawing, Tally } from "./drawing.js";

export type State = keyof Tally;

/** The first that a box has gives it its colour. */
const STATES: readonly State[] = ["failed", "ran", "unfinished", "cached", "pruned", "skipped"];
const FORECAST: Partial<Record<State, string>> = { ran: "to run", unfinished: "might run", skipped: "not taken" };
const WIDEST_LINE = 48;
const WIDEST_DETAIL = 36;

/** For formats that have no style sheet. */
export const COLORS: Readonly<Record<State, { readonly line: string; readonly fill: string }>> = {
  ran: { line: "#1f6feb", fill: "#e4eefd" },
  cached: { line: "#1a7f37", fill: "#e4f0e7" },
  failed: { line: "#cf222e", fill: "#f9e4e6" },
  skipped: { line: "#6e7781", fill: "#eeeff0" },
  pruned: { line: "#6e7781", fill: "#eeeff0" },
  unfinished: { line: "#9a6700", fill: "#f3ede0" },
};

export function statesOf({ tally = {} }: Box): State[] {
  return STATES.filter((state) => tally[state]);
}

/** `cached`, or `2 ran, 4 cached` */
export function tallyText(box: Box, { isForecast }: Drawing): string {
  const states = statesOf(box);
  const counts = states.map((state) => box.tally![state]!);
  const words = states.map((state) => (isForecast && FORECAST[state]) || state);
  if (states.length === 1 && (counts[0] === 1 || (isForecast && box.isSwept))) return words[0]!;
  return words.map((word, i) => `${grouped(counts[i]!)} ${word}`).join(", ");
}

/** A user's text on one line, whole. */
export function plain(text: string): string {
  return safeLine(text, Infinity).replace(/[\ufffe\uffff\p{Surrogate}]/gu, "\ufffd");
}

/** The same, within what other programs will read. */
export function bounded(text: string): string {
  return plain(safeLine(text));
}

/** Breaks at spaces. A word that is wider than `columns` stays whole. */
export function wrap(text: string, columns: number): string[] {
  const lines: string[] = [];
  let used = 0;
  for (const word of text.split(" ")) {
    const fits = lines.length > 0 && used + 1 + widthOf(word) <= columns;
    lines.push(fits ? `${lines.pop()} ${word}` : word);
    used = (fits ? used + 1 : 0) + widthOf(word);
  }
  return lines;
}

/** A text short enough for a picture. */
export function brief(text: string): string {
  return clip(bounded(text), WIDEST_LINE);
}

/** The lines of a box in a picture: the label, the details and the tally. */
export function linesOf(box: Box, drawing: Drawing): string[] {
  const tally = tallyText(box, drawing);
  const details = (box.details ?? []).flatMap((detail) => wrap(bounded(detail), WIDEST_DETAIL));
  return [box.label, ...details, ...(tally ? [tally] : [])];
}

/** Makes one arrow of all that join the same two boxes. */
export function mergeArrows(arrows: readonly Arrow[]): Arrow[] {
  const merged = new Map<string, { from: number; to: number; labels: Set<string>; isOrderOnly: boolean }>();
  for (const { from, to, label, isOrderOnly = false } of arrows) {
    const key = `${from} ${to}`;
    const known = merged.get(key) ?? { from, to, labels: new Set(), isOrderOnly };
    if (label) known.labels.add(label);
    known.isOrderOnly &&= isOrderOnly;
    merged.set(key, known);
  }
  return [...merged.values()].map(({ labels, ...ends }) => ({ ...ends, label: [...labels].join(", ") || undefined }));
}

/** A line for each port of an arrow, once they are too long for one. */
export function arrowLines({ label }: Arrow): string[] {
  if (!label) return [];
  const parts = label.length > 24 ? label.split(", ") : [label];
  return parts.length > 4 ? [...parts.slice(0, 3), `and ${parts.length - 3} more`] : parts;
}

import type { Cell, Column, Timeline, Unit } from "./data.js";

export const grouped = (count: number): string => count.toLocaleString("en-US");
export const plural = (count: number, noun: string): string => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
const figures = (value: number, digits: number): string => String(Number(value.toPrecision(digits)));

export function percent(part: number, whole: number): string {
  const share = whole > 0 ? (100 * part) / whole : 0;
  return share > 0 && share < 0.1 ? "<0.1%" : `${Number(share.toFixed(share < 10 || share > 99 ? 1 : 0))}%`;
}

/** A plan's minutes and seconds stay as they were written. */
export function time(value: number, unit: Unit = "milliseconds", digits = 3): string {
  if (unit !== "milliseconds") return `${figures(value, 10)} ${unit === "minutes" ? "min" : "s"}`;
  if (value === 0) return "0";
  if (value < 1) return `${figures(value * 1000, digits)} µs`;
  if (value < 1000) return `${figures(value, digits)} ms`;
  if (value < 120_000 || digits > 3) return `${figures(value / 1000, digits)} s`;
  const minutes = Math.round(value / 60_000);
  if (minutes >= 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  const seconds = Math.round(value / 1000);
  return `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
}

export function number(value: number): string {
  const size = Math.abs(value);
  if (Number.isSafeInteger(value)) return String(value);
  return size < 1e-4 || size >= 1e15
    ? Number(value.toPrecision(4)).toExponential()
    : figures(value, size < 1e5 ? 5 : 15);
}

export function cellText({ role }: Column, cell: Cell): string {
  return typeof cell === "number" ? (role === "time" ? time(cell) : number(cell)) : (cell ?? "");
}

/** The instance that a bar is an attempt of. */
export function instanceOf({ bars, nodes }: Timeline, bar: number): string {
  const name = nodes.name[bars.node[bar]!]!;
  return bars.index[bar]! < 0 ? name : `${name}[${bars.index[bar]}]`;
}

/** Round values from `low` to `high`, at most about `count` of them. */
export function ticks(low: number, high: number, count: number): number[] {
  const least = (high - low) / Math.max(1, count);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step) - first + 1, 100) || 0;
  return Array.from({ length }, (_, i) => Number(((first + i) * step).toPrecision(14)));
}

import type { Cell, Column } from "./data.js";
import { cellText, number, ticks, time } from "./format.js";

/** A swept argument with no more values than this has them evenly spaced. */
const FEW = 8;
const PADDING = 0.03;
export const SCALES = ["auto", "linear", "log"] as const;

/** Places a column's cells between 0 and 1. */
export interface Scale {
  readonly isLog: boolean;
  /** The room that each value has to itself, if they are evenly spaced. Otherwise 0. */
  readonly band: number;
  /** NaN for a cell that has no place. */
  at(cell: Cell): number;
  ticks(most: number): { at: number; label: string }[];
}

/** Its different values. Numbers are in order. */
export function valuesIn({ cells }: Column): (number | string)[] {
  const values = [...new Set(cells)].filter((cell) => cell !== null);
  return values.every((value) => typeof value === "number") ? values.sort((a, b) => a - b) : values;
}

export function categories(column: Column): Scale {
  const values = valuesIn(column);
  const places = new Map<Cell, number>(values.map((value, i) => [value, (i + 0.5) / values.length]));
  return {
    isLog: false,
    band: 1 / Math.max(1, values.length),
    at: (cell) => places.get(cell) ?? NaN,
    ticks: (most) =>
      values
        .filter((_, i) => i % Math.ceil(values.length / Math.max(1, most)) === 0)
        .map((value) => ({ at: places.get(value)!, label: cellText(column, value) })),
  };
}

/** Logarithmic if the numbers span two powers of ten and crowd at the low end, as learning rates do. */
export function scaleOf(column: Column): Scale {
  const numbers = Float64Array.from(new Set(column.cells.filter((cell) => typeof cell === "number"))).sort();
  const hasWords = column.cells.some((cell) => typeof cell === "string" && !/^(NaN|-?Infinity)$/.test(cell));
  if (numbers.length <= (column.role === "config" ? FEW : 1) || hasWords) return categories(column);
  const [least, most] = [numbers[0]!, numbers.at(-1)!];
  const isLog = least > 0 && most / least >= 100 && numbers[numbers.length >> 1]! < most / 4;
  return rangeScale(least, most, isLog, column.role === "time" ? time : undefined);
}

/** Round values on a logarithmic axis, whose ends are powers of ten. */
function logTicks(low: number, high: number, count: number): number[] {
  if (high - low < 1) return ticks(10 ** low, 10 ** high, count);
  if (high - low > count / 3) return ticks(low, high, Math.min(count, high - low)).map((power) => Number(`1e${power}`));
  const powers = Array.from({ length: Math.ceil(high - low) + 1 }, (_, i) => Math.floor(low) + i);
  const values = powers.flatMap((power) => [1, 2, 5].map((digit) => Number(`${digit}e${power}`)));
  return values.filter((value) => Math.log10(value) >= low && Math.log10(value) <= high);
}

/** Exact, as ticks may differ only in their sixth digit. */
function tickText(value: number): string {
  const size = Math.abs(value);
  return size >= 1e6 || (size > 0 && size < 1e-4) ? value.toExponential().replace("+", "") : String(value);
}

/** From `least` to `most`. What lies beyond is placed beyond 0 or 1, and on a logarithmic axis 0 lies at the bottom. */
export function rangeScale(
  least: number,
  most: number,
  isLog: boolean,
  label: (value: number) => string = tickText,
): Scale {
  const warp = isLog ? Math.log10 : (value: number) => value / 2;
  const [low, span] = [warp(least), warp(most) - warp(least)];
  const at = (cell: unknown): number => {
    if (typeof cell !== "number") return NaN;
    if (isLog && cell <= 0) return 0;
    return span > 0 ? PADDING + ((1 - 2 * PADDING) * (warp(cell) - low)) / span : 0.5 + Math.sign(cell - least);
  };
  const valuesFor = (count: number): number[] => {
    if (!(span > 0)) return Number.isFinite(least) ? [Number(number(least))] : [];
    return isLog ? logTicks(low - PADDING * span, low + (1 + PADDING) * span, count) : ticks(least, most, count);
  };
  return {
    isLog,
    band: 0,
    at,
    ticks: (count) => valuesFor(count).map((value) => ({ at: span > 0 ? at(value) : 0.5, label: label(value) })),
  };
}

/**
 * An axis for measured values. Left to itself it is logarithmic if they span two powers of ten, and leaves out the
 * highest of them if those would flatten all others, as a run that diverges does.
 */
export function measuredScale(
  values: readonly number[],
  wanted: (typeof SCALES)[number],
): Scale & { readonly isCut: boolean } {
  const all = Float64Array.from(values).sort();
  const positive = all.filter((value) => value > 0);
  const quantile = (list: Float64Array, share: number): number => list[Math.round(share * (list.length - 1))]!;
  const isSpread = all[0]! >= 0 && positive.at(-1)! / positive[0]! >= 100 && quantile(all, 0.5) < all.at(-1)! / 8;
  const isLog = positive.length > 0 && (wanted === "log" || (wanted === "auto" && isSpread));
  const placed = isLog ? positive : all;
  const [least, usual, most] = [placed[0]!, quantile(placed, 0.9), placed.at(-1)!];
  const isCut =
    wanted === "auto" &&
    usual > least &&
    (isLog ? most / usual > Math.max(1e4, usual / least) : most - usual > 20 * (usual - least));
  const top = isLog ? usual * 100 : usual + (usual - least);
  return { ...rangeScale(least, isCut ? top : most, isLog), isCut };
}

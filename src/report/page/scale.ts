import type { Cell, Column } from "./data.js";
import { cellText, ticks } from "./format.js";

/** A swept argument with no more values than this has them evenly spaced. */
const FEW = 8;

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
  const warp = isLog ? Math.log10 : (value: number) => value / 2;
  const [low, span] = [warp(least), warp(most) - warp(least)];
  const at = (cell: Cell): number => (typeof cell === "number" ? 0.04 + (0.92 * (warp(cell) - low)) / span : NaN);
  const valuesFor = (count: number): number[] => {
    if (!isLog) return ticks(least, most, count);
    return ticks(low, low + span, Math.min(count, span)).map((power) => Number(`1e${power}`));
  };
  return {
    isLog,
    band: 0,
    at,
    ticks: (count) => valuesFor(count).map((value) => ({ at: at(value), label: cellText(column, value) })),
  };
}

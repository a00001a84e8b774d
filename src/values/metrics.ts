// What an attempt has reported with `ctx.metric`. The encoding is part of stored results, so it must not change.
import type { Metric } from "../model/result.js";
import type { PruningLimits } from "../model/search.js";
import { Reader, Writer } from "./bytes.js";

/** The reports of one metric. */
export interface RecordedCurve {
  /** How many there were. */
  count: number;
  /** Evenly spaced reports, from the first on. In a decoded curve they end with the last. */
  steps: number[];
  values: number[];
  /** Over all reports but those of NaN. */
  min: number;
  max: number;
  /** The values of reports 1, 2, 4, 8 and so on, which pruning compares. */
  readonly rungs: number[];
}

export interface RecordedMetrics {
  readonly curves: ReadonlyMap<string, RecordedCurve>;
  /** Whether the attempt was pruned, and so has no result. */
  readonly isPruned: boolean;
}

export function encodeMetrics({ curves, isPruned }: RecordedMetrics): string {
  const out = new Writer();
  out.byte(isPruned ? 1 : 0);
  for (const [name, { count, min, max, steps, values, rungs }] of curves) {
    out.sized(Buffer.from(name).toString("latin1"));
    for (const list of [[count, min, max], steps, values, rungs]) {
      out.count(list.length);
      for (const number of list) out.float64(number);
    }
  }
  return out.toString();
}

export const isPrunedIn = (encoded: string | undefined): boolean => encoded?.charCodeAt(0) === 1;

export function decodeMetrics(encoded: string): RecordedMetrics {
  const reader = Reader.of(encoded.slice(1));
  const list = (): number[] => Array.from({ length: reader.count() }, () => reader.float64());
  const curves = new Map<string, RecordedCurve>();
  while (reader.position < reader.buffer.length) {
    const name = reader.text(reader.count(), "utf8");
    const [count, min, max] = list() as [number, number, number];
    curves.set(name, { count, min, max, steps: list(), values: list(), rungs: list() });
  }
  return { curves, isPruned: isPrunedIn(encoded) };
}

/** The first rung at which these values are worse than the limits allow, or -1. NaN is worse than any. */
export function failedRung({ maximize, bounds }: PruningLimits, rungs: readonly number[]): number {
  return rungs.findIndex((value, rung) => {
    const bound = bounds[rung];
    return bound !== undefined && !(maximize ? value >= bound : value <= bound);
  });
}

/** For JSON, which has no NaN or Infinity. */
export function valuesAsText(values: Readonly<Record<string, number>>): Record<string, string> {
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, String(value)]));
}

export function valuesFromText(texts: Readonly<Record<string, string>>): Record<string, number> {
  return Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, Number(text)]));
}

/** The curves as users get them. */
export function metricsIn(encoded: string): Record<string, Metric> {
  return Object.fromEntries(
    Array.from(decodeMetrics(encoded).curves, ([name, { count, min, max, steps, values }]) => {
      const range = min <= max ? { min, max } : { min: NaN, max: NaN };
      return [name, { last: values.at(-1)!, ...range, count, steps, values }];
    }),
  );
}

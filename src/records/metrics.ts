// The curves of a recorded run. A stored result has its own; the record has those of the other instances.
import type { Entry } from "../cache/entry.js";
import type { Metric } from "../model/result.js";
import { metricsIn, valuesAsText } from "../values/metrics.js";
import type { LatestMetrics, Note } from "./format.js";
import type { RunRecord } from "./record.js";

const EVERY_MS = 1000;
const MOST_IN_A_NOTE = { instances: 256, values: 16 };
/** Each time that the notes have taken this much, they come half as often. A week's run so writes about 20 MB. */
const BACK_OFF_BYTES = 2 * 2 ** 20;

function metricsSeen(seen: readonly LatestMetrics[]): Record<string, Metric> {
  const curves = new Map<string, { steps: number[]; values: number[] }>();
  for (const { step, values } of seen) {
    for (const [name, value] of Object.entries(values)) {
      if (!curves.has(name)) curves.set(name, { steps: [], values: [] });
      curves.get(name)!.steps.push(step);
      curves.get(name)!.values.push(Number(value));
    }
  }
  return Object.fromEntries(
    Array.from(curves, ([name, { steps, values }]) => {
      const min = values.reduce((least, value) => (value < least || Number.isNaN(least) ? value : least));
      const max = values.reduce((most, value) => (value > most || Number.isNaN(most) ? value : most));
      return [name, { last: values.at(-1)!, min, max, count: values.length, steps, values, partial: true }];
    }),
  );
}

/** `undefined` if the instance reported none, or they are gone with its result. */
export function metricsOf(record: RunRecord, vertex: number, entry?: Entry): Record<string, Metric> | undefined {
  const encoded = entry ? entry.metrics : record.curves.get(vertex);
  if (encoded) return metricsIn(encoded);
  const outcome = record.settlements[vertex]?.outcome;
  const seen = outcome === undefined || outcome === "failed" ? record.latestMetrics.get(vertex) : undefined;
  return seen && metricsSeen(seen);
}

/** Holds the latest values of running instances until a note is due. */
export class LatestNotes {
  private readonly waiting = new Map<number, { step: number; values: Readonly<Record<string, number>> }>();
  private dueAt = 0;
  private bytes = 0;

  add(vertex: number, latest: { step: number; values: Readonly<Record<string, number>> }): void {
    // A call with no values has no step.
    if (Number.isFinite(latest.step)) this.waiting.set(vertex, latest);
  }

  /** Its attempt has ended. */
  drop(vertex: number): void {
    if (this.waiting.size > 0) this.waiting.delete(vertex);
  }

  /** Those that do not fit are first in the next note. `at` counts from the start of the run. */
  take(at: number): Note | undefined {
    if (this.waiting.size === 0 || at < this.dueAt) return undefined;
    const items = [...this.waiting].slice(0, MOST_IN_A_NOTE.instances).map(([vertex, { step, values }]) => {
      this.waiting.delete(vertex);
      const first = Object.fromEntries(Object.entries(values).slice(0, MOST_IN_A_NOTE.values));
      return { vertex, step, values: valuesAsText(first) };
    });
    this.bytes += JSON.stringify(items).length;
    this.dueAt = at + EVERY_MS * 2 ** Math.floor(this.bytes / BACK_OFF_BYTES);
    return { type: "latest", at: Math.round(at), items };
  }
}

import type { RecordedTrial } from "../../records/format.js";
import type { RunRecord } from "../../records/record.js";
import type { Search } from "../page/data.js";
import { safeLine } from "../terminal/text.js";
import type { Cells } from "./cells.js";
import { columnsOf } from "./sweeps.js";

/** The trials of each search, in the order that they ended. The requests of a service reuse names, and the latest counts. */
export function trialsBySearch({ trials }: RunRecord): Map<string, RecordedTrial[]> {
  const searches = new Map<string, Map<number, RecordedTrial>>();
  for (const trial of trials) {
    const known = searches.get(trial.search);
    searches.set(trial.search, (known && !known.has(trial.index) ? known : new Map()).set(trial.index, trial));
  }
  const names = [...searches.keys()].sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  return new Map(names.map((name) => [name, [...searches.get(name)!.values()]]));
}

export function searchesOf(record: RunRecord, cells: Cells): Search[] {
  return Array.from(trialsBySearch(record), ([name, trials]) => {
    const { trials: planned, maximize, scales } = trials[0]!;
    const scaleOf = new Map(Object.entries(scales).map(([field, scale]) => [safeLine(field), scale]));
    const params = columnsOf(
      "config",
      trials.map((trial) => cells.ofOutputs(trial.params)),
      new Set(),
    );
    return {
      name: safeLine(name),
      planned,
      maximize,
      index: trials.map(({ index }) => index),
      at: trials.map(({ at }) => Math.round(at * 10) / 10),
      states: trials.map(({ state }) => state),
      values: trials.map(({ value }) => (Number.isFinite(Number(value)) ? Number(value) : (value ?? null))),
      params: params.map((column) => ({ ...column, scale: scaleOf.get(column.heading) ?? "category" })),
    };
  });
}

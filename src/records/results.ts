import type { Entry } from "../cache/entry.js";
import { entriesOf } from "./entries.js";
import { metricsOf } from "./metrics.js";
import type { RecordedInstance, Settlement } from "./record.js";
import { infoOf, type RecordedRun } from "./runs.js";
import { withSelection, type Selection } from "./selection.js";
import { Configs, loadOutputs } from "./stored-values.js";
import type { InstanceResult, Reading, ReadOptions } from "./types.js";

export function stateOf(
  run: RecordedRun,
  settled: Settlement | undefined,
  entry: Entry | undefined,
): InstanceResult["state"] {
  if (!settled) return run.state === "failed" || run.state === "cancelled" ? "skipped" : "unfinished";
  const { outcome, key } = settled;
  if (outcome === "failed" || outcome === "skipped") return outcome;
  if (!key) return "uncached";
  // A row can reach the store a moment before its result.
  if (!entry) return run.state === "running" ? "unfinished" : "collected";
  if (entry.runId === run.id) return outcome;
  return outcome === "ran" || (run.state !== "running" && entry.time > run.updatedAt) ? "replaced" : outcome;
}

/** Joins what the record says of each instance with the entry that the store holds for it. */
export async function resultsOf(
  { store, run, record, maxValueBytes }: Pick<Selection, "store" | "run" | "record" | "maxValueBytes">,
  instances: readonly RecordedInstance[],
  entries: ReadonlyMap<number, Entry | undefined>,
): Promise<InstanceResult[]> {
  const configs = new Configs(record.layouts);
  const errors = new Map(record.failures.map(({ vertex, error }) => [vertex, error]));
  const results: InstanceResult[] = [];
  for (const instance of instances) {
    const settled = record.settlements[instance.vertex];
    const stored = entries.get(instance.vertex);
    const loaded = stored && (await loadOutputs(store, stored.outputs, maxValueBytes));
    const entry = loaded && stored;
    const isPruned = record.pruned.has(instance.vertex);
    const state = isPruned ? "unfinished" : stateOf(run, settled, entry);
    const timing = settled?.outcome === "ran" ? settled.timing : undefined;
    const computed = entry
      ? { runId: entry.runId, at: new Date(entry.time), ms: entry.ms }
      : timing && { runId: run.id, at: new Date(run.clockStartedAt + timing.start + timing.ms), ms: timing.ms };
    const metrics = metricsOf(record, instance.vertex, stored);
    results.push({
      instance: instance.name,
      task: instance.node,
      state,
      ...(isPruned && { pruned: true }),
      config: await configs.load(instance),
      ...(!isPruned && loaded),
      ...(metrics && { metrics }),
      ...(computed && { computed }),
      ...(record.peakMemoryMb.has(instance.vertex) && { peakMemoryMb: record.peakMemoryMb.get(instance.vertex) }),
      ...(state === "failed" && { error: errors.get(instance.vertex) }),
    });
  }
  return results;
}

export async function selectedResults(selection: Selection): Promise<InstanceResult[]> {
  const { store, run, record, instances } = selection;
  return resultsOf(selection, instances, await entriesOf(store, run, record, instances));
}

export function readResults(task: string, options: ReadOptions = {}): Promise<Reading<InstanceResult>> {
  return withSelection(task, options, async (selection) => ({
    run: infoOf(selection.run),
    results: await selectedResults(selection),
  }));
}

/** For a table, which has one column for both. */
export const stateShown = ({ state, pruned }: InstanceResult): string => (pruned ? "pruned" : state);

import { decodeEntry, type Entry } from "../cache/entry.js";
import type { Store } from "../store/store.js";
import type { RecordedInstance, RunRecord } from "./record.js";
import type { RecordedRun } from "./runs.js";

const CLOCK_MARGIN_MS = 5;

/** The keys that these instances computed or hit, by scope, each with its vertex. */
export function keysByScope(
  record: RunRecord,
  instances: Iterable<RecordedInstance>,
): Map<string, { keys: string[]; vertices: number[] }> {
  const groups = new Map<string, { keys: string[]; vertices: number[] }>();
  for (const { vertex, callee } of instances) {
    const key = record.settlements[vertex]?.key;
    if (!key || !callee.scope) continue;
    let group = groups.get(callee.scope);
    if (!group) groups.set(callee.scope, (group = { keys: [], vertices: [] }));
    group.keys.push(key);
    group.vertices.push(vertex);
  }
  return groups;
}

/** What the store holds for each of these instances, by vertex. It looks for the result that was the latest at `time`. */
export async function entriesOf(
  store: Store,
  record: RunRecord,
  instances: readonly RecordedInstance[],
  time = Infinity,
): Promise<Map<number, Entry | undefined>> {
  const entries = new Map<number, Entry | undefined>();
  for (const [scope, { keys, vertices }] of keysByScope(record, instances)) {
    (await store.getResults(scope, keys)).forEach((entry, i) => entries.set(vertices[i]!, decodeEntry(entry)));
    for (const vertex of vertices) {
      const latest = entries.get(vertex);
      if (!latest?.earlier?.length || latest.time <= time) continue;
      const earlier = (await store.getResults(scope, latest.earlier)).map(decodeEntry);
      entries.set(vertex, earlier.find((entry) => entry && entry.time <= time) ?? latest);
    }
  }
  return entries;
}

/** When a run last used the store. */
export function endOf({ state, updatedAt }: RecordedRun): number {
  return state === "running" ? Infinity : updatedAt + CLOCK_MARGIN_MS;
}

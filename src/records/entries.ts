import { decodeEntry, type Entry } from "../cache/entry.js";
import { decodeObservations, type Observation } from "../observe/observations.js";
import type { Store } from "../store/store.js";
import { RunRecord, type RecordedInstance } from "./record.js";
import { readRuns, type RecordedRun } from "./runs.js";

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

/** What the store holds for each of these instances, by vertex. Of several results for one key, it gives the run's. */
export async function entriesOf(
  store: Store,
  run: RecordedRun,
  record: RunRecord,
  instances: readonly RecordedInstance[],
): Promise<Map<number, Entry | undefined>> {
  const entries = new Map<number, Entry | undefined>();
  const end = endOf(run);
  const history = new RunHistory(store, run);
  for (const [scope, { keys, vertices }] of keysByScope(record, instances)) {
    for (const [i, stored] of (await store.getResults(scope, keys)).entries()) {
      let entry = decodeEntry(stored);
      if (entry?.earlier?.length && entry.time > end) {
        const earlier = (await store.getResults(scope, entry.earlier)).map(decodeEntry);
        const found = earlier.find((one) => one && one.time <= end);
        const hasRun = record.settlements[vertices[i]!]!.outcome === "ran";
        // The run's own may be gone. One before that is for other contents of the files, and must not pass for it.
        if (found && (hasRun ? found.runId === run.id : !(await history.hasReplaced(keys[i]!, found)))) entry = found;
      }
      entries.set(vertices[i]!, entry);
    }
  }
  return entries;
}

/** The runs that had ended by the end of `run`. Their records are read only when they are needed. */
class RunHistory {
  private runs: RecordedRun[] | undefined;
  private readonly computed = new Map<string, Set<string | undefined>>();

  constructor(
    private readonly store: Store,
    private readonly run: RecordedRun,
  ) {}

  /** Whether one of them computed `key` again after `entry`. */
  async hasReplaced(key: string, entry: Entry): Promise<boolean> {
    this.runs ??= (await readRuns(this.store)).runs.filter(
      ({ updatedAt, counts, state }) => updatedAt <= this.run.updatedAt && (counts.ran > 0 || state === "killed"),
    );
    for (const { id, startedAt } of this.runs) {
      if (startedAt < entry.time) break;
      if (id !== entry.runId && (await this.keysComputedBy(id)).has(key)) return true;
    }
    return false;
  }

  private async keysComputedBy(id: string): Promise<Set<string | undefined>> {
    if (!this.computed.has(id)) {
      const { settlements } = await RunRecord.load(this.store, id);
      this.computed.set(id, new Set(settlements.flatMap((one) => (one?.outcome === "ran" ? one.key : []))));
    }
    return this.computed.get(id)!;
  }
}

/** The observations of a result that are worth showing. */
export function readsAndWritesOf({ observed = "" }: Entry): { reads: Observation[]; writes: Observation[] } {
  const shown = decodeObservations(observed).filter(([kind]) => kind !== "cwd" && kind !== "made");
  const isWrite = ([kind]: Observation): boolean => kind === "wrote" || kind === "writes";
  return { reads: shown.filter((one) => !isWrite(one)), writes: shown.filter(isWrite) };
}

/** When a run last used the store. */
export function endOf({ state, updatedAt }: RecordedRun): number {
  return state === "running" ? Infinity : updatedAt + CLOCK_MARGIN_MS;
}

import type { RunRecord } from "../../records/record.js";
import type { RecordedRun } from "../../records/runs.js";
import { Configs } from "../../records/stored-values.js";
import type { AttemptTiming } from "../../run/index.js";
import { showConfig } from "../../util/known-secrets.js";
import { masked } from "../../util/secrets.js";
import { tracksOf } from "./lanes.js";
import { failedAttempts, isUnfinished } from "./reported-run.js";

/** Above this many, arrows between slices would make the trace slow to open and impossible to read. */
const MOST_FLOWS = 20_000;

interface Slice {
  readonly vertex: number;
  readonly start: number;
  readonly end: number;
  readonly worker: number;
  readonly state: "ran" | "failed" | "unfinished";
  readonly error?: string;
  /** Slices on one track must not overlap, so a worker with several calls at once has several. */
  track: number;
}

const micros = (ms: number): number => Math.round(ms * 1e6) / 1e3;

function slicesOf(run: RecordedRun, record: RunRecord): Slice[] {
  const slices: Slice[] = [];
  const add = (vertex: number, { worker, start, ms }: AttemptTiming, state: Slice["state"], error?: string): void => {
    if (record.instance(vertex))
      slices.push({ vertex, start: micros(start), end: micros(start + ms), worker, state, error, track: 0 });
  };
  record.settlements.forEach(
    (settled, vertex) => settled?.timing && settled.outcome === "ran" && add(vertex, settled.timing, "ran"),
  );
  for (const { vertex, timing, error } of failedAttempts(record))
    if (timing) add(vertex, timing, "failed", `${error.name}: ${error.message}`);
  for (const [worker, { vertex, since }] of isUnfinished(run) ? run.workers.entries() : []) {
    const ms = Math.max(0, run.updatedAt - run.clockStartedAt - since);
    if (vertex >= 0 && !record.settlements[vertex]) add(vertex, { worker, start: since, ms }, "unfinished");
  }

  slices.sort((a, b) => a.start - b.start);
  for (const worker of new Set(slices.map((slice) => slice.worker))) {
    const own = slices.filter((slice) => slice.worker === worker);
    for (const [track, members] of tracksOf(own, ({ end }) => end).entries())
      for (const slice of members) slice.track = track;
  }
  return slices;
}

/** Pairs of slices of which the second read the first, also through junctions. None if there are too many. */
function flowsOf(record: RunRecord, slices: readonly Slice[]): (readonly [Slice, Slice])[] {
  const ran = new Map(slices.filter(({ state }) => state === "ran").map((slice) => [slice.vertex, slice]));
  const flows: (readonly [Slice, Slice])[] = [];
  let looks = 0;
  for (const reader of slices) {
    const sources = new Set(record.vertices[reader.vertex]!.sources);
    for (const source of sources) {
      const row = record.vertices[source];
      if (ran.has(source)) flows.push([ran.get(source)!, reader]);
      else if (row && row.kind !== "task") for (const inner of row.sources) sources.add(inner);
    }
    if ((looks += sources.size) > 10 * MOST_FLOWS || flows.length > MOST_FLOWS) return [];
  }
  return flows;
}

function* eventsOf(run: RecordedRun, record: RunRecord): Generator<object> {
  const slices = slicesOf(run, record);
  const configs = new Configs(record.layouts);
  const placeOf = ({ worker, track }: Slice) => ({ pid: worker + 1, tid: (worker + 1) * 100_000 + track });
  for (const [worker, { resource }] of run.workers.entries())
    yield { ph: "M", name: "process_name", pid: worker + 1, args: { name: `worker ${worker}: ${resource.id}` } };
  const named = new Set<number>();
  for (const slice of slices) {
    const { vertex, start, end, state, error, track } = slice;
    const place = placeOf(slice);
    if (!named.has(place.tid))
      yield { ph: "M", name: "thread_name", ...place, args: { name: track ? `call ${track + 1}` : "tasks" } };
    named.add(place.tid);
    const instance = record.instance(vertex)!;
    // A workflow's record does not say which of its texts are secrets.
    const config = (run.kind !== "workflow" && (masked(showConfig(configs.of(instance))) as string)) || undefined;
    const args = { instance: instance.name, state, config, error };
    // Perfetto colours by name, so the instances of a node look alike and a failure stands out.
    const name = state === "ran" ? instance.node : `${instance.node} (${state})`;
    yield { ph: "X", name, cat: state, ...place, ts: start, dur: micros((end - start) / 1000), args };
  }
  for (const [id, [source, reader]] of flowsOf(record, slices).entries()) {
    const flow = { name: "value", cat: "value", id };
    yield { ph: "s", ...flow, ...placeOf(source), ts: source.start };
    yield { ph: "f", bp: "e", ...flow, ...placeOf(reader), ts: reader.start };
  }
}

/** A run in the JSON trace format of Chrome, which Perfetto opens. It comes in pieces, since it may be long. */
export function* traceOf(run: RecordedRun, record: RunRecord): Generator<string> {
  const { id, name, project, state, counts } = run;
  const about = { version: 1, run: id, name, project, state, counts, startedAt: new Date(run.clockStartedAt) };
  yield `{"displayTimeUnit":"ms","otherData":${JSON.stringify(about)},"traceEvents":[`;
  let separator = "\n";
  for (const event of eventsOf(run, record)) {
    yield separator + JSON.stringify(event);
    separator = ",\n";
  }
  yield "\n]}\n";
}

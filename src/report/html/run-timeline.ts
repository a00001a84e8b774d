import { longestChain } from "../../graph/longest-chain.js";
import type { Failure } from "../../records/format.js";
import type { AttemptTiming } from "../../run/index.js";
import { BarKind, type Timeline } from "../page/data.js";
import { safeLine } from "../terminal/text.js";
import { layOut, type Span } from "./lanes.js";
import { Numbering } from "./numbering.js";
import { isUnfinished, type ReportedRun } from "./reported-run.js";

/** To 10 ns: whole microseconds would bend the sum of many empty tasks. */
const shortened = (ms: number): number => Math.round(ms * 1e5) / 1e5;

/** The tasks that fill the timeline are the ones that get colours of their own. */
function busiestFirst({ instances, record }: ReportedRun): string[] {
  const totals = new Map<string, number>();
  for (const { vertex, callee } of instances) {
    const timing = record.settlements[vertex]?.timing;
    if (timing) totals.set(callee.path, (totals.get(callee.path) ?? 0) + timing.ms);
  }
  return [...totals].sort((a, b) => b[1] - a[1]).map(([path]) => path);
}

/** Every attempt of a run. `rowOf` gives a vertex's row in its sweep's table, and `boxOf` a node's box in the graph. */
export function runTimeline(
  reported: ReportedRun,
  rowOf: ReadonlyMap<number, number>,
  boxOf: ReadonlyMap<string, number>,
): { timeline: Timeline; barOfFailure(failure: Failure): number } {
  const { run, record } = reported;
  const [names, groups] = [new Numbering(), new Numbering()];
  for (const path of busiestFirst(reported)) groups.of(path);
  const groupOfNode: number[] = [];
  const spans: Span[] = [];
  const add = (
    vertex: number,
    { worker: lane, start, ms, setupMs, transferMs = 0 }: AttemptTiming,
    kind: BarKind,
  ): Span => {
    const instance = record.instance(vertex);
    const node = names.of(instance?.node ?? "(unknown)");
    groupOfNode[node] ??= groups.of(instance?.callee.path ?? "(unknown)");
    const [index, row] = [instance?.label.index ?? -1, rowOf.get(vertex) ?? -1];
    const span = { lane, start, length: ms, transfer: transferMs, kind, node, index, row };
    if (setupMs) {
      const length = Math.min(setupMs, start);
      spans.push({ ...span, start: start - length, length, transfer: 0, kind: BarKind.Setup });
    }
    spans.push(span);
    return span;
  };

  const lastSpans: (Span | undefined)[] = [];
  const spent = new Float64Array(Math.max(record.vertices.length, record.settlements.length));
  record.settlements.forEach((settled, vertex) => {
    if (!settled?.timing) return;
    lastSpans[vertex] = add(vertex, settled.timing, settled.outcome === "failed" ? BarKind.Failed : BarKind.Ran);
    spent[vertex] = settled.timing.ms;
  });
  const retried = new Map<Failure, Span>();
  for (const failure of reported.failures) {
    const { vertex, timing, retriedAttempt } = failure;
    if (timing && retriedAttempt) retried.set(failure, add(vertex, timing, BarKind.Retried));
  }
  let to = spans.reduce((end, span) => Math.max(end, span.start + span.length), run.updatedAt - run.clockStartedAt);
  to = Math.max(to, 1);
  if (isUnfinished(run)) {
    run.workers.forEach(({ vertex, since }, worker) => {
      if (vertex < 0 || record.settlements[vertex] || since >= to) return;
      add(vertex, { worker, start: since, ms: to - since }, BarKind.Unfinished);
    });
  }
  // A service's record starts afresh now and then, and the time before that is not idle but unknown.
  const isCut = run.kind === "service" && reported.isPartial && spans.length > 0;
  const from = isCut ? spans.reduce((first, { start }) => Math.min(first, start), to) : 0;

  // The record may know of a worker that joined after the summary was written.
  const length = spans.reduce((most, { lane }) => Math.max(most, lane + 1), run.workers.length);
  const heads = Array.from({ length }, (_, i) => ({
    label: `worker ${i}`,
    resource: safeLine(run.workers[i]?.resource.id ?? ""),
  }));
  const { lanes, bars, barOf } = layOut(spans, heads, to - from, shortened);
  const chain = longestChain(
    spent.length,
    (vertex) => reported.sourcesOf(vertex),
    (vertex) => spent[vertex]!,
  );
  const nodes = {
    name: names.texts.map((name) => safeLine(name)),
    group: groupOfNode,
    box: names.texts.map((name) => boxOf.get(name) ?? -1),
  };
  return {
    timeline: {
      unit: "milliseconds",
      from,
      to,
      lanes,
      bars,
      nodes,
      groups: groups.texts.map((name) => safeLine(name)),
      critical: chain.flatMap((vertex) => barOf.get(lastSpans[vertex]!) ?? []),
      phases: [],
    },
    barOfFailure: (failure) => barOf.get(retried.get(failure) ?? lastSpans[failure.vertex]!) ?? -1,
  };
}

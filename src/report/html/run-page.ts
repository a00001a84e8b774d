import { entriesOf } from "../../records/entries.js";
import { RunRecord } from "../../records/record.js";
import type { RecordedRun } from "../../records/runs.js";
import type { Store } from "../../store/store.js";
import { grouped, plural } from "../../util/text.js";
import { MOST_LAID_OUT, svgOf } from "../graph/svg.js";
import type { PageData } from "../page/data.js";
import { safeLine } from "../terminal/text.js";
import { Cells } from "./cells.js";
import { curvesOf } from "./curves.js";
import { documentOf } from "./document.js";
import { failuresOf } from "./failures.js";
import { runDrawing } from "./run-drawing.js";
import { runTimeline } from "./run-timeline.js";
import { searchesOf } from "./searches.js";
import { isUnfinished, ReportedRun } from "./reported-run.js";
import { sweepsOf } from "./sweeps.js";

function notesOn({ run, record, instances, isPartial }: ReportedRun): string[] {
  const notes: string[] = [];
  if (run.state === "killed")
    notes.push("The process of this run died before it ended. Its last second may be missing.");
  const share = `${grouped(instances.length)} of ${plural(run.instances, "instance")}`;
  if (run.kind === "service") {
    if (isPartial) notes.push(`A service keeps only its latest requests: the graph and the timeline show ${share}.`);
  } else if (isPartial) notes.push(`The record ${isUnfinished(run) ? "" : "is damaged or lost, and "}has ${share}.`);
  else if (run.state === "succeeded") {
    const lost = instances.filter(({ vertex }) => !record.settlements[vertex]).length;
    if (lost > 0) notes.push(`The record is damaged, and does not say how ${plural(lost, "instance")} ended.`);
  }
  return notes;
}

function countsOf(reported: ReportedRun): Record<string, number> {
  const { run, instances } = reported;
  const { ran, cached, failed, skipped } = run.counts;
  const isSummaryBehind = isUnfinished(run) && run.kind !== "service";
  const hasPruned = reported.record.pruned.size > 0;
  if (!(isSummaryBehind || hasPruned) || reported.isPartial)
    return { ...run.counts, unfinished: Math.max(0, run.instances - ran - cached - failed - skipped) };
  const counts: Record<string, number> = {
    ran: 0,
    cached: 0,
    ...(hasPruned && { pruned: 0 }),
    failed: 0,
    skipped: 0,
    unfinished: 0,
  };
  for (const { vertex } of instances) counts[reported.stateOf(vertex)]!++;
  return counts;
}

function peakMemoryOf({ record }: ReportedRun): { mb: number; instance: string } | undefined {
  const [vertex, mb] = [...record.peakMemoryMb].reduce((most, one) => (one[1] > most[1] ? one : most), [-1, 0]);
  return vertex < 0 ? undefined : { mb, instance: safeLine(record.instance(vertex)?.name ?? "(unknown)") };
}

export async function runData(
  store: Store,
  run: RecordedRun,
  record: RunRecord,
): Promise<{ data: PageData; svg: string }> {
  const reported = new ReportedRun(run, record);
  const notes = notesOn(reported);
  const cells = new Cells(run.kind === "workflow");
  const entries = await entriesOf(store, run, record, reported.instances);
  const { sweeps, rowOf } = await sweepsOf(store, reported, entries, cells, notes);
  const curves = curvesOf(reported, entries, cells, notes);
  const { drawing, boxOfNode } = runDrawing(reported);
  const { timeline, barOfFailure } = runTimeline(reported, rowOf, boxOfNode);
  const isTooLarge = drawing.boxes.length > MOST_LAID_OUT;
  if (isTooLarge) notes.push(`The graph has ${plural(drawing.boxes.length, "different task")}, too many to draw.`);
  const startedAt = `${new Date(run.startedAt).toISOString().slice(0, 19).replace("T", " ")} UTC`;
  const facts = [`Run ${run.id}`, run.name !== run.pipeline && run.name, `project ${run.project}`, startedAt];
  return {
    data: {
      isPlan: false,
      title: safeLine(run.pipeline),
      state: run.state,
      subtitle: safeLine(facts.filter(Boolean).join(" · ")),
      counts: countsOf(reported),
      peakMemory: peakMemoryOf(reported),
      notes,
      timeline,
      sweeps,
      curves,
      searches: searchesOf(reported.record, cells),
      failures: failuresOf(reported, cells, barOfFailure),
      failureCount: reported.failures.length,
    },
    svg: isTooLarge || drawing.boxes.length === 0 ? "" : svgOf(drawing),
  };
}

export async function runPage(store: Store, run: RecordedRun): Promise<string> {
  const { data, svg } = await runData(store, run, await RunRecord.load(store, run.id));
  const going = run.state === "running" ? ["This run was still going. Make the report again to see more of it."] : [];
  return documentOf({ ...data, notes: [...going, ...data.notes] }, svg);
}

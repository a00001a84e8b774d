import type { RecordedInstance } from "../../records/record.js";
import { plural } from "../../util/text.js";
import type { Arrow, Box, Cluster, Drawing, Tally } from "../graph/drawing.js";
import { time } from "../page/format.js";
import { Numbering } from "./numbering.js";
import { trialsBySearch } from "./searches.js";
import type { ReportedRun } from "./reported-run.js";

/** With more nodes than this, the calls of one task share a box. */
const MOST_NODES = 40;

function boxOf(reported: ReportedRun, name: string, members: readonly RecordedInstance[], cluster?: number): Box {
  const tally: { -readonly [State in keyof Tally]: number } = {};
  let ms = 0;
  for (const { vertex } of members) {
    const state = reported.stateOf(vertex);
    tally[state] = (tally[state] ?? 0) + 1;
    ms += reported.record.settlements[vertex]?.timing?.ms ?? 0;
  }
  const details = ms > 0 ? [time(ms)] : [];
  const { path, name: own } = members[0]!.callee;
  return {
    kind: "task",
    label: name.slice(Math.max(0, path.length - own.length)),
    details,
    isSwept: members.some(({ label }) => label.index >= 0),
    cluster,
    tally,
  };
}

/** Junctions are not drawn: an arrow runs through them, from task to task. */
function arrowsOf(reported: ReportedRun, boxOfVertex: ReadonlyMap<number, number>): Arrow[] {
  const behind = new Map<number, ReadonlySet<number>>();
  const arrows = new Map<string, Arrow>();
  reported.record.vertices.forEach((_, vertex) => {
    const sources = new Set<number>();
    for (const source of reported.sourcesOf(vertex)) {
      const box = boxOfVertex.get(source);
      if (box !== undefined) sources.add(box);
      else behind.get(source)?.forEach((inner) => sources.add(inner));
    }
    const to = boxOfVertex.get(vertex);
    if (to === undefined) return void behind.set(vertex, sources);
    for (const from of sources)
      if (from !== to) arrows.set(`${from} ${to}`, { from, to, isOrderOnly: reported.follows.has(vertex) });
  });
  return [...arrows.values()];
}

/** The graph as it ran, and the box of each node. */
export function runDrawing(reported: ReportedRun): { drawing: Drawing; boxOfNode: Map<string, number> } {
  const isFolded = new Set(reported.instances.map(({ node }) => node)).size > MOST_NODES;
  const names = new Numbering();
  const members: RecordedInstance[][] = [];
  const [boxOfNode, boxOfVertex] = [new Map<string, number>(), new Map<number, number>()];
  for (const instance of reported.instances) {
    const box = names.of(isFolded ? instance.callee.path : instance.node);
    (members[box] ??= []).push(instance);
    boxOfNode.set(instance.node, box);
    boxOfVertex.set(instance.vertex, box);
  }

  const clusters: Cluster[] = [];
  const paths = new Numbering();
  const clusterOf = ({ callee: { path, name } }: RecordedInstance): number | undefined => {
    let parent: number | undefined;
    for (const label of path.slice(0, -name.length).split("/").slice(0, -1)) {
      const cluster = paths.of(`${parent}/${label}`);
      clusters[cluster] ??= { label, parent };
      parent = cluster;
    }
    return parent;
  };
  const boxes = members.map((own, box) => boxOf(reported, names.texts[box]!, own, clusterOf(own[0]!)));
  // A search stands between the tasks that score its trials and those that read its result.
  const boxOfSearch = new Map<string, number>();
  for (const [name, trials] of trialsBySearch(reported.record)) {
    const label = name.replace(/\[\d+\]$/, "");
    const details = [`${plural(trials[0]!.trials, "trial")}${label === name ? "" : " each"}`];
    if (!boxOfSearch.has(label)) boxOfSearch.set(label, boxes.push({ kind: "junction", label, details }) - 1);
    for (const { vertex } of trials) if (vertex >= 0) boxOfVertex.set(vertex, boxOfSearch.get(label)!);
  }
  const searches = new Set(boxOfSearch.values());
  // The trials that never ended have no note, but the one junction that reads a search's scores reads theirs too.
  for (const row of searches.size > 0 ? reported.record.vertices : []) {
    const score = row?.sources.find((source) => searches.has(boxOfVertex.get(source)!));
    if (score === undefined) continue;
    // It also reads the list of trials, which comes before them.
    const earlier = new Set(reported.sourcesOf(score).flatMap((source) => reported.sourcesOf(source)));
    for (const source of row!.sources) if (!earlier.has(source)) boxOfVertex.set(source, boxOfVertex.get(score)!);
  }
  // A score waits for every task of its trial. Only the last of them get an arrow.
  const all = arrowsOf(reported, boxOfVertex);
  const leadsTo = (from: number, to: number): boolean => all.some((arrow) => arrow.from === from && arrow.to === to);
  const arrows = all.filter(
    ({ from, to }) => !searches.has(to) || !all.some((next) => next.from === from && leadsTo(next.to, to)),
  );
  return {
    drawing: { title: reported.run.pipeline, boxes, arrows, clusters },
    boxOfNode,
  };
}

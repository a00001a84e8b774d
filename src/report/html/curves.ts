import type { Entry } from "../../cache/entry.js";
import type { Metric } from "../../model/result.js";
import { metricsOf } from "../../records/metrics.js";
import type { RecordedInstance } from "../../records/record.js";
import { Configs } from "../../records/stored-values.js";
import { grouped } from "../../util/text.js";
import type { Curves, Line } from "../page/data.js";
import { safeLine } from "../terminal/text.js";
import type { Cells } from "./cells.js";
import { groupedByNode, type ReportedRun } from "./reported-run.js";
import { columnsOf } from "./sweeps.js";

const MOST = { nodes: 50, instances: 2000, metrics: 24 };
/** For the whole page, and for one line. */
const POINTS = { all: 400_000, fewest: 16, most: 400 };

/** About `most` of the points. Each stretch keeps its lowest, its highest and a NaN, so that spikes and gaps still show. */
export function thinned({ steps, values }: Pick<Metric, "steps" | "values">, most: number): Omit<Line, "row"> {
  const width = values.length <= most ? 1 : Math.ceil((2 * values.length) / most);
  const kept = new Set([0, values.length - 1]);
  for (let from = 0; from < values.length; from += width) {
    let [low, high, gap] = [-1, -1, -1];
    for (let i = from; i < Math.min(from + width, values.length); i++) {
      if (!Number.isFinite(values[i])) gap = i;
      else {
        if (low < 0 || values[i]! < values[low]!) low = i;
        if (high < 0 || values[i]! > values[high]!) high = i;
      }
    }
    for (const i of [low, high, gap]) if (i >= 0) kept.add(i);
  }
  const order = [...kept].sort((a, b) => a - b);
  return {
    steps: order.map((i) => steps[i]!),
    values: order.map((i) => (Number.isFinite(values[i]) ? Number(values[i]!.toPrecision(7)) : null)),
  };
}

/** The curves of each node that has any. What is left out is added to `notes`. */
export function curvesOf(
  reported: ReportedRun,
  entries: ReadonlyMap<number, Entry | undefined>,
  cells: Cells,
  notes: string[],
): Curves[] {
  const { record, instances } = reported;
  const hasMetrics = ({ vertex }: RecordedInstance): boolean =>
    !!entries.get(vertex)?.metrics || record.curves.has(vertex) || record.latestMetrics.has(vertex);
  const byNode = groupedByNode(instances.filter(hasMetrics));
  if (byNode.size > MOST.nodes)
    notes.push(`Only the last ${MOST.nodes} of ${grouped(byNode.size)} nodes have their curves drawn.`);
  const nodes = [...byNode].slice(-MOST.nodes);
  const configs = new Configs(record.layouts);
  return nodes.flatMap(([node, all]): Curves[] => {
    const count = Math.min(all.length, MOST.instances);
    if (count < all.length)
      notes.push(
        `The curves of ${safeLine(node)} are those of ${grouped(count)} of its ${grouped(all.length)} instances, evenly spaced.`,
      );
    const own = Array.from({ length: count }, (_, i) => all[Math.floor((i * all.length) / count)]!);
    const metricsByRow = own.map(
      ({ vertex }) => new Map(Object.entries(metricsOf(record, vertex, entries.get(vertex)) ?? {})),
    );
    const names = [...new Set(metricsByRow.flatMap((metrics) => [...metrics.keys()]))];
    if (names.length === 0) return [];
    if (names.splice(MOST.metrics).length > 0)
      notes.push(
        `Only the first ${MOST.metrics} metrics of ${safeLine(node)} are drawn. "millrace results" has them all.`,
      );
    const share = POINTS.all / nodes.length / names.length / count;
    const most = Math.max(POINTS.fewest, Math.min(POINTS.most, share));
    const linesOf = (name: string): Line[] =>
      metricsByRow.flatMap((metrics, row) => (metrics.has(name) ? { row, ...thinned(metrics.get(name)!, most) } : []));
    return [
      {
        node: safeLine(node),
        instances: own.map(({ name }) => safeLine(name)),
        states: own.map(({ vertex }) => reported.stateOf(vertex)),
        configs: columnsOf(
          "config",
          own.map((instance) => cells.ofConfig(configs.of(instance))),
          new Set(),
        ),
        metrics: names.map((name) => ({ name: safeLine(name), lines: linesOf(name) })),
      },
    ];
  });
}

import type { Entry } from "../../cache/entry.js";
import type { RecordedInstance } from "../../records/record.js";
import { resultsOf, stateShown } from "../../records/results.js";
import type { InstanceResult } from "../../records/types.js";
import type { Store } from "../../store/store.js";
import { grouped, plural } from "../../util/text.js";
import type { Cell, Column, Sweep } from "../page/data.js";
import { safeLine } from "../terminal/text.js";
import type { Cells, Field } from "./cells.js";
import { groupedByNode, type ReportedRun } from "./reported-run.js";

const MOST_SWEEPS = 200;
const MOST_COLUMNS = 40;
/** How much may be read from values with files of their own, in search of the scalars in them. */
const MOST_BYTES = { aValue: 2 ** 20, aSweep: 2 ** 27 };

export function columnsOf(role: Column["role"], rows: readonly (readonly Field[])[], leftOut: Set<string>): Column[] {
  const columns = new Map<string, Cell[]>();
  rows.forEach((fields, row) => {
    for (const [name, cell] of fields) {
      if (!columns.has(name) && columns.size < MOST_COLUMNS) columns.set(name, new Array<Cell>(rows.length).fill(null));
      const cells = columns.get(name);
      if (cells) cells[row] = cell;
      else leftOut.add(name);
    }
  });
  return [...columns].map(([name, cells]) => ({ heading: safeLine(name), role, cells }));
}

function tableOf(
  own: readonly RecordedInstance[],
  results: readonly InstanceResult[],
  cells: Cells,
  notes: string[],
): Sweep {
  const node = safeLine(own[0]!.node);
  const leftOut = new Set<string>();
  const columns: Column[] = [
    { heading: "#", role: "index", cells: own.map(({ label }) => label.index) },
    { heading: "state", role: "state", cells: results.map(stateShown) },
    ...columnsOf(
      "config",
      results.map(({ config }) => cells.ofConfig(config)),
      leftOut,
    ),
    ...columnsOf(
      "output",
      results.map(({ outputs = {} }) => cells.ofOutputs(outputs)),
      leftOut,
    ),
    ...columnsOf(
      "output",
      results.map(({ metrics = {} }) => cells.ofMetrics(metrics)),
      leftOut,
    ),
    {
      heading: "time",
      role: "time",
      cells: results.map(({ computed }) => (computed ? Math.round(computed.ms * 1000) / 1000 : null)),
    },
  ];
  if (leftOut.size > 0)
    notes.push(`The table of ${node} leaves out ${plural(leftOut.size, "column")}. "millrace results" has them all.`);
  return { node, columns };
}

/** A table for each swept node, and each vertex's row in its table. What is missing from them is added to `notes`. */
export async function sweepsOf(
  store: Store,
  { run, record, instances }: ReportedRun,
  entries: ReadonlyMap<number, Entry | undefined>,
  cells: Cells,
  notes: string[],
): Promise<{ sweeps: Sweep[]; rowOf: Map<number, number> }> {
  const byNode = groupedByNode(instances.filter(({ label }) => label.index >= 0));
  if (byNode.size > MOST_SWEEPS)
    notes.push(`Only the last ${MOST_SWEEPS} of ${grouped(byNode.size)} sweeps have a table.`);
  const sweeps: Sweep[] = [];
  const rowOf = new Map<number, number>();
  let [collected, replaced] = [0, 0];
  for (const own of [...byNode.values()].slice(-MOST_SWEEPS)) {
    const maxValueBytes = Math.min(MOST_BYTES.aValue, MOST_BYTES.aSweep / own.length);
    const results = await resultsOf({ store, run, record, maxValueBytes }, own, entries);
    sweeps.push(tableOf(own, results, cells, notes));
    own.forEach(({ vertex }, row) => rowOf.set(vertex, row));
    collected += results.filter(({ state }) => state === "collected").length;
    replaced += results.filter(({ state }) => state === "replaced").length;
  }
  if (collected > 0) notes.push(`The store no longer has the outputs of ${plural(collected, "swept instance")}.`);
  if (replaced > 0)
    notes.push(`The outputs of ${plural(replaced, "swept instance")} are from another run, which computed them again.`);
  return { sweeps, rowOf };
}

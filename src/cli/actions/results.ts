import { stateShown } from "../../records/results.js";
import type { InstanceResult, ReadOptions } from "../../records/types.js";
import { shortNumber, shortPath } from "../../report/terminal/text.js";
import { exactTime } from "../../report/terminal/time.js";
import { InvalidError } from "../../util/errors.js";
import { BY_NAME } from "../../util/known-secrets.js";
import type { Comparison } from "../flags/parsers.js";
import { csvCell, csvText, summarise, tableCell, valueColumns } from "../print/cells.js";
import { printJsonList } from "../print/json.js";
import { remark } from "../print/remark.js";
import { tableText } from "../print/table.js";
import type { Ranking } from "../read/ranking.js";
import { readRanked } from "../read/selection.js";

interface Flags extends Omit<ReadOptions, "where">, Ranking {
  readonly where?: readonly Comparison[];
  readonly curves?: boolean;
  readonly format: "table" | "json" | "csv";
  readonly json?: boolean;
}

const OWN_HEADINGS = ["instance", "state", "time", "ms", "dir", "error"];
const LONGEST_ERROR = 120;
/** A table could show only the start of a value above this size. */
const LARGEST_SHOWN = 64 * 1024;

/** How a format writes each kind of cell. */
interface Cells<Cell> {
  readonly timeHeading: string;
  value(value: unknown, dir: string | undefined): Cell;
  metric(value: unknown): Cell;
  time(ms: number): Cell;
  path(path: string): string;
}

const TABLE: Cells<string> = {
  timeHeading: "time",
  value: tableCell,
  metric: (value) => (typeof value === "number" ? shortNumber(value, 6) : ""),
  time: exactTime,
  path: shortPath,
};
const CSV: Cells<string | number | bigint> = {
  timeHeading: "ms",
  value: csvCell,
  metric: csvCell,
  time: (ms) => Number(ms.toFixed(3)),
  path: (path) => path,
};

/** The headings, then a row an instance. `dir` and `error` are there only if some instance has one. */
function rowsOf<Cell>(results: readonly InstanceResult[], cells: Cells<Cell>): (Cell | string)[][] {
  const columns = valueColumns(results, OWN_HEADINGS);
  const hasDir = results.some(({ dir }) => dir);
  const hasError = results.some(({ error }) => error);
  const headings = ["instance", "state", ...columns.map(({ heading }) => heading), cells.timeHeading];
  const rows = results.map((result) => {
    const { instance, computed, dir, error } = result;
    const row = [
      instance,
      stateShown(result),
      ...columns.map(({ of, isMetric }) => (isMetric ? cells.metric(of(result)) : cells.value(of(result), dir))),
      computed ? cells.time(computed.ms) : "",
    ];
    if (hasError) row.push(error ? summarise(`${error.name}: ${error.message}`, LONGEST_ERROR) : "");
    if (hasDir) row.push(dir ? cells.path(dir) : "");
    return row;
  });
  return [[...headings, ...(hasError ? ["error"] : []), ...(hasDir ? ["dir"] : [])], ...rows];
}

/** A task often returns its settings beside its score, and tables get passed around. */
function withMaskedOutputs(results: readonly InstanceResult[]): InstanceResult[] {
  const hidden = new Set<string>();
  const shown = results.map((result) => {
    const outputs = BY_NAME.mask(undefined, result.outputs) as InstanceResult["outputs"];
    if (outputs === result.outputs) return result;
    for (const [port, value] of Object.entries(outputs!))
      if (!Object.is(value, result.outputs![port])) hidden.add(port);
    return { ...result, outputs: outputs! };
  });
  if (hidden.size > 0) remark(`Masked what looks like a secret in ${[...hidden].join(", ")}. --json has the values.`);
  return shown;
}

/** The long form, which plotting libraries take: the headings, then a row for each point. */
function pointsOf<Cell>(results: readonly InstanceResult[], cells: Cells<Cell>): (Cell | string)[][] {
  const columns = valueColumns(
    results.map(({ instance, task, state, config }) => ({ instance, task, state, config })),
    [],
  );
  const rows = results.flatMap((result) => {
    const about = [result.instance, stateShown(result), ...columns.map(({ of }) => cells.value(of(result), undefined))];
    return Object.entries(result.metrics ?? {}).flatMap(([name, { steps, values }]) =>
      steps.map((step, i) => [...about, name, cells.value(step, undefined), cells.metric(values[i])]),
    );
  });
  return [["instance", "state", ...columns.map(({ heading }) => heading), "metric", "step", "value"], ...rows];
}

function curvesOf({ instance, state, pruned, config, metrics = {} }: InstanceResult): object[] {
  return Object.entries(metrics).map(([metric, curve]) => ({ instance, state, pruned, config, metric, ...curve }));
}

export async function showResults(task: string, flags: Flags): Promise<void> {
  const { format, json, curves, where = [], sort, desc, limit, ...options } = flags;
  if (desc && sort === undefined) throw new InvalidError("--desc needs --sort, as in --sort accuracy --desc.");
  const isJson = json || format === "json";
  const reading = isJson && !curves ? options : { ...options, maxValueBytes: LARGEST_SHOWN };
  const results = await readRanked(task, reading, where, { sort, desc, limit });
  if (results.length === 0 && limit !== 0) remark(`No instance of "${task}" meets the conditions.`);
  if (curves && results.length > 0 && !results.some(({ metrics }) => metrics))
    remark(`There are no curves: no instance of "${task}" called ctx.metric.`);
  if (isJson) return printJsonList(curves ? results.flatMap(curvesOf) : results);
  const rows = <Cell>(cells: Cells<Cell>): (Cell | string)[][] =>
    curves ? pointsOf(results, cells) : rowsOf(withMaskedOutputs(results), cells);
  process.stdout.write(format === "csv" ? csvText(rows(CSV)) : tableText(rows(TABLE)));
}

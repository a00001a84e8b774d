import { selectedResults } from "../../records/results.js";
import type { InstanceResult, ReadOptions } from "../../records/types.js";
import { shortPath } from "../../report/terminal/text.js";
import { exactTime } from "../../report/terminal/time.js";
import { BY_NAME } from "../../util/known-secrets.js";
import { csvCell, csvText, summarise, tableCell, valueColumns } from "../print/cells.js";
import { printJsonList } from "../print/json.js";
import { remark } from "../print/remark.js";
import { tableText } from "../print/table.js";
import { readSelected } from "../read/selection.js";

interface Flags extends ReadOptions {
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
  time(ms: number): Cell;
  path(path: string): string;
}

const TABLE: Cells<string> = { timeHeading: "time", value: tableCell, time: exactTime, path: shortPath };
const CSV: Cells<string | number | bigint> = {
  timeHeading: "ms",
  value: csvCell,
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
    const { instance, state, computed, dir, error } = result;
    const row = [
      instance,
      state,
      ...columns.map(({ of }) => cells.value(of(result), dir)),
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

export async function showResults(task: string, { format, json, ...options }: Flags): Promise<void> {
  if (json || format === "json") return printJsonList(await readSelected(task, options, selectedResults));
  const results = withMaskedOutputs(
    await readSelected(task, { ...options, maxValueBytes: LARGEST_SHOWN }, selectedResults),
  );
  process.stdout.write(format === "csv" ? csvText(rowsOf(results, CSV)) : tableText(rowsOf(results, TABLE)));
}

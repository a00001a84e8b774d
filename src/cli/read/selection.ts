import { selectedResults } from "../../records/results.js";
import { narrowed, withSelection, type Selection } from "../../records/selection.js";
import type { InstanceResult, ReadOptions } from "../../records/types.js";
import { isSwept } from "../../records/where.js";
import { rethrowPrintable } from "../../util/printable.js";
import type { Comparison } from "../flags/parsers.js";
import { remark } from "../print/remark.js";
import { remarkOnRun } from "../print/runs.js";
import { Rows, type Ranking } from "./ranking.js";

function remarkOnSelection({ run, passedOver }: Selection, task: string, isByConfig: boolean): void {
  if (passedOver)
    remark(
      `The latest run, ${passedOver.id}, has no ${isByConfig ? "such " : ""}"${task}". This is the latest that has.`,
    );
  remarkOnRun(run);
  if (run.partial) remark("That run had --only, so it lacks the other instances. Choose another with --run.");
}

/** Reads the instances that `task` names, and says on stderr which run they are from. */
export function readSelected<T>(
  task: string,
  options: ReadOptions,
  read: (selection: Selection) => Promise<T>,
): Promise<T> {
  return withSelection(task, options, (selection) => {
    remarkOnSelection(selection, task, options.where !== undefined);
    return read(selection);
  }).catch(rethrowPrintable);
}

/** An equality on a swept value also chooses the run. Any other condition only filters the instances of that. */
export function readRanked(
  task: string,
  options: Omit<ReadOptions, "where">,
  comparisons: readonly Comparison[],
  ranking: Ranking,
): Promise<InstanceResult[]> {
  return withSelection(task, options, async (latest) => {
    const read = async (swept: readonly Comparison[]) => {
      const where = swept.length > 0 ? Object.fromEntries(swept.map(({ name, text }) => [name, text])) : undefined;
      const selection = await narrowed(latest, task, { ...options, where });
      return { selection, rows: new Rows(await selectedResults(selection)) };
    };
    const equalities = comparisons.filter(({ operator }) => operator === "=");
    const swept: Comparison[] = [];
    for (const one of equalities) if (await isSwept(one.name, latest.record, latest.instances)) swept.push(one);
    let { selection, rows } = await read(swept);
    // An earlier run may have swept a name that these instances lack.
    const unknown = equalities.filter((one) => !swept.includes(one) && !rows.has(one.name));
    swept.push(...unknown);
    if (unknown.length > 0) ({ selection, rows } = await read(swept));
    remarkOnSelection(selection, task, swept.length > 0);
    const filters = comparisons.filter((one) => !swept.includes(one));
    return rows.ranked(filters, ranking);
  }).catch(rethrowPrintable);
}

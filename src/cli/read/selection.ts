import { withSelection, type Selection } from "../../records/selection.js";
import type { ReadOptions } from "../../records/types.js";
import { rethrowPrintable } from "../../util/printable.js";
import { remark } from "../print/remark.js";
import { remarkOnRun } from "../print/runs.js";

/** Reads the instances that `task` names, and says on stderr which run they are from. */
export function readSelected<T>(
  task: string,
  options: ReadOptions,
  read: (selection: Selection) => Promise<T>,
): Promise<T> {
  return withSelection(task, options, (selection) => {
    const { run, passedOver } = selection;
    if (passedOver)
      remark(
        `The latest run, ${passedOver.id}, has no ${options.where ? "such " : ""}"${task}". This is the latest that has.`,
      );
    remarkOnRun(run);
    if (run.partial) remark("That run had --only, so it lacks the other instances. Choose another with --run.");
    return read(selection);
  }).catch(rethrowPrintable);
}

import type { Command } from "commander";
import type { Selection } from "../records/selection.js";
import type { ReadOptions } from "../records/types.js";
import { remark, rethrowPrintable } from "./table.js";
import { showTime } from "./units.js";

/** A table could show only the start of a value above this size. */
export const LARGEST_SHOWN: number = 64 * 1024;

export function addStoreFlag(command: Command): Command {
  return command.option("--store <place>", "the store's folder (default: the one that run uses; see millrace config)");
}

/** The flags that `readSelected` takes. */
export function addReadFlags(command: Command): Command {
  return addStoreFlag(command)
    .option("--run <run>", "a run's id, the start of one, or a name (default: the latest run that has the task)")
    .option("--project <name>", "look only among the runs of this project");
}

/** Reads the instances that `task` names, and says on stderr which run they are from. */
export async function readSelected<T>(
  task: string,
  options: ReadOptions,
  read: (selection: Selection) => Promise<T>,
): Promise<T> {
  const { withSelection } = await import("../records/selection.js");
  return withSelection(task, options, (selection) => {
    const { run, passedOver } = selection;
    if (passedOver) remark(`The latest run, ${passedOver.id}, has no "${task}". This is the latest that has.`);
    remark(`Run ${run.id} (${run.name}, ${run.state}), started ${showTime(new Date(run.startedAt))}`);
    return read(selection);
  }).catch(rethrowPrintable);
}

import { InvalidError } from "../util/errors.js";
import { show } from "../util/text.js";
import { definitionOf, type TaskDefinition, type TaskOptions } from "./definitions.js";
import type { FileOptionName } from "./task-options.js";
import { taskFor, type Task } from "./task.js";

/** What may differ between two uses of one task. A worker reads the other options from the task's own module. */
interface Variation extends Pick<TaskOptions, FileOptionName> {
  /** What its nodes are called. */
  readonly name: string;
}

/** The same task, with the same results in the cache, under another name and with other scheduling. */
export function variantOf<I, O>(task: Task<I, O>, { name, ...changes }: Variation): Task<I, O> {
  const original = definitionOf(task);
  if (original?.kind !== "task") throw new InvalidError(`Only a task has variants, and ${show(task)} is none.`);
  const given = Object.entries(changes).filter(([, value]) => value !== undefined);
  const options = Object.freeze({ ...original.options, ...Object.fromEntries(given) });
  return taskFor(Object.freeze<TaskDefinition>({ ...original, label: name, options })) as Task<I, O>;
}

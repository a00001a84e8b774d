import type { TaskContext } from "../model/context.js";
import { definitionOf, type TaskDefinition } from "../model/definitions.js";
import type { Task } from "../model/task.js";
import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import { show } from "../util/text.js";

declare const opaque: unique symbol;

/** What `standIn` gives. It holds no state, so tests may share one. */
export interface StandIn {
  readonly [opaque]: true;
}

/** @internal */
export class Replacement {
  constructor(
    readonly target: TaskDefinition | string,
    readonly fn: TaskDefinition["fn"],
  ) {}
}

type Some<O> = [O] extends [void] ? void : Partial<O>;

/**
 * Replaces every node of a task, with fixed outputs or a function. Outputs that nothing reads may be left out.
 *
 * @example
 * await runTest(search, { inputs: { size: 1e9 }, standIns: [standIn(load, { xs: new Float64Array(100) })] });
 */
export function standIn<I, O>(
  task: Task<I, O>,
  replacement?: NoInfer<Some<O> | ((inputs: I, ctx: TaskContext) => Some<O> | Promise<Some<O>>)>,
): StandIn;
/** Replaces the nodes that have this name: that of a task (`fit`), a path (`train/fit`) or one node (`fit#2`). */
export function standIn<I = Record<string, unknown>>(
  name: string,
  replacement?: object | ((inputs: I, ctx: TaskContext) => unknown),
): StandIn;
export function standIn(given: unknown, replacement: unknown = {}): unknown {
  const target = typeof given === "string" && given !== "" ? given : definitionOf(given);
  if (typeof target === "object" && target.kind === "pipeline") {
    throw new InvalidError(
      `"${target.name}" is a pipeline, and only a task can have a stand-in. Give stand-ins for the tasks inside it.`,
    );
  }
  if (!target || (typeof target === "object" && target.kind !== "task"))
    throw new InvalidError(`standIn() takes a task or a name first, not ${show(given)}.`);
  const part = definitionOf(replacement);
  if (part || (typeof replacement !== "function" && !isPlainObject(replacement))) {
    const found = part ? `the ${part.kind} "${part.name}"` : show(replacement);
    throw new InvalidError(
      `A stand-in is an object of named outputs, such as { loss: 1 }, or a function that returns one, not ${found}.`,
    );
  }
  const fn = typeof replacement === "function" ? (replacement as TaskDefinition["fn"]) : () => replacement;
  return Object.freeze(new Replacement(target, fn));
}

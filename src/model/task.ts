import { ISOLATIONS, type TaskContext } from "./context.js";
import { define, DEFINITION, type TaskDefinition, type TaskOptions } from "./definitions.js";
import { InvalidError } from "./errors.js";
import * as rules from "./rules.js";
import { captureSite } from "./site.js";
import { show } from "./text.js";
import { activeTrace, requireTrace } from "./trace.js";
import type { Args, CallArgs, IsSwept, Outputs } from "./types.js";

/** A function that runs on workers. Calling it in a pipeline's body adds a node and gives references to its outputs. */
export interface Task<I, O> {
  <A extends Args<I> = never>(...args: CallArgs<A, I>): Outputs<O, IsSwept<A>>;
  readonly name: string;
}

const OPTION_RULES: Record<keyof TaskOptions, rules.Rule> = {
  needs: rules.OBJECT,
  retries: rules.wholeFrom(0),
  backoffMs: rules.NOT_NEGATIVE,
  timeoutMs: rules.POSITIVE,
  version: rules.VERSION,
  cache: rules.FLAG,
  ignore: rules.NAMES,
  env: rules.NAMES,
  isolation: rules.oneOf(ISOLATIONS),
  estimateMs: rules.NOT_NEGATIVE,
  setup: rules.FUNCTION,
  teardown: rules.FUNCTION,
};

/** Checks the first two arguments of `task` or `pipeline`. */
export function checkNameAndFunction(kind: string, name: unknown, fn: unknown): void {
  if (typeof name !== "string" || name === "") {
    throw new InvalidError(`A ${kind} needs a name first, as in ${kind}("name", fn), but got ${show(name)}.`);
  }
  if (typeof fn !== "function") {
    throw new InvalidError(`The ${kind} "${name}" needs a function as its second argument, but got ${show(fn)}.`);
  }
}

/** Defines a task. `fn` takes an object of named inputs, and returns an object of named outputs or nothing. */
export function task<I extends object = object, O extends object | void = void, State = unknown>(
  name: string,
  fn: (inputs: I, ctx: TaskContext<State>) => O | Promise<O>,
  options: TaskOptions<NoInfer<I>, State> = {},
): Task<I, O> {
  checkNameAndFunction("task", name, fn);
  const problems = rules.checkOptions(options, OPTION_RULES);
  if (problems.length > 0) throw new InvalidError(problems.map((problem) => `Task "${name}": ${problem}`));

  const fields = { kind: "task", fn, options: Object.freeze({ ...options }) } as TaskDefinition;
  const definition = define<TaskDefinition>(fields, name, captureSite(task), activeTrace()?.frame);
  const call = (args?: unknown): object =>
    (activeTrace() ?? requireTrace(`The task "${name}"`)).callTask(definition, args);
  return Object.freeze(
    Object.defineProperties(call, { name: { value: name }, [DEFINITION]: { value: definition } }),
  ) as Task<I, O>;
}

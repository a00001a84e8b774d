import { InvalidError } from "../util/errors.js";
import * as rules from "../util/rules.js";
import { show } from "../util/text.js";
import type { TaskContext } from "./context.js";
import { define, definitionOf, holding } from "./definitions.js";
import type { AnyTaskOptions, IgnoreOptions, SetupOptions, TaskDefinition, TaskOptions } from "./definitions.js";
import { withDefaults } from "./parse-args.js";
import { keepOptions, type Promised, type Received, type Schemas, type SchemasFor, type Wired } from "./schema.js";
import { captureSite } from "./site.js";
import { isSurvey } from "./survey.js";
import { TASK_OPTIONS } from "./task-options.js";
import { activeTrace, requireTrace } from "./trace.js";
import type { Args, CallArgs, IsSwept, Made, Outputs } from "./types.js";

/** A function that runs on workers. Calling it in a pipeline's body adds a node and gives references to its outputs. */
export interface Task<I, O> extends Made<"task"> {
  <A extends Args<I> = never>(...args: CallArgs<A, I>): Outputs<O, IsSwept<A>>;
  /** The name that it was defined with. */
  readonly name: string;
}

const OPTION_RULES = Object.fromEntries(Object.entries(TASK_OPTIONS).map(([name, { rule }]) => [name, rule]));

/** Checks the first two arguments of `task` or `pipeline`. */
export function checkNameAndFunction(kind: string, name: unknown, fn: unknown): void {
  if (typeof name !== "string" || name === "") {
    throw new InvalidError(`A ${kind} needs a name first, as in ${kind}("name", fn), but got ${show(name)}.`);
  }
  if (typeof fn !== "function") {
    throw new InvalidError(`The ${kind} "${name}" needs a function as its second argument, but got ${show(fn)}.`);
  }
}

type Returning<D extends Schemas> = [keyof D] extends [never] ? object | void : Promised<D>;

/** Defines a task whose inputs are declared, and whose `setup` gets some of them. */
export function task<
  In extends Schemas,
  O extends Returning<Out>,
  Name extends string,
  State = unknown,
  Out extends Schemas = Record<never, never>,
>(
  name: string,
  fn: (inputs: Received<NoInfer<In>>, ctx: TaskContext<State>) => O | Promise<O>,
  options: SetupOptions<Received<NoInfer<In>>, Name, State> & {
    /** A Standard Schema validator for each input, as in `{ size: z.number() }`. */
    readonly inputs: In;
    /** A Standard Schema validator for each output, as in `{ loss: z.number() }`. */
    readonly outputs?: Out;
  },
): Task<Wired<In>, O>;
/**
 * Defines a task whose `setup` gets some of its inputs.
 *
 * @example
 * const infer = task(
 *   "infer",
 *   ({ text }: { path: string; text: string }, ctx: TaskContext<Model>) => ({ label: ctx.state.classify(text) }),
 *   { setupInputs: ["path"], setup: (ctx, { path }) => loadModel(path) },
 * );
 */
export function task<
  I extends object,
  O extends Returning<Out>,
  Name extends string,
  State = unknown,
  Out extends Schemas = Record<never, never>,
>(
  name: string,
  fn: (inputs: I, ctx: TaskContext<State>) => O | Promise<O>,
  options: SetupOptions<NoInfer<I>, Name, State> & {
    /** A Standard Schema validator for each input, as in `{ size: z.number() }`. */
    readonly inputs?: SchemasFor<NoInfer<I>>;
    /** A Standard Schema validator for each output, as in `{ loss: z.number() }`. */
    readonly outputs?: Out;
  },
): Task<I, O>;
/**
 * Defines a task whose inputs are declared, with a Standard Schema validator each. They give `fn` its types.
 *
 * @example
 * const double = task("double", ({ n }) => ({ twice: n * 2 }), { inputs: { n: z.number() } });
 */
export function task<
  In extends Schemas,
  O extends Returning<Out>,
  State = unknown,
  Out extends Schemas = Record<never, never>,
>(
  name: string,
  fn: (inputs: Received<NoInfer<In>>, ctx: TaskContext<State>) => O | Promise<O>,
  options: TaskOptions<NoInfer<In>, State> & {
    /** A Standard Schema validator for each input, as in `{ size: z.number() }`. */
    readonly inputs: In;
    /** A Standard Schema validator for each output, as in `{ loss: z.number() }`. */
    readonly outputs?: Out;
  },
): Task<Wired<In>, O>;
/** Defines a task whose inputs are declared, and whose `ignore` names fields of them. */
export function task<
  In extends Schemas,
  O extends Returning<Out>,
  State = unknown,
  Out extends Schemas = Record<never, never>,
>(
  name: string,
  fn: (inputs: Received<NoInfer<In>>, ctx: TaskContext<State>) => O | Promise<O>,
  options: IgnoreOptions<NoInfer<In>, State> & {
    /** A Standard Schema validator for each input, as in `{ size: z.number() }`. */
    readonly inputs: In;
    /** A Standard Schema validator for each output, as in `{ loss: z.number() }`. */
    readonly outputs?: Out;
  },
): Task<Wired<In>, O>;
/** Defines a task whose outputs are declared. */
export function task<I extends object, O extends Returning<Out>, Out extends Schemas, State = unknown>(
  name: string,
  fn: (inputs: I, ctx: TaskContext<State>) => O | Promise<O>,
  options: TaskOptions<NoInfer<I>, State> & {
    /** A Standard Schema validator for each input, as in `{ size: z.number() }`. */
    readonly inputs?: SchemasFor<NoInfer<I>>;
    /** A Standard Schema validator for each output, as in `{ loss: z.number() }`. */
    readonly outputs: Out;
  },
): Task<I, O>;
/** Defines a task whose `ignore` names fields of its inputs, as in `{ ignore: ["config.threads"] }`. */
export function task<
  I extends object,
  O extends Returning<Out>,
  State = unknown,
  Out extends Schemas = Record<never, never>,
>(
  name: string,
  fn: (inputs: I, ctx: TaskContext<State>) => O | Promise<O>,
  options: IgnoreOptions<NoInfer<I>, State> &
    Record<"ignore", object> & {
      /** A Standard Schema validator for each input, as in `{ size: z.number() }`. */
      readonly inputs?: SchemasFor<NoInfer<I>>;
      /** A Standard Schema validator for each output, as in `{ loss: z.number() }`. */
      readonly outputs?: Out;
    },
): Task<I, O>;
/**
 * Defines a task. `fn` takes an object of named inputs, and returns an object of named outputs or nothing.
 *
 * @example
 * const fit = task("fit", ({ xs, rate }: { xs: Float64Array; rate: number }) => ({ loss: train(xs, rate) }));
 */
export function task<I extends object = object, O extends object | void = void, State = unknown>(
  name: string,
  fn: (inputs: I, ctx: TaskContext<State>) => O | Promise<O>,
  options?: TaskOptions<NoInfer<I>, State> & {
    /** A Standard Schema validator for each input, as in `{ size: z.number() }`. */
    readonly inputs?: SchemasFor<NoInfer<I>>;
  },
): Task<I, O>;
export function task(name: string, fn: unknown, options: object = {}): unknown {
  checkNameAndFunction("task", name, fn);
  const part = definitionOf(fn);
  if (part) {
    throw new InvalidError(
      `The task "${name}" needs a plain function, but got the ${part.kind} "${part.name}". ` +
        `To give that another name, use rename(${part.name}, { name: "${name}" }).`,
    );
  }
  rules.checkOptionsOf(`Task "${name}"`, options, OPTION_RULES);
  const { setup, setupInputs, maxStates } = options as AnyTaskOptions;
  if (setupInputs && !setup)
    throw new InvalidError(`Task "${name}": setupInputs needs a setup, as in setup: (ctx, { model }) => load(model).`);
  if (maxStates && !setupInputs) throw new InvalidError(`Task "${name}": maxStates has no effect without setupInputs.`);

  const fields = { kind: "task", fn, options: keepOptions(options) } as TaskDefinition;
  return taskFor(define<TaskDefinition>(fields, name, captureSite(task), activeTrace()?.frame));
}

const WHERE_TO_CALL =
  "Call it inside pipeline(name, () => { ... }), and start that pipeline with run(). " +
  "A task cannot call another task, and a workflow lists it as a step without calling it.";

/** What users hold of a task. */
export function taskFor(definition: TaskDefinition): unknown {
  const name = definition.label ?? definition.name;
  const { inputs } = definition.options;
  const call = (args?: unknown, second?: unknown): object => {
    const trace = activeTrace() ?? requireTrace(`The task "${name}"`, WHERE_TO_CALL);
    // `list.map(fit)` passes an index.
    if (typeof second === "object") {
      throw new InvalidError(
        `"${name}" takes one object of named inputs, and nothing after it. Options go to task(name, fn, options).`,
      );
    }
    return trace.callTask(definition, inputs && !isSurvey(trace) ? withDefaults(args, inputs) : args);
  };
  return holding(call, name, definition);
}

import { inspect } from "node:util";
import { sharedState } from "../util/globals.js";
import type { Rule } from "../util/rules.js";
import type { Isolation, TaskContext, WorkerContext, WorkerGroup } from "./context.js";
import type { Declarations, Schema } from "./schema.js";
import type { Site } from "./site.js";

/** What the cache is to pass over, although a task reads or writes it. `*` stands for any part of a name. */
export interface Untracked {
  /** Files or folders, counted from the project's folder. As in `["logs", "*.tmp"]`. */
  readonly files?: readonly string[];
  /** Environment variables. As in `["API_KEY", "AWS_*"]`. */
  readonly env?: readonly string[];
  /** Whether to pass over `process.argv`. Default `false`. */
  readonly argv?: boolean;
}

/** How much of each thing, by name. A name of your own, such as `api`, is a count for the whole run. */
export interface Uses {
  /**
   * CPU workers. A task that names this runs in a process with `OMP_NUM_THREADS` and its kin set to it. As in
   * `{ cpus: 4 }`.
   */
  readonly cpus?: number;
  /** Gigabytes of the machine's memory. As in `{ memoryGb: 8 }`. */
  readonly memoryGb?: number;
  /** Whole devices, or a fraction of one, such as `0.25`. */
  readonly gpus?: number;
  readonly [name: string]: number | undefined;
}

/** The third argument of `task`. */
export interface TaskOptions<I = Record<string, unknown>, State = unknown> {
  /** Shown by `millrace list`, as in `"Fits one model"`. */
  readonly description?: string;
  /** Run only on a worker whose resource has these fields, such as `{ kind: "gpu" }`. */
  readonly needs?: Readonly<Record<string, unknown>>;
  /** What an instance holds while it runs, as in `{ cpus: 4, memoryGb: 8 }` or `{ api: 1 }`. See `capacity`. */
  readonly uses?: Uses;
  /**
   * Run on workers that only the tasks of this group use. The `groups` option of `run` sets them up. Default: the run's
   * shared workers.
   */
  readonly group?: string;
  /**
   * Once a task of this phase has started, none of another phase starts until this whole phase has ended. A name, such
   * as `"train"`.
   */
  readonly phase?: string;
  /** How many instances one worker may have under way at once. For an async task that mostly waits. Default 1. */
  readonly concurrency?: number;
  /** How many more attempts a failed instance gets. Default 0. */
  readonly retries?: number;
  /** The wait before the first retry; it doubles with each further one. Default 100. */
  readonly backoffMs?: number;
  /** Retry only the errors for which this is true, as in `(error) => error.status === 429`. It needs `retries`. */
  // The second member lets the parameter be written with the user's own class of error.
  readonly retryIf?: ((error: Error & Readonly<Record<string, unknown>>) => unknown) | CallableFunction;
  /** Fail an attempt that takes longer. Default: no limit. */
  readonly timeoutMs?: number;
  /**
   * Stands in for the task's code in its cache key: edits re-run nothing until this changes. Default: the code counts.
   */
  readonly version?: string | number;
  /**
   * `false` runs the task every time and stores nothing. Default `true`, but see `StepOptions` for a workflow's step.
   */
  readonly cache?: boolean;
  /** Inputs that only steer how the task runs, as in `["verbose"]`. They are left out of its key. */
  // The compiler checks the options once before it knows the inputs, if the function has a parameter with no type.
  readonly ignore?: readonly ([keyof I] extends [never] ? string : keyof I & string)[];
  /**
   * Environment variables that a package or a program reads for the task. Their values go into its cache key. As in
   * `["TZ"]`.
   */
  readonly env?: readonly string[];
  /** What the task touches that has no bearing on its result, as in `{ env: ["API_KEY"], files: ["logs"] }`. */
  readonly untracked?: Untracked;
  /**
   * Hand what a failed or killed attempt left in `ctx.dir` to the next, for a tool that keeps its own checkpoints.
   * Default `false`.
   */
  readonly keepDir?: boolean;
  /** Where this task runs. It comes before the choice of the run, unless that is `inline`. Default: as the run says. */
  readonly isolation?: Isolation;
  /** How long an instance is likely to take, such as `60_000`. It orders work until durations have been measured. */
  readonly estimateMs?: number;
  /**
   * In a file of MAGDA's form, the `expose` of a module that has none: `true`, `false` or a name for its result.
   * Default: the file decides.
   */
  readonly expose?: boolean | string;
  /**
   * Runs once on each worker, before the task's first instance there. Its result is `ctx.state`. If it takes
   * parameters, write their types (the first is `WorkerContext`), or the compiler leaves `ctx.state` as `unknown`. As
   * in `() => loadModel()`.
   */
  readonly setup?: (ctx: WorkerContext) => State | Promise<State>;
  /** Runs when a worker on which the task was set up ends, as in `(model) => model.dispose()`. */
  readonly teardown?: (state: State, ctx: WorkerContext) => unknown;
}

/** The options of a task whose `ignore` names fields of its inputs. */
export interface IgnoreOptions<I, State> extends Omit<TaskOptions<I, State>, "ignore"> {
  /** Inputs, or fields of them, that are left out of the task's key, as in `["verbose", "config.threads"]`. */
  readonly ignore?: readonly ([keyof I] extends [never]
    ? string
    : (keyof I & string) | `${keyof I & string}.${string}`)[];
}

/**
 * The options of a task whose `setup` gets some of its inputs.
 *
 * @example
 * task("infer", infer, { setupInputs: ["model"], setup: (ctx, { model }) => load(model) });
 */
export interface SetupOptions<I, Name extends string, State> extends Omit<IgnoreOptions<I, State>, "setup"> {
  /**
   * The inputs that `setup` gets, such as `["model"]`. Instances go to a worker that has the state for their values.
   */
  readonly setupInputs: readonly (Name & ([keyof I] extends [never] ? string : keyof I))[];
  /**
   * Runs once on each worker for each distinct value of its inputs. Its result is `ctx.state`, whose type the compiler
   * infers only if both parameters have theirs. As in `(ctx: WorkerContext, { model }: { model: string }) => load(model)`.
   */
  // As for `ignore`, the inputs may not be known yet.
  readonly setup: (
    ctx: WorkerContext,
    inputs: [keyof I] extends [never] ? never : Pick<I, NoInfer<Name> & keyof I>,
  ) => State | Promise<State>;
  /** How many states a worker keeps. The one unused longest is torn down. Default 2. */
  readonly maxStates?: number;
}

export type Amounts = Readonly<Record<string, number>>;

/** What a task uses, without the names that are `undefined` or 0. */
export function usesOf({ options: { uses = {} } }: TaskDefinition): Amounts | undefined {
  const entries = Object.entries(uses).filter((entry): entry is [string, number] => Boolean(entry[1]));
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/** Whatever `task` takes as options. */
export type AnyTaskOptions = Partial<SetupOptions<Record<string, unknown>, string, unknown>> & Declarations;

/** Tells a worker how to get a definition again: import `origin`, then look up `id`. */
export interface Address {
  readonly origin: string | undefined;
  readonly id: string;
  /** The pipelines whose bodies must run before the definition exists, outermost first. */
  readonly within: readonly string[];
}

interface Defined {
  readonly name: string;
  readonly site: Site;
  readonly ordinal: number;
  readonly address: Address;
}

export interface TaskDefinition extends Defined {
  readonly kind: "task";
  /** What its nodes are called, if not by its name. */
  readonly label?: string;
  /** Set if a pipeline file writes out all that its `setup` gets. Each of its nodes then has a state of its own. */
  readonly parameters?: Readonly<Record<string, unknown>> | undefined;
  /** The options that a pipeline file has changed and workers read. They find the others in the task's module. */
  readonly overrides?: AnyTaskOptions | undefined;
  readonly fn: (inputs: unknown, ctx: TaskContext) => unknown;
  readonly options: AnyTaskOptions;
}

export interface PipelineDefinition extends Defined {
  readonly kind: "pipeline";
  readonly body: (inputs: unknown) => unknown;
  readonly options?: Declarations;
  /** Settings for its tasks' groups, which those of a run go over. */
  readonly groups?: Readonly<Record<string, WorkerGroup>>;
  /** For a pipeline with a driver: the names of its outputs, if it lists them. */
  readonly outputs?: readonly string[] | undefined;
  /** The function that the user wrote, which `body` may wrap. */
  readonly written?: (inputs: unknown) => unknown;
  /** Finds the ports of a written body. It is handed over here because a trace needs signatures, and this a trace. */
  readonly survey?: (pipeline: PipelineDefinition) => Survey;
  /** The ports of a pipeline that is made from others. Throws if those do not fit together. */
  readonly signature?: () => Signature;
}

export interface CodecDefinition extends Defined {
  readonly kind: "codec";
  /** Left out by a codec that has only a test. */
  readonly prototype: object | undefined;
  readonly is: ((value: object) => unknown) | undefined;
  readonly version: string | number | undefined;
  readonly encode: (value: unknown) => unknown;
  readonly decode: (data: unknown) => unknown;
}

export type Definition = TaskDefinition | PipelineDefinition | CodecDefinition;

export interface OutputPort {
  readonly name: string;
  /** Its own declaration, or else those of the ports that it leads to. */
  readonly schemas: readonly Schema[];
}

export interface InputPort extends OutputPort {
  readonly optional: boolean;
  /** The value that a pipeline file writes for it. */
  readonly default?: unknown;
  /** The ports of written parts that it stands for, whatever it has been renamed to or merged with. */
  readonly origins?: readonly Link[];
}

/** All that is known of the ports of a task or pipeline. */
export interface Signature {
  readonly inputs: readonly InputPort[];
  /** Whether it may read other inputs too. */
  readonly open: boolean;
  /** `undefined` if only a run can tell. */
  readonly outputs: readonly OutputPort[] | undefined;
  /** What the pipeline's body threw, in which case the ports are those that were found before. */
  readonly failure?: Error;
}

/** A port of something that a body calls. */
export interface Link {
  readonly part: TaskDefinition | PipelineDefinition;
  readonly port: string;
}

/** What a pipeline's body does with placeholders for inputs. */
export interface Survey {
  /** Each input that it reads, with the ports that it hands it to. */
  readonly reads: ReadonlyMap<string, readonly Link[]>;
  /** The calls that get all the remaining inputs, as in `fit(inputs)`, with the names that they get otherwise. */
  readonly forwards: readonly { readonly part: Link["part"]; readonly given: readonly string[] }[];
  /** Whether it lists its inputs. */
  readonly open: boolean;
  /** Each output with its source, or the task whose outputs it returns whole. */
  readonly returns: Map<string, Link | undefined> | TaskDefinition | undefined;
  readonly failure?: Error;
}

/** Under this key, a task or pipeline holds its definition. */
export const DEFINITION: unique symbol = Symbol.for("millrace.definition");

/** Makes `call` what users hold of a definition. */
export function holding(call: (args?: never) => unknown, name: string, definition: Definition): unknown {
  return Object.freeze(
    Object.defineProperties(call, {
      name: { value: name },
      [DEFINITION]: { value: definition },
      [inspect.custom]: { value: () => `[${definition.kind} ${name}]` },
    }),
  );
}

export const DEFAULT_MAX_STATES = 2;

/** The inputs that decide, instance by instance, which state a task needs. */
export function stateInputsOf({ options, parameters }: TaskDefinition): readonly string[] | undefined {
  return options.setupInputs?.length && !parameters ? options.setupInputs : undefined;
}

export function definitionOf(value: unknown): Definition | undefined {
  return typeof value === "function" ? (value as { [DEFINITION]?: Definition })[DEFINITION] : undefined;
}

export const HOOKS_RULE: Rule = [
  'a list of tasks, since a worker cannot be sent a function: [task("warm", () => { ... })]',
  (value) => Array.isArray(value) && value.every((hook) => definitionOf(hook)?.kind === "task"),
];

/** A pipeline whose body is running, with a count of what that body has defined. */
export interface Enclosure {
  readonly pipeline: PipelineDefinition;
  readonly defined: Map<string, number>;
}

interface Registry {
  readonly counts: Map<string, number>;
  /** Set in workers, and while an agent loads. Elsewhere nobody looks definitions up, and keeping them would leak. */
  byId: Map<string, Definition> | undefined;
  /** Set in workers only. While it returns true, `run` must not start: the worker is just loading the script. */
  holdRun: (() => boolean) | undefined;
}

export const registry: Registry = sharedState("registry", () => ({
  counts: new Map(),
  byId: undefined,
  holdRun: undefined,
}));

/** Gives a definition the address that it will also get in a worker, where the same code runs in the same order. */
export function define<D extends Definition>(
  fields: Omit<D, keyof Defined>,
  name: string,
  site: Site & { readonly identity: string },
  enclosure: Enclosure | undefined,
): D {
  const outer = enclosure?.pipeline.address;
  const counts = enclosure?.defined ?? registry.counts;
  const counter = JSON.stringify([enclosure ? "" : site.identity, fields.kind, name]);
  const ordinal = counts.get(counter) ?? 0;
  counts.set(counter, ordinal + 1);
  const address: Address = {
    origin: outer ? outer.origin : site.origin,
    id: JSON.stringify([outer?.id ?? site.origin, fields.kind, name, ordinal]),
    within: outer ? [...outer.within, outer.id] : [],
  };
  const definition = Object.freeze({ ...fields, name, site, ordinal, address }) as unknown as D;
  registry.byId?.set(address.id, definition);
  return definition;
}

import type { RunSettings } from "../config/run-options.js";
import { registry } from "../model/definitions.js";
import type { Pipeline } from "../model/pipeline.js";
import type { DryRunResult, RunResult } from "../model/result.js";
import type { Flat } from "../model/schema.js";
import type { Task } from "../model/task.js";
import type { Args, Outputs, Resolved } from "../model/types.js";
import type { Service, ServiceOptions } from "../service/types.js";

/** What a run of a pipeline that returns `R` gives. */
export type OutputsOf<R> = [R] extends [object] ? Resolved<R> : Record<never, never>;

/** Unlike `string`, it does not swallow the known names beside it in a union. */
type AnyName = string & Record<never, never>;

export type Exposing<R, Exposed extends string> = [Exposed] extends [never]
  ? OutputsOf<R>
  : OutputsOf<R> & Record<Exposed, unknown>;

type ExposingAll = {
  /** Adds the result of every node to the outputs, as in `["all"]`. */
  readonly expose: readonly ["all", ...string[]];
};

export type InputsOption<I> =
  Record<never, never> extends I
    ? {
        /** The inputs, by name, as in `{ size: 1000 }`. */
        readonly inputs?: Args<I>;
      }
    : {
        /** The inputs, by name, as in `{ size: 1000 }`. */
        readonly inputs: Args<I>;
      };

/** The options of `run` and `dryRun`. */
export type RunOptions<I = object, Wanted extends string = string, Exposed extends string = never> = RunSettings &
  InputsOption<I> & {
    /** Run only what these outputs need. Default: every node. */
    readonly outputs?: readonly Wanted[];
    /**
     * Runs only these, and what they need: instances such as `"fit[137]"`, tasks, or `"failed"` for the failures of the
     * last run. The outputs are then those of the instances that are named, in place of the pipeline's.
     */
    readonly only?: readonly string[];
    /**
     * Waits for a debugger on this port of 127.0.0.1 (`true`: 9229, `0`: any), and stops in the function of the
     * instance that `only` names, or else of the first that runs. No result is stored from then on. Default `false`.
     */
    readonly inspect?: boolean | number;
    /** Nodes whose results are added to the outputs under their names, as in `["load"]`. */
    readonly expose?: readonly Exposed[];
  };

export type OptionsArgument<I, Wanted extends string, Exposed extends string = string> =
  Record<never, never> extends I
    ? [options?: RunOptions<I, Wanted, Exposed>]
    : [options: RunOptions<I, Wanted, Exposed>];

const rerun = (only: string): string[] => [
  "to run just what failed, add this option to run(), and inspect: true to debug it:",
  `only: [${JSON.stringify(only)}]`,
];

/** A worker that imports a script for its tasks must not go on to do what the script does. */
export async function unlessLoadingScript<T>(act: () => Promise<T>): Promise<T> {
  return registry.holdRun?.() ? new Promise(() => {}) : act();
}

/**
 * Runs one task, as a pipeline that has its inputs and outputs.
 *
 * @example
 * const result = await run(load, { inputs: { size: 1000 } });
 */
export function run<I, O>(
  task: Task<I, O>,
  ...[options]: OptionsArgument<NoInfer<I>, never, never>
): Promise<RunResult<OutputsOf<Outputs<O, false>>>>;
/** Runs a pipeline with `expose: ["all"]`, which adds the result of every node to its outputs. */
export function run<I, R, Wanted extends keyof Exposing<R, AnyName> & string = keyof Exposing<R, AnyName> & string>(
  pipeline: Pipeline<I, R>,
  options: RunOptions<NoInfer<I>, Wanted, string> & ExposingAll,
): Promise<RunResult<Pick<Exposing<R, AnyName>, Wanted>>>;
/**
 * Runs a pipeline. It rejects only if the pipeline or the options are invalid; a failed task gives `ok: false`.
 *
 * @example
 * const result = await run(search, { inputs: { size: 1000 }, workers: 4 });
 * console.log(result.ok ? result.outputs : result.errors);
 */
export function run<
  I,
  R,
  Exposed extends string = never,
  Wanted extends keyof Exposing<R, Exposed> & string = keyof Exposing<R, Exposed> & string,
>(
  pipeline: Pipeline<I, R>,
  ...[options]: OptionsArgument<NoInfer<I>, Wanted, Exposed>
): Promise<RunResult<Pick<Exposing<R, Exposed>, Wanted>>>;
export function run(pipeline: unknown, options?: RunSettings): Promise<unknown> {
  // Workers import this module too, and have no use for the engine.
  return unlessLoadingScript(async () => {
    const pool = (await import("../pool/pool.js")).earlyPool(options);
    return (await import("./engine.js")).runWithListeners(pipeline, options, { pool, rerun });
  });
}

/** Says whether `run` would execute a task with these options, and why. */
export function dryRun<I, O>(
  task: Task<I, O>,
  ...[options]: OptionsArgument<NoInfer<I>, never, never>
): Promise<DryRunResult>;
/**
 * Says which instances `run` would execute with these options, and why. It runs and stores nothing.
 *
 * @example
 * const { planned } = await dryRun(search, { inputs: { size: 1000 } });
 * for (const { task, reason } of planned) console.log(task, reason);
 */
export function dryRun<I, R>(
  pipeline: Pipeline<I, R>,
  ...[options]: OptionsArgument<NoInfer<I>, string>
): Promise<DryRunResult>;
export function dryRun(pipeline: unknown, options?: RunSettings): Promise<DryRunResult> {
  return unlessLoadingScript(async () => (await import("./lazy.js")).explainRun(pipeline, options));
}

/** A request may leave out what the service was opened with. */
type RequestInputs<I, Shared extends keyof I> = [Shared] extends [never]
  ? I
  : Flat<Omit<I, Shared> & Partial<Pick<I, Shared>>>;

/** Starts workers for one task, sets it up, and keeps them warm for any number of requests. */
export function open<I, O, Shared extends keyof I = never>(
  task: Task<I, O>,
  options?: ServiceOptions<NoInfer<I>, Shared, never>,
): Promise<Service<RequestInputs<I, Shared>, OutputsOf<Outputs<O, false>>>>;
/** Opens a pipeline with `expose: ["all"]`, which adds the result of every node to the outputs of each request. */
export function open<I, R, Shared extends keyof I = never>(
  pipeline: Pipeline<I, R>,
  options: ServiceOptions<NoInfer<I>, Shared, string> & ExposingAll,
): Promise<Service<RequestInputs<I, Shared>, Exposing<R, AnyName>>>;
/**
 * Starts workers for a pipeline, sets its tasks up, and keeps them warm for any number of requests. It rejects if the
 * pipeline or the options are invalid, or a `setup` or start-up hook fails.
 *
 * @example
 * const service = await open(search, { workers: 2 });
 * const result = await service.run({ size: 1000 });
 * await service.close();
 */
export function open<I, R, Shared extends keyof I = never, Exposed extends string = never>(
  pipeline: Pipeline<I, R>,
  options?: ServiceOptions<NoInfer<I>, Shared, Exposed>,
): Promise<Service<RequestInputs<I, Shared>, Exposing<R, Exposed>>>;
export function open(pipeline: unknown, options?: object): Promise<unknown> {
  return unlessLoadingScript(async () => {
    const pool = (await import("../pool/pool.js")).earlyPool(options);
    return (await import("./lazy.js")).openWithListeners(pipeline, options, pool);
  });
}

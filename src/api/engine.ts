import type { ExecutorFactory } from "../executor/executor.js";
import type { DryRunResult, RunResult } from "../model/result.js";
import { driverOf } from "../model/workflow-driver.js";
import { Recorder, type Remote } from "../records/recorder.js";
import type { Rerun } from "../report/terminal/failures.js";
import { inspectorListener } from "../report/terminal/inspector.js";
import { terminalListener } from "../report/terminal/listener.js";
import { tmuxListener } from "../report/tmux.js";
import { execute, explainRun as explain, localExecutor } from "../run/index.js";
import type { Internals, Listener, PreparedRun, PrepareOptions } from "../run/index.js";
import { isPlainObject } from "../util/objects.js";

function listenersFor(run: PreparedRun, remote: Remote, rerun: Rerun | undefined): Listener[] {
  const { keyed, store, options } = run;
  const isWorkflow = driverOf(run.outline.pipeline) !== undefined;
  const listeners = [
    keyed && new Recorder(store, isWorkflow ? "workflow" : "pipeline", remote),
    !options.quiet && terminalListener({ ...options, rerun: isWorkflow ? undefined : rerun }),
    run.inspection && inspectorListener(),
    options.tmux && tmuxListener(options),
  ];
  return listeners.filter((listener) => !!listener);
}

const executor: ExecutorFactory = async (setup) =>
  setup.options.queue === undefined
    ? localExecutor(setup)
    : (await import("../cluster/cluster-executor.js")).ClusterExecutor.connect(setup);

export const failuresIn: NonNullable<PrepareOptions["failuresIn"]> = async (...args) =>
  (await import("../records/failed.js")).failuresIn(...args);

export function explainRun(pipeline: unknown, options: unknown, how?: PrepareOptions): Promise<DryRunResult> {
  return explain(pipeline, options, { failuresIn, ...how });
}

/** The options with one more way to cancel the run. Invalid ones are left for the engine to report. */
function cancelledBy(asked: AbortSignal, options: unknown = {}): unknown {
  if (!isPlainObject(options)) return options;
  const { signal } = options;
  if (signal === undefined) return { ...options, signal: asked };
  return signal instanceof AbortSignal ? { ...options, signal: AbortSignal.any([signal, asked]) } : options;
}

export interface Joining extends Omit<Internals, "executor" | "listenersFor">, Pick<Remote, "keep"> {
  /** Gives the listeners to use, in place of the usual ones. */
  readonly relisten?: (listeners: Listener[]) => Listener[];
  readonly rerun?: Rerun;
  /** Gets the warnings about inputs and context that `quiet` would hide. */
  readonly warnIfQuiet?: (message: string) => void;
}

/** Joins the engine to those who listen to it. `keep` stores the result of a detached run. */
export function runWithListeners(
  pipeline: unknown,
  options: unknown,
  { keep, rerun, relisten, warnIfQuiet, ...internals }: Joining,
): Promise<RunResult<object>> {
  const asked = new AbortController();
  return execute(pipeline, cancelledBy(asked.signal, options), {
    executor,
    failuresIn,
    ...internals,
    listenersFor: (run) => {
      if (run.options.quiet) for (const message of run.warnings ?? []) warnIfQuiet?.(message);
      const listeners = listenersFor(run, { cancel: () => asked.abort(), keep }, rerun);
      return relisten?.(listeners) ?? listeners;
    },
  });
}

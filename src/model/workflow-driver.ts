import type { Secrets } from "../util/known-secrets.js";
import type { LogLevel } from "./context.js";
import type { PipelineDefinition, TaskDefinition } from "./definitions.js";
import type { RunError } from "./result.js";

export type Part = TaskDefinition | PipelineDefinition;

/** Why a call failed. */
export interface CallFailure extends Omit<RunError, "handled"> {
  /** The names of the error's class and of those that it extends. The class itself stays in the worker. */
  readonly classes?: readonly string[];
  /** Lets the terminal show the instance's log lines, if this failure ends the run. */
  readonly vertex?: number;
}

export type CallResult =
  | { readonly ok: true; readonly outputs: Record<string, unknown> }
  | { readonly ok: false; readonly failure: CallFailure };

/** A run that is under way, and takes more work. */
export interface Session {
  /**
   * Adds a task or pipeline to the run's graph, and resolves once all of it has ended. Never rejects: inputs that are
   * invalid give a failure named `InvalidError`. A failure stops nothing else. `cache: false` runs a task whatever its
   * options say. Calls may overlap.
   */
  call(part: Part, inputs: Record<string, unknown>, options?: { readonly cache?: false }): Promise<CallResult>;
  /** Writes to the run's log, and so to the terminal. */
  log(level: Exclude<LogLevel, "trace">, message: string, fields?: object): void;
  /** What is noted here is masked before it is shown, logged or stored. */
  readonly secrets: Secrets;
  /** Aborted when the run is cancelled or cannot go on. Every call then fails as `cancelled`. */
  readonly signal: AbortSignal;
}

/** Builds a run's graph step by step, from the results so far. A pipeline that has one is not traced. */
export interface WorkflowDriver {
  /** All that `drive` may call, so that it is checked and fingerprinted before anything runs. */
  readonly parts: readonly Part[];
  /** Names that look like secrets, but are none. */
  readonly revealed: ReadonlySet<string>;
  /** What is wrong with these inputs. Nothing runs unless it is empty. */
  check?(inputs: Record<string, unknown>): string[];
  /** Must not reject. With a `failure`, the run fails with that as its error. */
  drive(
    session: Session,
    inputs: Record<string, unknown>,
  ): Promise<{ readonly outputs: Record<string, unknown>; readonly failure?: CallFailure }>;
}

export interface DrivenDefinition extends PipelineDefinition {
  readonly driver: WorkflowDriver;
}

export function driverOf(pipeline: PipelineDefinition): WorkflowDriver | undefined {
  return (pipeline as Partial<DrivenDefinition>).driver;
}

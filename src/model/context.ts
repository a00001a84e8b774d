import type { ContextValues } from "../context/values.js";
import type { Config, Made } from "./types.js";

/** Something a worker is bound to, such as a core or a device. Further fields are yours to choose. */
export interface Resource {
  /** Tells it from the others, such as `gpu:0`. */
  readonly id: string;
  /** Such as `cpu` or `gpu`. */
  readonly kind: string;
  readonly [field: string]: unknown;
}

/** Where a task's code runs: a worker thread, a child process, or the thread that called `run`. */
export type Isolation = "thread" | "process" | "inline";
export const ISOLATIONS: readonly Isolation[] = ["thread", "process", "inline"];

/** Workers that only the tasks of one `group` run on. */
export interface WorkerGroup {
  /** How many workers. Default: one for each of its resources, or else 1. */
  readonly replicas?: number;
  /** What they are bound to. Default: a CPU each. */
  readonly resources?: readonly (string | Resource | Pick<Resource, "id" | "kind">)[];
  /** Where their tasks run. Default: as for the run's other workers. */
  readonly isolation?: Isolation;
  /**
   * Tasks that each of these workers calls, in order and with no inputs, before it does anything else. Default: none.
   */
  readonly onStart?: readonly StartHook[];
  /**
   * In a service: the group takes no new request while this many have results from it that are not read yet. Default:
   * no limit.
   */
  readonly maxBuffered?: number;
}

/** A task that needs no inputs. */
export type StartHook = (() => unknown) & Made<"task">;

/** How much a log line matters, from `trace` up to `fatal`. */
export type LogLevel = "trace" | "debug" | "info" | "warn" | "error" | "fatal";
export const LOG_LEVELS: readonly LogLevel[] = ["trace", "debug", "info", "warn", "error", "fatal"];

interface LogMethod {
  (message: string, ...values: unknown[]): void;
  (fields: object, message?: string, ...values: unknown[]): void;
}

/** A pino logger that writes to the worker's log file. */
export interface Logger extends Readonly<Record<LogLevel, LogMethod>> {
  /** A logger that adds these fields to each line. */
  child(fields: Record<string, unknown>): Logger;
}

/** The options of `ctx.exec`. Relative paths start at the working folder of the run. */
export interface ExecOptions {
  /** The folder that the program runs in. Default: the run's working folder. */
  readonly cwd?: string | undefined;
  /** Variables on top of the worker's own, as in `{ LANG: "C" }`. `undefined` removes one. */
  readonly env?: Readonly<Record<string, string | number | undefined>> | undefined;
  /** What it reads on stdin. Default: nothing. */
  readonly input?: string | Uint8Array | undefined;
  /** A file that it reads on stdin, such as `"words.txt"`. */
  readonly inputFile?: string | undefined;
  /**
   * A file that takes its stdout, in place of the log and the result. For output that is large or binary. As in
   * `join(ctx.dir, "out.bin")`.
   */
  readonly outputFile?: string | undefined;
  /** Keeps its output out of the log. Default `false`. */
  readonly quiet?: boolean | undefined;
  /** With `false`, any exit code gives a result. Default `true`. */
  readonly reject?: boolean | undefined;
}

/** What `ctx.exec` gives. */
export interface ExecResult {
  /** All that the program wrote there, as UTF-8 text. */
  readonly stdout: string;
  /** The same for its other stream. */
  readonly stderr: string;
  /** For a program that a signal ended, 128 plus the signal's number. */
  readonly exitCode: number;
}

/** What `setup` and `teardown` receive. */
export interface WorkerContext {
  /** The resource that this worker is bound to. */
  readonly resource: Resource;
  /** Writes to the worker's log file, and from there to the terminal. */
  readonly log: Logger;
  /** The values that the run was given as `context`. They are in the cache key of a task that can read them. */
  readonly context: ContextValues;
  /** Runs a program, with no shell, and logs its output line by line. Rejects unless it exits with 0. */
  exec(program: string, args?: readonly (string | number)[], options?: ExecOptions): Promise<ExecResult>;
}

/** Names the instance that is running. None of this is part of its cache key. */
export interface InstanceInfo {
  /** The run's `project` option. */
  readonly project: string;
  /** In a service, the id of the request. */
  readonly runId: string;
  /** The run's `name` option, or else the pipeline's name. */
  readonly runName: string;
  /** The node's name, such as `fit`. */
  readonly task: string;
  /** The node's name and its position in the sweep, such as `fit[2]`. */
  readonly instance: string;
  /** The swept arguments of this instance and of its ancestors. */
  readonly config: Config;
}

/** The second argument of a task's function. */
export interface TaskContext<State = unknown> extends WorkerContext {
  /** Aborted when the run is cancelled or the attempt times out. */
  readonly signal: AbortSignal;
  /** 1 on the first attempt, 2 on the first retry, and so on. */
  readonly attempt: number;
  /** Which instance of which run this is. */
  readonly info: InstanceInfo;
  /** What `setup` returned on this worker. */
  readonly state: State;
  /** An empty folder that is published with the result. Return paths inside it to hand files downstream. */
  readonly dir: string;
  /** Shows how far this instance is, from 0 to 1. Cheap enough for an inner loop. */
  progress(fraction: number, message?: string): void;
  /**
   * Adds a point to the curve of each of these numbers. The curves are stored with the result. `step` is where the point
   * lies along them: by default 0, then 1, and so on. In a trial that `tune` prunes, it throws to stop the task.
   *
   * @example
   * ctx.metric({ loss, accuracy }, { step: epoch });
   */
  metric(values: Readonly<Record<string, number | undefined>>, options?: { readonly step?: number }): void;
  /** Stores a checkpoint. It survives failed attempts and killed runs, and goes once the instance succeeds. */
  save(name: string, value: unknown): Promise<void>;
  /** Reads a checkpoint, or `undefined` if there is none. */
  load<T = unknown>(name: string): Promise<T | undefined>;
  /** Removes a checkpoint. */
  delete(name: string): Promise<void>;
}

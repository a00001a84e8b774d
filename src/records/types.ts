import type { Counts, Metric, RunError } from "../model/result.js";
import type { Config } from "../model/types.js";
import type { Store } from "../store/store.js";

/** The options of a function that needs only a store. */
export interface StoreOptions {
  /** A folder, an address or a `Store`. Default `.millrace`. */
  readonly store?: string | Store;
}

/** The options of `listRuns`. */
export interface ListRunsOptions extends StoreOptions {
  /** Only the runs of this project. Default: all projects. */
  readonly project?: string;
  /** At most this many runs. Default: all. */
  readonly limit?: number;
}

/** Swept values, as in `{ "fit.rate": 0.1 }`, `{ rate: 0.1 }` or the `config` of a result. */
export type Where = Readonly<Record<string, unknown>>;

/** The options of `readResults` and `readLineage`. */
export interface ReadOptions extends StoreOptions {
  /** A run's id, the start of one, or a run's name. Default: the latest run that has the task. */
  readonly run?: string;
  /** Look only among the runs of this project. Default: all projects. */
  readonly project?: string;
  /** Only the instances whose config has these values, such as `{ rate: 0.1 }`, from the latest run that has any. */
  readonly where?: Where;
  /**
   * A value with a file of its own that is larger than this is not loaded, but given as an `OmittedValue`. Default: no
   * limit.
   */
  readonly maxValueBytes?: number;
}

/** A recorded run. */
export interface RunInfo {
  /** The `runId` of its result. */
  readonly id: string;
  /** Its `name` option, or else its pipeline's name. */
  readonly name: string;
  /** Its `project` option. */
  readonly project: string;
  /** The name of its pipeline or workflow. */
  readonly pipeline: string;
  /** `killed` means that its process died before the run ended. */
  readonly state: "running" | "succeeded" | "failed" | "cancelled" | "killed";
  /** When it started. */
  readonly startedAt: Date;
  /** How long it took. For a running or killed run, this and `counts` may be a second behind. */
  readonly ms: number;
  /** How many task instances it has. */
  readonly instances: number;
  /** How many of them have ended each way. */
  readonly counts: Counts;
  /** How many workers it had. */
  readonly workers: number;
  /** Holds one `*.log` file a worker. */
  readonly logDir: string;
}

/** An instance of a recorded run. */
export interface InstanceResult {
  /** The node's name, and its position if it is swept: `fit[2]`. */
  readonly instance: string;
  /** The node's name. */
  readonly task: string;
  /**
   * `ran`, `cached` and `replaced` have outputs; those of `replaced` are from another run, which computed them again.
   * `uncached` ran, but its outputs were not stored. `collected` had them, but the store no longer does.
   * `unfinished` had not ended when its run was killed, or has not yet. Nor has one that is `pruned`.
   */
  readonly state: "ran" | "cached" | "replaced" | "uncached" | "collected" | "failed" | "skipped" | "unfinished";
  /** Set if `tune` stopped it early. It then has metrics, but no outputs. */
  readonly pruned?: true;
  /** The swept arguments of the instance and of its ancestors. */
  readonly config: Config;
  /** What it returned, if the store has that. */
  readonly outputs?: Record<string, unknown>;
  /** What it gave to `ctx.metric`, by name. */
  readonly metrics?: Record<string, Metric>;
  /** Where its `ctx.dir` is now. If it made none, the folder that its outputs point into. Do not write there. */
  readonly dir?: string;
  /** Which run computed it, when that ended, and how long it took. */
  readonly computed?: { readonly runId: string; readonly at: Date; readonly ms: number };
  /** The most memory that its worker held meanwhile. Measured on Linux, if it ran for 20 ms in a local worker process. */
  readonly peakMemoryMb?: number;
  /** Why it failed. */
  readonly error?: Omit<RunError, "task" | "config">;
}

/** An instance, and what it came from. */
export interface LineageResult extends InstanceResult {
  /** The instances that it read, directly or through a gather. */
  readonly sources: readonly string[];
  /** The inputs in its cache key. Only scalars are kept: any other is an `OmittedValue` with its digest. */
  readonly inputs?: Record<string, unknown>;
  /** The files, variables and arguments that it looked at, such as `config.json` or `the variable MODEL`. */
  readonly read?: readonly string[];
  /** The files that it wrote outside `ctx.dir`. */
  readonly wrote?: readonly string[];
  /** What had changed among those, if that is why it ran, as in `config.json changed`. */
  readonly cause?: string;
}

/** Instances, and the run whose record they are from. */
export interface Reading<T> {
  readonly run: RunInfo;
  readonly results: T[];
}

import type { Config } from "./types.js";

/** Why an instance failed. A failure of the run itself, such as a full disk, has the pipeline's name as its `task`. */
export interface RunError {
  /** The node's name. */
  readonly task: string;
  /** The swept arguments of the instance and of its ancestors. */
  readonly config: Config;
  /** `crashed` means that its worker died. */
  readonly kind: "threw" | "timeout" | "crashed" | "cancelled";
  /** The name of what was thrown, such as `TypeError`. */
  readonly name: string;
  /** What went wrong. */
  readonly message: string;
  /** As it was in the worker. It may be empty. */
  readonly stack: string;
  /** The error's own `code`, such as `ENOENT`. */
  readonly code?: string | number;
  /** The error's own `cause`. */
  readonly cause?: Pick<RunError, "name" | "message" | "stack" | "code" | "cause">;
  /** Why the attempts before this one failed, in order, if there were any. Of more than 20, the first and the last 19. */
  readonly earlierAttempts?: readonly Pick<RunError, "kind" | "name" | "message" | "stack" | "code" | "cause">[];
  /** Set if a `fallback` stood in for the failed instance. Such an error leaves `ok` true. */
  readonly handled?: true;
}

/** How many task instances ended each way. */
export interface Counts {
  /** Executed, with success. */
  ran: number;
  /** Served from the store, or by another instance with the same key. */
  cached: number;
  /** Failed on their last attempt. */
  failed: number;
  /** Not run: in a branch that was not taken, after a failure, or once the run was cancelled. */
  skipped: number;
}

interface Ended {
  /** Names the run to `readResults`, `report` and the commands. */
  readonly runId: string;
  /** How many task instances ended each way. */
  readonly counts: Counts;
  /** Why instances failed. */
  readonly errors: RunError[];
  /** Holds one `*.log` file a worker. */
  readonly logDir: string;
}

/** How a run ended, with the outputs that this allows. */
export type OkOrNot<O> =
  | {
      /** Every output is there. */
      readonly ok: true;
      /** What the pipeline returned, with values in place of references. */
      readonly outputs: O;
    }
  | {
      /** A task failed, or the run was cancelled. `errors` says why. */
      readonly ok: false;
      /** Only those that were finished. */
      readonly outputs: Partial<O>;
    };

/** What `run` gives. Check `ok` before trusting `outputs`. */
export type RunResult<O> = Ended & OkOrNot<O>;

/** An instance that a run would or might execute. */
export interface PlannedInstance {
  /** The node's name. */
  readonly task: string;
  /** The swept arguments of the instance and of its ancestors. */
  readonly config: Config;
  /** Such as `rate 0.1 -> 0.2` or `tokenize in text.ts changed`. */
  readonly reason: string;
  /** False if it runs only should something before it give a new value. */
  readonly certain: boolean;
}

/** What `dryRun` gives. */
export interface DryRunResult {
  /** How many instances the cache would serve for certain. */
  readonly cached: number;
  /** The instances that would or might run. */
  readonly planned: PlannedInstance[];
}

/** What an instance gave to `ctx.metric` under one name. */
export interface Metric {
  /** The latest value. */
  readonly last: number;
  /** The lowest of all values but NaN. */
  readonly min: number;
  /** The highest of them. */
  readonly max: number;
  /** How many values there were. */
  readonly count: number;
  /** The step of each of `values`. */
  readonly steps: number[];
  /** All values, or evenly spaced ones of a long curve, with the first and the last. */
  readonly values: number[];
  /** Set if the instance is still running or was killed. All fields then cover only about one value a second. */
  readonly partial?: true;
}

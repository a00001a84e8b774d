import type { ConfigLayout } from "../model/config.js";
import type { Resource } from "../model/context.js";
import type { Counts, RunError } from "../model/result.js";
import type { AttemptTiming, RunEvent } from "../run/index.js";

/*
 * A run writes three documents:
 *
 * - `runs/<id>`: its summary, replaced about once a second.
 * - `records/<id>`: its graph and what became of each instance, as rows in appended frames.
 * - `live/<process>-<name>`: its claim, which keeps garbage collection away until the run ends.
 *
 * Below `detached/<id>` are a request to cancel it, which anyone may write, and the result of a detached run.
 */
export const SUMMARIES = "runs";
export const RECORDS = "records";
export const CLAIMS = "live";
export const DETACHED = "detached";

export const isRunId = (text: string): boolean => /^[0-9a-z]{10}$/.test(text);

export const cancelRequestOf = (runId: string): string => `${DETACHED}/${runId}/cancel`;
export const outcomeHeadOf = (runId: string): string => `${DETACHED}/${runId}/outcome`;
/** In the head of a detached run's result. */
export const OUTCOME_VERSION = 1;
/** In a detached run's log folder: all that its process printed. */
export const OUTPUT_FILE = "output.txt";
/** A detached run on another machine counts as killed after this long with no new summary, as someone may wait for it. */
export const DETACHED_SILENCE_MS = 60_000;

/** In each summary and claim, and the first byte of each frame. A summary's version is also that of its run's logs. */
export const VERSION = 1;

/** A task as one pipeline calls it. */
export interface RecordedCallee {
  readonly path: string;
  readonly name: string;
  /** Absent if its results are not stored. */
  readonly scope?: string;
}

export interface Summary {
  readonly version: number;
  readonly id: string;
  readonly name: string;
  readonly project: string;
  readonly pipeline: string;
  readonly kind: "pipeline" | "workflow" | "service";
  readonly state: "running" | "succeeded" | "failed" | "cancelled";
  /** Set if it stores its result, which it does before its summary says that it has ended. */
  readonly detached?: true;
  /** Set if it ran `only` some instances. */
  readonly partial?: true | undefined;
  /** Set if it ran under a debugger, which may have altered what its tasks did. */
  readonly inspected?: true | undefined;
  /** The process that runs it. */
  readonly owner: string;
  /** Milliseconds since the epoch. */
  readonly startedAt: number;
  /** What timings count from: the end of reading the code and hashing the files. */
  readonly clockStartedAt: number;
  /** When it ended, or else when it last wrote. */
  readonly updatedAt: number;
  readonly instances: number;
  readonly counts: Counts;
  /** `vertex` is what the worker was last seen at, or -1. `since` counts from the start of the run. */
  readonly workers: readonly { readonly resource: Resource; readonly vertex: number; readonly since: number }[];
  readonly callees: readonly RecordedCallee[];
  /** Absent if the logs are in the store's own folder, which may move. */
  readonly logDir?: string | undefined;
}

export interface Claim {
  readonly version: number;
  readonly startedAt: number;
  readonly updatedAt: number;
  /** Both are absent while the run prepares. It may then come to use any scope. */
  readonly runId?: string;
  readonly scopes?: readonly string[];
}

/** The first byte of a row. These numbers are stored: add to them, never change them. */
export const enum Row {
  /** A `Note`, as UTF-8 JSON after its length. */
  Note = 0,
  /** A vertex and its sources, each as its distance back. That of a task ends with its label. */
  Task = 1,
  Gather = 2,
  Result = 3,
  /**
   * A vertex, its outcome, its key (which may be empty), its worker plus one, and unless that is 0 its start, its
   * duration, and the whole microseconds of its setup and of its transfer.
   */
  Settled = 4,
  /** A gather's vertex, and when it got its value. */
  Gathered = 5,
}

/** The position in this list is stored. */
export const OUTCOMES = ["ran", "cached", "failed", "skipped"] as const;

/** An attempt that failed. `vertex` is -1 for a failure of the run itself. */
export interface Failure {
  readonly vertex: number;
  readonly error: Omit<RunError, "task" | "config">;
  readonly timing?: AttemptTiming;
  /** The number of the attempt, if another followed it. */
  readonly retriedAttempt?: number;
  /** For an instance's last attempt: the identities of its inputs as an entry has them, in base64. */
  readonly inputs?: string | undefined;
}

/** A trial that has ended. */
export interface RecordedTrial extends Omit<Extract<RunEvent, { type: "trial" }>, "value"> {
  /** As text, since JSON has no Infinity. */
  readonly value: string | undefined;
  /** Milliseconds from the start of the run. */
  readonly at: number;
}

/** What a running instance had last given to `ctx.metric`. The values are text, since JSON has no NaN. */
export interface LatestMetrics {
  readonly vertex: number;
  readonly step: number;
  readonly values: Readonly<Record<string, string>>;
}

/** An input or output of a run, or a part of one, such as `model.rate`. */
export interface Field {
  readonly name: string;
  /** Its start, without secrets. */
  readonly text: string;
  /** Absent if it is too large to be worth hashing, or an instance of a class. */
  readonly digest?: string;
}

/**
 * What is too rare to need a binary form. Tables come in parts, as the graph grows; `from` is a part's position.
 * The stored names are fixed: `plans` are config layouts, and `stint` is a failure's timing.
 */
export type Note =
  | { readonly type: "callees"; readonly from: number; readonly items: readonly RecordedCallee[] }
  | { readonly type: "plans"; readonly from: number; readonly items: readonly ConfigLayout[] }
  | { readonly type: "pruned"; readonly vertex: number }
  | RecordedTrial
  /** The encoded metrics, in base64, of an instance that has no stored result. */
  | { readonly type: "curves"; readonly vertex: number; readonly metrics: string }
  | { readonly type: "latest"; readonly at: number; readonly items: readonly LatestMetrics[] }
  /** `files` are the first of those that `file()` names, with the digests of their content. */
  | { readonly type: "given"; readonly inputs: readonly Field[]; readonly files: readonly Field[] }
  /** `json` is what `run --json` prints as the outputs, if they are fit to keep. */
  | { readonly type: "returned"; readonly outputs: readonly Field[]; readonly json?: string | undefined }
  /** The parts of scopes. Tasks share many, so each scope lists positions in `parts`. */
  | {
      readonly type: "code";
      readonly parts: readonly (readonly [label: string, hash: string])[];
      readonly scopes: Readonly<Record<string, readonly number[]>>;
    }
  | { readonly type: "memory"; readonly vertex: number; readonly mb: number }
  | ({ readonly type: "failure"; readonly stint?: AttemptTiming } & Omit<Failure, "timing">);

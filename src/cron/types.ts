import type { SubmitOptions } from "../detached/types.js";
import type { RunInfo } from "../records/types.js";

/** When a schedule fires, and the options of its runs. Give one of `at`, `everyMs` and `cron`. */
export interface ScheduleOptions extends Omit<
  SubmitOptions,
  "store" | "queue" | "groups" | "quiet" | "tmux" | "panesPerWindow"
> {
  /** Once, at this time: a `Date`, or a text such as `2030-01-31T09:00`, with or without an offset. */
  readonly at?: Date | string;
  /** At this interval, such as `60_000`, counted from when the schedule is added. At least 1000. */
  readonly everyMs?: number;
  /** A cron pattern of five fields, such as `"0 9 * * 1-5"`, or of six with seconds first. */
  readonly cron?: string;
  /** For `cron` and `at`, such as `Europe/Oslo`. Default: that of the machine that adds the schedule. */
  readonly timeZone?: string;
  /** What a firing does while the run of the last one is going. Default `skip`. */
  readonly overlap?: "skip" | "allow";
  /** Whether times at which no scheduler ran are made up for, by one run. Default `once`. */
  readonly missed?: "once" | "skip";
  /** A saved argument set, such as `"saved:nightly"`. It is read at each firing, and `inputs` go over it. */
  readonly args?: string;
  /** Whether to add over an id that is taken, which otherwise fails. Default `false`. */
  readonly replace?: boolean;
}

/** A schedule, with its next and its last firing. */
export interface ScheduleInfo extends Pick<ScheduleOptions, "everyMs" | "cron" | "timeZone"> {
  /** What it was added under. */
  readonly id: string;
  /** Where its pipeline is exported. */
  readonly pipeline: string;
  /** When it fires, if only once. */
  readonly at?: Date;
  /** What a firing does while the run of the last one is going. */
  readonly overlap: "skip" | "allow";
  /** Whether times at which no scheduler ran are made up for. */
  readonly missed: "once" | "skip";
  /** In the past if it waits for a scheduler. Absent if it will not fire again. */
  readonly next?: Date;
  /** The last firing that was not skipped. */
  readonly last?: {
    readonly at: Date;
    readonly runId: string;
    /** `refused` did not start, because of `problem`. `unknown` has no record, as after `gc`. */
    readonly state: RunInfo["state"] | "starting" | "refused" | "unknown";
    readonly problem?: string;
  };
  /** How many firings have been skipped since then. */
  readonly skipped: number;
}

/** The schedules in a store. */
export interface Schedules {
  /** `pipeline` is as for `submit`, and lies in the working folder. It rejects if `run` would. */
  add(id: string, pipeline: string | URL, options: ScheduleOptions): Promise<ScheduleInfo>;
  /** In order of id. */
  list(): Promise<ScheduleInfo[]>;
  /** A run that the schedule has started goes on. */
  remove(id: string): Promise<void>;
  /** Fires the schedules until `signal` aborts. `log` gets a line for each firing and each problem. */
  start(options?: { readonly signal?: AbortSignal; readonly log?: (line: string) => void }): Promise<void>;
}

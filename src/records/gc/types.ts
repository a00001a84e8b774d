import type { StoreOptions, Where } from "../types.js";

/**
 * The options of `collectGarbage`. `task` and `run` say where to look. `olderThanMs` and `maxBytes` say how much of
 * that goes; without either, all of it does. With none of the four, only what nothing refers to goes.
 */
export interface GarbageOptions extends StoreOptions {
  /** The results and checkpoints of the task with this name, such as `"fit"`, from every version of its code. */
  readonly task?: string;
  /**
   * With `task`: only the results that some recorded run has under a config with these values. As in `{ rate: 0.1 }`.
   */
  readonly where?: Where;
  /**
   * The record and logs of the run with this id, and the results that no other recorded run uses. Default: no run is
   * singled out.
   */
  readonly run?: string;
  /** Remove what no run has computed or used for this long, such as `7 * 86_400_000` for a week. */
  readonly olderThanMs?: number;
  /** Remove what was used least recently, until the store is no larger than this, such as `10e9`. */
  readonly maxBytes?: number;
  /** Report what would go, and change nothing. Default `false`. */
  readonly dryRun?: boolean;
}

export type GarbageKind = "results" | "files" | "checkpoints" | "runs" | "scratch";

/** What `collectGarbage` removed, or with `dryRun` would remove. */
export interface GarbageReport {
  /** `files` are large values and task folders. `runs` are records with their logs. */
  readonly removed: Readonly<Record<GarbageKind, { readonly count: number; readonly bytes: number }>>;
  /** The size of all that went. */
  readonly freedBytes: number;
  /** The size of all that stays. */
  readonly keptBytes: number;
  /** How many runs were going on. What they use was kept, whatever the options. */
  readonly liveRuns: number;
}

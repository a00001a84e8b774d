// What the engine knows of a search. `millrace/tune` supplies the `Study`, and `run/dynamic/searches.ts` drives it.
import type { Axis, Node } from "./nodes.js";

/** The worst values that a metric may have at reports 1, 2, 4, 8 and so on. A rung without a bound lets all pass. */
export interface PruningLimits {
  readonly metric: string;
  readonly maximize: boolean;
  readonly bounds: readonly (number | undefined)[];
}

/** What one instance of a trial has reported of the metric that prunes. */
export interface Progress {
  /** The values of reports 1, 2, 4, 8 and so on. If it was pruned, the last is the one that failed. */
  readonly rungs: readonly number[];
  readonly count: number;
  readonly last: number;
}

/** How a trial has ended. */
export interface TrialOutcome {
  readonly state: "finished" | "pruned" | "failed";
  /** Only a finished one has it. */
  readonly value: number | undefined;
  /** By the place of the instance within its trial, such as the second fold of `fit`. */
  readonly progress: ReadonlyMap<string, Progress>;
}

/** One search. What it says of a trial depends only on its options, and on the outcomes that `isReady` waits for. */
export interface Study {
  readonly trials: number;
  readonly maximize: boolean;
  readonly prunedBy: string | undefined;
  /** How the values of each field are spaced, for whoever plots them. */
  readonly scales: Readonly<Record<string, "linear" | "log" | "category">>;
  isReady(trial: number): boolean;
  /** In the order of the axis's columns. */
  paramsOf(trial: number): Readonly<Record<string, unknown>>;
  limitsOf(trial: number, place: string): PruningLimits | undefined;
  tell(trial: number, outcome: TrialOutcome): void;
  /** The named outputs of the search, once all trials are told. `undefined` if none has finished. */
  summary(): Record<string, unknown> | undefined;
}

/** The innermost axis of trials among `axes`. */
export function trialAxisIn(axes: readonly Axis[]): Axis | undefined {
  return axes.findLast(({ trial }) => trial);
}

/** Whether the point is in a trial that has no settings yet. */
export function awaitsProposal({ axes }: Node): boolean {
  const axis = trialAxisIn(axes);
  return axis !== undefined && axis.list!.rule!.columns!.every(({ values }) => values[axis.cursor] === undefined);
}

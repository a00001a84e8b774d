// A comparison of two runs. It is plain JSON, holds no secrets, and does not grow with a sweep.
import type { RunInfo } from "../types.js";

export interface Sides<T> {
  readonly before: T;
  readonly after: T;
}

/** A side is absent if that run lacks the value, or if there is only a digest to show. Long values are cut short. */
export interface Change extends Partial<Sides<string>> {
  readonly change: "changed" | "added" | "removed";
}

export interface NamedChange extends Change {
  readonly name: string;
}

export interface Example extends Change {
  /** Its name in the later run, unless only the earlier has it. */
  readonly instance: string;
  /** As in `fit.rate=0.1`. */
  readonly config: string;
}

/** One thing that differs in some of a task's instances. */
export interface Difference {
  /** `instance`: only one run has it. `state`: how it ended. `read` and `wrote`: a file or variable. */
  readonly kind: "instance" | "state" | "input" | "read" | "wrote" | "output" | "metric";
  /** For an `instance`, `added` or `removed`. For a `state`, the later one: `finished`, `failed`, `pruned` or `not run`. */
  readonly name: string;
  /** How many instances differ in it. */
  readonly count: number;
  /** The first few of them. */
  readonly examples: Example[];
  /** Whether the change reads the same in all of them. */
  readonly isUniform: boolean;
  /** Over those instances, if it is a finite number in all. */
  readonly mean?: Sides<number>;
}

export interface TaskSide {
  readonly instances: number;
  readonly ran: number;
  readonly cached: number;
  /** What its instances took to compute, in this run or in the one that they are cached from. */
  readonly ms: number;
}

export interface TaskDiff extends Sides<TaskSide> {
  /** The node's name. */
  readonly task: string;
  /** As in `tokenize in text.ts changed`. */
  readonly code?: string;
  /** How many instances both runs have, going by their configs. */
  readonly matched: number;
  readonly differences: Difference[];
  /** How many further differences there are, as when each instance reads a file of its own. */
  readonly unlisted: number;
}

export interface RunDiff extends Sides<Omit<RunInfo, "startedAt"> & { readonly startedAt: string }> {
  readonly inputs: NamedChange[];
  /** Those that `file()` names. What tasks opened themselves is among their differences. */
  readonly files: NamedChange[];
  readonly outputs: NamedChange[];
  /** Every node of either run, whether or not it differs. */
  readonly tasks: TaskDiff[];
  /** What could not be compared and why, in sentences. */
  readonly notCompared: string[];
}

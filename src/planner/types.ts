/** A task in a list that `plan` takes. */
export interface PlanTask {
  /** Must differ from the names of the others. */
  readonly name: string;
  /** In minutes, 0 or more. */
  readonly duration: number;
  /** Once a task of a phase has started, no task of another starts until all of that phase have ended. */
  readonly phase?: string;
  /** The names of the tasks that must end before it starts. */
  readonly after?: readonly string[];
}

/** When and where a task runs. Times and cores count from 0. */
export interface PlanEntry {
  /** The task's name. */
  readonly task: string;
  /** When it starts, in the plan's `unit`. */
  readonly start: number;
  /** When it ends, in the plan's `unit`. */
  readonly end: number;
  /** The core that it runs on. */
  readonly core: number;
  /** Its phase, if it has one. */
  readonly phase?: string;
}

/** What `plan` gives. */
export interface PlanResult {
  /** When the last task ends. */
  readonly makespan: number;
  /** Whether it is proven that no schedule is shorter. */
  readonly optimal: boolean;
  /** No schedule is shorter than this. */
  readonly lowerBound: number;
  /** The unit of all its times. */
  readonly unit: "minutes" | "seconds" | "milliseconds";
  /** How many tasks may run at once. */
  readonly cores: number;
  /** What was guessed, assumed or rounded. */
  readonly notes: string[];
  /** The chain of tasks, each waiting for the one before it, whose durations add up to the most. */
  readonly criticalPath: string[];
  /** Every task, by start. */
  readonly schedule: PlanEntry[];
}

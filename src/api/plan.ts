import type { Pipeline } from "../model/pipeline.js";
import type { PlanResult, PlanTask } from "../planner/types.js";
import type { Store } from "../store/store.js";
import type { LoadOptions } from "./files.js";
import { unlessLoadingScript } from "./run.js";

/** The options of `plan`. `tasks` and `variables` are for a pipeline in a YAML or JSON file. */
export interface PlanOptions<Cores = number> extends LoadOptions {
  /** How many tasks may run at once. A list gives a plan for each count, from the fewest up. */
  readonly cores: Cores;
  /** For reading and all core counts together. Default 10,000, or none if there is a `budget`. */
  readonly timeLimitMs?: number;
  /** How many steps of search each core count gets. Without a time limit, the result is then always the same. */
  readonly budget?: number;
  /** Seeds the search's random choices. Default 0. */
  readonly seed?: number;
  /** A pipeline's inputs. */
  readonly inputs?: object;
  /** Where a pipeline's durations were recorded. Default `.millrace`. */
  readonly store?: string | Store;
}

/**
 * Finds the shortest schedule for a file, a pipeline or a list of tasks, and runs nothing. The search blocks the
 * calling thread until it has a proof or reaches its limit. It rejects with an `InvalidError` that lists all that is wrong.
 */
export function plan<Cores extends number | readonly number[], I = object, R = unknown>(
  source: string | URL | Pipeline<I, R> | readonly PlanTask[],
  options: PlanOptions<Cores>,
): Promise<Cores extends number ? PlanResult : PlanResult[]> {
  const startedAt = performance.now();
  // A chunk of its own, which a run does not load.
  return unlessLoadingScript(
    async () => (await import("./planner.js")).planSource(source, options, startedAt) as never,
  );
}

import type { Pipeline } from "../model/pipeline.js";
import type { PlanResult, PlanTask } from "../planner/types.js";
import { unlessLoadingScript } from "./run.js";
import type { PlanOptions } from "./types.js";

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

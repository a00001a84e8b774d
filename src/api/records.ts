import type { GarbageOptions, GarbageReport } from "../records/gc/types.js";
import type { InstanceResult, ListRunsOptions, ReadOptions, RunInfo, LineageResult } from "../records/types.js";
import { unlessLoadingScript } from "./run.js";

// Workers import this module too, so the readers are loaded only when they are called.

/**
 * The recorded runs, newest first.
 *
 * @example
 * const [latest] = await listRuns({ limit: 1 });
 */
export function listRuns(options?: ListRunsOptions): Promise<RunInfo[]> {
  return import("./lazy.js").then((lazy) => lazy.listRuns(options));
}

/**
 * Each instance of a task in the latest run that has it, in sweep order, with its config and outputs. `task` may also
 * name one node (`fit#2`) or one instance (`fit[3]`).
 *
 * @example
 * const { results } = await readResults("fit", { where: { rate: 0.1 } });
 */
export function readResults(task: string, options?: ReadOptions): Promise<{ run: RunInfo; results: InstanceResult[] }> {
  return import("./lazy.js").then((lazy) => lazy.readResults(task, options));
}

/** The instances that `readResults` gives and all that they came from, each after its sources. */
export function readLineage(task: string, options?: ReadOptions): Promise<{ run: RunInfo; results: LineageResult[] }> {
  return import("./lazy.js").then((lazy) => lazy.readLineage(task, options));
}

/**
 * Frees space in a store. It is safe beside running jobs.
 *
 * @example
 * const { freedBytes } = await collectGarbage({ maxBytes: 10e9 });
 */
export function collectGarbage(options?: GarbageOptions): Promise<GarbageReport> {
  return unlessLoadingScript(async () => (await import("./lazy.js")).collectGarbage(options));
}

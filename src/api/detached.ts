import type { Schedules } from "../cron/types.js";
import type { ResultOptions, SubmitOptions } from "../detached/types.js";
import type { RunResult } from "../model/result.js";
import type { RunInfo, StoreOptions } from "../records/types.js";
import { unlessLoadingScript } from "./run.js";

/**
 * Starts a run in a process that outlives this one, and gives its id. It rejects if `run` would. `pipeline` says where
 * it is exported: `"search.ts"`, `"search.ts#name"`, a file URL, a YAML file or `"saved:ID"`.
 *
 * @example
 * const id = await submit("search.ts", { inputs: { size: 1000 } });
 * const result = await runResult(id, { wait: true });
 */
export function submit(pipeline: string | URL, options?: SubmitOptions): Promise<string> {
  return unlessLoadingScript(async () => (await import("./lazy.js")).submit(pipeline, options));
}

/** How a run is doing. `run` is an id, the start of one, or a name. */
export function runStatus(run: string, options?: StoreOptions): Promise<RunInfo> {
  return import("./lazy.js").then((lazy) => lazy.runStatus(run, options));
}

/** What `run` would have given for a submitted run. One that was killed gives `ok: false`. */
export function runResult<Outputs = Record<string, unknown>>(
  run: string,
  options?: ResultOptions,
): Promise<RunResult<Outputs>> {
  return import("./lazy.js").then((lazy) => lazy.runResult(run, options) as never);
}

/** Asks a run that is going to stop, be it submitted or not, and gives its status. */
export function cancelRun(run: string, options?: ResultOptions): Promise<RunInfo> {
  return unlessLoadingScript(async () => (await import("./lazy.js")).cancelRun(run, options));
}

/**
 * The schedules in a store. With a `queue`, `start` fires them through it, and their runs use it.
 *
 * @example
 * await schedules().add("nightly", "search.ts", { cron: "0 3 * * *", inputs: { size: 1000 } });
 */
export function schedules(options?: Pick<SubmitOptions, "store" | "queue">): Schedules {
  const open = async (): Promise<Schedules> => (await import("./lazy.js")).schedulesIn(options);
  return {
    add: (id, pipeline, when) => unlessLoadingScript(async () => (await open()).add(id, pipeline, when)),
    list: async () => (await open()).list(),
    remove: (id) => unlessLoadingScript(async () => (await open()).remove(id)),
    start: (how) => unlessLoadingScript(async () => (await open()).start(how)),
  };
}

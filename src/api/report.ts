import type { Pipeline } from "../model/pipeline.js";
import type { PlanResult, PlanTask } from "../planner/types.js";
import type { StoreOptions } from "../records/types.js";
import { InvalidError } from "../util/errors.js";
import * as rules from "../util/rules.js";
import { unlessLoadingScript } from "./run.js";
import type { GraphOptions, PlanOptions } from "./types.js";

/** The options of `report`. */
export interface ReportOptions extends StoreOptions {
  /** `html` is one self-contained web page, and `trace` Chrome's JSON format, for Perfetto. Default `html`. */
  readonly format?: "html" | "trace";
  /** Look only among the runs of this project. Default: all projects. */
  readonly project?: string;
}

/**
 * Gives what `millrace report` writes on a run, or a web page on what `plan` gave. A run is named by its id, the start
 * of one, or its name. Default: the latest.
 *
 * @example
 * writeFileSync("report.html", await report("baseline"));
 */
export async function report(source?: string | PlanResult, options: ReportOptions = {}): Promise<string> {
  const known = { format: rules.oneOf(["html", "trace"]), project: rules.TEXT, store: rules.CHECKED_LATER };
  rules.checkOptionsOf("report()", options, known);
  const { format, ...where } = options;
  if (format === "trace" && typeof source === "object" && source !== null && "schedule" in source)
    throw new InvalidError('report(): Only a run has a trace. For a plan, leave "format" out.');
  const { makeReport, makeTrace } = await import("../report/html/main.js");
  return (await (format === "trace" ? makeTrace : makeReport)(source, where)).text;
}

/**
 * Draws a pipeline or workflow, and gives what `millrace graph` prints. It runs and stores nothing.
 *
 * @example
 * console.log(await graph(search, { format: "mermaid", inputs: { size: 1000 } }));
 */
export function graph<I, R>(pipeline: Pipeline<I, R>, options: GraphOptions<NoInfer<I>> = {}): Promise<string> {
  // A chunk of its own, which a run does not load.
  return unlessLoadingScript(async () => (await (await import("./graph-drawer.js")).drawGraph(pipeline, options)).text);
}

/**
 * Finds the shortest schedule for a file, a pipeline or a list of tasks, and runs nothing. The search blocks the
 * calling thread until it has a proof or reaches its limit. It rejects with an `InvalidError` that lists all that is
 * wrong.
 *
 * @example
 * const { makespan, schedule } = await plan("tasks.txt", { cores: 4 });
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

import type { PlanResult } from "../planner/types.js";
import type { StoreOptions } from "../records/types.js";
import { InvalidError } from "../util/errors.js";
import * as rules from "../util/rules.js";

/** The options of `report`. */
export interface ReportOptions extends StoreOptions {
  /** `html` is one self-contained web page, and `trace` Chrome's JSON format, for Perfetto. Default `html`. */
  readonly format?: "html" | "trace";
  /** Look only among the runs of this project. */
  readonly project?: string;
}

/**
 * Gives what `millrace report` writes on a run, or a web page on what `plan` gave.
 * A run is named by its id, the start of one, or its name. Default: the latest.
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

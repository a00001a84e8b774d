import type { RunSettings } from "../config/run-options.js";
import type { Pipeline } from "../model/pipeline.js";
import type { Args } from "../model/types.js";
import { unlessLoadingScript } from "./run.js";

/** The options of `graph`. `store` and `context` are those of the run whose cache is shown. */
export interface GraphOptions<I = object> extends Pick<RunSettings, "store" | "context"> {
  /** Default `text`. */
  readonly format?: "text" | "svg" | "dot" | "mermaid";
  /** Draw each instance of a sweep, and the nodes of a workflow's pipelines. */
  readonly expanded?: boolean;
  /** `false` leaves out what is cached, and reads no store. */
  readonly cache?: boolean;
  /** Without all the required ones, a pipeline can be drawn only as defined, and what is cached is not known. */
  readonly inputs?: Partial<Args<I>>;
}

/** Draws a pipeline or workflow, and gives what `millrace graph` prints. It runs and stores nothing. */
export function graph<I, R>(pipeline: Pipeline<I, R>, options: GraphOptions<NoInfer<I>> = {}): Promise<string> {
  // A chunk of its own, which a run does not load.
  return unlessLoadingScript(async () => (await (await import("./graph-drawer.js")).drawGraph(pipeline, options)).text);
}

import type { Pipeline } from "../model/pipeline.js";
import { unlessLoadingScript } from "./run.js";
import type { GraphOptions } from "./types.js";

/** Draws a pipeline or workflow, and gives what `millrace graph` prints. It runs and stores nothing. */
export function graph<I, R>(pipeline: Pipeline<I, R>, options: GraphOptions<NoInfer<I>> = {}): Promise<string> {
  // A chunk of its own, which a run does not load.
  return unlessLoadingScript(async () => (await (await import("./graph-drawer.js")).drawGraph(pipeline, options)).text);
}

import type { Pipeline } from "../model/pipeline.js";
import type { Ref } from "../model/types.js";

/** The options of `loadPipeline`. */
export interface LoadOptions {
  /** What the file's runners name: a registry, or tasks and pipelines by name, such as a module's exports. */
  readonly tasks?: object;
  /** Values for `${NAME}`. They come before the environment's. */
  readonly variables?: Readonly<Record<string, string | number | boolean | undefined>>;
}

/** Reads a YAML or JSON file as a pipeline. It rejects with an `InvalidError` that lists all that is wrong. */
export function loadPipeline(
  file: string | URL,
  options?: LoadOptions,
): Promise<Pipeline<Record<string, unknown>, Record<string, Ref<unknown>>>> {
  return import("./lazy.js").then((lazy) => lazy.loadPipelineFile(file, options) as never);
}

import type { Registry } from "../compose/registry.js";
import type { Pipeline } from "../model/pipeline.js";
import type { Ref, TaskOrPipeline } from "../model/types.js";
import { InvalidError } from "../util/errors.js";

/** A pipeline whose ports the compiler cannot know. */
export type LoadedPipeline = Pipeline<Record<string, unknown>, Record<string, Ref<unknown>>>;

/** The options of `loadPipeline` and `pipelineFromJson`. */
export interface LoadOptions {
  /**
   * What the file's runners name: a registry, or tasks and pipelines by name, such as a module's exports. As in
   * `{ load, fit }`.
   */
  readonly tasks?: object;
  /** Values for `${NAME}`, as in `{ SIZE: 1000 }`. They come before the environment's. */
  readonly variables?: Readonly<Record<string, string | number | boolean | undefined>>;
}

/**
 * Reads a YAML or JSON file as a pipeline. It rejects with an `InvalidError` that lists all that is wrong.
 *
 * @example
 * await run(await loadPipeline("search.yaml", { tasks: { load, fit } }));
 */
export function loadPipeline(file: string | URL, options?: LoadOptions): Promise<LoadedPipeline> {
  if (/\.[mc]?[jt]s$/.test(String(file))) {
    const problem = `loadPipeline() reads YAML and JSON, and ${String(file)} is a module. Import its pipeline instead.`;
    return Promise.reject(new InvalidError(problem));
  }
  return import("./lazy.js").then((lazy) => lazy.loadPipelineFile(file, options) as never);
}

/** Writes a pipeline as JSON text in the native format. It rejects with an `InvalidError` if that would change it. */
export function pipelineToJson<I, R>(pipeline: Pipeline<I, R>, options?: Pick<LoadOptions, "tasks">): Promise<string> {
  return import("./lazy.js").then((lazy) => lazy.convertPipeline(pipeline, options));
}

/** As `loadPipeline`, for JSON text such as `pipelineToJson` gives. */
export function pipelineFromJson(text: string, options?: LoadOptions): Promise<LoadedPipeline> {
  return import("./lazy.js").then((lazy) => lazy.loadPipelineText(text, options) as never);
}

/** What the project around `folder` and its dependencies offer in their package.json, each under its package's name. */
export function installedRegistry(folder = "."): Promise<Registry<Record<string, TaskOrPipeline>>> {
  return import("./lazy.js").then((lazy) => lazy.loadInstalled(folder));
}

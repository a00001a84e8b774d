import type { Pipeline } from "../model/pipeline.js";
import type { StoreOptions } from "../records/types.js";
import type { LoadedPipeline } from "./files.js";
import { unlessLoadingScript } from "./run.js";

/** Something that is saved in a store. */
export interface SavedInfo {
  /** What it was saved under. */
  readonly id: string;
  /** In milliseconds since the epoch. */
  readonly savedAt: number;
  /** Set if it cannot be read. Its `savedAt` is then 0. */
  readonly damaged?: true;
}

interface Saved {
  /** In order of id. */
  list(): Promise<SavedInfo[]>;
  /** Rejects if there is no such id. */
  remove(id: string): Promise<void>;
}

interface SaveOption {
  /** Whether to save over an id that is taken, which otherwise fails. Default `false`. */
  readonly replace?: boolean;
}

interface TasksOption {
  /**
   * The path of a module, which a saved pipeline remembers; a registry or an object of tasks; or a list of these. As in
   * `"tasks.ts"`.
   */
  readonly tasks?: string | object;
}

/** The pipelines that are saved in a store. */
export interface SavedPipelines extends Saved {
  /** Keeps the pipeline as `pipelineToJson` writes it. */
  save<I, R>(id: string, pipeline: Pipeline<I, R>, options?: SaveOption & TasksOption): Promise<void>;
  /** `tasks` take the place of the modules that it was saved with. */
  load(id: string, options?: TasksOption): Promise<LoadedPipeline>;
}

/** The argument sets that are saved in a store. Each is the `inputs` of a run. */
export interface SavedArgs extends Saved {
  /** Keeps the inputs under this id. */
  save(id: string, inputs: object, options?: SaveOption): Promise<void>;
  /** Gives what `run` takes as `inputs`. */
  load(id: string): Promise<Record<string, unknown>>;
}

function collection(kind: "pipelinesIn" | "argsIn", where: StoreOptions | undefined) {
  const open = async () => (await import("./lazy.js"))[kind](where);
  return {
    save: (id: string, value: unknown, options?: object) =>
      unlessLoadingScript(async () => (await open()).save(id, value, options)),
    load: async (id: string, options?: object) => (await open()).load(id, options) as Promise<never>,
    list: async () => (await open()).list(),
    remove: (id: string) => unlessLoadingScript(async () => (await open()).remove(id)),
  };
}

/**
 * Saves, loads, lists and removes pipelines by id. An unknown id rejects with an `InvalidError`.
 *
 * @example
 * await savedPipelines().save("search", search, { tasks: "search.ts" });
 */
export function savedPipelines(options?: StoreOptions): SavedPipelines {
  return collection("pipelinesIn", options);
}

/**
 * Saves, loads, lists and removes argument sets by id. An unknown id rejects with an `InvalidError`.
 *
 * @example
 * await savedArgs().save("nightly", { size: 1000 });
 */
export function savedArgs(options?: StoreOptions): SavedArgs {
  return collection("argsIn", options);
}

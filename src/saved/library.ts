import { fileURLToPath } from "node:url";
import { storeIn } from "../records/access.js";
import type { StoreOptions } from "../records/types.js";
import { checkOptionsOf, FLAG, type Rule } from "../util/rules.js";
import { argsCollection, resolveArgs, saveArgs } from "./args.js";
import type { DocumentCollection } from "./document-collection.js";
import { pipelineCollection, resolvePipeline, savePipeline, type TaskSource } from "./pipelines.js";

interface Options {
  readonly tasks?: TaskSource | readonly TaskSource[];
  readonly replace?: boolean;
}

interface Collection extends Pick<DocumentCollection<object>, "list" | "remove"> {
  save(id: string, value: unknown, options?: Options): Promise<void>;
  load(id: string, options?: Options): Promise<unknown>;
}

const isSource = (one: unknown): boolean =>
  one instanceof URL ? one.protocol === "file:" : Boolean(one) && (typeof one === "string" || typeof one === "object");
const TASKS: Rule = [
  "the path of a module, an object of tasks, or a list of these",
  (value) => [value].flat().every(isSource),
];

function sourcesIn({ tasks }: Options): TaskSource[] | undefined {
  return tasks === undefined ? undefined : [tasks].flat().map((one) => (one instanceof URL ? fileURLToPath(one) : one));
}

/** What the library's `savedPipelines` does. */
export function pipelinesIn(where: StoreOptions = {}): Collection {
  const store = storeIn(where, {});
  return {
    save(id, pipeline, options = {}) {
      checkOptionsOf("Saving a pipeline", options, { tasks: TASKS, replace: FLAG });
      return savePipeline(store, id, pipeline, { tasks: sourcesIn(options) ?? [], replace: options.replace });
    },
    load(id, options = {}) {
      checkOptionsOf("Loading a pipeline", options, { tasks: TASKS });
      return resolvePipeline(store, id, sourcesIn(options));
    },
    list: () => pipelineCollection(store).list(),
    remove: (id) => pipelineCollection(store).remove(id),
  };
}

/** What the library's `savedArgs` does. */
export function argsIn(where: StoreOptions = {}): Collection {
  const store = storeIn(where, {});
  return {
    save(id, inputs, options = {}) {
      checkOptionsOf("Saving an argument set", options, { replace: FLAG });
      return saveArgs(store, id, { inputs: inputs as Record<string, unknown>, texts: new Map() }, options.replace);
    },
    load: async (id) => (await resolveArgs(store, id)).inputs,
    list: () => argsCollection(store).list(),
    remove: (id) => argsCollection(store).remove(id),
  };
}

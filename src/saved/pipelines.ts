import { existsSync } from "node:fs";
import { relative, resolve, sep } from "node:path";
import { projectOf } from "../cache/project.js";
import { sourceOfText } from "../formats/decode.js";
import { openPipelineFile } from "../formats/load.js";
import { pipelineText } from "../formats/write/convert.js";
import { importModule } from "../load/import.js";
import { InvalidError } from "../util/errors.js";
import { messageOf } from "../util/text.js";
import { DocumentCollection } from "./document-collection.js";

interface SavedPipeline {
  /** The native JSON. */
  readonly text: string;
  /** Where its tasks come from, counted from the project's folder, with forward slashes. */
  readonly modules: readonly string[];
}

/** The path of a module, or what one offers. */
export type TaskSource = string | object;
type Importer = (path: string) => Promise<object>;

export const pipelineCollection = (store: unknown): DocumentCollection<SavedPipeline> =>
  new DocumentCollection(store, "saved/pipelines", "pipeline");

function importTasks(path: string): Promise<object> {
  return importModule(path).catch((cause: unknown) => {
    throw new InvalidError(`${path} could not be loaded. ${messageOf(cause)}`, { cause });
  });
}

async function offersOf(sources: readonly TaskSource[], load: Importer): Promise<object[]> {
  const offers: object[] = [];
  for (const source of sources) offers.push(typeof source === "string" ? await load(source) : source);
  return offers;
}

export async function savePipeline(
  store: unknown,
  id: string,
  pipeline: unknown,
  { tasks, replace }: { readonly tasks: readonly TaskSource[]; readonly replace?: boolean | undefined },
  load: Importer = importTasks,
): Promise<void> {
  const collection = pipelineCollection(store);
  const text = await pipelineText(pipeline, await offersOf(tasks, load));
  const paths = tasks.filter((source) => typeof source === "string");
  const modules = paths.map((path) => relative(projectOf(), resolve(path)).split(sep).join("/"));
  await collection.put(id, { text, modules }, replace);
}

/** The paths that a saved pipeline's modules have here. */
export function modulesOf({ id, modules }: SavedPipeline & { readonly id: string }): string[] {
  const paths = modules.map((module) => resolve(projectOf(), module));
  const lost = paths.find((path) => !existsSync(path));
  if (lost === undefined) return paths;
  const fix = 'Run it in its project, or say where they are now (--tasks MODULE, or the "tasks" option).';
  throw new InvalidError(`The saved pipeline "${id}" takes its tasks from ${lost}, which does not exist. ${fix}`);
}

/** The pipeline that an id stands for. `tasks` replace the modules that it remembers. */
export async function resolvePipeline(
  store: unknown,
  id: string,
  tasks?: readonly TaskSource[],
  load: Importer = importTasks,
): Promise<unknown> {
  const record = await pipelineCollection(store).get(id);
  const offers = await offersOf(tasks ?? modulesOf(record), load);
  return (await openPipelineFile(sourceOfText(`saved:${id}`, record.text), offers, {})).pipeline;
}

import { AsyncLocalStorage } from "node:async_hooks";
import { existsSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { isRegistry } from "../compose/registry.js";
import type { Source } from "../formats/source.js";
import { importModule } from "../load/import.js";
import { definitionOf, registry } from "../model/definitions.js";
import { ownFolder } from "../model/site.js";
import { InvalidError } from "../util/errors.js";
import { rethrowPrintable } from "../util/printable.js";
import { messageOf, show, suggest } from "../util/text.js";

const MODULE = /\.[mc]?[jt]s$/;
const DATA = /\.(ya?ml|json)$/i;

/** The flags that say how to read a YAML or JSON file. */
export interface FileFlags {
  readonly tasks?: string[];
  readonly var?: [name: string, value: string][];
  /** Where `saved:ID` is looked up. */
  readonly store?: unknown;
}

/** The id in `saved:ID`, which stands wherever a file of a pipeline or of arguments does. */
export function savedIdIn(argument: string): string | undefined {
  return /^saved:(.*)$/s.exec(argument)?.[1];
}

/** The user's own frames. A syntax error has its place in its message. */
function whereThrown(error: unknown): string {
  const lines = error instanceof Error ? (error.stack ?? "").split("\n") : [];
  const frames = lines.filter(
    (line) => /^\s+at .*[\\/]/.test(line) && !/node:|node_modules/.test(line) && !line.includes(ownFolder),
  );
  return frames.map((frame) => `\n${frame}`).join("");
}

/** For the code of a module that is being loaded: what refuses that module. The program may have other runs meanwhile. */
const refusals = new AsyncLocalStorage<() => void>();
let loads = 0;
let heldBefore: typeof registry.holdRun;

function holdRun(): boolean {
  const refuse = refusals.getStore();
  refuse?.();
  return refuse !== undefined || heldBefore?.() === true;
}

async function load(file: string): Promise<Record<string, unknown>> {
  const message = `${file} calls run() itself. Start it with node or tsx, or remove that call and export the pipeline as default.`;
  if (loads++ === 0) [heldBefore, registry.holdRun] = [registry.holdRun, holdRun];
  try {
    return await new Promise((resolve, reject) => {
      refusals.run(() => reject(new InvalidError(message)), importModule, file).then(resolve, reject);
    });
  } catch (cause) {
    if (cause instanceof InvalidError && cause.message.startsWith(file)) throw cause;
    throw new InvalidError(`${file} could not be loaded. ${messageOf(cause)}${whereThrown(cause)}`, { cause });
  } finally {
    if (--loads === 0) {
      registry.holdRun = heldBefore;
      // Following promises slows every one of them down.
      refusals.disable();
    }
  }
}

function loadModule(file: string, exporting = "a pipeline"): Promise<Record<string, unknown>> {
  const stats = statSync(file, { throwIfNoEntry: false });
  if (!stats) throw new InvalidError(`There is no file ${resolve(file)}.`);
  if (stats.isDirectory() || !MODULE.test(file)) {
    throw new InvalidError(`${file} is not a module. Give a .ts, .mts, .js or .mjs file that exports ${exporting}.`);
  }
  return load(file);
}

/** The tasks and pipelines of a module, by the names that `FILE#name` takes. An export comes before a registry's id. */
function partsIn(exports: Record<string, unknown>): Map<string, unknown> {
  const parts = new Map(Object.entries(exports).filter(([, value]) => definitionOf(value)));
  for (const [name, value] of Object.entries(exports)) {
    if (!isRegistry(value)) continue;
    for (const id of value.ids) {
      const path = name === "default" ? id : `${name}/${id}`;
      if (!parts.has(path)) parts.set(path, value.get(id));
    }
  }
  return parts;
}

export async function loadParts(file: string): Promise<Map<string, unknown>> {
  return partsIn(await loadModule(file));
}

/** What an installed package offers under `id`, if the id starts with the name of such a package. */
async function loadOffered(id: string): Promise<unknown> {
  const { found, problems } = await (await import("../compose/installed.js")).findInstalled(".");
  const [owner] = /^(@[^/]*\/)?[^/]*/.exec(id)!;
  const broken = problems.find((problem) => problem.includes(`package "${owner}"`));
  if (broken) throw new InvalidError(broken);
  return found.ids.some((one) => one.startsWith(`${owner}/`)) ? found.get(id) : undefined;
}

export const loadTasks = (file: string): Promise<object> => loadModule(file, "tasks");

/** The module that `FILE` or `FILE#name` names, if it names one. */
export function moduleIn(argument: string): string | undefined {
  const file = existsSync(argument) ? argument : argument.replace(/#[^#]*$/, "");
  return savedIdIn(argument) === undefined && MODULE.test(file) ? file : undefined;
}

async function loadSaved(id: string, { tasks, var: variables, store }: FileFlags): Promise<unknown> {
  if (variables) throw new InvalidError("A pipeline's variables are filled in when it is saved. Leave out --var.");
  const { resolvePipeline } = await import("../saved/pipelines.js");
  return resolvePipeline(store, id, tasks, loadTasks).catch(rethrowPrintable);
}

export async function loadDescribed(
  file: string | Source,
  { tasks = [], var: variables = [] }: FileFlags,
): Promise<unknown> {
  const offers: object[] = [];
  for (const module of tasks) offers.push(await loadTasks(module));
  const { openPipelineFile } = await import("../formats/load.js");
  const { pipeline, warnings } = await openPipelineFile(file, offers, Object.fromEntries(variables));
  for (const warning of warnings) process.stderr.write(`warning: ${warning}\n`);
  return pipeline;
}

/** Loads the pipeline that a YAML or JSON file, a module, `FILE#name`, `saved:ID` or the id of an installed one stands for. */
export async function loadPipeline(argument: string, flags: FileFlags = {}): Promise<unknown> {
  const id = savedIdIn(argument);
  if (id !== undefined) return loadSaved(id, flags);
  if (DATA.test(argument)) return loadDescribed(argument, flags);
  if (flags.tasks || flags.var) {
    if (!MODULE.test(argument.replace(/#[^#]*$/, ""))) return loadDescribed(argument, flags);
    throw new InvalidError(
      `--tasks and --var are for a YAML or JSON file, and ${argument} is a module. Leave them out.`,
    );
  }
  const exists = existsSync(argument);
  const hash = exists ? -1 : argument.lastIndexOf("#");
  const mayBeId = !exists && hash < 0 && /^[^./].*\//.test(argument) && !MODULE.test(argument);
  if (!exists && /^[^./\\#]+$/.test(argument))
    throw new InvalidError(`There is no file ${resolve(argument)}. For a saved pipeline, write saved:${argument}.`);
  const offered = mayBeId ? await loadOffered(argument) : undefined;
  if (offered) return offered;

  const [file, name] = hash < 0 ? [argument, "default"] : [argument.slice(0, hash), argument.slice(hash + 1)];
  const exports = await loadModule(file);
  const parts = partsIn(exports);
  if (parts.has(name)) return parts.get(name);

  const exported = Object.hasOwn(exports, name) ? exports[name] : undefined;
  const pipelines = [...parts.keys()].filter((key) => definitionOf(parts.get(key))?.kind === "pipeline");
  if (name !== "default" && exported === undefined)
    throw new InvalidError(
      `${file} has no export "${name}". ${suggest(name, parts.keys(), "exported pipelines and tasks")}`,
    );
  const problem =
    exported === undefined
      ? `${file} has no default export.`
      : `The export "${name}" of ${file} is ${isRegistry(exported) ? "a registry" : show(exported)}, not a pipeline.`;
  const choices = pipelines.map((key) => `${file}#${key}`).join(", ");
  throw new InvalidError(
    `${problem} ${choices ? `Pick a pipeline by name: ${choices}` : "End it with: export default pipeline(name, body)"}`,
  );
}

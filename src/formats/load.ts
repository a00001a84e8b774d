// Reads a pipeline file: bytes, a tree with places, a plain description, its checks, and last an ordinary pipeline. A
// file only names tasks, and nothing in it is evaluated. `write/` goes the other way.
import { parse } from "node:path";
import { fileURLToPath } from "node:url";
import { findInstalled } from "../compose/installed.js";
import { registry } from "../model/definitions.js";
import { InvalidError } from "../util/errors.js";
import { checkOptionsOf, type Rule } from "../util/rules.js";
import { closeTo, show } from "../util/text.js";
import { buildPipeline } from "./build.js";
import { Catalog } from "./catalog.js";
import { checkDescription } from "./check.js";
import { readSource, sourceOfText } from "./decode.js";
import type { Description } from "./description.js";
import { readModules } from "./modules.js";
import { readNative } from "./native.js";
import { Reader } from "./reader.js";
import type { Source } from "./source.js";
import { readTree, type Item } from "./tree.js";
import { checkVariables, Variables } from "./variables.js";

const isObject = (value: unknown): boolean => typeof value === "object" && value !== null && !Array.isArray(value);
export const LOAD_RULES: Record<"tasks" | "variables", Rule> = {
  tasks: ["a registry or an object of tasks by name, such as a module's exports", isObject],
  variables: ["an object, such as { RATE: 0.1 }", isObject],
};

/** Tells the form of a file by its top key, reads it and checks it. Throws all that is wrong with it. */
export function describe(source: Source, root: Item, catalog: Catalog): Description {
  const keys = root.kind === "map" ? root.entries.map(({ key }) => key) : [];
  const read = keys.includes("pipeline") ? readNative : keys.includes("modules") ? readModules : undefined;
  if (root.kind !== "map" || !read) {
    const hints = keys.slice(0, 100).map((key) => closeTo(key, ["pipeline", "modules"]));
    const slip = hints.findIndex((hint) => hint !== undefined);
    const problem = root.kind === "scalar" && root.text === "" ? "The file is empty." : "This is no pipeline.";
    const at = root.kind === "map" && slip >= 0 ? root.entries[slip]!.at : root.at;
    return source.fail(at, `${problem} It needs the key "pipeline" or "modules" at the top. ${hints[slip] ?? ""}`);
  }
  const description = read(new Reader(source), root, catalog, parse(source.file).name);
  checkDescription(description, catalog, source);
  source.stopIfWrong();
  return description;
}

function runnersIn(item: Item, key = ""): string[] {
  if (item.kind === "list") return item.items.flatMap((one) => runnersIn(one));
  if (item.kind === "map") return item.entries.flatMap((entry) => runnersIn(entry.item, entry.key));
  return key === "runner" || key === "type" || key === "portsFrom" ? [item.text] : [];
}

/** Finding installed registries imports them, so it waits until the file has an id that only they could have. */
async function addInstalled(catalog: Catalog, root: Item): Promise<void> {
  const ids = runnersIn(root).filter((name) => name.includes("/") && !catalog.has(name));
  if (ids.length === 0) return;
  const { found, problems } = await findInstalled(".");
  const owners = new Set(ids.map((id) => /^(@[^/]*\/)?[^/]*/.exec(id)![0]));
  const broken = problems.filter((problem) => [...owners].some((owner) => problem.includes(`package "${owner}"`)));
  if (broken.length > 0) throw new InvalidError(broken);
  catalog.addInstalled(found);
}

/** `offers` are registries, or the exports of modules. */
export async function openPipelineFile(
  file: string | Source,
  offers: readonly object[],
  given: unknown,
): Promise<{ pipeline: unknown; warnings: string[] }> {
  const values = checkVariables(given);
  const source = typeof file === "string" ? await readSource(file) : file;
  const variables = new Variables(source, values, process.env);
  const root = readTree(source, variables);
  const catalog = new Catalog();
  for (const offer of offers) catalog.add(offer);
  await addInstalled(catalog, root);
  const pipeline = buildPipeline(describe(source, root, catalog), catalog);
  return { pipeline, warnings: [...source.warnings(), ...variables.warnings()] };
}

/** What the library's `loadPipeline` does. */
export async function loadPipelineFile(file: unknown, options: unknown = {}): Promise<unknown> {
  const path = file instanceof URL && file.protocol === "file:" ? fileURLToPath(file) : file;
  if (typeof path !== "string" || path === "")
    throw new InvalidError(`loadPipeline() takes the path of a YAML or JSON file, but got ${show(file)}.`);
  return loadWith("loadPipeline()", path, options);
}

/** What the library's `pipelineFromJson` does. */
export async function loadPipelineText(text: unknown, options: unknown = {}): Promise<unknown> {
  if (typeof text !== "string")
    throw new InvalidError(
      `pipelineFromJson() takes JSON text, but got ${show(text)}. Use JSON.stringify() on an object.`,
    );
  return loadWith("pipelineFromJson()", sourceOfText("pipeline.json", text), options);
}

export async function loadWith(caller: string, file: string | Source, options: unknown): Promise<unknown> {
  checkOptionsOf(caller, options, LOAD_RULES);
  const { tasks = {}, variables = {} } = options as { tasks?: object; variables?: object };
  const { pipeline, warnings } = await openPipelineFile(file, [tasks], variables);
  // Each worker that imports the calling script would say it again.
  if (!registry.holdRun) for (const warning of warnings) process.emitWarning(warning, "MillraceWarning");
  return pipeline;
}

import { loadPipeline, loadTasks, moduleIn, savedIdIn, type FileFlags } from "../../api/pipeline-file.js";
import { argsCollection, resolveArgs, saveArgs, secretsWarning } from "../../saved/args.js";
import { modulesOf, pipelineCollection, savePipeline } from "../../saved/pipelines.js";
import { InvalidError } from "../../util/errors.js";
import { BY_NAME } from "../../util/known-secrets.js";
import { printable, rethrowPrintable } from "../../util/printable.js";
import { suggest } from "../../util/text.js";
import { printJsonList, toJson } from "../print/json.js";
import { remark, warn } from "../print/remark.js";
import { tableText } from "../print/table.js";
import { readInputs, type InputFlags } from "../read/inputs.js";
import { showTime } from "../units.js";

const COLLECTIONS = { pipeline: pipelineCollection, args: argsCollection };
type Kind = keyof typeof COLLECTIONS;

interface Flags extends FileFlags, InputFlags {
  readonly replace?: boolean;
  readonly kind?: Kind;
  readonly json?: boolean;
}

const bare = (id: string): string => savedIdIn(id) ?? id;

export async function addPipeline(id: string, file: string, flags: Flags): Promise<void> {
  const { store, replace } = flags;
  const [module, copied] = [moduleIn(file), savedIdIn(file)];
  const pipeline = await loadPipeline(file, module ? { ...flags, tasks: undefined } : flags);
  const own = module
    ? [module]
    : copied === undefined || flags.tasks
      ? []
      : modulesOf(await pipelineCollection(store).get(copied));
  await savePipeline(store, bare(id), pipeline, { tasks: [...(flags.tasks ?? []), ...own], replace }, loadTasks);
  remark(`Saved the pipeline "${bare(id)}".`);
}

export async function addArgs(id: string, flags: Flags): Promise<void> {
  if (!flags.args && !flags.input)
    throw new InvalidError("Give the inputs to save, with --input name=value or --args FILE.");
  const args = await readInputs(flags);
  await saveArgs(flags.store, bare(id), args, flags.replace).catch(rethrowPrintable);
  const warning = secretsWarning(args.inputs);
  if (warning) warn(warning);
  remark(`Saved the argument set "${bare(id)}".`);
}

async function allIn(store: unknown) {
  const all = [];
  for (const kind of Object.keys(COLLECTIONS) as Kind[])
    for (const stamp of await COLLECTIONS[kind](store).list()) all.push({ kind, ...stamp });
  return all;
}

export async function list({ store, json }: Flags): Promise<void> {
  const all = await allIn(store);
  if (json) return printJsonList(all);
  if (all.length === 0) return remark("Nothing is saved. Save a pipeline with: millrace saved add ID FILE");
  const rows = all.map(({ kind, id, savedAt, damaged }) => [
    id,
    kind,
    damaged ? "damaged" : showTime(new Date(savedAt)),
  ]);
  process.stdout.write(tableText([["id", "kind", "saved"], ...rows]));
  if (all.some(({ damaged }) => damaged)) remark("Save what is damaged again with --replace, or remove it.");
}

/** The two kinds have separate ids, so one id may stand for both. */
async function kindOf(id: string, { kind, store }: Flags): Promise<Kind> {
  if (kind) return kind;
  const kinds: Kind[] = [];
  for (const one of Object.keys(COLLECTIONS) as Kind[])
    if (await COLLECTIONS[one](store).has(id).catch(rethrowPrintable)) kinds.push(one);
  const [first, second] = kinds;
  if (first && !second) return first;
  const ids = (await allIn(store).catch(rethrowPrintable)).map((one) => one.id);
  const problem = first
    ? `"${id}" is both a pipeline and an argument set. Add --kind pipeline or --kind args.`
    : `Nothing is saved as "${id}". ${suggest(id, ids, "saved ids")}`;
  return rethrowPrintable(new InvalidError(problem));
}

export async function show(id: string, flags: Flags): Promise<void> {
  if ((await kindOf(bare(id), flags)) === "args") {
    const { inputs } = await resolveArgs(flags.store, bare(id)).catch(rethrowPrintable);
    const shown = BY_NAME.mask(undefined, inputs);
    if (shown !== inputs) remark("What looks like a secret is shown as ***.");
    return void process.stdout.write(`${printable(toJson(shown))}\n`);
  }
  const { text, modules } = await pipelineCollection(flags.store).get(bare(id)).catch(rethrowPrintable);
  process.stdout.write(printable(text, "\n"));
  if (modules.length > 0) remark(`Its tasks come from ${modules.join(", ")}.`);
}

export async function remove(id: string, flags: Flags): Promise<void> {
  const kind = await kindOf(bare(id), flags);
  await COLLECTIONS[kind](flags.store).remove(bare(id)).catch(rethrowPrintable);
  remark(`Removed the ${kind === "args" ? "argument set" : "pipeline"} "${bare(id)}".`);
}

import type { WorkerGroup } from "../model/context.js";
import { FILE_OPTIONS } from "../model/task-options.js";
import { closeTo, suggest } from "../util/text.js";
import type { Catalog } from "./catalog.js";
import { byName, type Binding, type Description } from "./description.js";
import { bindGpus } from "./module-gpus.js";
import { wireModules, type Module } from "./module-wiring.js";
import { readOptions } from "./options.js";
import { GROUP_RULES, isEmpty, shown, type Reader } from "./reader.js";
import type { Item } from "./tree.js";

const FILE_KEYS = ["modules", "name", "shared_parameters", "groups"];
const MODULE_KEYS = ["name", "type", "depends_on", "parameters", "expose", ...FILE_OPTIONS];

function readParameters(reader: Reader, item: Item | undefined, what: string): Binding[] {
  const { source } = reader;
  return reader.entries(item, what).map(({ key, at, item: value }) => {
    const argument = source.mark({ kind: "value", value: reader.value(value) } as const, value.at);
    return source.mark({ name: key, argument }, at);
  });
}

/** The key of a module's result, `false` if it is hidden, and `undefined` if the file does not say. */
function readExpose({ source }: Reader, item: Item | undefined, name: string): string | false | undefined {
  if (isEmpty(item)) return undefined;
  const { value, bare } = item.kind === "scalar" ? item : { value: undefined, bare: false };
  if (typeof value === "boolean") return value && name;
  if (typeof value !== "string" || value === "")
    return source.report(item.at, `expose must be true, false or a name for the result, not ${shown(item)}.`);
  if (!bare || !/^(yes|no|on|off)$/i.test(value)) return value;
  return source.report(item.at, `${value} could be a name or a switch. Write true or false, or put it in quotes.`);
}

function readModule(reader: Reader, item: Item, catalog: Catalog): (Module & { key: string; at: number })[] {
  const fields = reader.fields(item, "This module", MODULE_KEYS, 2);
  const name = reader.name(fields.get("name"), "A module's name");
  if (name === undefined) return [];
  const type = reader.name(fields.get("type"), "type") ?? "";
  const part = catalog.get(type)?.part;
  const byDefault = part?.kind === "task" ? part.options.expose : undefined;
  const module = {
    key: name,
    at: fields.get("name")!.at,
    name,
    type,
    dependsOn: reader.names(fields.get("depends_on"), "depends_on"),
    parameters: readParameters(reader, fields.get("parameters"), "parameters"),
    options: readOptions(reader, new Map([...fields].filter(([, value]) => !isEmpty(value)))),
    expose: readExpose(reader, fields.get("expose"), name) ?? (byDefault === true ? name : byDefault),
  };
  // Where the task's own `expose` holds, a clash is reported at the type.
  reader.source.mark(module, (fields.get("type") ?? item).at, "expose");
  for (const [key, value] of fields) reader.source.mark(module, value.at, key);
  return [module];
}

function readGroups(reader: Reader, item: Item | undefined): Record<string, WorkerGroup> {
  const known = Object.keys(GROUP_RULES);
  const found = reader.list(item, "groups").flatMap((one) => {
    const fields = reader.fields(one, "This group", ["name", "options"], 1);
    const options = reader.entries(fields.get("options"), "options");
    for (const { key, at } of options.filter((option) => !known.includes(option.key) && option.key !== "num_gpus")) {
      const hint = key === "num_cpus" ? undefined : closeTo(key, [...known, "num_gpus"]);
      if (hint) reader.source.report(at, `This group has an unknown option "${key}". ${hint}`);
      else reader.source.warn(at, `The option "${key}" is for Ray, and has no effect here.`);
    }
    const settings = reader.settings(new Map(options.map((option) => [option.key, option.item])), GROUP_RULES);
    const key = reader.name(fields.get("name"), "A group's name");
    return key === undefined
      ? []
      : [{ key, at: fields.get("name")!.at, settings, gpus: options.find((option) => option.key === "num_gpus") }];
  });
  bindGpus(reader, found);
  const groups = Object.fromEntries(reader.distinct(found).map(({ key, settings }) => [key, settings]));
  for (const { key, at } of found) reader.source.mark(groups, at, key);
  return groups;
}

/** Where no module says, the results are those of the modules that end the graph. */
function readOutputs({ source }: Reader, modules: readonly Module[]): Binding[] {
  const isSaid = modules.some(({ expose }) => expose !== undefined);
  const needed = new Set(modules.flatMap(({ dependsOn }) => dependsOn));
  const owners = new Map<string, string>();
  for (const module of modules) {
    const key = isSaid ? module.expose : !needed.has(module.name) && module.name;
    if (!key) continue;
    if (!owners.has(key)) owners.set(key, module.name);
    else {
      const problem = `"${owners.get(key)}" and "${module.name}" are both exposed as "${key}".`;
      source.report(source.placeOf(module, "expose"), `${problem} Give each its own name.`);
    }
  }
  return [...owners].map(([name, component]) => ({ name, argument: { kind: "output", component } }));
}

/** Reads MAGDA's form. */
export function readModules(reader: Reader, root: Item & { kind: "map" }, catalog: Catalog, name: string): Description {
  const { source } = reader;
  // MAGDA ignores other keys, and files keep anchors under them. Only one that looks like a slip is refused.
  const entries = root.entries.filter(({ key }) => closeTo(key, FILE_KEYS));
  const fields = reader.fields({ ...root, entries }, "The file", FILE_KEYS);
  const written = reader.list(fields.get("modules"), "modules");
  const modules = reader.distinct(written.flatMap((item) => readModule(reader, item, catalog)));
  const known = byName(modules);
  for (const { dependsOn } of modules) {
    for (const [i, other] of dependsOn.entries()) {
      if (known.has(other)) continue;
      const hint = suggest(other, known.keys(), "modules");
      source.report(source.placeOf(dependsOn, i), `There is no module "${other}". ${hint}`);
    }
  }
  const shared = readParameters(reader, fields.get("shared_parameters"), "shared_parameters");
  const groups = readGroups(reader, fields.get("groups"));
  return {
    name: (isEmpty(fields.get("name")) ? name : reader.name(fields.get("name"), "The pipeline's name")) ?? name,
    ...wireModules(source, known, shared, catalog),
    sweeps: [],
    outputs: readOutputs(reader, modules),
    // As in MAGDA, taking `group` off every module is enough to run the file without them.
    groups: modules.some(({ options }) => options.group !== undefined) ? groups : {},
    runAll: true,
  };
}

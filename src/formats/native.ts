import { FILE_OPTIONS } from "../model/task-options.js";
import * as rules from "../util/rules.js";
import { closeTo, suggest } from "../util/text.js";
import { ArgumentReader } from "./arguments.js";
import type { Catalog } from "./catalog.js";
import { isFileSweep, UNREADABLE } from "./description.js";
import type { Argument, Binding, Component, Description, Input, Sweep } from "./description.js";
import { JunctionReader } from "./junctions.js";
import { readOptions } from "./options.js";
import { GROUP_RULES, isEmpty, shown, type Member, type Reader } from "./reader.js";
import type { Entry, Item } from "./tree.js";

export const FILE_KEYS = ["pipeline", "version", "$schema"];
export const PIPELINE_KEYS = [
  "components",
  "name",
  "description",
  "inputs",
  "sweeps",
  "outputs",
  "groups",
  "junctions",
  "outputsFrom",
  "portsFrom",
  "runAll",
];
export const COMPONENT_KEYS = [
  "runner",
  "inputs",
  "outputs",
  "dependencies",
  ...FILE_OPTIONS,
  "node",
  "when",
  "inputsFrom",
  "otherInputs",
  "validate",
];
const SETTINGS = { otherInputs: rules.FLAG, validate: rules.FLAG };

function readInput(reader: Reader, args: ArgumentReader, { key, item, isAlone }: Member): Input {
  const isShort = !isAlone && !isEmpty(item) && item.kind !== "map";
  if (isShort) reader.source.report(item.at, `Write a default as ${key}: { default: VALUE }.`);
  if (isAlone || isShort) return { name: key, optional: false };
  const fields = reader.fields(item, `The input "${key}"`, ["default", "typedDefault", "optional"]);
  if (fields.size > 1) reader.source.report(item.at, `Keep one of ${[...fields.keys()].join(" and ")}.`);
  const [plain, typed] = [fields.get("default"), fields.get("typedDefault")];
  if (plain || typed) return { name: key, optional: true, default: plain ? reader.value(plain) : args.typed(typed!) };
  return { name: key, optional: reader.settings(fields, { optional: rules.FLAG }).optional === true };
}

const fileSweepIn = (item: Item) =>
  item.kind === "map" ? item.entries.map(({ key }) => key).find(isFileSweep) : undefined;

/** The lists of one axis: its own, or those that it zips. */
function axisIn(reader: Reader, sweep: Entry): { columns: Entry[]; when?: Item | undefined } {
  if (sweep.item.kind !== "map" || sweep.item.entries.some(({ key }) => key === "from")) return { columns: [sweep] };
  if (fileSweepIn(sweep.item))
    return { columns: [sweep], when: sweep.item.entries.find(({ key }) => key === "when")?.item };
  const fields = reader.fields(sweep.item, `The sweep "${sweep.key}"`, ["zip", "when"], 1);
  const zipped = fields.get("zip");
  const columns = reader.entries(zipped, "zip");
  if (zipped && columns.length === 0) reader.source.report(zipped.at, "zip takes lists by name, and has none.");
  return { columns, when: fields.get("when") };
}

/** An input that is only a reference goes by its last part. Several of one name make a list, as in `combine`. */
function readBindings(reader: Reader, args: ArgumentReader, item: Item | undefined): Binding[] {
  const sharing = new Map<string, Argument[]>();
  const named: (Entry & { readonly sources?: Argument[] })[] = [];
  for (const member of reader.members(item, "inputs")) {
    if (!member.isAlone) {
      named.push(member);
      continue;
    }
    const argument = args.reference(member.key, member.at);
    const isWhole = argument.kind === "input" || argument.kind === "axis" || argument.kind === "junction";
    const key = isWhole ? member.key : member.key.slice(member.key.indexOf(".") + 1);
    if (!sharing.has(key)) named.push({ ...member, key, sources: sharing.set(key, []).get(key)! });
    sharing.get(key)!.push(argument);
  }
  return reader.distinct(named).map(({ sources, ...entry }) => {
    if (!sources) return args.binding(entry);
    const argument: Argument = sources.length > 1 ? { kind: "list", items: sources } : sources[0]!;
    return reader.source.mark({ name: entry.key, argument }, entry.at);
  });
}

function readComponent(
  reader: Reader,
  args: ArgumentReader,
  junctions: JunctionReader,
  { key: name, at, item }: Entry,
): Component {
  const { source } = reader;
  if (/[./#]/.test(name)) source.report(at, `"${name}" cannot name a component. Leave out ".", "/" and "#".`);
  const what = `The component "${name}"`;
  const fields = reader.fields(reader.asMap(item, what), what, COMPONENT_KEYS, 1, at);
  const node = reader.name(fields.get("node"), "node");
  const from = fields.get("inputsFrom");
  if (from && (fields.has("inputs") || fields.has("otherInputs")))
    source.report(from.at, "inputsFrom gives all the inputs. Remove it, or the other inputs.");
  const component: Component = {
    name,
    runner: reader.name(fields.get("runner"), "runner") ?? "",
    inputs: readBindings(reader, args, fields.get("inputs")),
    ...(fields.has("outputs") && { outputs: reader.names(fields.get("outputs"), "outputs") }),
    dependencies: reader.names(fields.get("dependencies"), "dependencies"),
    ...reader.settings(fields, SETTINGS),
    ...readOptions(reader, fields),
    ...(node !== undefined && { node }),
    ...(from && { inputsFrom: args.whole(from, "inputsFrom") }),
    ...junctions.guard(fields.get("when")),
  };
  for (const [key, value] of fields) source.mark(component, value.at, key);
  return source.mark(component, at);
}

function readOutputs(
  reader: Reader,
  args: ArgumentReader,
  item: Item | undefined,
  components: readonly Component[],
  catalog: Catalog,
  isOwn: (name: string) => boolean,
): Binding[] {
  const { source } = reader;
  const offers = components.map(
    (one) => [one, one.outputs ?? catalog.signature(one.runner)?.outputs?.map((port) => port.name)] as const,
  );
  const makers = new Map<string, string[]>();
  for (const [{ name }, ports] of offers) {
    for (const port of ports ?? []) (makers.get(port) ?? makers.set(port, []).get(port)!).push(name);
  }
  const find = ({ key, at }: Entry): Argument | undefined => {
    const found = makers.get(key) ?? [];
    if (found.length === 1) return { kind: "output", component: found[0]!, port: key };
    if (found.length > 1) {
      const choices = found.map((name) => `${name}.${key}`).join(" or ");
      return source.report(at, `Several components produce "${key}". Write ${choices}.`);
    }
    if (key.includes(".") || isOwn(key)) return args.reference(key, at);
    // It may well come from the task that was not found, which is reported as such.
    const mayBeHidden = offers.some(([{ runner }, ports]) => !ports && !catalog.signature(runner));
    if (mayBeHidden && !closeTo(key, makers.keys())) return undefined;
    const unknown = offers.find(([, ports]) => !ports)?.[0].name;
    const hint = unknown === undefined ? "" : ` If "${unknown}" does, list it under that component's outputs.`;
    return source.report(at, `Nothing produces the output "${key}". ${suggest(key, makers.keys(), "outputs")}${hint}`);
  };
  return reader.distinct(reader.members(item, "outputs")).map((member) => {
    if (!member.isAlone) return args.binding(member);
    return { name: member.key, argument: source.mark(find(member) ?? UNREADABLE, member.at) };
  });
}

/** Reads the native format, of which both of MLPipeline's spellings are part. */
export function readNative(reader: Reader, root: Item & { kind: "map" }, catalog: Catalog, name: string): Description {
  const { source } = reader;
  const version = root.entries.find(({ key }) => key === "version")?.item;
  if (version && (version.kind !== "scalar" || version.value !== 1))
    source.fail(version.at, `This millrace reads version 1, not ${shown(version)}. Write version: 1, or upgrade.`);
  // An "x-" key is a place to keep anchors.
  const entries = root.entries.filter(({ key }) => !key.startsWith("x-"));
  const pipeline = reader.fields({ ...root, entries }, "The file", FILE_KEYS).get("pipeline")!;
  const fields = reader.fields(reader.asMap(pipeline, "The pipeline"), "The pipeline", PIPELINE_KEYS, 1);

  const declared = reader.members(fields.get("inputs"), "inputs");
  const axes = reader.entries(fields.get("sweeps"), "sweeps").map((sweep) => axisIn(reader, sweep));
  const lists = axes.flatMap(({ columns }) => columns);
  const joining = reader.entries(fields.get("junctions"), "junctions");
  const calls = fields.get("components");
  const written = reader.entries(calls && reader.asMap(calls, "components"), "components");
  // A reference could mean either, so inputs, sweeps and junctions share their names.
  reader.distinct([...declared, ...lists, ...joining]);
  reader.distinct([...written, ...joining]);
  const keysOf = (all: readonly Entry[]): Set<string> => new Set(all.map(({ key }) => key));
  const names = {
    inputs: keysOf(declared),
    axes: keysOf(lists),
    components: keysOf(written),
    junctions: keysOf(joining),
  };
  const args = new ArgumentReader(reader, names);
  const junctions = new JunctionReader(reader, args, joining);

  const sweeps = axes.map(({ columns, when }): Sweep => ({
    ...junctions.guard(when),
    columns: columns.map(({ key, at, item }) => {
      const form = columns.length === 1 && fileSweepIn(item);
      return source.mark({ name: key, argument: form ? args.fileSweep(form, item, ["when"]) : args.list(item) }, at);
    }),
  }));
  const components = written.map((entry) => readComponent(reader, args, junctions, entry));
  const isOwn = (key: string): boolean => Object.values(names).some((known) => known.has(key));
  const outputs = readOutputs(reader, args, fields.get("outputs"), components, catalog, isOwn);
  const groups = {};
  for (const { key, at, item } of reader.entries(fields.get("groups"), "groups")) {
    const value = reader.settings(reader.fields(item, `The group "${key}"`, Object.keys(GROUP_RULES)), GROUP_RULES);
    source.mark(Object.defineProperty(groups, key, { value, enumerable: true }), at, key);
  }
  const description = reader.text(fields.get("description"), "description");
  const [from, ports] = [fields.get("outputsFrom"), fields.get("portsFrom")];
  if (from && outputs.length > 0) source.report(from.at, "outputsFrom gives all the outputs. Remove it, or outputs.");
  const portsFrom = reader.name(ports, "portsFrom");
  const read: Description = {
    name: reader.name(fields.get("name"), "The pipeline's name") ?? name,
    ...(description !== undefined && { description }),
    inputs: declared.map((member) => readInput(reader, args, member)),
    sweeps: sweeps.filter(({ columns }) => columns.length > 0),
    components,
    outputs,
    groups,
    junctions: junctions.all(),
    ...(from && { outputsFrom: args.whole(from, "outputsFrom") }),
    ...(portsFrom !== undefined && { portsFrom }),
    runAll: (outputs.length === 0 && !from) || reader.settings(fields, { runAll: rules.FLAG }).runAll === true,
  };
  return source.mark(read, ports?.at ?? 0, "portsFrom");
}

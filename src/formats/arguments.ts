import { CHUNK_RULES } from "../model/file-sweeps.js";
import type { FileSweep } from "../model/nodes.js";
import { closeTo, messageOf, suggest } from "../util/text.js";
import { isFileSweep, UNREADABLE, type Argument, type Binding } from "./description.js";
import { shown, type Reader } from "./reader.js";
import type { Entry, Item } from "./tree.js";
import { fromTyped } from "./typed.js";

export const ARGUMENT_FORMS = [
  "value",
  "sweep",
  "gather",
  "file",
  "files",
  "chunks",
  "fields",
  "share",
  "typed",
] as const;

/** What a reference can start with. */
export interface Names {
  readonly inputs: ReadonlySet<string>;
  readonly axes: ReadonlySet<string>;
  readonly components: ReadonlySet<string>;
  readonly junctions: ReadonlySet<string>;
}

/** Reads the native format's notation for where a value comes from. */
export class ArgumentReader {
  constructor(
    private readonly reader: Reader,
    private readonly names: Names,
  ) {}

  read(item: Item): Argument {
    return this.reader.source.mark(this.unmarked(item), item.at);
  }

  binding({ key, at, item }: Entry): Binding {
    return this.reader.source.mark({ name: key, argument: this.read(item) }, at);
  }

  /** What a sweep is over: values written out, in which a string is text, or a reference to a list. */
  list(item: Item): Argument {
    const { reader } = this;
    if (item.kind === "list") return reader.source.mark({ kind: "value", value: reader.value(item) }, item.at);
    if (item.kind === "scalar" && typeof item.value === "string") return this.read(item);
    if (item.kind === "map" && item.entries.some(({ key }) => key === "from")) return this.from(item, "This sweep");
    const problem = `A sweep takes a list, such as [1, 2], or a reference to one, not ${shown(item)}.`;
    return reader.source.report(item.at, problem) ?? UNREADABLE;
  }

  /** `{ files: PATTERN }`, or `{ chunks: PATH }` with its options. `otherKeys` are for the caller to read. */
  fileSweep(kind: FileSweep, item: Item, otherKeys: readonly string[] = []): Argument {
    const { reader } = this;
    const rules = kind === "chunks" ? Object.entries(CHUNK_RULES) : [];
    const given = reader.fields(item, `This ${kind}`, [kind, ...rules.map(([name]) => name), ...otherKeys]);
    const where = given.get(kind)!;
    const textOf = (one: Item): Argument =>
      this.path(one, kind === "files" ? "A pattern" : "The path of a file", `This ${kind}`);
    const isList = kind === "files" && where.kind === "list" && where.items.length > 0;
    const first: Binding = {
      name: kind === "files" ? "pattern" : "path",
      argument: isList ? { kind: "list", items: where.items.map(textOf) } : textOf(where),
    };
    const options = rules.flatMap(([name, rule]): Binding[] => {
      const option = given.get(name);
      if (!option) return [];
      if (option.kind === "map") return [{ name, argument: this.from(option, name) }];
      return [{ name, argument: { kind: "value", value: reader.settings(given, { [name]: rule })[name] } }];
    });
    return reader.source.mark({ kind, of: { kind: "fields", fields: [first, ...options] } }, item.at);
  }

  /** All the outputs of a component. */
  whole(item: Item, what: string): Argument {
    const component = this.reader.name(item, what);
    const { source } = this.reader;
    const { components } = this.names;
    if (component === undefined) return UNREADABLE;
    if (components.has(component)) return source.mark({ kind: "output", component }, item.at);
    const hint = suggest(component, components, "components");
    return source.report(item.at, `There is no component "${component}". ${hint}`) ?? UNREADABLE;
  }

  /** Data in which tags stand for what JSON cannot hold. */
  typed(item: Item): unknown {
    const data = this.reader.value(item);
    try {
      return fromTyped(data);
    } catch (error) {
      return this.reader.source.report(item.at, messageOf(error));
    }
  }

  reference(text: string, at: number): Argument {
    const { inputs, axes, components, junctions } = this.names;
    const { source } = this.reader;
    if (inputs.has(text)) return source.mark({ kind: "input", name: text }, at);
    if (axes.has(text)) return source.mark({ kind: "axis", name: text }, at);
    if (junctions.has(text)) return source.mark({ kind: "junction", name: text }, at);
    const [component, ...rest] = text.split(".") as [string, ...string[]];
    if (components.has(component))
      return source.mark({ kind: "output", component, ...(rest.length > 0 && { port: rest.join(".") }) }, at);
    const asText = "If it is meant as text, write { value: TEXT }.";
    const problem =
      rest.length > 0
        ? `There is no component "${component}". ${closeTo(component, components) ?? `${suggest(component, components, "components")} ${asText}`}`
        : `"${text}" is no input of the pipeline, sweep or component. ` +
          (closeTo(text, [...inputs, ...axes, ...components, ...junctions]) ??
            `List it under the pipeline's inputs, or write an output as component.output. ${asText}`);
    return source.report(at, problem) ?? UNREADABLE;
  }

  private unmarked(item: Item): Argument {
    const { reader } = this;
    if (item.kind === "list") return { kind: "list", items: item.items.map((one) => this.read(one)) };
    if (item.kind === "map") return this.form(item);
    if (item.bare && item.text === "")
      return reader.source.report(item.at, "This has no value. Give it one, or write null.") ?? UNREADABLE;
    if (typeof item.value !== "string") return { kind: "value", value: reader.value(item) };
    // A long text is no name, and its message would bury the fix.
    return this.reference(item.text.slice(0, 500), item.at);
  }

  private form(item: Item & { kind: "map" }): Argument {
    const { reader } = this;
    const form = ARGUMENT_FORMS.find((one) => item.entries.some(({ key }) => key === one));
    if (!form) {
      const hint = closeTo(item.entries[0]?.key ?? "", ARGUMENT_FORMS);
      const problem = `A map here needs one of the keys ${ARGUMENT_FORMS.join(", ")}.`;
      reader.source.report(item.at, `${problem} ${hint ?? "To pass it as it is, write { value: { ... } }."}`);
      return UNREADABLE;
    }
    if (isFileSweep(form)) return this.fileSweep(form, item);
    const fields = reader.fields(item, `This ${form}`, form === "gather" ? [form, "by"] : [form]);
    const inner = fields.get(form)!;
    switch (form) {
      case "value":
        return { kind: "value", value: reader.value(inner) };
      case "typed":
        return { kind: "value", value: this.typed(inner) };
      case "share":
        return { kind: "share", of: this.read(inner) };
      case "sweep":
        return { kind: "sweep", of: this.list(inner) };
      case "gather":
        return { kind: "gather", of: this.read(inner), by: reader.names(fields.get("by"), "by") };
      case "fields":
        return { kind: "fields", fields: reader.entries(inner, "fields").map((entry) => this.binding(entry)) };
      case "file":
        return { kind: "file", of: this.path(inner) };
    }
  }

  /** A path looks just like a reference, so here the reference is the one that is marked. */
  path(item: Item, text = "The path of a file", map = "This file"): Argument {
    const { reader } = this;
    if (item.kind !== "map") return { kind: "value", value: reader.text(item, text) };
    return this.from(item, map);
  }

  private from(item: Item, what: string): Argument {
    const from = this.reader.fields(item, what, ["from"], 1).get("from");
    return from ? this.read(from) : UNREADABLE;
  }
}

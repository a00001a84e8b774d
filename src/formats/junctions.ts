import type { Test } from "../model/nodes.js";
import { FLAG } from "../util/rules.js";
import { closeTo, suggest } from "../util/text.js";
import type { ArgumentReader } from "./arguments.js";
import { UNREADABLE, type Argument, type Junction } from "./description.js";
import type { Fields, Reader } from "./reader.js";
import type { Entry, Item } from "./tree.js";

/** The key that says what a junction is, with the other keys that it takes besides `when`. */
export const JUNCTION_FORMS = {
  if: { kind: "gate", keys: ["node"] },
  unless: { kind: "gate", keys: ["node"] },
  match: { kind: "gate", keys: ["case", "except", "fails", "node"] },
  failed: { kind: "rescue", keys: [] },
  after: { kind: "barrier", keys: ["by"] },
  gather: { kind: "gather", keys: ["by"] },
  choice: { kind: "choice", keys: [] },
  fallback: { kind: "fallback", keys: [] },
  aggregate: { kind: "aggregate", keys: ["node"] },
  publish: { kind: "publish", keys: ["to", "name"] },
} as const;

type Form = keyof typeof JUNCTION_FORMS;
const FORMS = Object.keys(JUNCTION_FORMS) as Form[];
const VALUES: readonly (Form | undefined)[] = ["gather", "choice", "fallback", "aggregate", "publish"];

const keysIn = (item: Item): string[] => (item.kind === "map" ? item.entries.map(({ key }) => key) : []);
const formOf = (item: Item): Form | undefined => FORMS.find((form) => keysIn(item).includes(form));

function isPair(pair: Argument): boolean {
  const [gate] = pair.kind === "list" && pair.items.length === 2 ? pair.items : [];
  if (gate?.kind === "value") return gate.value === null || gate === UNREADABLE;
  return gate?.kind === "junction" || gate?.kind === "output";
}

/** Reads the steps of a native file that call no task, and the `when` that refers to one. */
export class JunctionReader {
  private readonly conditions: ReadonlySet<string>;

  constructor(
    private readonly reader: Reader,
    private readonly args: ArgumentReader,
    private readonly entries: readonly Entry[],
  ) {
    this.conditions = new Set(entries.filter(({ item }) => !VALUES.includes(formOf(item))).map(({ key }) => key));
  }

  all(): Junction[] {
    return this.entries.flatMap((entry) => this.read(entry) ?? []);
  }

  guard(item: Item | undefined): { when: Argument } | undefined {
    const { source } = this.reader;
    const name = this.reader.name(item, "when");
    if (name === undefined) return undefined;
    if (this.conditions.has(name)) return { when: source.mark({ kind: "junction", name }, item!.at) };
    const hint = suggest(name, this.conditions, "conditions");
    return source.report(item!.at, `when names a condition under junctions, such as big: { if: ${name} }. ${hint}`);
  }

  private read({ key: name, at, item }: Entry): Junction | undefined {
    const { reader } = this;
    const form = formOf(item);
    if (!form) {
      const hint = closeTo(keysIn(item)[0] ?? "", FORMS) ?? "";
      return reader.source.report(at, `The junction "${name}" needs one of the keys ${FORMS.join(", ")}. ${hint}`);
    }
    const { kind, keys } = JUNCTION_FORMS[form];
    const fields = reader.fields(item, `The junction "${name}"`, [form, ...keys, "when"]);
    const written = fields.get(form)!;
    const of = this.args.read(written);
    if ((kind === "choice" || kind === "fallback") && !(of.kind === "list" && of.items.every(isPair)))
      reader.source.report(written.at, `${form} takes pairs of a condition and a value: [[big, a.x], [null, 0]].`);
    if (kind === "publish")
      return { name, kind, by: [], ...this.publishing(of, fields, at), ...this.guard(fields.get("when")) };
    const node = reader.name(fields.get("node"), "node");
    return {
      name,
      kind,
      of,
      by: reader.names(fields.get("by"), "by"),
      ...(kind === "gate" && { test: form === "match" ? this.caseIn(fields, at) : { truthy: form === "if" } }),
      ...(node !== undefined && { node }),
      ...this.guard(fields.get("when")),
    };
  }

  private publishing(paths: Argument, fields: Fields, at: number): Pick<Junction, "of" | "pattern"> {
    const { reader, args } = this;
    const [to, name] = [fields.get("to"), fields.get("name")];
    if (!to) reader.source.report(at, "A publish needs a folder, as in { publish: fit.model, to: out }.");
    const items = [paths, to ? args.path(to, "The folder", "This folder") : UNREADABLE];
    if (name?.kind === "map") {
      const isUnquoted = name.entries.length === 1 && name.entries[0]!.key !== "from";
      if (isUnquoted)
        reader.source.report(
          name.at,
          'Put a pattern in quotes, as in name: "{fit.rate}", or write { from: ARGUMENT }.',
        );
      else items.push(args.path(name, "The name", "This name"));
    }
    const pattern = name && name.kind !== "map" ? reader.text(name, "name") : undefined;
    return { of: reader.source.mark({ kind: "list", items }, at), ...(pattern !== undefined && { pattern }) };
  }

  private caseIn(fields: Fields, at: number): Test {
    const { reader } = this;
    const textOf = (item: Item): string => (item.kind === "scalar" ? item.text : (reader.text(item, "A case") ?? ""));
    const one = fields.get("case");
    if (one ? fields.has("except") || fields.has("fails") : !fields.has("except"))
      reader.source.report(at, "A match takes either case, or except with an optional fails.");
    if (one) return { case: textOf(one) };
    const fails = reader.settings(fields, { fails: FLAG }).fails === true;
    return { except: reader.list(fields.get("except"), "except").map(textOf), fails };
  }
}

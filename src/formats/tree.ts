import type * as Yaml from "yaml";
import { booleanIn, isNullWord, numberIn, scalarIn, type Reading } from "../util/spelling.js";
import { show, suggest } from "../util/text.js";
import { codePointOf } from "./decode.js";
import type { Source } from "./source.js";
import { DEEPEST, loadYaml, parseSyntax, TOO_DEEP } from "./syntax.js";
import type { Variables } from "./variables.js";

export interface Scalar {
  readonly kind: "scalar";
  readonly at: number;
  readonly value: string | number | boolean | null;
  /** As it was written, which is what counts for a name: `1.10` is not `1.1`. */
  readonly text: string;
  /** Whether it was written out in the file, without quotes. */
  readonly bare: boolean;
  /** Whether it is one variable without quotes, whose text decides its type. */
  readonly isVariable?: boolean;
}

export interface Entry {
  readonly key: string;
  readonly at: number;
  readonly item: Item;
}

/** The data of a file, with aliases and variables filled in and the place of each piece. */
export type Item =
  | Scalar
  | { readonly kind: "list"; readonly at: number; readonly items: readonly Item[] }
  | { readonly kind: "map"; readonly at: number; readonly entries: readonly Entry[] };

const MOST_VALUES = 1_000_000;
const MOST_CHARACTERS = 16_000_000;
const PLAIN_TAG = /^tag:yaml\.org,2002:(str|int|float|bool|null|map|seq)$/;
const INVISIBLE = /[^\S \t\n]|[\u200b\u2060]/;

interface Extent {
  readonly values: number;
  readonly characters: number;
  readonly height: number;
}

/** What each tag makes of a text, which is nothing if that does not fit. */
function tagged(tag: string, text: string): Reading<Scalar["value"]> | undefined {
  if (tag === "str") return { value: text };
  if (tag === "null") return text === "" || isNullWord(text) ? { value: null } : undefined;
  if (tag === "bool") return booleanIn(text) === undefined ? undefined : { value: booleanIn(text)! };
  const number = numberIn(text);
  return tag === "float" || (tag === "int" && Number.isInteger(number?.value)) ? number : undefined;
}

class TreeReader {
  private readonly yaml = loadYaml();
  /** An alias shares its anchor's item and adds its extent, so a bomb is measured without being built. */
  private readonly anchors = new Map<string, (Extent & { readonly item: Item }) | undefined>();
  private values = 0;
  private characters = 0;
  private deepest = 0;

  constructor(
    private readonly source: Source,
    private readonly variables: Variables,
  ) {}

  read(node: Yaml.ParsedNode | null, near: number, depth: number): Item {
    const at = node?.range[0] ?? near;
    if (!node) return { kind: "scalar", at, value: null, text: "", bare: true };
    if (this.yaml.isAlias(node)) return this.alias(node.source, at, depth);
    if (node.tag !== undefined && !PLAIN_TAG.test(node.tag)) {
      const tag = node.tag.replace("tag:yaml.org,2002:", "!!");
      this.source.report(at, `The tag ${tag} is not supported, as a file holds only plain data. Remove it.`);
    }
    const shape = this.yaml.isScalar(node) ? undefined : this.yaml.isMap(node) ? "map" : "seq";
    const tag = PLAIN_TAG.exec(node.tag ?? "")?.[1];
    if (shape && tag && tag !== shape) this.source.report(at, `A list or map cannot be a !!${tag}. Remove the tag.`);
    const { values, characters, deepest } = this;
    if (node.anchor) this.anchors.set(node.anchor, undefined);
    this.deepest = depth;
    this.spend(at, 1, 0);
    let item: Item;
    if (this.yaml.isScalar(node)) item = this.scalar(node, node.source === "" && node.type === "PLAIN" ? near : at);
    else if (this.yaml.isMap(node)) item = this.map(node, at, depth + 1);
    else item = { kind: "list", at, items: node.items.map((one) => this.read(one as Yaml.ParsedNode, at, depth + 1)) };
    if (node.anchor) {
      const extent = { values: this.values - values, characters: this.characters - characters };
      this.anchors.set(node.anchor, { item, ...extent, height: this.deepest - depth });
    }
    this.reach(at, deepest);
    return item;
  }

  private alias(name: string, at: number, depth: number): Item {
    const anchor = this.anchors.get(name);
    if (!anchor) {
      const problem = this.anchors.has(name)
        ? `*${name} is inside its own anchor, so it would never end. Remove it.`
        : `No anchor &${name} comes before this. ${suggest(name, this.anchors.keys(), "anchors")}`;
      this.source.fail(at, problem);
    }
    this.spend(at, anchor.values, anchor.characters);
    this.reach(at, depth + anchor.height);
    return anchor.item;
  }

  private scalar(node: Yaml.Scalar.Parsed, at: number): Scalar {
    const written = node.source;
    const isPlain = node.type === "PLAIN" && node.tag === undefined;
    const invisible = isPlain && INVISIBLE.exec(written)?.[0];
    if (invisible) {
      const problem = `This holds a special space (${codePointOf(invisible)}).`;
      this.source.report(at, `${problem} Replace it with a plain one, or put the text in quotes.`);
    }
    if (isPlain && /^[‘’“”„]/.test(written))
      this.source.report(at, 'Curly quotes would be part of the text. Use straight ones, as in "name".');
    this.spend(at, 0, written.length);
    const text = this.variables.fill(written, at, (length) => this.spend(at, 0, length));
    const isVariable = isPlain && this.variables.isOneVariable(written);
    const tag = PLAIN_TAG.exec(node.tag ?? "")?.[1];
    let value = typeof node.value === "string" ? text : (node.value as Scalar["value"]);
    if (isVariable) ({ value } = scalarIn(text));
    else if (tag !== undefined) {
      const reading = tagged(tag, text);
      if (!reading || reading.isRefused)
        this.source.report(at, reading?.doubt ?? `${show(text)} cannot be a !!${tag}. Change it, or remove the tag.`);
      else ({ value } = reading);
    }
    return { kind: "scalar", at, value, text, bare: isPlain && text === written, isVariable };
  }

  private map(node: Yaml.YAMLMap.Parsed, at: number, depth: number): Item {
    const entries = new Map<string, Entry>();
    const own = new Set<string>();
    for (const pair of node.items) {
      const key = this.read(pair.key, at, depth);
      const item = this.read(pair.value, key.at, depth);
      if (key.kind !== "scalar") this.source.report(key.at, "A key must be a name, not a list or a map.");
      else if (key.bare && key.text === "<<") this.merge(item, entries, key.at);
      else if (!pair.value && (pair.key as Yaml.Scalar).type === "PLAIN" && /[:=]/.test(key.text))
        this.source.report(
          key.at,
          `${key.text} would be a key with no value. Write "key: value", with a space after the colon.`,
        );
      else if (own.has(key.text)) this.source.report(key.at, `"${key.text}" is given twice here. Remove one.`);
      else {
        own.add(key.text);
        entries.set(key.text, { key: key.text, at: key.at, item });
      }
    }
    return { kind: "map", at, entries: [...entries.values()] };
  }

  private merge(merged: Item, entries: Map<string, Entry>, at: number): void {
    for (const item of merged.kind === "list" ? merged.items : [merged]) {
      if (item.kind !== "map") this.source.report(at, "<< takes a map or a list of maps, as in <<: *defaults.");
      else for (const entry of item.entries) if (!entries.has(entry.key)) entries.set(entry.key, entry);
    }
  }

  private reach(at: number, depth: number): void {
    this.deepest = Math.max(this.deepest, depth);
    if (this.deepest > DEEPEST) this.source.fail(at, TOO_DEEP);
  }

  private spend(at: number, values: number, characters: number): void {
    this.values += values;
    this.characters += characters;
    if (this.values <= MOST_VALUES && this.characters <= MOST_CHARACTERS) return;
    const limit = this.values > MOST_VALUES ? "1,000,000 values" : "16,000,000 characters";
    this.source.fail(at, `Aliases and variables expand this file past the limit of ${limit}. Repeat less.`);
  }
}

/** Throws unless the whole file could be read: what a missing variable stands for cannot be checked. */
export function readTree(source: Source, variables: Variables): Item {
  const tree = new TreeReader(source, variables).read(parseSyntax(source, variables), 0, 0);
  source.stopIfWrong();
  return tree;
}

import { ISOLATIONS, type WorkerGroup } from "../model/context.js";
import { isPlainObject } from "../util/objects.js";
import * as rules from "../util/rules.js";
import { doubtOnNumber, doubtOnText, numberIn, scalarIn } from "../util/spelling.js";
import { show, suggest } from "../util/text.js";
import type { Source } from "./source.js";
import type { Entry, Item, Scalar } from "./tree.js";

const LONGEST_NAME = 200;

const isResource = (value: unknown): boolean =>
  typeof value === "string" || (isPlainObject(value) && typeof value.id === "string" && typeof value.kind === "string");

export const GROUP_RULES: Readonly<Record<Exclude<keyof WorkerGroup, "onStart">, rules.Rule>> = {
  replicas: rules.wholeFrom(1),
  resources: ['a list such as ["gpu:0"]', (value) => Array.isArray(value) && value.every(isResource)],
  isolation: rules.oneOf(ISOLATIONS),
  maxBuffered: rules.wholeFrom(1),
};

export type Fields = ReadonlyMap<string, Item>;

/** An entry of a map, or an item of a list that stands for one. */
export interface Member extends Entry {
  /** Whether it is just a name in a list. Its item is then that name. */
  readonly isAlone?: boolean;
}

export function isEmpty(item: Item | undefined): item is (Scalar & { value: null }) | undefined {
  return item === undefined || (item.kind === "scalar" && item.value === null);
}

export function shown(item: Item): string {
  return item.kind !== "scalar" ? `a ${item.kind}` : item.value === null ? "empty" : show(item.value);
}

/** Takes items as the shapes that a format expects. What does not fit is reported and left out. */
export class Reader {
  constructor(readonly source: Source) {}

  /** The entries of a map, or of a list of names and one-key maps. */
  members(item: Item | undefined, what: string): Member[] {
    if (isEmpty(item)) return [];
    if (item.kind === "scalar")
      return this.source.report(item.at, `${what} must be a list or a map, not ${shown(item)}.`) ?? [];
    const members = item.kind === "map" ? item.entries : item.items.flatMap((one) => this.member(one, what) ?? []);
    return members.filter(({ key, at }) => this.isName(key, at));
  }

  /** The entries of a map, of which no name comes twice. */
  entries(item: Item | undefined, what: string): Entry[] {
    if (isEmpty(item) || item.kind === "map") return this.distinct(this.members(item, what));
    return this.source.report(item.at, `${what} must be a map of "key: value" entries, not ${shown(item)}.`) ?? [];
  }

  /** MLPipeline may write a pipeline, its components and each of those as a list of one-key maps. */
  asMap(item: Item, what: string): Item {
    if (item.kind !== "list") return item;
    const entries = this.members(item, what).filter(
      ({ isAlone, key, at }) => !isAlone || this.source.report(at, `${what} takes "key: value", not just "${key}".`),
    );
    return { kind: "map", at: item.at, entries };
  }

  distinct<T extends { readonly key: string; readonly at: number }>(entries: readonly T[]): T[] {
    const seen = new Set<string>();
    return entries.filter(({ key, at }) =>
      seen.has(key) ? this.source.report(at, `"${key}" is given twice. Rename or remove one.`) : seen.add(key),
    );
  }

  /** The entries by key. `known` starts with the `required` keys that must be there. */
  fields(item: Item, what: string, known: readonly string[], required = 0, at = item.at): Fields {
    const fields = new Map<string, Item>();
    const hints: string[] = [];
    for (const { key, at, item: value } of this.entries(item, what)) {
      if (known.includes(key)) fields.set(key, value);
      else {
        hints.push(suggest(key, known, "keys"));
        this.source.report(at, `${what} has an unknown key "${key}". ${hints.at(-1)}`);
      }
    }
    for (const key of isEmpty(item) || item.kind === "map" ? known.slice(0, required) : []) {
      const isMisspelt = hints.some((hint) => hint.includes(`"${key}"`));
      if (!fields.has(key) && !isMisspelt) this.source.report(at, `${what} has no "${key}". Add it.`);
    }
    return fields;
  }

  list(item: Item | undefined, what: string): readonly Item[] {
    if (isEmpty(item)) return [];
    if (item.kind === "list") return item.items;
    return this.source.report(item.at, `${what} must be a list, such as [a, b], not ${shown(item)}.`) ?? [];
  }

  text(item: Item | undefined, what: string): string | undefined {
    if (!item) return undefined;
    if (item.kind === "scalar" && item.value !== null && item.text !== "") return item.text;
    return this.source.report(item.at, `${what} must be a string or a number, not ${shown(item)}.`);
  }

  name(item: Item | undefined, what: string): string | undefined {
    const text = this.text(item, what);
    return text !== undefined && this.isName(text, item!.at) ? text : undefined;
  }

  /** The place of each name is marked under its index. */
  names(item: Item | undefined, what: string): string[] {
    const found = this.list(item, what).flatMap((one) => {
      const key = this.name(one, `Each of ${what}`);
      return key === undefined ? [] : [{ key, at: one.at }];
    });
    const names: string[] = [];
    for (const { key, at } of this.distinct(found)) this.source.mark(names, at, names.push(key) - 1);
    return names;
  }

  value(item: Item): unknown {
    if (item.kind === "list") return item.items.map((one) => this.value(one));
    if (item.kind === "map") return Object.fromEntries(item.entries.map((one) => [one.key, this.value(one.item)]));
    if (item.bare) this.checkSpelling(item);
    else if (item.isVariable) this.warn(item.at, scalarIn(item.text).doubt);
    return item.value;
  }

  /** The values of those fields that have a rule and keep to it. */
  settings(fields: Fields, known: Readonly<Record<string, rules.Rule>>): Record<string, unknown> {
    const entries = Object.entries(known).flatMap(([key, [expected, holds]]) => {
      const item = fields.get(key);
      if (!item) return [];
      const value = this.value(item);
      if (holds(value)) return [[key, value] as const];
      return this.source.report(item.at, `${key} must be ${expected}, not ${show(value)}.`) ?? [];
    });
    return Object.fromEntries(entries);
  }

  private member(item: Item, what: string): Member | undefined {
    if (item.kind === "scalar" && item.value !== null) return { key: item.text, at: item.at, item, isAlone: true };
    if (item.kind !== "map" || item.entries.length === 0)
      return this.source.report(item.at, `An item of this list is ${shown(item)}. ${what} takes named items.`);
    const [first, second] = item.entries;
    if (!second) return first;
    const fix = `Start "${second.key}" with a dash of its own, or indent it further if it belongs to "${first!.key}".`;
    return this.source.report(second.at, `An item of this list has more than one key. ${fix}`);
  }

  private isName(text: string, at: number): boolean {
    if (text !== "" && text.length <= LONGEST_NAME) return true;
    return this.source.report(at, `A name must have 1 to ${LONGEST_NAME} characters.`) ?? false;
  }

  /** YAML 1.1, which Python reads, gives these another meaning than 1.2 does. */
  private checkSpelling({ at, text, value }: Scalar): void {
    const number = typeof value === "number" ? numberIn(text) : undefined;
    if (/^[-+]?0\d+$/.test(text))
      this.source.report(at, `${text} could be decimal, octal or text. Drop the leading zero, or put it in quotes.`);
    else if (number?.isRefused) this.source.report(at, `${number.doubt} Put it in quotes.`);
    else if (typeof value === "string" && /^[1-9]\d*(:[0-5]?\d)+$/.test(text))
      this.source.warn(at, `${text} is read as text, and by Python as a number in base 60. Put it in quotes.`);
    else this.warn(at, number ? doubtOnNumber(text) : typeof value === "string" ? doubtOnText(text) : undefined);
  }

  private warn(at: number, doubt: string | undefined): void {
    if (doubt) this.source.warn(at, doubt);
  }
}

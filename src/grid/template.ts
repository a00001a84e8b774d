import { InvalidError } from "../util/errors.js";
import { isPlainObject, tagOfPlain } from "../util/objects.js";
import { propertyStep } from "../util/text.js";

/** A config with its list notation parsed. */
type Template =
  | { readonly kind: "value"; readonly value: unknown }
  | { readonly kind: "array"; readonly items: readonly Template[] }
  | { readonly kind: "object"; readonly shape: object; readonly fields: readonly (readonly [PropertyKey, Template])[] }
  | Choice;

/** A list of alternatives. */
export interface Choice {
  readonly kind: "choice";
  /** The position of this list in `ParsedConfig.choices`. */
  readonly id: number;
  readonly path: string;
  /** Lists with one tag are always at the same index. */
  readonly tag: string | undefined;
  /** Its own tag and those of every list inside it. */
  readonly tagsWithin: ReadonlySet<string>;
  readonly alternatives: readonly Alternative[];
}

interface Alternative {
  readonly template: Template;
  /** The lists that come into play with this alternative, without those inside them. */
  readonly choices: readonly Choice[];
}

export interface ParsedConfig {
  readonly root: Alternative;
  /** Every list at any depth, in the order written. */
  readonly choices: readonly Choice[];
}

const ZIP_TAG = "zip";

/** Throws an `InvalidError` that names every empty list and every cycle. */
export function parseConfig(config: object, groupPrefix: string | undefined, zip: boolean): ParsedConfig {
  const problems: string[] = [];
  const choices: Choice[] = [];
  const ancestors = new Map<object, string>();

  /** Lists are added to `found`. Without it we are inside a literal list, where nothing expands. */
  function parse(value: unknown, path: string, found: Choice[] | undefined): Template {
    if (!Array.isArray(value) && (!isPlainObject(value) || tagOfPlain(value))) return { kind: "value", value };
    const ancestor = ancestors.get(value);
    if (ancestor !== undefined) {
      problems.push(`${path} refers back to ${ancestor}, so the config never ends. Remove the cycle.`);
      return { kind: "value", value };
    }
    ancestors.set(value, path);
    let template: Template;
    if (!Array.isArray(value)) {
      const shape: Record<PropertyKey, unknown> = { ...value };
      const fields = Reflect.ownKeys(shape).map((key) => [key, parse(shape[key], join(path, key), found)] as const);
      template = { kind: "object", shape, fields };
    } else if (found) {
      template = parseChoice(value, path);
      found.push(template);
    } else {
      template = { kind: "array", items: Array.from(value, (item, i) => parse(item, `${path}[${i}]`, undefined)) };
    }
    ancestors.delete(value);
    return template;
  }

  function parseChoice(list: readonly unknown[], path: string): Choice {
    const last = list.at(-1);
    const written =
      groupPrefix !== undefined && typeof last === "string" && last.startsWith(groupPrefix) ? last : undefined;
    const values = written === undefined ? list : list.slice(0, -1);
    if (values.length === 0) problems.push(describeEmptyList(path, written));

    const tag = zip ? (values.length > 1 ? ZIP_TAG : undefined) : written;
    const tagsWithin = new Set(tag === undefined ? [] : [tag]);
    const alternatives: Alternative[] = [];
    const choice: Choice = { kind: "choice", id: choices.length, path, tag, tagsWithin, alternatives };
    choices.push(choice);
    for (const [i, value] of values.entries()) {
      const nested: Choice[] = [];
      const template = parse(value, `${path}[${i}]`, Array.isArray(value) ? undefined : nested);
      alternatives.push({ template, choices: nested });
      for (const inner of nested) for (const innerTag of inner.tagsWithin) tagsWithin.add(innerTag);
    }
    return choice;
  }

  const outermost: Choice[] = [];
  const template = parse(config, "config", outermost);
  if (problems.length > 0) throw new InvalidError(problems);
  return { root: { template, choices: outermost }, choices };
}

/** Builds a fresh config. `picks[id]` is the index taken from the list with that id. */
export function buildConfig(template: Template, picks: readonly number[]): unknown {
  switch (template.kind) {
    case "value":
      return template.value;
    case "array":
      return template.items.map((item) => buildConfig(item, picks));
    case "choice":
      return buildConfig(template.alternatives[picks[template.id]!]!.template, picks);
    case "object": {
      // The spread makes `__proto__` an own key, so assigning to it below cannot change the prototype.
      const copy: Record<PropertyKey, unknown> = { ...template.shape };
      for (const [key, field] of template.fields) if (field.kind !== "value") copy[key] = buildConfig(field, picks);
      return copy;
    }
  }
}

/** For each tag, the length of the shortest list that carries it. */
export function shortestByTag(choices: readonly Choice[]): Map<string, number> {
  const shortest = new Map<string, number>();
  for (const { tag, alternatives } of choices) {
    if (tag !== undefined) shortest.set(tag, Math.min(alternatives.length, shortest.get(tag) ?? Infinity));
  }
  return shortest;
}

/** A list, and all that are inside it. */
const withInner = (choice: Choice): Choice[] => [choice, ...innerOf(choice)];
const innerOf = ({ alternatives }: Choice): Choice[] =>
  alternatives.flatMap(({ choices }) => choices.flatMap(withInner));

/** Two lists with one tag and different lengths, each from another of these groups. */
export function unequalAcross(groups: readonly (readonly Choice[])[]): [Choice, Choice] | undefined {
  const earlier = new Map<string | undefined, Map<number, Choice>>();
  for (const group of groups) {
    const tagged = group.filter(({ tag }) => tag !== undefined);
    for (const choice of tagged) {
      for (const [length, other] of earlier.get(choice.tag) ?? [])
        if (length !== choice.alternatives.length) return [other, choice];
    }
    for (const choice of tagged)
      earlier.set(
        choice.tag,
        (earlier.get(choice.tag) ?? new Map<number, Choice>()).set(choice.alternatives.length, choice),
      );
  }
  return undefined;
}

/** Two such lists that can be in one config. Those in different alternatives of a list never are, and may differ. */
export function unequalLists({ root, choices }: ParsedConfig): [Choice, Choice] | undefined {
  let found = unequalAcross(root.choices.map(withInner));
  for (const choice of choices) {
    for (const { choices: inner } of choice.alternatives)
      if (inner.length > 0) found ??= unequalAcross([[choice], ...inner.map(withInner)]);
  }
  return found;
}

function join(path: string, key: string | symbol): string {
  return path + (typeof key === "symbol" ? `[${key.toString()}]` : propertyStep(key));
}

function describeEmptyList(path: string, tag: string | undefined): string {
  if (tag === undefined) {
    return `${path} is an empty list, so there is no value to choose. Add a value, or write [[]] to pass an empty list.`;
  }
  const quoted = JSON.stringify(tag);
  return (
    `${path} holds only the tag ${quoted}, so there is no value to choose. ` +
    `Put values before the tag, or write ${quoted} without brackets to pass that string.`
  );
}

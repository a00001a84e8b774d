// Expands a config with lists into the configs that it stands for. It works on plain data, and knows no pipelines.
import { InvalidError } from "../util/errors.js";
import { worker } from "../util/globals.js";
import { isPlainObject } from "../util/objects.js";
import { grouped, plural, show } from "../util/text.js";
import { countCombinations, forEachCombination } from "./combinations.js";
import {
  buildConfig,
  parseConfig,
  shortestByTag,
  unequalAcross,
  unequalLists,
  type Choice,
  type ParsedConfig,
} from "./template.js";

/** One list of a config, or all the lists with one tag. */
export interface ConfigAxis {
  /** The list's path, such as `config.model.depth`, or the tag. */
  readonly name: string;
  /** How many values it has. */
  readonly length: number;
}

/** Chooses the combinations: one row for each config, holding one index for each axis. */
export type ExpandMethod = (axes: readonly ConfigAxis[]) => Iterable<readonly number[]>;

/** The second argument of `expandConfig`. */
export interface ExpandOptions {
  /** How the lists combine. Default: `"product"`. */
  readonly method?: "product" | "zip" | ExpandMethod | undefined;
  /** A final string that starts with this is its list's tag. Lists with one tag move together. Default: no tags. */
  readonly groupPrefix?: string | null | undefined;
  /** The most configs to build. Default: 5 million. */
  readonly limit?: number | undefined;
}

/** One of the configs that `T` stands for: each list is replaced by its element type, less its tag. */
export type Expanded<T, Prefix extends string = never> = T extends readonly unknown[]
  ? ExpandedValue<Untagged<T, Prefix>, Prefix>
  : ExpandedValue<T, Prefix>;

type ExpandedValue<T, Prefix extends string> = T extends readonly unknown[]
  ? T
  : IsData<T> extends true
    ? { -readonly [K in keyof T]: Expanded<T[K], Prefix> }
    : T;

type Untagged<List extends readonly unknown[], Prefix extends string> = string extends Prefix
  ? List[number]
  : List extends readonly [...infer Values, `${Prefix}${string}`]
    ? Values[number]
    : List[number];

type Callable = (...args: never[]) => unknown;

/** Types do not tell a class from an interface, so one with methods is taken for a class. */
type IsData<T> = T extends Callable
  ? false
  : T extends Record<string, unknown>
    ? true
    : T extends object
      ? [Extract<T[keyof T], Callable>] extends [never]
        ? true
        : false
      : false;

/** Admits any value. Its members only make the compiler infer tuples and string literals, which shows it the tags. */
type TagHint = "" | readonly [TagHint?, ...TagHint[]] | { readonly [key: string]: TagHint } | {} | null | undefined;

const DEFAULT_LIMIT = 5_000_000;

/**
 * Returns the configs that a config with lists stands for. Each list is a set of alternatives, at any depth; a list
 * directly inside a list is a literal value.
 *
 * @example
 * expandConfig({ rate: [0.1, 0.2], layers: [[64, 32]] });
 * // [{ rate: 0.1, layers: [64, 32] }, { rate: 0.2, layers: [64, 32] }]
 */
export function expandConfig<T extends { readonly [key: string]: TagHint } | object, Prefix extends string>(
  config: T,
  options: ExpandOptions & {
    /** What a tag starts with, such as `@`. */
    readonly groupPrefix: Prefix;
  },
): Expanded<T, Prefix>[];
/** Returns the configs that a config with lists stands for. Each list is a set of alternatives, at any depth. */
export function expandConfig<T extends object>(config: T, options?: ExpandOptions): Expanded<T>[];
export function expandConfig(config: object, options: ExpandOptions = {}): unknown[] {
  checkArguments(config, options);
  const { method = "product", groupPrefix, limit = DEFAULT_LIMIT } = options;
  const parsed = parseConfig(config, groupPrefix ?? undefined, method === "zip");
  // A method gets one axis for a tag, wherever its lists are.
  warnOfCut(typeof method === "function" ? unequalAcross(parsed.choices.map((one) => [one])) : unequalLists(parsed));
  if (typeof method === "function") return expandWith(method, parsed, limit);

  const count = countCombinations(parsed.root.choices, limit);
  if (count > limit) {
    const amount = Math.min(count, Number.MAX_SAFE_INTEGER);
    throw new InvalidError(
      `The config stands for at least ${grouped(amount)} configs, and the limit is ${grouped(limit)}. ` +
        `Shorten its lists, pair them with tags or method "zip", or raise the option "limit".`,
    );
  }
  const configs: unknown[] = [];
  forEachCombination(parsed, (picks) => configs.push(buildConfig(parsed.root.template, picks)));
  return configs;
}

/** A body is traced more than once. */
const warned = new Set<string>();

/** This is no error, since programs rely on it, as they did in FluidML. */
function warnOfCut(lists: readonly Choice[] | undefined): void {
  if (!lists || worker.isFindingTasks()) return;
  const lengths = lists.map(({ path, alternatives }) => `${path} has ${plural(alternatives.length, "value")}`);
  const message =
    `expandConfig(): ${lengths.join(" and ")}. They move together, so the rest of the longer list is left out. ` +
    "Make them equally long.";
  if (warned.size < warned.add(message).size) process.emitWarning(message, "MillraceWarning");
}

function expandWith(method: ExpandMethod, { root, choices }: ParsedConfig, limit: number): unknown[] {
  const shortest = shortestByTag(choices);
  const axes: ConfigAxis[] = [];
  const axisOfTag = new Map<string, number>();
  const axisOfChoice = choices.map(({ tag, path, alternatives: { length } }) => {
    if (tag === undefined) return length === 1 ? undefined : axes.push({ name: path, length }) - 1;
    if (!axisOfTag.has(tag)) axisOfTag.set(tag, axes.push({ name: tag, length: shortest.get(tag)! }) - 1);
    return axisOfTag.get(tag);
  });

  const rows = method(axes.map((axis) => ({ ...axis })));
  if (typeof rows?.[Symbol.iterator] !== "function") {
    throw new InvalidError(`The method returned ${show(rows)}. Return an array of rows of indices, or yield the rows.`);
  }
  // All rows come first, so that a method that never ends is refused before any config is built.
  const allPicks: number[][] = [];
  for (const row of rows) {
    if (allPicks.length >= limit) {
      throw new InvalidError(
        `The method gave more than ${grouped(limit)} rows. Make it stop sooner, or raise the option "limit".`,
      );
    }
    checkRow(row, allPicks.length, axes);
    allPicks.push(axisOfChoice.map((axis) => (axis === undefined ? 0 : row[axis]!)));
  }
  return allPicks.map((picks) => buildConfig(root.template, picks));
}

function checkRow(row: readonly number[], position: number, axes: readonly ConfigAxis[]): void {
  if (!Array.isArray(row) || row.length !== axes.length) {
    const names = axes.map((axis) => axis.name).join(", ");
    throw new InvalidError(`Row ${position} of the method is ${show(row)}. Give one index for each axis: [${names}].`);
  }
  for (const [i, { name, length }] of axes.entries()) {
    const index: number = row[i];
    if (Number.isInteger(index) && index >= 0 && index < length) continue;
    throw new InvalidError(
      `Row ${position} of the method has the index ${show(index)} for ${name}. Use an integer from 0 to ${length - 1}.`,
    );
  }
}

function checkArguments(config: unknown, options: ExpandOptions): void {
  if (typeof options !== "object" || options === null) {
    throw new InvalidError(`The options are ${show(options)}. Pass an object, such as { method: "zip" }.`);
  }
  const { method = "product", groupPrefix, limit = DEFAULT_LIMIT, ...unknown } = options;
  const problems = Object.keys(unknown).map((key) => `Unknown option "${key}". Use method, groupPrefix or limit.`);
  if (!isPlainObject(config)) {
    problems.push(`The config is ${show(config)}. Pass a plain object, such as { rate: [0.1, 0.2] }.`);
  }
  if (method !== "product" && method !== "zip" && typeof method !== "function") {
    problems.push(`Unknown method ${show(method)}. Use "product", "zip" or a function.`);
  }
  if (groupPrefix === "" || typeof (groupPrefix ?? "") !== "string") {
    problems.push(`groupPrefix is ${show(groupPrefix)}. Use a non-empty string, such as "@", or leave it out.`);
  }
  if (!(Number.isInteger(limit) && limit >= 1) && limit !== Infinity) {
    problems.push(`limit is ${show(limit)}. Use a positive integer or Infinity.`);
  }
  if (problems.length > 0) throw new InvalidError(problems);
}

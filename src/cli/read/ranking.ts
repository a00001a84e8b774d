// Filtering and sorting the rows of `millrace results`.
import { stateShown } from "../../records/results.js";
import type { InstanceResult } from "../../records/types.js";
import { fieldsOf, isMatch } from "../../records/where.js";
import { InvalidError } from "../../util/errors.js";
import { suggest } from "../../util/text.js";
import type { Comparison } from "../flags/parsers.js";

export interface Ranking {
  readonly sort?: string | undefined;
  readonly desc?: boolean | undefined;
  readonly top?: number | undefined;
}

const { compare: compareTexts } = new Intl.Collator("en", { numeric: true });
const isNumeric = (value: unknown): value is number | bigint => typeof value === "number" || typeof value === "bigint";

/** Of a name that several kinds have, the first kind gets it, as in the table's headings. */
const KINDS = ["own", "outputs.", "config.", "metrics."] as const;

function valuesOf(result: InstanceResult): Map<string, unknown> {
  const { instance, computed, config, outputs = {}, metrics = {} } = result;
  const ofMetrics = Object.entries(metrics).flatMap(([name, { last, min, max }]): [string, unknown][] => [
    [`metrics.${name}`, last],
    [`metrics.${name}.min`, min],
    [`metrics.${name}.max`, max],
  ]);
  return new Map([
    ...Object.entries({ instance, state: stateShown(result), time: computed?.ms, ms: computed?.ms }),
    ...fieldsOf(outputs, true, "outputs."),
    ...fieldsOf(config, true, "config."),
    ...ofMetrics,
  ]);
}

/** Results, with each of their values under a name. */
export class Rows {
  private readonly rows: { readonly result: InstanceResult; readonly values: ReadonlyMap<string, unknown> }[];
  private readonly paths = new Set<string>();

  constructor(results: readonly InstanceResult[]) {
    this.rows = results.map((result) => ({ result, values: valuesOf(result) }));
    for (const { values } of this.rows) for (const path of values.keys()) this.paths.add(path);
  }

  /** Whether `name` is a value of these rows, and could not be a swept one. */
  hasUnswept(name: string): boolean {
    return this.sweptAs(name).length === 0 && this.find(name) !== undefined;
  }

  ranked(comparisons: readonly Comparison[], { sort, desc, top }: Ranking): InstanceResult[] {
    let { rows } = this;
    for (const comparison of comparisons) {
      const path = this.pathOf(comparison.name);
      rows = rows.filter(({ values }) => values.get(path) !== undefined && holds(values.get(path), comparison));
    }
    if (sort !== undefined) {
      const path = this.pathOf(sort);
      if (
        !this.rows.some(({ values }) => rankOf(values.get(path)) < LAST) &&
        this.rows.some(({ values }) => typeof values.get(path) === "object")
      )
        throw new InvalidError(`"${sort}" is no number or text, so it has no order. Sort by one of its fields.`);
      rows = rows.toSorted((a, b) => order(a.values.get(path), b.values.get(path), desc ? -1 : 1));
    }
    return rows.slice(0, top).map(({ result }) => result);
  }

  private sweptAs(name: string): string[] {
    return [...this.paths].filter(
      (path) => path.startsWith("config.") && path.endsWith(`.${name}`) && path.split(".").length > 2,
    );
  }

  private find(name: string): string | undefined {
    for (const kind of KINDS) {
      const path = kind === "own" ? name : kind + name;
      if (kind !== "config." && this.paths.has(path)) return path;
      const swept = kind === "config." ? this.sweptAs(name) : [];
      if (swept.includes(path)) return path;
      const [first] = swept;
      if (first === undefined) continue;
      if (swept.every((other) => this.rows.every(({ values }) => isMatch(values.get(other), values.get(first)))))
        return first;
      throw new InvalidError(`"${name}" could be ${swept.map(shortened).join(" or ")}. Write the one you mean.`);
    }
    return undefined;
  }

  private pathOf(name: string): string {
    const path = this.find(name);
    if (path !== undefined) return path;
    const known = [...this.paths].filter((one) => !/^config\.[^.]*$|^metrics\..*\.m(in|ax)$/.test(one)).map(shortened);
    throw new InvalidError(
      `No instance has an output, swept value or metric "${name}". ${suggest(name, new Set(known), "names")}`,
    );
  }
}

const shortened = (path: string): string => path.replace(/^(config|outputs|metrics)\./, "");

const LAST = 2;

/** Numbers, then texts, then what has no order. */
function rankOf(value: unknown): number {
  if (typeof value === "string") return 1;
  const isOrdered = isNumeric(value) || typeof value === "boolean" || value instanceof Date;
  return isOrdered && !Number.isNaN(Number(value)) ? 0 : LAST;
}

/** NaN and missing values come last in both directions, so that they never pass for the best. */
function order(a: unknown, b: unknown, sign: number): number {
  const rank = rankOf(a);
  if (rank !== rankOf(b) || rank === LAST) return rank - rankOf(b);
  if (rank === 1) return sign * compareTexts(a as string, b as string);
  return sign * (Number((a as number) > (b as number)) - Number((a as number) < (b as number)));
}

function holds(value: unknown, { operator, text }: Comparison): boolean {
  if (operator === "=" || operator === "!=")
    return (isMatch(value, text) || (Number.isNaN(value) && text === "NaN")) === (operator === "=");
  if (!isNumeric(value)) return false;
  const bound = Number(text);
  return { "<": value < bound, "<=": value <= bound, ">": value > bound, ">=": value >= bound }[operator];
}

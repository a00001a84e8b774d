// Filtering and sorting the rows of `millrace results`.
import { OmittedValue } from "../../records/omitted.js";
import { stateShown } from "../../records/results.js";
import type { InstanceResult } from "../../records/types.js";
import { fieldsOf, isMatch } from "../../records/where.js";
import { InvalidError } from "../../util/errors.js";
import { numberIn } from "../../util/spelling.js";
import { suggest } from "../../util/text.js";
import type { Comparison } from "../flags/parsers.js";

export interface Ranking {
  readonly sort?: string | undefined;
  readonly desc?: boolean | undefined;
  readonly limit?: number | undefined;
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

interface Row {
  readonly result: InstanceResult;
  readonly values: ReadonlyMap<string, unknown>;
}

/** Results, with each of their values under a name. */
export class Rows {
  private indexed: { readonly rows: Row[]; readonly paths: Set<string> } | undefined;

  constructor(private readonly results: readonly InstanceResult[]) {}

  /** Made at the first need, which a plain listing never has. */
  private get index(): NonNullable<Rows["indexed"]> {
    if (this.indexed) return this.indexed;
    const rows = this.results.map((result) => ({ result, values: valuesOf(result) }));
    const paths = new Set<string>();
    for (const { values } of rows) for (const path of values.keys()) paths.add(path);
    return (this.indexed = { rows, paths });
  }

  has(name: string): boolean {
    return this.find(name) !== undefined;
  }

  ranked(comparisons: readonly Comparison[], { sort, desc, limit }: Ranking): InstanceResult[] {
    if (comparisons.length === 0 && sort === undefined) return this.results.slice(0, limit);
    let { rows } = this.index;
    for (const comparison of comparisons) {
      const path = this.pathOf(comparison.name);
      rows = rows.filter(({ values }) => values.get(path) !== undefined && holds(values.get(path), comparison));
    }
    if (sort !== undefined) {
      const path = this.pathOf(sort);
      if (
        !this.index.rows.some(({ values }) => rankOf(values.get(path)) < LAST) &&
        this.index.rows.some(({ values }) => typeof values.get(path) === "object")
      )
        throw new InvalidError(`"${sort}" is no number or text, so it has no order. Sort by one of its fields.`);
      rows = rows.toSorted((a, b) => order(a.values.get(path), b.values.get(path), desc ? -1 : 1));
    }
    return rows.slice(0, limit).map(({ result }) => result);
  }

  private sweptAs(name: string): string[] {
    return [...this.index.paths].filter(
      (path) => path.startsWith("config.") && path.endsWith(`.${name}`) && path.split(".").length > 2,
    );
  }

  private find(name: string): string | undefined {
    const path = this.firstPathFor(name);
    const inOutputs = path ?? `outputs.${name.replace(/^outputs\./, "")}`;
    if (inOutputs.startsWith("outputs.")) this.checkLoaded(inOutputs);
    return path;
  }

  private firstPathFor(name: string): string | undefined {
    for (const kind of KINDS) {
      const path = kind === "own" ? name : kind + name;
      if (kind !== "config." && this.index.paths.has(path)) return path;
      const swept = kind === "config." ? this.sweptAs(name) : [];
      if (swept.includes(path)) return path;
      const [first] = swept;
      if (first === undefined) continue;
      if (swept.every((other) => this.index.rows.every(({ values }) => isMatch(values.get(other), values.get(first)))))
        return first;
      throw new InvalidError(`"${name}" could be ${swept.map(shortened).join(" or ")}. Write the one you mean.`);
    }
    return undefined;
  }

  /** An instance whose output was left out for its size would pass for one that lacks the field. */
  private checkLoaded(path: string): void {
    for (let outer = path; (outer = outer.slice(0, outer.lastIndexOf("."))) !== "outputs";) {
      const row = this.index.rows.find(({ values }) => isTooLarge(values.get(outer)));
      if (!row) continue;
      throw new InvalidError(
        `The output "${shortened(outer)}" of ${row.result.instance} is too large to be loaded here. ` +
          `To use "${shortened(path)}", print with --json and without --curves, or return it as an output of its own.`,
      );
    }
  }

  private pathOf(name: string): string {
    const path = this.find(name);
    if (path !== undefined) return path;
    const known = [...this.index.paths]
      .filter((one) => !/^config\.[^.]*$|^metrics\..*\.m(in|ax)$/.test(one))
      .map(shortened);
    throw new InvalidError(
      `No instance has an output, swept value or metric "${name}". ${suggest(name, new Set(known), "names")}`,
    );
  }
}

const isTooLarge = (value: unknown): boolean => value instanceof OmittedValue && value.omitted === "large";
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
  if (operator === "=" || operator === "!=") return isMatch(value, text) === (operator === "=");
  if (!isNumeric(value)) return false;
  const bound = numberIn(text)!.value;
  return { "<": value < bound, "<=": value <= bound, ">": value > bound, ">=": value >= bound }[operator];
}

import { holdsReference } from "../model/check-value.js";
import { expressionIn } from "../model/nodes.js";
import type { Study } from "../model/search.js";
import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import { show } from "../util/text.js";
import { exp, log } from "./portable.js";

declare const drawn: unique symbol;

/** The values that one field of a space may take, as `uniform`, `logUniform`, `integer` or `choice` gave them. */
export interface Distribution<T> {
  readonly [drawn]: T;
}

/** The settings to search, each with its distribution. */
export type Space = Readonly<Record<string, Distribution<unknown>>>;

/** One point of a space. */
export type Params<S extends Space> = { -readonly [K in keyof S]: S[K] extends Distribution<infer T> ? T : never };

type Bounded = {
  readonly distribution: "uniform" | "logUniform" | "integer";
  readonly low: number;
  readonly high: number;
  /** Arguments after the bounds, such as the step or scale that other libraries take there. */
  readonly extra?: readonly unknown[];
};
type Described = Bounded | { readonly distribution: "choice"; readonly values: readonly unknown[] };

// These check nothing, since only the space knows the name of the field.
const described = <T>(description: Described): Distribution<T> => description as never;
const bounded =
  (distribution: Bounded["distribution"]) =>
  (low: number, high: number, ...extra: unknown[]): Distribution<number> =>
    described({ distribution, low, high, ...(extra.length > 0 && { extra }) });

/** Any number from `low` to `high`, all equally likely. */
export const uniform: (low: number, high: number) => Distribution<number> = bounded("uniform");

/** Any number from `low` to `high`, each power of ten equally likely. For a learning rate: `logUniform(1e-4, 1)`. */
export const logUniform: (low: number, high: number) => Distribution<number> = bounded("logUniform");

/** A whole number from `low` to `high`, both included. */
export const integer: (low: number, high: number) => Distribution<number> = bounded("integer");

/** One of these values, which have no order: `choice(["adam", "sgd"])`. */
export const choice = <const T>(values: readonly T[]): Distribution<T> => described({ distribution: "choice", values });

/** One coordinate of the unit cube that stands for a space. */
export interface Dimension {
  /** How many values it has, each with an equal part of the interval. `Infinity` for a real number. */
  readonly levels: number;
  /** Whether neighbouring values are alike. */
  readonly isOrdered: boolean;
}

export const levelAt = (unit: number, levels: number): number => Math.min(levels - 1, Math.floor(unit * levels));

/** More would be hard to read, and finer than a search can tell apart. */
const DIGITS = 6;

function problemOf(field: unknown): string | undefined {
  const given = (isPlainObject(field) ? field : {}) as Described;
  if (given.distribution === "choice") {
    const { values } = given;
    if (!Array.isArray(values) || values.length === 0)
      return `is choice(${show(values)}), but that takes one list of values, as in choice(["a", "b"]).`;
    return holdsReference(values) ? "chooses among references. Choose among names, and pick with match()." : undefined;
  }
  if (!["uniform", "logUniform", "integer"].includes(given.distribution)) {
    const fix = `choice(${show(Array.isArray(field) ? field : [field])})`;
    return `is ${show(field)}. Give it uniform(), logUniform(), integer() or ${fix}.`;
  }
  const { distribution, low, high, extra = [] } = given;
  const call = `is ${distribution}(${[low, high, ...extra].map((argument) => show(argument)).join(", ")}), but`;
  if (extra.length > 0)
    return `${call} that takes only two bounds. For a log scale use logUniform(), and for steps list them in choice().`;
  if (expressionIn(low) || expressionIn(high)) return `${call} a bound cannot be a reference. Write the number.`;
  if (!Number.isFinite(low) || !Number.isFinite(high) || !Number.isFinite(high - low))
    return `${call} both bounds must be finite numbers.`;
  if (low > high) return `${call} the lower bound comes first.`;
  if (distribution === "logUniform" && low <= 0)
    return `${call} its bounds must be above 0, as in logUniform(1e-4, 1).`;
  if (distribution === "integer" && !(Number.isSafeInteger(low) && Number.isSafeInteger(high)))
    return `${call} its bounds must be whole numbers.`;
  return undefined;
}

function levelsOf(field: Described): number {
  if (field.distribution === "choice") return field.values.length;
  return field.distribution === "integer" || field.low === field.high ? field.high - field.low + 1 : Infinity;
}

function valueAt(field: Described, unit: number): unknown {
  const level = levelAt(unit, levelsOf(field));
  if (field.distribution === "choice") return field.values[level];
  const { distribution, low, high } = field;
  if (distribution === "integer" || low === high) return low + level;
  const exact = distribution === "uniform" ? low + unit * (high - low) : exp(log(low) + unit * (log(high) - log(low)));
  // A narrow range far from zero needs more digits.
  const offset = Math.floor(log(Math.max(1, Math.abs(exact) / (high - low))) / Math.LN10);
  return Math.min(high, Math.max(low, Number(exact.toPrecision(Math.min(17, DIGITS + offset)))));
}

/** A space that has been checked. Its dimensions go by the sorted names, so the order of the fields changes nothing. */
export class CheckedSpace {
  readonly names: readonly string[];
  readonly dimensions: readonly Dimension[];
  private readonly fields: readonly (readonly [name: string, field: Described, dimension: number])[];

  constructor(caller: string, space: unknown) {
    if (
      expressionIn(space) ||
      !isPlainObject(space) ||
      Object.keys(space).length === 0 ||
      ("distribution" in space && typeof space.distribution === "string")
    )
      throw new InvalidError(
        `${caller}: A space names its fields, as in { rate: logUniform(1e-4, 1) }, but got ${show(space)}.`,
      );
    this.names = Object.keys(space);
    const problems = this.names.flatMap((name) => {
      const problem = problemOf(space[name]);
      return problem ? `${caller}: The field "${name}" ${problem}` : [];
    });
    if (problems.length > 0) throw new InvalidError(problems);
    const sorted = this.names.toSorted();
    this.fields = this.names.map((name) => [name, space[name] as Described, sorted.indexOf(name)]);
    this.dimensions = sorted
      .map((name) => space[name] as Described)
      .map((field) => ({ levels: levelsOf(field), isOrdered: field.distribution !== "choice" }));
  }

  get scales(): Study["scales"] {
    const kinds = { uniform: "linear", integer: "linear", logUniform: "log", choice: "category" } as const;
    return Object.fromEntries(this.fields.map(([name, { distribution }]) => [name, kinds[distribution]]));
  }

  /** `point` has a number from 0 to 1 for each dimension. */
  paramsAt(point: ArrayLike<number>): Record<string, unknown> {
    return Object.fromEntries(this.fields.map(([name, field, dimension]) => [name, valueAt(field, point[dimension]!)]));
  }
}

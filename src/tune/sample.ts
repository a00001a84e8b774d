import { expressionIn } from "../model/nodes.js";
import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import * as rules from "../util/rules.js";
import { Design, SEED } from "./design.js";
import { CheckedSpace, type Params, type Space } from "./space.js";

/** The options of `sample`. */
export interface SampleOptions {
  /** How many points to give, such as `50`. Raising it keeps the first ones. */
  readonly n: number;
  /** Another seed gives other points. Default 0. */
  readonly seed?: number | undefined;
}

const RULES: Record<keyof SampleOptions, rules.Rule> = {
  n: rules.wholeFrom(0),
  seed: SEED,
};

/**
 * Gives `n` points that cover a space evenly, the same on every machine. It may be called anywhere.
 *
 * @example
 * fit({ params: sweep(sample(space, { n: 50, seed: 1 })) });
 */
export function sample<const S extends Space>(space: S, options: SampleOptions): Params<S>[] {
  const checked = new CheckedSpace("sample()", space);
  if (expressionIn(options) || (isPlainObject(options) && Object.values(options).some((value) => expressionIn(value))))
    throw new InvalidError(
      "sample() makes its list at once, so n and seed cannot be references. " +
        "Write the numbers, or call sample() in a task and sweep the list that it returns.",
    );
  if (!isPlainObject(options) || options.n === undefined)
    throw new InvalidError("sample(): Say how many points to give, as in sample(space, { n: 50 }).");
  rules.checkOptionsOf("sample()", options, RULES);
  const design = new Design(checked.dimensions, options.seed ?? 0);
  return Array.from({ length: options.n }, () => checked.paramsAt(design.next()) as Params<S>);
}

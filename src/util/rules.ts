import { InvalidError } from "./errors.js";
import { isPlainObject } from "./objects.js";
import { closeTo, show, suggest } from "./text.js";

/** What an option must be, in words, and the test for it. */
export type Rule = readonly [expected: string, holds: (value: unknown) => boolean];

export const isName = (value: unknown): value is string => typeof value === "string" && value !== "";

export const TEXT: Rule = ["a non-empty string", isName];
export const FLAG: Rule = ["true or false", (value) => typeof value === "boolean"];
export const FUNCTION: Rule = ["a function", (value) => typeof value === "function"];
export const OBJECT: Rule = ["a plain object", isPlainObject];
export const NAMES: Rule = ["a list of names", (value) => Array.isArray(value) && value.every(isName)];
export const POSITIVE: Rule = ["a number above 0", (value) => Number.isFinite(value) && (value as number) > 0];
export const NOT_NEGATIVE: Rule = ["a number, 0 or more", (value) => Number.isFinite(value) && (value as number) >= 0];
export const VERSION: Rule = ["a string or a number", (value) => isName(value) || Number.isFinite(value)];
/** For an option whose value is checked where it is used. */
export const CHECKED_LATER: Rule = ["", () => true];

export function wholeFrom(least: number): Rule {
  return [`a whole number, ${least} or more`, (value) => Number.isSafeInteger(value) && (value as number) >= least];
}

export function oneOf(choices: readonly string[]): Rule {
  return [`one of ${choices.join(", ")}`, (value) => choices.includes(value as string)];
}

/** Lists what is wrong with `options`. An option set to `undefined` counts as absent. */
export function checkOptions(options: object, rules: Readonly<Record<string, Rule>>): string[] {
  const problems: string[] = [];
  for (const [name, value] of Object.entries(options)) {
    const rule = Object.hasOwn(rules, name) ? rules[name] : undefined;
    // `retry: 2` is nearer to `retryIf` in spelling, but only `retries` takes a number.
    const fitting = (): string[] => Object.keys(rules).filter((other) => rules[other]![1](value));
    if (!rule)
      problems.push(
        `Unknown option "${name}". ${closeTo(name, fitting()) ?? suggest(name, Object.keys(rules), "options")}`,
      );
    else if (value !== undefined && !rule[1](value)) problems.push(`${name} must be ${rule[0]}, not ${show(value)}.`);
  }
  return problems;
}

/** Throws all that is wrong with the options of `owner`. */
export function checkOptionsOf(owner: string, options: unknown, known: Readonly<Record<string, Rule>>): void {
  const problems = isPlainObject(options)
    ? checkOptions(options, known)
    : [`The options must be an object, not ${show(options)}.`];
  if (problems.length > 0) throw new InvalidError(problems.map((problem) => `${owner}: ${problem}`));
}

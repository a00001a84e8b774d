import { InvalidArgumentError } from "commander";
import { numberIn } from "../../util/spelling.js";

export type Pairs = [name: string, value: string][];

/** For a flag that may be given several times. */
export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** Leaves the range to whoever takes the number, who then reports it beside all other problems. */
export function toNumber(text: string): number {
  if (text.trim() === "" || Number.isNaN(Number(text))) throw new InvalidArgumentError("It must be a number.");
  return Number(text);
}

export function toCount(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError("It must be a whole number, 0 or more.");
  return Number(text);
}

/** Collects `--input name=value`. The value stays text, as the pipeline has a say in how it is read. */
export function addInput(pair: string, earlier: Pairs = []): Pairs {
  const equals = pair.indexOf("=");
  if (pair.trimStart().startsWith("{"))
    throw new InvalidArgumentError("Save the JSON in a file, and give it to --args.");
  if (equals < 1) throw new InvalidArgumentError("Write it as name=value, such as --input size=1000.");
  const name = pair.slice(0, equals);
  if (earlier.some(([taken]) => taken === name)) {
    throw new InvalidArgumentError(`"${name}" is given twice. For a list, write --input '${name}=[1,2]'.`);
  }
  return [...earlier, [name, pair.slice(equals + 1)]];
}

export function addVariable(pair: string, earlier: Pairs = []): Pairs {
  const [, name, value] = /^(\w+)=(.*)$/s.exec(pair) ?? [];
  if (name === undefined) throw new InvalidArgumentError("Write it as NAME=value, such as --var RATE=0.1.");
  if (earlier.some(([taken]) => taken === name)) throw new InvalidArgumentError(`${name} is given twice.`);
  return [...earlier, [name, value!]];
}

/** Collects name=number. */
export function addAmount(pair: string, earlier: Record<string, number> = {}): Record<string, number> {
  const [, name, amount] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
  if (name === undefined) throw new InvalidArgumentError("Write it as name=number.");
  if (Object.hasOwn(earlier, name)) throw new InvalidArgumentError(`${name} is given twice.`);
  return { ...earlier, [name]: toNumber(amount!) };
}

export function addResource(text: string, earlier: unknown[] = []): unknown[] {
  try {
    return [...earlier, text.startsWith("{") ? JSON.parse(text) : text];
  } catch {
    // The setting's rule refuses it, beside all other problems.
    return [...earlier, text];
  }
}

/** One `--where` of `results`. */
export interface Comparison {
  readonly name: string;
  readonly operator: "=" | "!=" | "<" | "<=" | ">" | ">=";
  readonly text: string;
}

export function addComparison(given: string, earlier: Comparison[] = []): Comparison[] {
  const [, name, space, operator, rest = ""] = /^([^=]+?)( *)(<=|>=|!=|<|>|=)(.*)$/s.exec(given) ?? [];
  if (name === undefined) throw new InvalidArgumentError("Write it as name=value, such as --where fit.rate=0.1.");
  const isOrder = /[<>]/.test(operator!);
  // In `kind = a`, the second space is no part of the value.
  const text = space || isOrder ? rest.trim() : rest;
  if (isOrder && Number.isNaN(numberIn(text)?.value ?? NaN))
    throw new InvalidArgumentError(`A number must follow ${operator}.`);
  if (operator === "=" && earlier.some((other) => other.name === name && other.operator === "="))
    throw new InvalidArgumentError(`${name} is given twice.`);
  return [...earlier, { name, operator: operator as Comparison["operator"], text }];
}

/** Collects `--where name=value`, for the commands that pick only by swept values. */
export function addCondition(given: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [{ name, operator, text }] = addComparison(given) as [Comparison];
  if (operator !== "=")
    throw new InvalidArgumentError(
      `Only millrace results takes ${operator}. Here, give a swept value, as in fit.rate=0.1.`,
    );
  if (Object.hasOwn(earlier, name)) throw new InvalidArgumentError(`${name} is given twice.`);
  return { ...earlier, [name]: text };
}

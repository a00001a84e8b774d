import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import { checkOptionsOf, isName, type Rule } from "../util/rules.js";
import { show } from "../util/text.js";
import { isNode } from "./node.js";
import type { Source } from "./types.js";

export function refuse(caller: string, expected: string, given: unknown): InvalidError {
  const shown = isNode(given) ? `the step "${given.name}"` : show(given);
  return new InvalidError(`${caller}() takes ${expected}, but got ${shown}.`);
}

export function checkName(caller: string, name: unknown): void {
  if (!isName(name)) throw refuse(caller, "a variable's name first", name);
}

export function checkSource(caller: string, source: unknown): Source {
  if (isName(source) || typeof source === "function") return source as Source;
  throw refuse(caller, "a variable's name or a function of the variables", source);
}

export function checkStepOptions(caller: string, options: unknown, rules: Readonly<Record<string, Rule>>): void {
  if (!isPlainObject(options) || isNode(options)) {
    throw refuse(caller, `an object of options last (several steps go in one list: [a, b])`, options);
  }
  checkOptionsOf(`${caller}()`, options, rules);
}

/** Names a source in the name of a step. */
export function sourceName(source: Source): string {
  return typeof source === "string" ? source : `${source.name}(...)`;
}

export function listOf<T>(value: T | readonly T[]): readonly T[] {
  return Array.isArray(value) ? (value as T[]) : [value as T];
}

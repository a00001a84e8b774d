import { closeTo } from "../util/text.js";
import type { TaskDefinition } from "./definitions.js";
import { signatureOf } from "./signature.js";

/** The text of a first parameter that is destructured. */
const PATTERN = /^[^{=(]*\(\s*\{([^)]*)/;
/** More names than this were made by a program, which does not misspell. */
const MOST_CHECKED = 32;

interface Pattern {
  readonly words: string[];
  readonly harmless: Set<string>;
  /** For each name that is no input, the required inputs that it is spelt nearly like. */
  readonly lookalikes: Map<string, readonly string[]>;
  /** The last list of names that had no mistake. */
  passed?: readonly string[];
}

const patterns = new WeakMap<TaskDefinition["fn"], Pattern>();

/**
 * Finds an input that the task does not take, given in place of a required one that is spelt nearly alike. An input
 * that is merely unread is allowed, as it may be there to sweep over or to wait for.
 */
export function findMisspelt(task: TaskDefinition, given: readonly string[]): string | undefined {
  if (given.length > MOST_CHECKED) return undefined;
  let pattern = patterns.get(task.fn);
  if (!pattern) {
    const words = PATTERN.exec(Function.prototype.toString.call(task.fn))?.[1]!.match(/[\w$]+/g) ?? [];
    patterns.set(task.fn, (pattern = { words, harmless: new Set(words), lookalikes: new Map() }));
  }
  // The calls of a loop share one list of names.
  if (pattern.words.length === 0 || given === pattern.passed) return undefined;
  for (const name of given) {
    if (pattern.harmless.has(name)) continue;
    let alike = pattern.lookalikes.get(name);
    if (!alike) {
      // Knowing the ports takes a parser, which only a likely mistake is worth loading.
      alike = closeTo(name, pattern.words) ? requiredLike(task, name) : [];
      if (alike.length === 0) pattern.harmless.add(name);
      else pattern.lookalikes.set(name, alike);
    }
    // One call may give both names, and a later one only the wrong one.
    if (alike.every((input) => given.includes(input))) continue;
    const missing = alike.filter((input) => !given.includes(input));
    return `"${task.name}" has no input "${name}". ${closeTo(name, missing)}`;
  }
  pattern.passed = given;
  return undefined;
}

function requiredLike(task: TaskDefinition, name: string): string[] {
  const { inputs, open } = signatureOf(task);
  if (open || inputs.some((port) => port.name === name)) return [];
  return inputs.filter((port) => !port.optional && closeTo(name, [port.name])).map((port) => port.name);
}

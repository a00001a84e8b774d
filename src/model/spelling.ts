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
    patterns.set(task.fn, (pattern = { words, harmless: new Set(words) }));
  }
  // The calls of a loop share one list of names.
  if (pattern.words.length === 0 || given === pattern.passed) return undefined;
  for (const name of given) {
    if (pattern.harmless.has(name)) continue;
    // Knowing the ports takes a parser, which only a likely mistake is worth loading.
    const fix = closeTo(name, pattern.words) && fixFor(task, name, given);
    if (fix) return `"${task.name}" has no input "${name}". ${fix}`;
    pattern.harmless.add(name);
  }
  pattern.passed = given;
  return undefined;
}

function fixFor(task: TaskDefinition, name: string, given: readonly string[]): string | undefined {
  const { inputs, open } = signatureOf(task);
  if (open || inputs.some((port) => port.name === name)) return undefined;
  const missing = inputs.filter((port) => !port.optional && !given.includes(port.name)).map((port) => port.name);
  return closeTo(name, missing);
}

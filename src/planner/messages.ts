import { safeLine } from "../report/terminal/text.js";
import { InvalidError } from "../util/errors.js";
import { grouped } from "../util/text.js";

/** Notes a problem with a field of the task at this position. */
export type Report = (task: number, field: "name" | "after", message: string) => void;

export const MOST_PROBLEMS = 100;

export const quoted = (name: string): string => `"${safeLine(name, 100)}"`;

/** Throws the problems of a source that has no lines, if there are any. */
export function refuse(problems: readonly string[]): void {
  if (problems.length === 0) return;
  const more =
    problems.length > MOST_PROBLEMS ? [`${grouped(problems.length - MOST_PROBLEMS)} more are left out.`] : [];
  throw new InvalidError([...problems.slice(0, MOST_PROBLEMS).map((text) => safeLine(text, Infinity)), ...more]);
}

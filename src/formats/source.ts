import { safeLine } from "../report/terminal/text.js";
import { InvalidError } from "../util/errors.js";
import { widthOf } from "../util/width.js";

const MOST_PROBLEMS = 100;
const LONGEST_MESSAGE = 800;
/** How much of a long line is shown on each side of the place. */
const MARGIN = 80;

/** A message with its place, the line, and a mark under the column. Both count from 1. */
export function located(file: string, line: number, column: number, text: string, message: string): string {
  const start = Math.max(0, column - 1 - MARGIN);
  const before = (start > 0 ? "…" : "") + text.slice(start, column - 1);
  const shown = safeLine(before + text.slice(column - 1), before.length + MARGIN);
  // The mark keeps the spaces before it from being trimmed.
  const indent = " ".repeat(widthOf(safeLine(`${before}^`)) - 1);
  return [
    `${safeLine(file, Infinity)}:${line}:${column}: ${safeLine(message, LONGEST_MESSAGE)}`,
    `    ${line} | ${shown}`,
    `    ${" ".repeat(String(line).length)} | ${indent}^`,
  ].join("\n");
}

type Field = string | number;

/** The text of a file, and what has been found wrong with it. A place is an offset into the text. */
export class Source {
  private readonly problems = new Map<string, readonly [at: number, message: string]>();
  private readonly remarks = new Map<number, string>();
  private readonly places = new WeakMap<object, Map<Field, number>>();

  constructor(
    readonly file: string,
    readonly text: string,
  ) {}

  /** Remembers where a part of the description, or one of its fields, was written. */
  mark<T extends object>(part: T, at: number, field: Field = ""): T {
    this.places.set(part, (this.places.get(part) ?? new Map<Field, number>()).set(field, at));
    return part;
  }

  placeOf(part: object, field: Field = ""): number {
    const places = this.places.get(part);
    return places?.get(field) ?? places?.get("") ?? 0;
  }

  report(at: number, message: string): undefined {
    // An alias brings the same mistake up once for each use.
    this.problems.set(`${at} ${message}`, [at, message]);
    if (this.problems.size < MOST_PROBLEMS) return undefined;
    throw new InvalidError([...this.listed(), `Checking stopped after ${MOST_PROBLEMS} problems.`]);
  }

  /** For a problem that nothing can be read past. */
  fail(at: number, message: string): never {
    this.report(at, message);
    throw new InvalidError(this.listed());
  }

  stopIfWrong(): void {
    if (this.problems.size > 0) throw new InvalidError(this.listed());
  }

  warn(at: number, message: string): void {
    if (this.remarks.size < MOST_PROBLEMS) this.remarks.set(at, message);
  }

  warnings(): string[] {
    return this.show([...this.remarks]);
  }

  private listed(): string[] {
    return this.show([...this.problems.values()]);
  }

  private show(found: (readonly [at: number, message: string])[]): string[] {
    const lines = this.text.split("\n");
    let [line, start] = [0, 0];
    return found
      .sort(([a], [b]) => a - b)
      .map(([at, message]) => {
        while (line < lines.length - 1 && at > start + lines[line]!.length) start += lines[line++]!.length + 1;
        return located(this.file, line + 1, at - start + 1, lines[line]!, message);
      });
  }
}

import { InvalidError } from "../model/errors.js";
import { widthOf } from "../report/terminal/width.js";
import { toJson } from "./json.js";

/** Control characters, and those that break lines or turn the direction of the text. */
const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Readonly<Record<string, string>> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** Escapes, as JSON does, whatever a terminal would obey in place of showing. Characters in `allowed` pass. */
export function printable(text: string, allowed = ""): string {
  return text.replace(UNPRINTABLE, (character) =>
    allowed.includes(character)
      ? character
      : (SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`),
  );
}

/** Aligned columns. The first row holds the headings. */
export function tableText(rows: readonly (readonly string[])[]): string {
  const cells = rows.map((row) => row.map((cell) => printable(cell)));
  const widths = cells[0]!.map((_, i) => cells.reduce((widest, row) => Math.max(widest, widthOf(row[i]!)), 0));
  const pad = (cell: string, i: number): string => cell + " ".repeat(widths[i]! - widthOf(cell));
  return cells.map((row) => `${row.map(pad).join("  ").trimEnd()}\n`).join("");
}

/** Prints a JSON array with an item a line, as all of them together may be too long for one string. */
export function printJsonList(items: readonly unknown[]): void {
  let text = "[";
  for (const [i, item] of items.entries()) {
    text += `${i > 0 ? "," : ""}\n  ${printable(toJson(item))}`;
    if (text.length < 2 ** 16) continue;
    process.stdout.write(text);
    text = "";
  }
  process.stdout.write(`${text}${items.length > 0 ? "\n" : ""}]\n`);
}

/** Prints a remark for the reader, apart from the data. */
export function remark(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

/** For a `catch`: a message may quote the names that are in a store. */
export function rethrowPrintable(error: unknown): never {
  throw error instanceof InvalidError ? new InvalidError(error.problems.map((text) => printable(text))) : error;
}

import { printable } from "../../util/printable.js";

/** What a spreadsheet takes for the start of a formula, also after spaces and in full width. */
const FORMULA = /^[\t\n]|^\s*[=+\-@\uff1d\uff0b\uff0d\uff20]/;
/** Some spreadsheets split at a semicolon or a tab, and what followed would start a cell. */
const NEEDS_QUOTES = /[",\n;\t]/;

function field(cell: string | number | bigint): string {
  if (typeof cell === "bigint" || Number.isFinite(cell)) return String(cell);
  const text = printable(String(cell).replaceAll("\r\n", "\n"), "\n\t");
  const inert = FORMULA.test(text) ? `'${text}` : text;
  return NEEDS_QUOTES.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

/** RFC 4180. Numbers stay numbers, and text never becomes a formula. */
export function csvText(rows: readonly (readonly (string | number | bigint)[])[]): string {
  return rows.map((row) => `${row.map(field).join(",")}\r\n`).join("");
}

import { printable } from "../../util/printable.js";
import { widthOf } from "../../util/width.js";

/** Aligned columns. The first row holds the headings. */
export function tableText(rows: readonly (readonly string[])[]): string {
  const cells = rows.map((row) => row.map((cell) => printable(cell)));
  const widths = cells[0]!.map((_, i) => cells.reduce((widest, row) => Math.max(widest, widthOf(row[i]!)), 0));
  const pad = (cell: string, i: number): string => cell + " ".repeat(widths[i]! - widthOf(cell));
  return cells.map((row) => `${row.map(pad).join("  ").trimEnd()}\n`).join("");
}

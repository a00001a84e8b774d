import { printable } from "../../util/printable.js";

/** Prints a remark for the reader, apart from the data. */
export function remark(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

export function warn(message: string): void {
  remark(`warning: ${message}`);
}

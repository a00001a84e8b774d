import { appendFileSync } from "node:fs";
import { printable } from "../../util/printable.js";
import { messageOf } from "../../util/text.js";
import { remark } from "./remark.js";

/** Appends a line for each problem. A log that cannot be written must not hide the problems themselves. */
export function logErrors(file: string | undefined, problems: readonly string[]): void {
  if (file === undefined) return;
  const time = new Date().toISOString();
  try {
    appendFileSync(file, problems.map((problem) => `${time} ERROR ${printable(problem.split("\n")[0]!)}\n`).join(""));
  } catch (error) {
    remark(`warning: The error log ${file} cannot be written: ${messageOf(error)}`);
  }
}

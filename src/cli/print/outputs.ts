import { inspect } from "node:util";
import type { RunResult } from "../../model/result.js";
import { safeLine } from "../../report/terminal/text.js";
import { withMaskedConfigs } from "../../util/known-secrets.js";

export { resultJson } from "../../records/json.js";

export function outputsText(outputs: object): string {
  if (Object.keys(outputs).length === 0) return "";
  const colors = process.stdout.isTTY && process.stdout.hasColors();
  return `${inspect(withMaskedConfigs(outputs), { depth: 8, compact: 4, breakLength: process.stdout.columns ?? 100, colors })}\n`;
}

export function printErrors({ errors }: RunResult<object>): void {
  for (const { task, message, handled } of errors)
    process.stderr.write(`${handled ? "warning" : "error"}: ${safeLine(`${task}: ${message}`, Infinity)}\n`);
}

import { outcomeOf } from "../../detached/follow.js";
import type { ResultOptions } from "../../detached/types.js";
import { EXIT } from "../exit.js";
import { outputsText, printErrors, resultJson } from "../print/outputs.js";
import { remark } from "../print/remark.js";

export async function showResult(
  wanted: string,
  { json, ...options }: ResultOptions & { json?: boolean },
): Promise<void> {
  const outcome = await outcomeOf(wanted, options);
  if (typeof outcome === "string") {
    process.exitCode = EXIT.unfinished;
    return remark(`Run ${outcome} is still going. Add --wait to wait for it.`);
  }
  const { result, printed, exitCode } = outcome;
  process.stdout.write(
    json ? `${printed?.json ?? resultJson(result)}\n` : (printed?.text ?? outputsText(result.outputs)),
  );
  if (!json) printErrors(result);
  process.exitCode = exitCode;
}

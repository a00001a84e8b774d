import type { Texts } from "../run/prepare/ports.js";
import type { DryRunResult } from "../model/result.js";
import { explainRun } from "../run/dry-run.js";
import { withPortsChecked } from "./checked.js";

/** A dry run, which refuses the inputs that a real one would. */
export function explainChecked(pipeline: unknown, options: unknown, texts?: Texts): Promise<DryRunResult> {
  const explain = async (checked: unknown, confirm: () => void): Promise<DryRunResult> => {
    const result = await explainRun(pipeline, checked);
    confirm();
    return result;
  };
  return withPortsChecked(pipeline, options, explain, texts);
}

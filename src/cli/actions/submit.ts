import { submit } from "../../detached/launch.js";
import { sendable } from "../../detached/run-spec.js";
import { toJson } from "../print/json.js";
import { readInputs } from "../read/inputs.js";
import { NO_TERMINAL, submitOptionsOf, type RunFlags } from "../read/run-options.js";

export async function submitFile(file: string, flags: RunFlags): Promise<void> {
  const args = sendable(await readInputs(flags));
  const runId = await submit(file, submitOptionsOf({ ...flags, ...NO_TERMINAL }), [args]);
  process.stdout.write(`${flags.json ? toJson({ runId }) : runId}\n`);
}

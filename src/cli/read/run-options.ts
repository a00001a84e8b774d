import type { FileFlags } from "../../api/pipeline-file.js";
import type { AllOptions } from "../../config/run-options.js";
import type { SubmitOptions } from "../../detached/types.js";
import { readContextFiles } from "./context-files.js";
import type { InputFlags } from "./inputs.js";

/** The flags of the commands that start a run. */
export interface RunFlags
  extends Omit<FileFlags, "store">, Omit<InputFlags, "store">, Omit<AllOptions, "inputs" | "context"> {
  readonly context?: string[];
  readonly dryRun?: boolean;
  readonly json?: boolean;
}

/** For a run in another process, which would otherwise follow the `MILLRACE_TMUX` that it inherits. */
export const NO_TERMINAL = { tmux: false };

/** The options of the run, apart from its inputs. They are not checked yet. */
export function optionsOf(flags: RunFlags): Record<string, unknown> {
  const { input: _input, args: _args, dryRun: _dryRun, json: _json, tasks: _tasks, var: _var, ...options } = flags;
  return { ...options, context: options.context && readContextFiles(options.context) };
}

/** The same for a run in another process, which loads the pipeline too. */
export function submitOptionsOf(flags: RunFlags): SubmitOptions {
  return { ...optionsOf(flags), tasks: flags.tasks, variables: flags.var && Object.fromEntries(flags.var) };
}

import type { RunSettings } from "../config/run-options.js";
import type { StoreOptions } from "../records/types.js";

/** The options of `submit`: those of `run` that can go to another process. */
export interface SubmitOptions extends Omit<RunSettings, "store" | "signal" | "onStart"> {
  /** A folder or an address. Default `.millrace`. */
  readonly store?: string;
  /** The inputs, as in `{ size: 1000 }`. They are limited to what a saved argument set can hold. */
  readonly inputs?: object;
  /** Run only what these outputs need. Default: every node. */
  readonly outputs?: readonly string[];
  /** Run only these instances, tasks or `"failed"`, and what they need, as in `["fit[3]"]`. */
  readonly only?: readonly string[];
  /** Nodes whose results are added to the outputs under their names, as in `["load"]`. */
  readonly expose?: readonly string[];
  /** The modules that export the tasks which a YAML or JSON file names, as in `["tasks.ts"]`. */
  readonly tasks?: readonly string[];
  /** Values for `${NAME}` in a YAML or JSON file, as in `{ SIZE: 1000 }`. */
  readonly variables?: Readonly<Record<string, string | number | boolean>>;
}

/** The options of `runResult` and `cancelRun`. */
export interface ResultOptions extends StoreOptions {
  /** Wait for the run to end. Without it, a run that is still going rejects. Default `false`. */
  readonly wait?: boolean;
  /** Ends the wait, and not the run, as in `AbortSignal.timeout(60_000)`. */
  readonly signal?: AbortSignal;
}

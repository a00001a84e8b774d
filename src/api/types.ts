import type { RunSettings } from "../config/run-options.js";
import type { Args } from "../model/types.js";
import type { Store } from "../store/store.js";
import type { LoadOptions } from "./files.js";

/** The options of `graph`. `store` and `context` are those of the run whose cache is shown. */
export interface GraphOptions<I = object> extends Pick<RunSettings, "store" | "context"> {
  /** The form of the drawing. Default `text`. */
  readonly format?: "text" | "svg" | "dot" | "mermaid";
  /** Draw each instance of a sweep, and the nodes of a workflow's pipelines. Default `false`. */
  readonly expanded?: boolean;
  /** `false` leaves out what is cached, and reads no store. Default `true`. */
  readonly cache?: boolean;
  /**
   * The inputs, as in `{ size: 1000 }`. Without all the required ones, a pipeline can be drawn only as defined, and
   * what is cached is not known.
   */
  readonly inputs?: Partial<Args<I>>;
}

/** The options of `plan`. `tasks` and `variables` are for a pipeline in a YAML or JSON file. */
export interface PlanOptions<Cores = number> extends LoadOptions {
  /** How many tasks may run at once. A list, such as `[2, 4, 8]`, gives a plan for each count, from the fewest up. */
  readonly cores: Cores;
  /** For reading and all core counts together. Default 10,000, or none if there is a `budget`. */
  readonly timeLimitMs?: number;
  /**
   * How many steps of search each core count gets. Without a time limit, the result is then always the same. Default:
   * only time limits it.
   */
  readonly budget?: number;
  /** Seeds the search's random choices. Default 0. */
  readonly seed?: number;
  /** A pipeline's inputs, as in `{ size: 1000 }`. */
  readonly inputs?: object;
  /** Where a pipeline's durations were recorded. Default `.millrace`. */
  readonly store?: string | Store;
}

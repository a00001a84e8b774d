// What the supervisor and the process of a run say to each other. What a run depends on goes through its `WatchLog`.
import type { Survivor } from "../../run/index.js";

/** Set for the process of a run, to the file of its log. */
export const LOG_VARIABLE = "_MILLRACE_WATCH";

export type ToRun =
  /** `survivors` are running in earlier runs. `failed` is what `--only failed` has stood for so far. */
  | { readonly type: "go"; readonly survivors: readonly Survivor[]; readonly failed: string[] | undefined }
  /** Answers `needs`, once the other survivors have been ended. */
  | { readonly type: "proceed" }
  | { readonly type: "result"; readonly key: string; readonly entry: string | undefined }
  | { readonly type: "supersede" }
  | { readonly type: "keep"; readonly vertices: readonly number[] }
  | { readonly type: "cancel" };

export type FromRun =
  /** It hears messages from now on. */
  | { readonly type: "ready" }
  | { readonly type: "needs"; readonly keys: readonly string[] }
  | { readonly type: "failed"; readonly names: string[] }
  /** It has workers and a record, and so must be asked to stop. */
  | { readonly type: "started" }
  /** Answers `supersede`. */
  | { readonly type: "survivors"; readonly survivors: readonly Survivor[] }
  /** Answers `keep`. */
  | { readonly type: "kept"; readonly cancelled: readonly string[] }
  | Extract<ToRun, { type: "result" }>;

export type Of<Message, Type> = Extract<Message, { type: Type }>;

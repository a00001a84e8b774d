import type { Schedules } from "../cron/types.js";
import type { SubmitOptions } from "../detached/types.js";
import { unlessLoadingScript } from "./run.js";

/** The schedules in a store. With a `queue`, `start` fires them through it, and their runs use it. */
export function schedules(options?: Pick<SubmitOptions, "store" | "queue">): Schedules {
  const open = async (): Promise<Schedules> => (await import("./lazy.js")).schedulesIn(options);
  return {
    add: (id, pipeline, when) => unlessLoadingScript(async () => (await open()).add(id, pipeline, when)),
    list: async () => (await open()).list(),
    remove: (id) => unlessLoadingScript(async () => (await open()).remove(id)),
    start: (how) => unlessLoadingScript(async () => (await open()).start(how)),
  };
}

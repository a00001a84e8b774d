import { followCache, type PreparedRun } from "../../run/index.js";
import { withStore } from "../../store/open.js";
import type { Tally } from "./drawing.js";
import type { Forecast } from "./pipeline-drawing.js";

/** Asks the dry run about each instance. The run's graph grows by the cached lists. */
export function forecastOf(run: PreparedRun): Promise<Forecast> {
  return withStore(run.store, "read", async (): Promise<Forecast> => {
    const { untaken, isKnown, explain } = await followCache(run);
    const missed = run.graph.nodeOf.flatMap(({ kind }, vertex) =>
      kind === "task" && !untaken.has(vertex) && !isKnown(vertex) ? [vertex] : [],
    );
    const { planned } = await explain();
    const states = new Map(
      missed.map((vertex, i): [number, keyof Tally] => [vertex, planned[i]?.certain ? "ran" : "unfinished"]),
    );
    return (vertex) => states.get(vertex) ?? (untaken.has(vertex) ? "skipped" : "cached");
  });
}

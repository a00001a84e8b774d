import { explainRun, followCache } from "../../run/dry-run.js";
import type { Plan } from "../../run/prepare/prepare.js";
import { withStore } from "../../store/open.js";
import type { Tally } from "./drawing.js";
import type { Forecast } from "./pipeline-drawing.js";

/** Asks the dry run about each instance. `plan` was made of `pipeline` and `options`, and grows by the cached lists. */
export async function forecastOf(plan: Plan, pipeline: unknown, options: object): Promise<Forecast> {
  const { graph, store } = plan;
  const { untaken, isKnown } = await withStore(store, "read", () => followCache(plan));
  const missed = graph.nodeOf.flatMap(({ kind }, vertex) =>
    kind === "task" && !untaken.has(vertex) && !isKnown(vertex) ? [vertex] : [],
  );
  // The dry run lists the same instances in the same order, and knows which of them are sure to run.
  const planned = missed.length > 0 ? (await explainRun(pipeline, options)).planned : [];
  const states = new Map(
    missed.map((vertex, i): [number, keyof Tally] => [vertex, planned[i]?.certain ? "ran" : "unfinished"]),
  );
  return (vertex) => states.get(vertex) ?? (untaken.has(vertex) ? "skipped" : "cached");
}

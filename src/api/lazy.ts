// All that the library loads on first use. As one module, it becomes one file of the bundle.
export { collectGarbage } from "../records/gc/collect.js";
export { readLineage } from "../records/lineage.js";
export { readResults } from "../records/results.js";
export { listRuns } from "../records/runs.js";
export { explainRun } from "../run/dry-run.js";
export { runWithListeners } from "./engine.js";

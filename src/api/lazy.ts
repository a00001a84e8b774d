// What the library loads on first use, apart from the engine. Workers import the library too, and need none of it.
export { loadInstalled } from "../compose/installed.js";
export { cancelRun, runResult, runStatus } from "../detached/follow.js";
export { submit } from "../detached/launch.js";
export { loadPipelineFile, loadPipelineText } from "../formats/load.js";
export { convertPipeline } from "../formats/write/convert.js";
export { collectGarbage } from "../records/gc/collect.js";
export { readLineage } from "../records/lineage.js";
export { readResults } from "../records/results.js";
export { listRuns } from "../records/runs.js";
export { argsIn, pipelinesIn } from "../saved/library.js";
export { schedulesIn } from "../cron/library.js";
export { explainRun } from "./engine.js";
export { openWithListeners } from "./service-engine.js";

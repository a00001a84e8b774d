import { workerData } from "node:worker_threads";
import { endProcessGroup } from "./process-group.js";

const CHECK_EVERY_MS = 200;
const orchestrator = workerData as number;

function isOrphan(): boolean {
  if (process.ppid !== orchestrator) return true;
  // Windows keeps reporting a parent that has died.
  try {
    return !process.kill(orchestrator, 0);
  } catch {
    return true;
  }
}

setInterval(() => isOrphan() && endProcessGroup(), CHECK_EVERY_MS);

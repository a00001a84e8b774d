import type { FailureKind } from "../../workers/protocol.js";
import type { TaskDefinition } from "../model/definitions.js";
import type { RunError } from "../model/result.js";
import type { Severity } from "../scheduler/scheduler.js";
import { adviceOn, type Thrown } from "../values/failure.js";

export type AttemptFailure = Exclude<FailureKind, "storage"> | "crashed";

const FAILURES: Record<AttemptFailure, [RunError["kind"], Severity]> = {
  threw: ["threw", "retryable"],
  timeout: ["timeout", "retryable"],
  crashed: ["crashed", "crash"],
  cancelled: ["cancelled", "final"],
  unencodable: ["threw", "final"],
  unusable: ["threw", "final"],
};

/** How a failed attempt is reported, and whether it is worth another. */
export function judge(
  failure: AttemptFailure,
  thrown: Thrown,
  task: TaskDefinition | undefined,
  warn: (message: string) => void,
): [RunError["kind"], Severity] {
  const [kind, severity] = FAILURES[failure];
  const { name, message, classes } = thrown;
  // By name, as the class stays in the worker.
  if (!task || severity === "final" || name === "FatalError" || classes?.includes("FatalError")) return [kind, "final"];
  // After a crash or a timeout there may be no worker to ask.
  const { isRefused, problem } = thrown.retry ?? adviceOn(Object.assign(new Error(message), { name }), task.options);
  if (problem) warn(`"${task.name}" is not retried, as its retryIf ${problem}`);
  return [kind, isRefused ? "final" : severity];
}

import type { TaskDefinition } from "../../model/definitions.js";
import type { Callee } from "../../model/nodes.js";
import { WIRE_VERSION, type BatchMessage, type Refusal } from "../wire.js";
import type { LoadedTasks } from "./loaded-tasks.js";
import type { WorkerConfig } from "./slot.js";

/** What becomes part of a path or a key in the store. */
const SAFE_NAME = /^\w[\w+.-]*$/;

type Check = (value: unknown) => boolean;
const isText: Check = (value) => typeof value === "string";
const isName: Check = (value) => typeof value === "string" && SAFE_NAME.test(value);
const isIndex: Check = (value) => Number.isSafeInteger(value) && (value as number) >= 0;
const listOf =
  (check: Check): Check =>
  (value) =>
    Array.isArray(value) && value.every(check);
const having =
  (checks: object): Check =>
  (value) =>
    typeof value === "object" &&
    value !== null &&
    Object.entries(checks).every(([field, check]) => (check as Check)((value as Record<string, unknown>)[field]));
const optional =
  (check: Check): Check =>
  (value) =>
    value === undefined || check(value);
const pairsOf = (first: Check, second: Check): Check => listOf(having([first, second]));

const FIELDS: Record<keyof BatchMessage, Check> = {
  version: isIndex,
  run: having({ runId: isName, runName: isText, project: isText }),
  context: pairsOf(isText, isText),
  callees: listOf(having({ id: isIndex, path: isText, name: isText, code: isText })),
  onStart: listOf(having({ name: isText, code: isText })),
  group: optional(
    having({
      replicas: optional((value) => isIndex(value) && value !== 0),
      resources: listOf(isText),
      isolation: optional((value) => value === "thread" || value === "process"),
    }),
  ),
  calls: listOf(isIndex),
  plans: pairsOf(isIndex, having({ parents: listOf(isIndex), entries: Array.isArray, columns: listOf(isIndex) })),
  steps: isText,
  boxMs: (value) => typeof value === "number",
  needed: pairsOf(isName, (value) => typeof value === "boolean"),
  files: listOf(
    having({ path: isText, digest: isText, uploads: isIndex, ranges: optional(pairsOf(isIndex, isIndex)) }),
  ),
  cwd: isText,
  project: isText,
  owners: pairsOf(isIndex, having({ keyed: (keyed: unknown) => !keyed || having({ scope: isName })(keyed) })),
};

/** Whether a job is a message of another version of millrace, which another agent may be able to read. */
export function isOfOtherVersion(data: unknown): boolean {
  return having({ version: isIndex })(data) && (data as BatchMessage).version !== WIRE_VERSION;
}

/** The first field that keeps a job from being a `BatchMessage`, if any. */
export function malformedField(data: unknown): string | undefined {
  const [field] = Object.entries(FIELDS).find(([name, check]) => !having({ [name]: check })(data)) ?? [];
  if (field !== undefined) return field;
  const { calls, callees } = data as BatchMessage;
  return calls.length > 0 && calls.every((id) => callees.some((callee) => callee.id === id)) ? undefined : "calls";
}

/** The agent's own callees by the run's ids, if it has the very same code for each. */
export function matchCallees(
  message: BatchMessage,
  route: string,
  loadedTasks: LoadedTasks,
): Map<number, Callee> | Refusal {
  const callees = new Map<number, Callee>();
  for (const wanted of message.callees) {
    const found = loadedTasks.match(route, wanted);
    if ("reason" in found) return found;
    callees.set(wanted.id, found);
  }
  return callees;
}

/** What the job's workers must be started with, if the agent has the very same code for each hook. */
export function workerConfigFor(
  { context, onStart, group }: BatchMessage,
  loadedTasks: LoadedTasks,
): WorkerConfig | Refusal {
  const hooks: TaskDefinition[] = [];
  for (const wanted of onStart) {
    const found = loadedTasks.matchHook(wanted);
    if ("reason" in found) return found;
    hooks.push(found);
  }
  const isolation = group?.isolation;
  return { context, onStart: hooks, isolation, key: JSON.stringify([context, onStart, isolation]) };
}

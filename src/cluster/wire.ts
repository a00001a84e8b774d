import type { FailureKind, RunNames } from "../../workers/protocol.js";
import type { CheckpointOwner } from "../cache/checkpoints.js";
import { hashOf } from "../cache/scope.js";
import type { ContextTexts } from "../context/texts.js";
import type { ConfigLayout } from "../model/config.js";
import type { Isolation, WorkerGroup } from "../model/context.js";
import type { Thrown } from "../values/failure.js";

/*
 * What a run and its agents say to each other. A BullMQ job holds a `BatchMessage`. Its progress and its return value are
 * `Report`s. All of it is data: a task is only ever named.
 */

/** Changes with these types, and with the encoding of steps or values. Both sides must have the same. */
export const WIRE_VERSION = 2;
/** Starts our keys. */
export const PREFIX = "millrace";

/** Holds a `LeaseState` for as long as the run lives, so that agents can tell when nobody waits for their work. */
export const leaseKey = (runId: string): string => `${PREFIX}:lease:${runId}`;

export function queueName(pipeline: string, route: string): string {
  return `tasks-${pipeline.replace(/\W/g, "_").slice(0, 40)}-${hashOf(JSON.stringify([pipeline, route]), 16)}`;
}

export interface LeaseState {
  /** Set once the run is cancelled. */
  readonly graceMs?: number;
}

/** The name of a job that will soon be over and has plenty behind it, so that its agent does well to fetch the next. */
export const BRIEF_JOB = "brief";

export interface CalleeMessage {
  readonly id: number;
  readonly path: string;
  readonly name: string;
  /** The task's scope without the run's context. Empty if its source cannot be read. */
  readonly code: string;
}

/** The settings of a group, which hold on each agent. */
export interface GroupMessage {
  readonly replicas?: number | undefined;
  /** Their ids, or `cpu` for any core. */
  readonly resources: readonly string[];
  readonly isolation?: Isolation | undefined;
}

export function groupMessageOf({ replicas, resources = [], isolation }: WorkerGroup): GroupMessage {
  const ids = resources.map((one) => (typeof one === "string" ? one : one.kind === "cpu" ? "cpu" : one.id));
  return {
    replicas,
    resources: ids.map((id) => (id.startsWith("cpu:") ? "cpu" : id)),
    // An agent's own thread renews its locks.
    isolation: isolation === "inline" ? undefined : isolation,
  };
}

/** A `file()` or a chunk, as the run has it. */
export interface FileMessage {
  readonly path: string;
  readonly digest: string;
  /** The bytes that a chunk is made of. */
  readonly ranges?: readonly (readonly [start: number, end: number])[] | undefined;
  /** How often the run has put it in the store. */
  readonly uploads: number;
  readonly isExecutable: boolean;
  /** Whether a task may have written a later version on some agent. If so, the run's does not travel. */
  readonly mayBeStale: boolean;
}

/** A batch for any agent. */
export interface BatchMessage {
  readonly version: number;
  readonly run: RunNames;
  readonly context: ContextTexts;
  readonly callees: readonly CalleeMessage[];
  /** The start-up hooks of the run, and then those of the group. */
  readonly onStart: readonly Pick<CalleeMessage, "name" | "code">[];
  /** Set if its tasks are in a group. */
  readonly group?: GroupMessage | undefined;
  /** By step: the id of its callee. */
  readonly calls: readonly number[];
  /** Config layouts. */
  readonly plans: readonly (readonly [id: number, layout: ConfigLayout])[];
  /** In base64. */
  readonly steps: string;
  readonly boxMs: number;
  /** The attachments to get from the store, each with whether it is read with `share`. */
  readonly needed: readonly (readonly [id: string, isShared: boolean])[];
  readonly files: readonly FileMessage[];
  /** The run's working folder and project. */
  readonly cwd: string;
  readonly project: string;
  /** Where checkpoints belong. Only a small batch has this: in a large one, no step is slow enough to need them. */
  readonly owners: readonly (readonly [vertex: number, owner: CheckpointOwner])[];
}

/** How the step after the finished ones ended, if it did. */
export type StepFailure =
  | {
      readonly kind: FailureKind | "crashed";
      readonly thrown: Thrown;
      readonly times: Times;
      readonly metrics?: string | undefined;
    }
  | { readonly kind: "lost"; readonly id: string };

/** `start` counts from when the agent took the job. */
export type Times = readonly [start: number, ms: number, setupMs: number, transferMs: number];

/** Why an agent will not run a batch. With `task`, its code differs, and `parts` are those of its own version. */
export interface Refusal {
  readonly reason: string;
  readonly task?: string;
  readonly parts?: Readonly<Record<string, string>> | undefined;
}

export interface Report {
  readonly agent: string;
  /** Absent if the batch got no worker. */
  readonly worker?: { readonly index: number; readonly id: string; readonly kind: string } | undefined;
  /** How long the agent has had the job. */
  readonly elapsed: number;
  /**
   * The finished steps from the first on, in base64: their `Times` as four floats, their packed outputs, their
   * observations, or `=` for those of the step before, then their metrics.
   */
  readonly finished?: string | undefined;
  /** Only in the last report. */
  readonly failure?: StepFailure | undefined;
  /** The steps from here on will not be run. */
  readonly limit: number;
  /** The vertices that have used checkpoints. */
  readonly checkpointed?: readonly number[];
  readonly progress?: readonly [vertex: number, fraction: number, message: string | undefined] | undefined;
  /** The latest values of `ctx.metric`, as text, since JSON has no NaN. */
  readonly metrics?: readonly [vertex: number, step: number, values: Readonly<Record<string, string>>] | undefined;
  /** The log lines since the report before. */
  readonly logs?: readonly string[];
  readonly refusal?: Refusal | undefined;
  /** The files that neither the agent nor the store has, each with the `uploads` that the job stated. */
  readonly lacks?: readonly (readonly [digest: string, uploads: number])[];
  /** The observations of those finished steps that have written files. */
  readonly wrote?: readonly string[];
}

/** The name of an agent's BullMQ worker, which is all that a run can see of it. */
export const workerName = (agent: string, calls: number): string => `${agent}~${calls}`;

export function readWorkerName(clientName: string): { agent: string; calls: number } | undefined {
  const [, agent, calls] = /:w:([^:]+)~(\d+)$/.exec(clientName) ?? [];
  return agent === undefined ? undefined : { agent, calls: Number(calls) };
}

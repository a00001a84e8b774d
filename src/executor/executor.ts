// What the engine and its executors know of each other. An executor pulls batches from its sources and reports what
// becomes of each step. `local/` runs them on this machine's workers, and `src/cluster` sends them to agents.
//
// Invariants: each step of a batch is answered exactly once, with `finished`, `failed`, `lost` or `returned`; the first
// three come in the order of the batch; and no step after a failed or lost one is run. Times are on the shared clock.
import type { Batch, FailureKind, RunNames, TaskEvent } from "../../workers/protocol.js";
import type { Checkpoints } from "../cache/checkpoints.js";
import type { ScopeReader } from "../cache/scope-reader.js";
import type { RunSettings } from "../config/run-options.js";
import type { Graph } from "../graph/graph.js";
import type { Callees } from "../model/callees.js";
import type { ConfigLayout } from "../model/config.js";
import type { PipelineDefinition } from "../model/definitions.js";
import type { Callee } from "../model/nodes.js";
import type { Environment } from "../observe/observations.js";
import type { Pool } from "../pool/pool.js";
import type { WorkerSlot } from "../pool/resources.js";
import type { Admission, Lane } from "../scheduler/admission.js";
import type { CanStart } from "../scheduler/partition.js";
import type { Store } from "../store/store.js";
import type { Thrown } from "../values/failure.js";
import type { Attachments } from "./attachments.js";
import type { Workspace } from "./workspace.js";

/** How often journals are read and results committed. It bounds the finished work that a killed run loses. */
export const TICK_MS = 20;
export const DEFAULT_GRACE_MS = 3000;

/** Picks the running instances that are left to finish. */
export type Spares = (vertex: number) => boolean;

export interface Executor {
  /** What timings count from, on the shared clock and as a date. */
  readonly startedAt: number;
  readonly startedOn: number;
  readonly allBusy: boolean;
  /** Told of values that wait to be read, if the executor limits those. */
  readonly admission?: Admission<BatchSource>;
  /** Whether the worker in this slot would take a batch now, if the executor knows its workers. */
  isIdle?(slot: number): boolean;
  /** The instances that its workers are at, if the executor can end them one by one. Only then does it heed `Spares`. */
  running?(): number[];
  attach(source: BatchSource): void;
  detach(source: BatchSource): void;
  /** Takes as many batches from its sources as there is room for. */
  dispatch(): void;
  /** Signals the source's running tasks, which will be abandoned after `graceMs`. */
  cancel(source: BatchSource, graceMs: number, spares?: Spares): void;
  /** Ends the source's running tasks. */
  abandon(source: BatchSource, spares?: Spares): void;
  /** A `teardown` gets `timeoutMs`. */
  close(timeoutMs?: number): Promise<void>;
}

export type ExecutorFactory<E extends Executor = Executor> = (setup: ExecutorSetup) => Promise<E>;

/** What stays the same for a run, or for all the requests of a service. */
export interface ExecutorSetup {
  readonly names: RunNames;
  readonly pipeline: PipelineDefinition;
  readonly options: RunSettings;
  readonly slots: readonly WorkerSlot[];
  readonly lanes: readonly Lane[];
  readonly callees: Callees;
  /** Absent in a run without keys. */
  readonly scopes: ScopeReader | undefined;
  readonly environment: Environment;
  readonly store: Store;
  readonly attachments: Attachments;
  readonly workspace: Workspace;
  readonly pool: Pool;
  readonly servesRequests: boolean;
  readonly events: { emit(event: WorkerEvent): void; warn(message: string): void };
}

/** Why a worker ended. `killed` is for a task that would not stop. */
export type WorkerEnd = "closed" | "recycled" | "crashed" | "killed";

export type WorkerEvent =
  | { readonly type: "workerStarted"; readonly slot: WorkerSlot }
  | { readonly type: "workerEnded"; readonly slot: WorkerSlot; readonly reason: WorkerEnd }
  /** What a worker is doing, sampled some tens of times a second. `vertex` is -1 when it is idle. */
  | { readonly type: "activity"; readonly worker: number; readonly vertex: number; readonly since: number }
  /** What queued instances wait for besides a worker, in words, whenever that changes. */
  | { readonly type: "waiting"; readonly waits: readonly string[] }
  | { readonly type: "warning"; readonly message: string };

/** A `file()` or a chunk among the inputs of a cluster's batch. */
export interface GivenFile {
  readonly path: string;
  readonly chunk?: { readonly digest: string; readonly ranges: readonly (readonly [start: number, end: number])[] };
  /** Whether an uncached task computed the path. It may have written there, which nobody observes. */
  readonly isFromUncached?: boolean;
}

/** The serialized steps of a batch. */
export interface Steps {
  readonly bytes: Uint8Array;
  readonly count: number;
  /** The attachments that they read, each with whether it is read with `share`. */
  readonly needed: ReadonlyMap<string, boolean> | undefined;
  /** See `Batch`. */
  readonly storedKeys?: ReadonlyMap<number, Int32Array> | undefined;
  /** Only on a cluster. */
  readonly files?: readonly GivenFile[] | undefined;
}

export interface OutgoingBatch {
  readonly lane: Lane;
  readonly vertices: readonly number[];
  readonly steps: Steps;
  /** How long it is likely to take. */
  readonly ms?: number;
  /** No step but the first starts once this is over. */
  readonly boxMs: number;
}

/** Takes batches to workers: a slot's supervisor, or a queue of a cluster. */
export interface BatchTransport {
  readonly slot: WorkerSlot;
  /** Whether the next batch of this slot goes to the same worker: `always` but for a crash, or `mostly`. */
  readonly keepsWorker?: "always" | "mostly";
  /** How many steps a batch that starts with `callee` may have. It may start a worker, and throw if it cannot. */
  maxSteps(callee: Callee): number;
}

/** An attachment that a step wrote: its id, and the name of its file in the scratch folder. */
export type Staged = readonly [id: string, name: string];

/** Where and when a step ran. See `AttemptTiming`. The executor may use the same object for the next step. */
export interface StepReport {
  readonly slot: WorkerSlot;
  /** How many values its run had lost when its batch was written. */
  readonly losses: number;
  readonly start: number;
  readonly ms: number;
  readonly setupMs: number;
  readonly transferMs: number;
  /** Whether its outputs wait in its worker for their reader. */
  readonly isHeld?: boolean;
  /** What it touched, encoded. */
  readonly observed?: string;
  /** What it reported with `ctx.metric`, encoded. */
  readonly metrics?: string | undefined;
  /** The attachments that its batch read. */
  readonly needed?: Steps["needed"];
  readonly staged?: readonly Staged[] | undefined;
}

/** What the numbers in a batch's labels refer to. */
export interface Tables {
  readonly callees: readonly Callee[];
  readonly configs: { readonly layouts: readonly ConfigLayout[] };
}

/** Who hears what becomes of a batch: a run, a request, or a job that an agent has taken. */
export interface BatchOwner {
  /** How many of its batches are with workers. The executor keeps the count. */
  inFlight: number;
  readonly cancelled: boolean;
  /** The number of a request or of an agent's job, or 0 for a run. */
  readonly request: number;
  readonly clientRun?: Batch["clientRun"];
  readonly graph: Tables;
  readonly attachments: Attachments;
  calleeAt(vertex: number): Callee;
  checkpointsOf(vertex: number): Checkpoints;
  /** The fields that tie a log line to an instance. */
  tagsOf(vertex: number): object;
  /** The instance, to be sent again alone. If it cannot be, it counts as returned. */
  alone(vertex: number, transport: BatchTransport): OutgoingBatch | undefined;

  finished(vertex: number, outputs: string, step: StepReport): void;
  /** `step` is absent if it is not known which worker had it. */
  failed(vertex: number, kind: FailureKind | "crashed", thrown: Thrown, step: StepReport | undefined): void;
  /** The step could not read this attachment. */
  lost(vertex: number, id: string): void;
  /** These steps were not started. */
  returned(vertices: readonly number[]): void;
  taskEvent(vertex: number, worker: number, event: TaskEvent): void;
  storageFailed(error: unknown): void;
  /** The executor cannot go on, through no fault of a step. */
  abort(thrown: Thrown): void;
  /** Call after reporting, as there may be more to do. */
  wake(): void;
}

/** A run, or one request of a service, as an executor sees it. */
export interface BatchSource extends BatchOwner {
  readonly graph: Graph;
  /** Whether it starts nothing more. */
  readonly stopped: boolean;
  /** How many instances wait for a worker, in all or in one lane. With a `slot`, only those that may run there. */
  queued(lane?: Lane, slot?: number): number;
  /** The next piece of the graph for an idle worker, from a lane that may start. */
  nextBatch(transport: BatchTransport, canStart?: CanStart): OutgoingBatch | undefined;
  /** The next instance of a lane of concurrent calls. */
  nextCall(transport: BatchTransport, lane: Lane): OutgoingBatch | undefined;
  /** This many workers share the lane now, as the agents of a cluster come and go. */
  staffed(lane: Lane, workers: number): void;
  attemptOf(vertex: number): number;
  /** The paths of an instance's `file()` arguments, with what they stand for in its key. */
  filesInKeyOf(vertex: number): readonly (readonly [path: string, identity: string])[];
}

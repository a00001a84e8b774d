import type { ContextTexts } from "../src/context/texts.js";
import type { Precompiled } from "../src/load/precompile.js";
import type { ConfigLayout } from "../src/model/config.js";
import type { LogLevel, Resource } from "../src/model/context.js";
import type { Address } from "../src/model/definitions.js";
import type { Coverage } from "../src/observe/coverage.js";
import type { ObserverSettings } from "../src/observe/observer.js";
import type { Reader } from "../src/values/bytes.js";
import type { BatchCopies } from "../src/values/copies.js";
import { fault, type Thrown } from "../src/values/failure.js";

export interface RunNames {
  readonly runId: string;
  readonly runName: string;
  readonly project: string;
}

/** What a worker is told once, before its first batch. */
export interface WorkerSettings extends ObserverSettings {
  readonly index: number;
  readonly resource: Resource;
  readonly run: RunNames;
  readonly context: ContextTexts;
  readonly logFile: string;
  readonly logLevel: LogLevel;
  /** Whether to log a line before each setup, attempt and teardown. */
  readonly logsLifecycle: boolean;
  /** Where large values and task folders are written. */
  readonly scratch: string;
  /** The environment as it was when the run began, which a thread that booted earlier lacks. */
  readonly env: Readonly<Record<string, string | undefined>>;
  /** The text of the user's files as they were when the run computed its keys. */
  readonly sources: ReadonlyMap<string, string>;
  /** Added for a thread or a process, as it starts. */
  readonly precompiled?: Precompiled;
  /** Likewise: the file of its `Notices`. */
  readonly notices?: string;
  /** The modules that register codecs. */
  readonly codecOrigins: readonly string[];
  /** Set in a run with `inspect`, where no task times out. */
  readonly inspectorPort?: number | undefined;
  readonly reportsMemory: boolean;
  readonly takesConcurrentCalls: boolean;
  /** The tasks to call when the worker starts, as callees. */
  readonly onStart: readonly number[];
}

export interface CalleeInfo {
  readonly path: string;
  readonly name: string;
  readonly address: Address;
  /** In a run with keys, if its source can be read. */
  readonly coverage: Coverage | undefined;
  /** See `TaskDefinition`. */
  readonly parameters: object | undefined;
  /** Likewise. */
  readonly overrides?: object | undefined;
  /** Whether each step says which state it needs, so that none is set up beforehand. */
  readonly hasStates: boolean;
}

/** Where an attachment can be read: a path, or the bytes themselves in shared memory. */
export type Place = string | Uint8Array;

/** The place of a value that is only held by the worker that made it. */
export const NO_FILE = "";
/** A value of this size is worth keeping in its worker. */
export const HELD_BYTES: number = 2 ** 18;

/** A piece of the graph. */
export interface Batch {
  /** Counts up on each worker. */
  readonly id: number;
  /** The request of a service that the steps belong to, or 0 in a run. */
  readonly request: number;
  /** For each step: its vertex, its attempt, its flags, its label, then its encoded inputs. */
  readonly steps: Uint8Array;
  readonly count: number;
  /**
   * No step but the first starts after this time. Past it, the orchestrator takes back the steps behind the one that
   * is running without asking, so a slow task strands nothing.
   */
  readonly deadline: number;
  // The rest is left out where it is empty, since every field adds to the cost of the message.
  /** The callees that this worker has not been sent yet. */
  callees?: readonly CalleeInfo[];
  /** Config layouts, to replace the worker's from position `from` on. */
  layouts?: { readonly from: number; readonly items: readonly ConfigLayout[] };
  places?: ReadonlyMap<string, Place>;
  /** Attachments that nothing will read again. */
  forget?: readonly string[];
  /** By callee, the keys that the store holds (see `keySetOf`), if this worker has not been sent that. */
  storedKeys?: ReadonlyMap<number, Int32Array>;
  /** A *concurrent call*: one step that runs beside other batches, and whose journal comes with the reply. */
  isConcurrent?: true;
  /** From an agent, whose workers serve many runs: which one this is, and the worker's own number for each of its callees. */
  clientRun?: {
    readonly run: RunNames;
    readonly callees: Readonly<Record<number, number>>;
    readonly copies?: BatchCopies | undefined;
  };
  /** Callees to load and set up before any step. */
  prepare?: readonly number[];
}

/** What a worker says at the end of a batch, if it has anything to say. */
export interface Reply {
  /** Bytes in use, if the settings ask for that. */
  readonly memory?: number;
  /** Whether it should be replaced, having lost a program that its modules may count on. */
  readonly isSpoilt?: boolean;
  /** The journal of a concurrent call. */
  readonly journal?: Uint8Array;
  /** Why a callee that was to be prepared cannot be used. */
  readonly unusable?: Thrown;
}

/** The id that a request has in results, logs and `ctx.info`. */
export function requestId(runId: string, request: number): string {
  return request === 0 ? runId : `${runId}-${request}`;
}

export const enum StepFlag {
  /** The step reads an earlier step of its batch. */
  ReadsLocal = 1,
  /** A later step of the batch reads this one. */
  IsRead = 2,
  /** The step has one reader, which can run next on this worker. */
  HandsOver = 4,
  /** Nothing but that reader will want its outputs, and only once. */
  NeedsNoFile = 8,
  /** It was not looked up, and the store may have its result. After its label comes how to make its key. */
  MayBeStored = 16,
  /** Before its inputs come the key of the state that it needs, and the size and encoding of what `setup` gets. */
  HasState = 32,
  /** Just before its inputs come its `PruningLimits`. */
  MayBePruned = 64,
  /** It waits for a debugger, and stops in its task's function. */
  IsInspected = 128,
}

/** The kinds of entry in a worker's journal. The last three each settle one step, in the order of the batch. */
export const enum Entry {
  /** The worker is loading the next step's task or running its `setup`. */
  Preparing,
  /** A step starts at this time. Written only for a batch's first step, after preparing, and for a task with a timeout. */
  Started,
  /** An attachment's id, and the name of its file in the scratch folder. */
  Staged,
  /** The start and duration of the step, how much of that went to transfer (0 if not timed), then its packed outputs. */
  Finished,
  /** The start and duration of the step, how much of that went to transfer, then its `FailureKind` and what was thrown. */
  Failed,
  /** The id of an input's attachment that cannot be read. */
  Lost,
  /** The step's task has returned a promise. Written only where concurrent calls may take the thread from it. */
  Awaiting,
  /** The observations of the steps that finish from here on. A batch starts with none. */
  Observed,
  /** The next step's outputs wait in this worker for their reader. */
  Held,
  /** The encoded metrics of the step that ends next. */
  Metrics,
}

/** Why a step failed. `unusable` means that no instance of the task can run; `storage`, that the disk failed us. */
export type FailureKind = "threw" | "timeout" | "cancelled" | "unencodable" | "unusable" | "storage";

/** Names an instance, in a batch and in a run's record. */
export interface Label {
  readonly callee: number;
  readonly ordinal: number;
  readonly index: number;
  readonly layout: number;
  /** Where the packed values of the layout's columns start. */
  readonly columnsAt: number;
}

export function readLabel(reader: Reader): Label {
  const callee = reader.count();
  const ordinal = reader.count();
  const index = reader.count() - 1;
  const layout = reader.count();
  const size = layout === 0 ? 0 : reader.int32();
  const columnsAt = reader.position;
  reader.position += size;
  return { callee, ordinal, index, layout, columnsAt };
}

/** What a running task tells the listeners of its run. */
export type TaskEvent =
  | { readonly type: "progress"; readonly fraction: number; readonly message: string | undefined }
  /** The latest values of `ctx.metric`, a few times a second. */
  | { readonly type: "metrics"; readonly step: number; readonly values: Readonly<Record<string, number>> }
  /** It waits for a debugger at this address. */
  | { readonly type: "inspecting"; readonly url: string }
  /** The peak of its worker process during an attempt. */
  | { readonly type: "memory"; readonly mb: number };

/** What a worker may ask of the orchestrator, over comlink. */
export interface Host {
  /** The task of a concurrent call has begun. Said only if it has a timeout. */
  started(batch: number): void;
  /** The worker is about to start its first program, and lists them in this folder. */
  startsPrograms?(folder: string): void;
  event(request: number, vertex: number, event: TaskEvent): void;
  saveCheckpoint(request: number, vertex: number, name: string, bytes: Uint8Array): Promise<void>;
  loadCheckpoint(request: number, vertex: number, name: string): Promise<Uint8Array | undefined>;
  deleteCheckpoint(request: number, vertex: number, name: string): Promise<void>;
  keptFolder(request: number, vertex: number): Promise<string | undefined>;
}

/** What the orchestrator may ask of a worker, over comlink. Batches travel apart from this. */
export interface Lifecycle {
  /** Aborts the signal of the batch's running task, and starts no other. */
  cancel(batch: number): void;
  /** Stops waiting for the batch's running task. */
  drop(batch: number): void;
  teardown(): Promise<void>;
  /** For a thread that cannot be ended yet: see `NativeWork`. */
  disconnect?(): void;
}

export function missingOutput(port: string, returned: readonly string[], source = "the task before it"): Error {
  const has = returned.length > 0 ? `It returned: ${returned.join(", ")}.` : "It returned nothing.";
  const error = new Error(
    `The output "${port}" is wanted from ${source}, which did not return it. ${has} ` +
      `Check the name; if the output is optional, return it as undefined.`,
  );
  error.name = "MissingOutputError";
  return error;
}

export function timeoutFault(timeoutMs: number): Thrown {
  return fault(
    "TimeoutError",
    `The task ran past its timeoutMs of ${timeoutMs}. Raise the limit, or give it less to do.`,
  );
}

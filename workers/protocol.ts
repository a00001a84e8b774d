import type { ConfigPlan } from "../src/model/config.js";
import type { ContextTexts } from "../src/model/context-texts.js";
import type { LogLevel, Resource } from "../src/model/context.js";
import type { Address } from "../src/model/definitions.js";
import type { Reader } from "../src/values/bytes.js";
import { fault, type Thrown } from "../src/values/failure.js";

export interface RunNames {
  readonly runId: string;
  readonly runName: string;
  readonly project: string;
}

/** What a worker is told once, before its first batch. */
export interface WorkerSettings {
  readonly index: number;
  readonly resource: Resource;
  readonly run: RunNames;
  readonly context: ContextTexts;
  readonly logFile: string;
  readonly logLevel: LogLevel;
  /** Where large values and task folders are written. */
  readonly scratch: string;
  readonly keyed: boolean;
  /** The environment as it was when the run began, which a thread that booted earlier lacks. */
  readonly env: Readonly<Record<string, string | undefined>>;
  /** The text of the user's files as they were when the run computed its keys. */
  readonly sources: ReadonlyMap<string, string>;
  /** The modules that register codecs. */
  readonly codecOrigins: readonly string[];
  readonly reportsMemory: boolean;
}

export interface CalleeInfo {
  readonly path: string;
  readonly name: string;
  readonly address: Address;
}

/** Where an attachment can be read: a path, or the bytes themselves in shared memory. */
export type Place = string | Uint8Array;

/** A piece of the graph. */
export interface Batch {
  /** The callees and config plans that this worker has not been sent yet. */
  readonly callees: readonly CalleeInfo[];
  readonly plans: readonly ConfigPlan[];
  /** For each step: its vertex, its attempt, its flags, its label, then its encoded inputs. */
  readonly steps: Uint8Array;
  readonly count: number;
  /**
   * No step but the first starts after this time. Past it, the orchestrator takes back the steps behind the one that
   * is running without asking, so a slow task strands nothing.
   */
  readonly deadline: number;
  readonly places: ReadonlyMap<string, Place> | undefined;
  /** Attachments that nothing will read again. */
  readonly forget: readonly string[];
}

export const enum StepFlag {
  /** The step reads an earlier step of its batch. */
  ReadsLocal = 1,
  /** A later step of the batch reads this one. */
  IsRead = 2,
}

/** The kinds of entry in a worker's journal. The last three each settle one step, in the order of the batch. */
export const enum Entry {
  /** The worker is loading the next step's task or running its `setup`. */
  Preparing,
  /** A step starts at this time. Written only for a batch's first step, after preparing, and for a task with a timeout. */
  Started,
  /** An attachment's id, and the name of its file in the scratch folder. */
  Staged,
  /** The start and duration of the step, then its packed outputs. */
  Finished,
  /** The start and duration of the step, then its `FailureKind` and what was thrown. */
  Failed,
  /** The id of an input's attachment that cannot be read. */
  Lost,
}

/** Why a step failed. `unusable` means that no instance of the task can run; `storage`, that the disk failed us. */
export type FailureKind = "threw" | "timeout" | "cancelled" | "unencodable" | "unusable" | "storage";

/** Names an instance, in a batch and in a run's record. */
export interface Label {
  readonly callee: number;
  readonly ordinal: number;
  readonly index: number;
  readonly plan: number;
  /** Where the packed values of the plan's columns start. */
  readonly columnsAt: number;
}

export function readLabel(reader: Reader): Label {
  const callee = reader.count();
  const ordinal = reader.count();
  const index = reader.count() - 1;
  const plan = reader.count();
  const size = plan === 0 ? 0 : reader.int32();
  const columnsAt = reader.position;
  reader.position += size;
  return { callee, ordinal, index, plan, columnsAt };
}

/** What a worker may ask of the orchestrator, over comlink. */
export interface Host {
  progress(vertex: number, fraction: number, message: string | undefined): void;
  saveCheckpoint(vertex: number, name: string, bytes: Uint8Array): Promise<void>;
  loadCheckpoint(vertex: number, name: string): Promise<Uint8Array | undefined>;
  deleteCheckpoint(vertex: number, name: string): Promise<void>;
}

/** What the orchestrator may ask of a worker, over comlink. Batches travel apart from this. */
export interface Lifecycle {
  cancel(): void;
  teardown(): Promise<void>;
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

import type { Batch, FailureKind } from "../../workers/protocol.js";
import type { ConfigLayout } from "../model/config.js";
import type { Callee } from "../model/nodes.js";
import type { WorkerSlot } from "../pool/resources.js";
import type { Attachments } from "./attachments.js";
import type { Steps } from "../run/data/step-writer.js";
import type { Setbacks } from "../run/transitions.js";
import type { Thrown } from "../values/failure.js";

/** An attachment that a step wrote: its id, and the name of its file in the scratch folder. */
export type Staged = readonly [id: string, name: string];

/** What the numbers in a batch's labels refer to. */
export interface Tables {
  readonly callees: readonly Callee[];
  readonly configs: { readonly layouts: readonly ConfigLayout[] };
}

/** Where a step ran, and what it spent its time on. See `AttemptTiming`. */
export interface StepOrigin {
  readonly slot: WorkerSlot;
  /** How many values its run had lost when its batch was written. */
  readonly losses: number;
  readonly setupMs: number;
  readonly transferMs: number;
}

/** Takes batches to workers: a slot's supervisor, or the queue of a cluster. */
export interface Carrier<From> {
  /** How many steps a batch that starts with `callee` may have. It may start a worker, and throw if it cannot. */
  allowance(callee: Callee): number;
  /** `sideLane` is -1 for an ordinary batch. No step but the first starts once `boxMs` are over. */
  carry(from: From, vertices: readonly number[], steps: Steps, sideLane: number, boxMs: number): void;
}

/** Whom a supervisor works for: a run, a request, or a job that an agent has taken. Times are on the shared clock. */
export interface Sender {
  /** How many batches of it are with workers. */
  flights: number;
  readonly cancelled: boolean;
  readonly request: number;
  readonly clientRun?: Batch["clientRun"];
  readonly plan: { readonly attachments: Pick<Attachments, "places" | "losses">; readonly graph: Tables };
  readonly setbacks: Pick<Setbacks, "putBack" | "lost" | "storageFailed">;
  calleeAt(vertex: number): Callee;
  finished(
    origin: StepOrigin,
    vertex: number,
    start: number,
    ms: number,
    outputs: string,
    staged: readonly Staged[] | undefined,
  ): void;
  failed(
    origin: StepOrigin,
    vertex: number,
    start: number,
    ms: number,
    kind: FailureKind | "crashed",
    thrown: Thrown,
  ): void;
  cannotStart(slot: WorkerSlot, thrown: Thrown): void;
  /** Sends a suspect again, or else puts it back. */
  resend(carrier: Carrier<Sender>, vertex: number, sideLane: number): void;
  /** Called after a batch of it has ended. */
  wake(): void;
}

import { Entry, type FailureKind } from "../../workers/protocol.js";
import type { Worker } from "../pool/worker.js";
import { Decoder, type Sources } from "../values/decode.js";
import type { Thrown } from "../values/failure.js";

/** An attachment that a step wrote: its id, and the name of its file in the scratch folder. */
export type Staged = readonly [id: string, name: string];

/** What the steps of a batch can come to. Times are on the shared clock. */
export interface StepReports {
  finished(vertex: number, start: number, ms: number, outputs: string, staged: readonly Staged[] | undefined): void;
  failed(vertex: number, start: number, ms: number, kind: FailureKind, thrown: Thrown): void;
  lost(vertex: number, id: string): void;
}

/** A batch that is with a worker, and how far its journal shows it to be. */
export class Flight {
  /** The first step that has not been reported. */
  next = 0;
  /** The steps from here on were taken back. */
  limit: number;
  /** Whether the worker has taken the batch up. */
  begun = false;
  /** Whether the worker is loading or setting up the next step's task. */
  preparing = false;
  /** When the next step started, at the earliest. */
  since: number;
  /** The last step whose exact start is known, and is in `since` while that step runs. */
  timedStep = -1;
  /** Set once a step has failed, after which the worker starts no other. */
  halted = false;
  deadline = Infinity;
  private staged: Staged[] | undefined = undefined;

  constructor(
    readonly worker: Worker,
    readonly vertices: readonly number[],
    sentAt: number,
  ) {
    this.limit = vertices.length;
    this.since = sentAt;
  }

  /** The instance that is running or about to, or -1. */
  get current(): number {
    return this.halted || this.next >= this.limit ? -1 : this.vertices[this.next]!;
  }

  /** Gives up the steps from `step` on. */
  cut(step: number): readonly number[] {
    const taken = this.vertices.slice(step, this.limit);
    this.limit = Math.min(this.limit, step);
    return taken;
  }

  /** Reports the entries that are new in the journal. */
  drain(reports: StepReports): void {
    const reader = this.worker.journal.read();
    while (reader && reader.position < reader.buffer.length && this.next < this.limit) {
      const kind: Entry = reader.byte();
      if (kind === Entry.Finished) {
        const start = reader.float64();
        const ms = reader.float64();
        const { staged } = this;
        this.staged = undefined;
        this.since = start + ms;
        reports.finished(this.vertices[this.next++]!, start, ms, reader.text(reader.int32()), staged);
      } else if (kind === Entry.Started) {
        this.since = reader.float64();
        this.timedStep = this.next;
        this.begun = true;
        this.preparing = false;
      } else if (kind === Entry.Preparing) this.preparing = true;
      else if (kind === Entry.Staged) (this.staged ??= []).push([reader.sized(), reader.sized()]);
      else {
        this.halted = true;
        const vertex = this.vertices[this.next++]!;
        if (kind === Entry.Lost) return reports.lost(vertex, reader.sized());
        const [start, ms] = [reader.float64(), reader.float64()];
        reports.failed(vertex, start, ms, ...(new Decoder(reader, {} as Sources).read() as [FailureKind, Thrown]));
      }
    }
  }
}

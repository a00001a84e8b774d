import { Entry, type Batch, type FailureKind } from "../../../workers/protocol.js";
import { stateInputsOf, type TaskDefinition } from "../../model/definitions.js";
import type { Coverage } from "../../observe/coverage.js";
import type { WorkerSlot } from "../../pool/resources.js";
import type { Worker } from "../../pool/worker.js";
import type { Lane } from "../../scheduler/admission.js";
import { Reader } from "../../values/bytes.js";
import { Decoder, type Sources } from "../../values/decode.js";
import type { Thrown } from "../../values/failure.js";
import type { BatchOwner, OutgoingBatch, Staged, StepReport, Steps, Tables } from "../executor.js";

/** Why we stopped a batch, during which step, and when. */
export interface Verdict {
  readonly step: number;
  readonly kind: FailureKind;
  readonly thrown: Thrown;
  readonly time: number;
}

/** A slice keeps its whole string alive, so that stays short. */
const WINDOW = { bytes: 4096, outputs: 64 };

/** The workers that have taken up a batch, and so have started. */
const awake = new WeakSet<Worker>();

/** A batch that is with a worker, and how far its journal shows it to be. Times are on the shared clock. */
export class InFlightBatch implements StepReport {
  /** The id of its batch, once that has been sent. */
  id = 0;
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
  readonly deadline: number;
  readonly lane: Lane;
  readonly needed: Steps["needed"];
  readonly vertices: readonly number[];
  verdict: Verdict | undefined = undefined;
  /** How many values its run had lost when it was written. */
  readonly losses: number;
  /** Of the step that is being reported. */
  start = 0;
  ms = 0;
  staged: Staged[] | undefined = undefined;
  observed = "";
  metrics: string | undefined = undefined;
  isHeld = false;
  setupMs = 0;
  transferMs = 0;
  /** The last step whose task has returned a promise. Known only where there are concurrent calls. */
  private awaitedStep = -1;
  /** A part of what is being read from the journal, and where it ends. */
  private window = "";
  private windowEnd = 0;

  constructor(
    readonly owner: BatchOwner,
    readonly slot: WorkerSlot,
    readonly worker: Worker,
    readonly state: WorkerState,
    { lane, vertices, steps, boxMs }: OutgoingBatch,
    sentAt: number,
  ) {
    this.lane = lane;
    this.vertices = vertices;
    this.needed = steps.needed;
    this.limit = vertices.length;
    this.since = sentAt;
    this.deadline = sentAt + boxMs;
    this.losses = owner.attachments.losses;
  }

  get isConcurrent(): boolean {
    return this.lane.concurrency > 1;
  }

  /** The instance that is running or about to, or -1. */
  get current(): number {
    return this.halted || this.next >= this.limit ? -1 : this.vertices[this.next]!;
  }

  /** Whether its task is running and has not yielded, so that nothing else on the worker can. */
  get holdsThread(): boolean {
    return this.begun && !this.preparing && this.current >= 0 && this.awaitedStep !== this.next;
  }

  /** Gives up the steps from `step` on. */
  cut(step: number): readonly number[] {
    const taken = this.vertices.slice(step, this.limit);
    this.limit = Math.min(this.limit, step);
    return taken;
  }

  /** Reports the entries that are new in the journal. That of a concurrent call is what its worker `replied`. */
  drain(replied?: Uint8Array): void {
    const { owner } = this;
    const reader = this.isConcurrent
      ? replied && new Reader(Buffer.from(replied.buffer, replied.byteOffset, replied.length))
      : this.worker.journal.read();
    this.windowEnd = 0;
    while (reader && reader.position < reader.buffer.length && this.next < this.limit) {
      const kind: Entry = reader.byte();
      if (kind === Entry.Finished) {
        this.readTimes(reader);
        // The worker may have kept what it made.
        if (this.staged) for (const [id] of this.staged) this.state.remember(id);
        this.since = this.start + this.ms;
        owner.finished(this.vertices[this.next++]!, this.outputsIn(reader), this);
        this.staged = this.metrics = undefined;
        this.isHeld = false;
        this.setupMs = 0;
      } else if (kind === Entry.Started) {
        const time = reader.float64();
        if (this.preparing || !awake.has(this.worker)) this.setupMs += Math.max(0, time - this.since);
        awake.add(this.worker);
        this.since = time;
        this.timedStep = this.next;
        this.begun = true;
        this.preparing = false;
      } else if (kind === Entry.Preparing) this.preparing = true;
      else if (kind === Entry.Awaiting) this.awaitedStep = this.next;
      else if (kind === Entry.Held) this.isHeld = true;
      else if (kind === Entry.Observed) this.observed = reader.sized();
      else if (kind === Entry.Metrics) this.metrics = reader.sized();
      else if (kind === Entry.Staged) (this.staged ??= []).push([reader.sized(), reader.sized()]);
      else {
        this.halted = true;
        const vertex = this.vertices[this.next++]!;
        if (kind === Entry.Lost) return owner.lost(vertex, reader.sized());
        this.readTimes(reader);
        const [failure, thrown] = new Decoder(reader, {} as Sources).read() as [FailureKind, Thrown];
        owner.failed(vertex, failure, thrown, this);
      }
    }
  }

  /** A slice of a string costs less than a string made from bytes, so small outputs are cut from one that spans many. */
  private outputsIn(reader: Reader): string {
    const size = reader.int32();
    const start = reader.position;
    if (size > WINDOW.outputs) return reader.text(size);
    if (start + size > this.windowEnd) {
      this.windowEnd = Math.min(start + WINDOW.bytes, reader.buffer.length);
      this.window = reader.text(this.windowEnd - start);
    }
    const at = start - (this.windowEnd - this.window.length);
    reader.position = start + size;
    return this.window.slice(at, at + size);
  }

  private readTimes(reader: Reader): void {
    this.start = reader.float64();
    this.ms = reader.float64();
    this.transferMs = reader.float64();
  }
}

/** What one worker, as opposed to its successors in the slot, has been sent and is doing. */
export class WorkerState {
  steps = 0;
  /** How many batches it has yet to answer. */
  inFlight = 0;
  /** Whether it is to be replaced once it has none. */
  isSpent = false;
  /** Whether we killed it, for a step that has a verdict. */
  wasKilled = false;
  /** Whether it had more than one batch when it died. */
  diedCrowded: boolean | undefined = undefined;
  private batches = 0;
  private callees = 0;
  /** Whose config layouts it has, and how many. Every graph starts with the same one. */
  private layoutsOf: object | undefined = undefined;
  private layouts = 1;
  private readonly attachments = new Set<string>();
  private readonly storedKeys = new Set<number>();
  private forgotten: string[] = [];

  constructor(private readonly coverageOf: (task: TaskDefinition) => Coverage | undefined) {}

  /** Notes that the worker has this attachment, and so may keep it. */
  remember(id: string): void {
    this.attachments.add(id);
  }

  forget(id: string): void {
    if (this.attachments.delete(id)) this.forgotten.push(id);
  }

  /** Those of these sets that the worker lacks, and now is to get. */
  unsent(storedKeys: ReadonlyMap<number, Int32Array>): Map<number, Int32Array> {
    const lacking = [...storedKeys].filter(([callee]) => !this.storedKeys.has(callee));
    for (const [callee] of lacking) this.storedKeys.add(callee);
    return new Map(lacking);
  }

  /** A batch of `steps`, with whatever of `graph` the worker does not know yet. It must be sent before any other. */
  batchOf(graph: Tables, fields: Omit<Batch, "id">, places: Batch["places"]): Batch {
    const batch: Batch = Object.assign(fields, { id: ++this.batches });
    const { callees, configs } = graph;
    if (callees.length > this.callees) {
      batch.callees = callees.slice(this.callees).map(({ path, task }) => ({
        path,
        name: task.name,
        address: task.address,
        coverage: this.coverageOf(task),
        parameters: task.parameters,
        overrides: task.overrides,
        hasStates: stateInputsOf(task) !== undefined,
      }));
      this.callees = callees.length;
    }
    const from = this.layoutsOf === configs.layouts ? this.layouts : 1;
    if (configs.layouts.length > from) {
      batch.layouts = { from, items: configs.layouts.slice(from) };
      [this.layoutsOf, this.layouts] = [configs.layouts, configs.layouts.length];
    }
    if (places) {
      batch.places = places;
      for (const id of places.keys()) this.attachments.add(id);
    }
    if (this.forgotten.length > 0) batch.forget = this.forgotten.splice(0);
    return batch;
  }
}

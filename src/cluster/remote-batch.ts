import { now } from "../../workers/clock.js";
import type { BatchOwner } from "../executor/executor.js";
import type { WorkerSlot } from "../pool/resources.js";
import { Reader } from "../values/bytes.js";
import { fault } from "../values/failure.js";
import { valuesFromText } from "../values/metrics.js";
import { attachmentsOf } from "../values/outputs.js";
import type { Report, StepFailure, Times } from "./wire.js";

/** A batch that is in a queue or with an agent, and how far its reports show it to be. */
export class RemoteBatch {
  /** Whether Redis has it, and whether an agent has taken it. */
  isQueued = false;
  isTaken = false;
  /** The worker that has it, once that is known. */
  slot: WorkerSlot | undefined = undefined;
  readonly sentAt = now();
  /** When the step that is running began, at the earliest. */
  since = this.sentAt;
  /** What the last step that finished has touched. */
  observed = "";
  private next = 0;
  private limit: number;
  /** When the agent took it, on our clock. No report arrives before it was written, so the earliest guess is the best. */
  private takenAt = Infinity;
  private readonly losses: number;

  constructor(
    readonly id: string,
    private readonly owner: BatchOwner,
    private readonly vertices: readonly number[],
    /** For the whole run: when each literal that the store had lost was last sent again. */
    private readonly resentAt: Map<string, number>,
  ) {
    this.limit = vertices.length;
    this.losses = owner.attachments.losses;
    owner.inFlight++;
  }

  /** The instance that is running or about to, or -1. */
  get current(): number {
    return this.next < this.limit ? this.vertices[this.next]! : -1;
  }

  /** Takes in what is new in a report of the worker in `slot`. */
  apply(report: Report, slot: WorkerSlot): void {
    const { owner } = this;
    this.slot = slot;
    this.takenAt = Math.min(this.takenAt, now() - report.elapsed);
    this.since = Math.max(this.since, this.takenAt);
    const count = report.finished ? this.readFinished(report, slot) : 0;
    if (report.failure?.kind === "storage") {
      const message = `The agent ${report.agent} cannot use the store: ${report.failure.thrown.message}`;
      owner.abort(fault("StoreError", message));
    }
    // A Redis that restarts from older data hands a job out again, and its second agent may be behind the first.
    if (report.failure && count === this.next && this.current >= 0) this.stepFailed(report.failure, slot);
    this.cut(report.limit);
    if (report.metrics?.[0] === this.current) {
      const [vertex, step, values] = report.metrics;
      owner.taskEvent(vertex, slot.index, { type: "metrics", step, values: valuesFromText(values) });
    }
    if (!report.progress) return;
    const [vertex, fraction, message] = report.progress;
    if (vertex === this.current)
      owner.taskEvent(vertex, slot.index, { type: "progress", fraction, message: message ?? undefined });
  }

  /** Fails the step that is running, without word from its agent. */
  fail(kind: "crashed" | "cancelled", name: string, message: string): void {
    const { slot, since: start, losses } = this;
    const step = slot && { slot, losses, start, ms: now() - start, setupMs: 0, transferMs: 0 };
    this.owner.failed(this.vertices[this.next++]!, kind, fault(name, message), step);
  }

  /** Hands back the steps that have not ended. Nothing that its agent says after this counts. */
  end(): void {
    this.cut(this.next);
    this.owner.inFlight--;
    this.owner.wake();
  }

  private cut(limit: number): void {
    const from = Math.max(limit, this.next);
    if (from >= this.limit) return;
    const taken = this.vertices.slice(from, this.limit);
    this.limit = from;
    this.owner.returned(taken);
  }

  /** Gives how many steps the report covers. */
  private readFinished({ finished, checkpointed }: Report, slot: WorkerSlot): number {
    const { owner, losses } = this;
    const { lost } = owner.attachments;
    const reader = new Reader(Buffer.from(finished!, "base64"));
    let [step, observed] = [0, ""];
    for (; reader.position < reader.buffer.length && step < this.limit; step++) {
      const start = this.takenAt + reader.float64();
      const ms = reader.float64();
      const report = { slot, losses, start, ms, setupMs: reader.float64(), transferMs: reader.float64() };
      const outputs = reader.sized();
      const touched = reader.sized();
      const metrics = reader.sized();
      if (touched !== "=") observed = touched;
      if (step < this.next) continue;
      const vertex = this.vertices[this.next++]!;
      // The agent has put them in the store.
      if (lost.size > 0) for (const id of attachmentsOf(outputs)) lost.delete(id);
      if (checkpointed?.includes(vertex)) owner.checkpointsOf(vertex).usedElsewhere(vertex);
      [this.since, this.observed] = [start + ms, observed];
      owner.finished(vertex, outputs, { ...report, observed, metrics });
    }
    return step;
  }

  /** Whether a lost value is a literal that is on its way back. Jobs sent before it all miss it, which is one loss. */
  private isResent(id: string): boolean {
    if (this.sentAt < (this.resentAt.get(id) ?? -Infinity)) return true;
    if (!this.owner.attachments.uploadsAgain(id)) return false;
    this.resentAt.set(id, now());
    return true;
  }

  private stepFailed(failure: StepFailure, slot: WorkerSlot): void {
    const { owner, losses } = this;
    // An agent also cancels when it is itself stopped, which is no failure of the step.
    if (failure.kind === "cancelled" && !owner.cancelled) return;
    if (failure.kind === "lost" && this.isResent(failure.id)) return;
    const vertex = this.vertices[this.next++]!;
    if (failure.kind === "lost") return owner.lost(vertex, failure.id);
    const [start, ms, setupMs, transferMs]: Times = failure.times;
    owner.failed(vertex, failure.kind, failure.thrown, {
      slot,
      losses,
      start: this.takenAt + start,
      ms,
      setupMs,
      transferMs,
      metrics: failure.metrics,
    });
  }
}

// The scheduler decides what runs where and when. It does no I/O and has no clock: its owner reports events, asks for
// work with `takeReady` and `assign`, and carries out the instructions. `State` lists what a vertex goes through.
//
// Invariants: a vertex that was handed out is answered exactly once; an instance starts only when its sources are done
// or come before it in its batch; a value is released exactly once, after its last reader; and when `active` is 0,
// every vertex has ended or waits for a postponed one.
import type { Dag } from "../graph/dag.js";
import { HEAVY_BYTES, Partitioner, type CanStart, type StateOutlook, type WorkersFor } from "./partition.js";
import { PhaseGate, type PhaseOutlook } from "./phases.js";
import { backoff, MOST_CRASHES, type Policy } from "./policy.js";
import { State, VertexTable } from "./vertex-table.js";

/** What the scheduler has its owner do. They come in the middle of an event, so none may report another. */
export interface Instructions {
  /** Nothing will read this value any more. */
  release(vertex: number): void;
  /** This vertex will never run. */
  skip(vertex: number): void;
  /** Report `rested(vertex)` after this long. */
  rest(vertex: number, ms: number): void;
  /** This vertex is done, has failed or is skipped. */
  ended?(vertex: number): void;
  /** This instance waits for its phase, and will be looked up again. Nothing may wait for it in place of running. */
  held?(vertex: number): void;
}

export interface SchedulerOptions {
  /** For each worker, the lanes that it serves. */
  readonly lanesOf: readonly (readonly number[])[];
  readonly keepGoing: boolean;
  policyOf(vertex: number): Policy | undefined;
  /** How long this very instance took in an earlier run, or -1. */
  recordedMs(vertex: number): number;
  /** Asked of vertices that are no task. */
  isTolerant?(vertex: number): boolean;
  /** Whether to keep its value until `unpin`, for readers that the graph does not have yet. */
  isPinned?(vertex: number): boolean;
  /** Whether it starts out skipped. Nothing that is to run may read it. */
  readonly isLeftOut?: ((vertex: number) => boolean) | undefined;
  /** Needed if any policy has `homes`. */
  readonly states?: StateOutlook | undefined;
  /** Needed if any policy has a phase. */
  readonly phases?: PhaseOutlook | undefined;
  readonly workersFor?: WorkersFor | undefined;
}

/** Whether a failure is worth another attempt, and if it cost a worker. */
export type Severity = "retryable" | "crash" | "final";

export class Scheduler {
  readonly table: VertexTable;
  /** Set once no new work may start. */
  stopped = false;
  /** How many vertices are ready, being checked, held, queued, assigned or resting. At 0, nothing more can happen. */
  active = 0;
  heldBytes = 0;
  private readonly partitioner: Partitioner;
  private readonly gate: PhaseGate | undefined;
  private ready: number[] = [];
  private readyTaken = 0;
  private readonly failures = new Map<number, { failures: number; crashes: number }>();

  constructor(
    private readonly dag: Dag,
    private readonly options: SchedulerOptions,
    private readonly instructions: Instructions,
  ) {
    this.table = new VertexTable(dag);
    this.partitioner = new Partitioner(this.table, options.lanesOf, options.states, options.workersFor);
    this.gate = options.phases && new PhaseGate(this.table, options.phases);
  }

  /** Event: vertices were added to the graph. */
  grew(): void {
    const { table, dag, options } = this;
    const first = table.size;
    table.extend();
    for (let vertex = first; vertex < dag.size; vertex++) {
      if (options.isLeftOut?.(vertex)) table.state[vertex] = State.Skipped;
      else table.policy[vertex] = options.policyOf(vertex);
      table.recordedMs[vertex] = options.recordedMs(vertex);
      if (!table.policy[vertex] && options.isTolerant?.(vertex)) table.tolerant[vertex] = 1;
      if (options.isPinned?.(vertex)) table.readers[vertex] = 1;
    }
    table.rankFrom(first);
    if (this.gate) for (let vertex = first; vertex < dag.size; vertex++) this.gate.began(vertex);
    const [reopened, doomed]: [number[], number[]] = [[], []];
    for (let vertex = first; vertex < dag.size; vertex++)
      if (table.state[vertex] === State.Waiting) this.track(vertex, reopened, doomed);
    this.open(reopened, doomed);
  }

  /** Event: all the readers of a pinned vertex have been added. */
  unpin(vertex: number): void {
    if (--this.table.readers[vertex]! === 0) this.release(vertex);
  }

  /** Up to `most` vertices whose sources are done. Answer each with `resolved`, `mustRun`, `failed` or `lost`. */
  takeReady(most: number): number[] {
    const { state } = this.table;
    const taken: number[] = [];
    while (taken.length < most && this.readyTaken < this.ready.length) {
      const vertex = this.ready[this.readyTaken++]!;
      if (state[vertex] !== State.Ready) continue;
      state[vertex] = State.Checking;
      taken.push(vertex);
    }
    if (this.readyTaken > 0 && this.readyTaken === this.ready.length) [this.ready, this.readyTaken] = [[], 0];
    return taken;
  }

  get hasReady(): boolean {
    return this.readyTaken < this.ready.length;
  }

  /** Event: a vertex got its value without a worker. */
  resolved(vertex: number, bytes: number): void {
    this.complete(vertex, bytes, -1);
  }

  /** Event: the cache has nothing for this instance. */
  mustRun(vertex: number): void {
    if (this.stopped || this.table.blockers[vertex]! > 0) this.putBack(vertex);
    else this.enqueue(vertex);
  }

  /** Whether `turnPhase` has something to do. */
  get isPhaseDue(): boolean {
    return this.gate !== undefined && this.gate.isDue(this.active);
  }

  /** Closes a phase that has ended, and opens the next. Call it only when the graph has all the vertices that it can. */
  turnPhase(): void {
    if (this.gate) for (const vertex of this.gate.turn(this.active)) this.putBack(vertex);
  }

  get queued(): number {
    return this.partitioner.queued;
  }

  queuedIn(lane: number, worker?: number): number {
    return this.partitioner.queuedIn(lane, worker);
  }

  /** Event: `workersFor` has changed its answer for instances that may be queued. */
  requeue(): void {
    this.partitioner.requeue();
  }

  /** A batch for an idle worker. Answer each instance with `finished`, `failed`, `lost` or `putBack`. */
  assign(worker: number, canStart: CanStart = () => true): number[] {
    const batch = this.partitioner.batchFor(worker, canStart);
    // Those that still have blockers were fused, and so were waiting until now.
    for (const vertex of batch) if (this.table.blockers[vertex]! > 0) this.active++;
    return batch;
  }

  /** One instance of a lane that has some queued, and that no worker serves with batches. Answer it the same way. */
  assignOne(lane: number, worker = 0): number {
    return this.partitioner.takeOne(lane, worker);
  }

  /** Event: this many workers share a lane now, as the agents of a cluster come and go. */
  staffed(lane: number, workers: number): void {
    this.partitioner.setWorkers(lane, Math.max(1, workers));
  }

  timesOf(batch: readonly number[]): { ms: number; boxMs: number } {
    return this.partitioner.timesOf(batch);
  }

  attemptOf(vertex: number): number {
    return this.failures.size === 0 ? 1 : (this.failures.get(vertex)?.failures ?? 0) + 1;
  }

  /** The one instance that reads `vertex`, if it can run straight after it on the same worker. Otherwise -1. */
  soleReaderOf(vertex: number): number {
    const { table, dag } = this;
    const edge = dag.lastOut[vertex]!;
    if (edge < 0 || dag.previousOut[edge]! >= 0 || table.readers[vertex] !== 1) return -1;
    const reader = dag.targets[edge]!;
    const policy = table.policy[reader];
    if (policy && this.options.workersFor?.(reader)) return -1;
    const isNext =
      table.blockers[reader] === 1 && (table.state[reader] === State.Waiting || table.state[reader] === State.Assigned);
    return policy?.lane === table.policy[vertex]!.lane && isNext && !policy.homes && !table.isShutOut(policy)
      ? reader
      : -1;
  }

  /** Event: an attempt succeeded. With `isHeld`, its value waits in that worker for its sole reader. */
  finished(vertex: number, worker: number, ms: number, bytes: number, isHeld = false): void {
    const { duration } = this.table.policy[vertex]!;
    duration.observe(ms);
    if (this.table.recordedMs[vertex]! > 0) duration.compare(ms, this.table.recordedMs[vertex]!);
    duration.heavy = isHeld || bytes >= HEAVY_BYTES;
    this.complete(vertex, bytes, worker, isHeld);
  }

  /** Event: a vertex that was handed out was not started, or has to be looked up again. */
  putBack(vertex: number): void {
    this.active--;
    this.table.state[vertex] = State.Waiting;
    if (this.table.blockers[vertex] === 0) this.makeReady(vertex);
    else if (this.isDoomed(vertex)) this.skipFrom(vertex);
  }

  /** Event: a junction that was handed out waits for something that is no source of it, until `resumed`. */
  postponed(vertex: number): void {
    this.table.blockers[vertex]!++;
    this.putBack(vertex);
  }

  resumed(vertex: number): void {
    if (--this.table.blockers[vertex]! === 0 && this.table.state[vertex] === State.Waiting) this.makeReady(vertex);
  }

  /** Event: an attempt failed. Gives true if there will be another. A `handled` failure stops nothing but its readers. */
  failed(vertex: number, severity: Severity, handled = false, waitMs?: number): boolean {
    const policy = this.table.policy[vertex];
    const tally = this.failures.get(vertex) ?? { failures: 0, crashes: 0 };
    this.failures.set(vertex, tally);
    tally.failures++;
    if (severity === "crash") tally.crashes++;
    const mayRetry = policy && severity !== "final" && tally.failures <= policy.retries && tally.crashes < MOST_CRASHES;
    if (mayRetry && !this.stopped) {
      this.table.state[vertex] = State.Resting;
      this.instructions.rest(vertex, waitMs ?? backoff(policy, tally.failures));
      return true;
    }
    this.active--;
    this.skipFrom(vertex, State.Failed);
    if (!this.options.keepGoing && !handled) this.stop();
    return false;
  }

  /** Event: a vertex that was handed out cannot run, for a reason that is already reported or is no fault. */
  abandoned(vertex: number): void {
    this.active--;
    this.skipFrom(vertex);
  }

  /** Event: the wait before a retry is over. */
  rested(vertex: number): void {
    if (this.table.state[vertex] === State.Resting) this.putBack(vertex);
  }

  /** Event: the values of these done vertices turned out to be unreadable, so they must be made again. */
  lost(vertices: readonly number[]): void {
    const held = vertices.filter((vertex) => this.table.state[vertex] === State.Done);
    for (const vertex of held) this.reopen(vertex);
    this.open(held);
  }

  /** Event: start nothing new. Whatever was handed out is still answered. */
  stop(): void {
    if (this.stopped) return;
    this.stopped = true;
    const { state } = this.table;
    for (let vertex = 0; vertex < this.table.size; vertex++) {
      const isIdleTask = state[vertex] === State.Ready && this.table.policy[vertex];
      if (state[vertex] === State.Queued) this.partitioner.dequeue(vertex, State.Waiting);
      else if (state[vertex] === State.Held) this.gate!.unhold(vertex);
      else if (!isIdleTask && state[vertex] !== State.Resting) continue;
      this.abandoned(vertex);
    }
  }

  /** Starts to track waiting vertices, and has made again whatever they read that was released. */
  private open(stack: number[], doomed: number[] = []): void {
    const { table } = this;
    while (stack.length > 0) this.track(stack.pop()!, stack, doomed);
    for (const vertex of doomed) if (table.state[vertex] === State.Waiting) this.skipFrom(vertex);
  }

  private track(vertex: number, reopened: number[], doomed: number[]): void {
    const { table, dag } = this;
    table.blockers[vertex] = 0;
    for (let edge = dag.firstEdge[vertex]!; edge < dag.firstEdge[vertex + 1]!; edge++) {
      const source = dag.sources[edge]!;
      if (table.state[source] === State.Done && table.bytes[source]! < 0) {
        this.reopen(source, vertex);
        reopened.push(source);
      }
      table.readers[source]!++;
      if (table.tolerant[vertex] && table.state[source]! > State.Done) continue;
      if (table.state[source] !== State.Done) table.blockers[vertex]!++;
      if (table.state[source]! > State.Done) doomed.push(vertex);
    }
    if (table.blockers[vertex] === 0 && !this.markReady(vertex)) doomed.push(vertex);
  }

  /** Turns a done vertex back into a waiting one, and holds back its readers. `opening` counts its own blockers. */
  private reopen(vertex: number, opening = -1): void {
    const { table, dag } = this;
    this.release(vertex);
    table.state[vertex] = State.Waiting;
    this.gate?.began(vertex);
    for (let edge = dag.lastOut[vertex]!; edge >= 0; edge = dag.previousOut[edge]!) {
      const reader = dag.targets[edge]!;
      const state = table.state[reader]!;
      if (reader === opening || state >= State.Done) continue;
      table.blockers[reader]!++;
      if (state !== State.Ready && state !== State.Queued && state !== State.Held) continue;
      if (state === State.Held) this.gate!.unhold(reader);
      if (state === State.Queued) this.partitioner.dequeue(reader, State.Waiting);
      table.state[reader] = State.Waiting;
      this.active--;
    }
  }

  /** After a stop only gathers and results become ready, so that the caller gets what was finished. */
  private markReady(vertex: number): boolean {
    const policy = this.table.policy[vertex];
    if (this.stopped && policy) return false;
    if (policy?.uncached) this.enqueue(vertex);
    else {
      this.table.state[vertex] = State.Ready;
      this.ready.push(vertex);
    }
    this.active++;
    return true;
  }

  private enqueue(vertex: number): void {
    if (!this.gate || !this.table.isShutOut(this.table.policy[vertex]!)) return this.partitioner.enqueue(vertex);
    this.gate.hold(vertex);
    this.instructions.held?.(vertex);
  }

  private makeReady(vertex: number): void {
    if (!this.markReady(vertex)) this.skipFrom(vertex);
  }

  private complete(vertex: number, bytes: number, worker: number, isHeld = false): void {
    const { table, dag } = this;
    table.state[vertex] = State.Done;
    table.bytes[vertex] = bytes;
    this.heldBytes += bytes;
    this.active--;
    this.gate?.ended(vertex);
    this.instructions.ended?.(vertex);
    for (let edge = dag.lastOut[vertex]!; edge >= 0; edge = dag.previousOut[edge]!) {
      const reader = dag.targets[edge]!;
      if (--table.blockers[reader]! !== 0) continue;
      if (worker >= 0) this.partitioner.suggestFollowUp(worker, vertex, reader, this.heldBytes, isHeld);
      if (table.state[reader] === State.Waiting) this.makeReady(reader);
    }
    this.stopReading(vertex);
    if (table.readers[vertex] === 0) this.release(vertex);
  }

  private stopReading(vertex: number): void {
    const { table, dag } = this;
    for (let edge = dag.firstEdge[vertex]!; edge < dag.firstEdge[vertex + 1]!; edge++) {
      const source = dag.sources[edge]!;
      if (--table.readers[source]! === 0) this.release(source);
    }
  }

  private release(vertex: number): void {
    const { bytes } = this.table;
    if (bytes[vertex]! < 0) return;
    this.heldBytes -= bytes[vertex]!;
    bytes[vertex] = -1;
    this.instructions.release(vertex);
  }

  private isDoomed(vertex: number): boolean {
    const { table, dag } = this;
    if (table.tolerant[vertex]) return false;
    for (let edge = dag.firstEdge[vertex]!; edge < dag.firstEdge[vertex + 1]!; edge++)
      if (table.state[dag.sources[edge]!]! > State.Done) return true;
    return false;
  }

  /** Ends a vertex without a value, and skips all that waits for it. */
  private skipFrom(first: number, ending: State = State.Skipped): void {
    const { table, dag } = this;
    table.state[first] = ending;
    for (const stack = [first]; stack.length > 0;) {
      const vertex = stack.pop()!;
      if (table.state[vertex] === State.Skipped) this.instructions.skip(vertex);
      this.gate?.ended(vertex);
      this.instructions.ended?.(vertex);
      this.stopReading(vertex);
      for (let edge = dag.lastOut[vertex]!; edge >= 0; edge = dag.previousOut[edge]!) {
        const reader = dag.targets[edge]!;
        if (table.tolerant[reader]) {
          if (--table.blockers[reader]! === 0 && table.state[reader] === State.Waiting) this.markReady(reader);
          continue;
        }
        if (table.state[reader] !== State.Waiting) continue;
        table.state[reader] = State.Skipped;
        stack.push(reader);
      }
    }
  }
}

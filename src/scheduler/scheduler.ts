import type { Dag } from "../graph/dag.js";
import { Board, State } from "./vertex-table.js";
import { backoff, MOST_CRASHES, type Job } from "./policy.js";
import { HEAVY_BYTES, Partitioner } from "./partition.js";
import { PhaseGate, type PhaseOutlook } from "./phases.js";

/** What the scheduler tells the orchestrator to do as a side effect of an event. */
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
  jobOf(vertex: number): Job | undefined;
  /** How long this very instance took in an earlier run, or -1. */
  recordedMs(vertex: number): number;
  /** Asked of vertices that are no task. */
  isTolerant?(vertex: number): boolean;
  /** Whether to keep its value until `unpin`, for readers that the graph does not have yet. */
  isPinned?(vertex: number): boolean;
  /** Needed if any job has a phase. */
  readonly phases?: PhaseOutlook | undefined;
}

/** Whether a failure is worth another attempt, and if it cost a worker. */
export type Severity = "retryable" | "crash" | "final";

/**
 * Decides what runs where and when. It does no I/O and has no clock: the orchestrator reports events, asks for work
 * with `takeReady` and `assign`, and carries out the instructions.
 */
export class Scheduler {
  readonly board: Board;
  /** Set once no new work may start. */
  stopped = false;
  /** How many vertices are ready, being checked, held, queued, assigned or resting. At 0, nothing more can happen. */
  active = 0;
  heldBytes = 0;
  private readonly partitioner: Partitioner;
  private readonly gate: PhaseGate | undefined;
  private ready: number[] = [];
  private readyTaken = 0;
  private readonly setbacks = new Map<number, { failures: number; crashes: number }>();

  constructor(
    private readonly dag: Dag,
    private readonly options: SchedulerOptions,
    private readonly instructions: Instructions,
  ) {
    this.board = new Board(dag);
    this.partitioner = new Partitioner(this.board, options.lanesOf);
    this.gate = options.phases && new PhaseGate(this.board, options.phases);
  }

  /** Event: vertices were added to the graph. */
  grew(): void {
    const { board, dag, options } = this;
    const first = board.size;
    board.extend();
    for (let vertex = first; vertex < dag.size; vertex++) {
      board.job[vertex] = options.jobOf(vertex);
      board.recordedMs[vertex] = options.recordedMs(vertex);
      if (!board.job[vertex] && options.isTolerant?.(vertex)) board.tolerant[vertex] = 1;
      if (options.isPinned?.(vertex)) board.readers[vertex] = 1;
    }
    board.rankFrom(first);
    if (this.gate) for (let vertex = first; vertex < dag.size; vertex++) this.gate.began(vertex);
    const [reopened, doomed]: [number[], number[]] = [[], []];
    for (let vertex = first; vertex < dag.size; vertex++) this.track(vertex, reopened, doomed);
    this.open(reopened, doomed);
  }

  /** Event: all the readers of a pinned vertex have been added. */
  unpin(vertex: number): void {
    if (--this.board.readers[vertex]! === 0) this.release(vertex);
  }

  /** Up to `most` vertices whose sources are done. Answer each with `resolved`, `mustRun`, `failed` or `lost`. */
  takeReady(most: number): number[] {
    const { state } = this.board;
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
    if (this.stopped || this.board.blockers[vertex]! > 0) this.putBack(vertex);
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

  queuedIn(lane: number): number {
    return this.partitioner.queuedIn(lane);
  }

  /** A batch for an idle worker. Answer each instance with `finished`, `failed`, `lost` or `putBack`. */
  assign(worker: number): number[] {
    const batch = this.partitioner.batchFor(worker);
    // Those that still have blockers were fused, and so were waiting until now.
    for (const vertex of batch) if (this.board.blockers[vertex]! > 0) this.active++;
    return batch;
  }

  /** One instance of a lane that has some queued, and that no worker serves with batches. Answer it the same way. */
  assignOne(lane: number): number {
    return this.partitioner.takeOne(lane);
  }

  /** Event: this many workers share a lane now, as the agents of a cluster come and go. */
  staffed(lane: number, workers: number): void {
    this.partitioner.setWorkers(lane, Math.max(1, workers));
  }

  timeBox(batch: readonly number[]): number {
    return this.partitioner.timeBox(batch);
  }

  attemptOf(vertex: number): number {
    return this.setbacks.size === 0 ? 1 : (this.setbacks.get(vertex)?.failures ?? 0) + 1;
  }

  /** Event: an attempt succeeded. */
  finished(vertex: number, worker: number, ms: number, bytes: number): void {
    const { pace } = this.board.job[vertex]!;
    pace.observe(ms);
    if (this.board.recordedMs[vertex]! > 0) pace.compare(ms, this.board.recordedMs[vertex]!);
    pace.heavy = bytes >= HEAVY_BYTES;
    this.complete(vertex, bytes, worker);
  }

  /** Event: a vertex that was handed out was not started, or has to be looked up again. */
  putBack(vertex: number): void {
    this.active--;
    this.board.state[vertex] = State.Waiting;
    if (this.board.blockers[vertex] === 0) this.makeReady(vertex);
    else if (this.isDoomed(vertex)) this.skipFrom(vertex);
  }

  /** Event: an attempt failed. Gives true if there will be another. A `handled` failure stops nothing but its readers. */
  failed(vertex: number, severity: Severity, handled = false): boolean {
    const job = this.board.job[vertex];
    const setback = this.setbacks.get(vertex) ?? { failures: 0, crashes: 0 };
    this.setbacks.set(vertex, setback);
    setback.failures++;
    if (severity === "crash") setback.crashes++;
    const mayRetry = job && severity !== "final" && setback.failures <= job.retries && setback.crashes < MOST_CRASHES;
    if (mayRetry && !this.stopped) {
      this.board.state[vertex] = State.Resting;
      this.instructions.rest(vertex, backoff(job, setback.failures));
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
    if (this.board.state[vertex] === State.Resting) this.putBack(vertex);
  }

  /** Event: the values of these done vertices turned out to be unreadable, so they must be made again. */
  lost(vertices: readonly number[]): void {
    const held = vertices.filter((vertex) => this.board.state[vertex] === State.Done);
    for (const vertex of held) this.reopen(vertex);
    this.open(held);
  }

  /** Event: start nothing new. Whatever was handed out is still answered. */
  stop(): void {
    if (this.stopped) return;
    this.stopped = true;
    const { state } = this.board;
    for (let vertex = 0; vertex < this.board.size; vertex++) {
      const isIdleTask = state[vertex] === State.Ready && this.board.job[vertex];
      if (state[vertex] === State.Queued) this.partitioner.dequeue(vertex, State.Waiting);
      else if (state[vertex] === State.Held) this.gate!.unhold(vertex);
      else if (!isIdleTask && state[vertex] !== State.Resting) continue;
      this.abandoned(vertex);
    }
  }

  /** Starts to track waiting vertices, and has made again whatever they read that was released. */
  private open(stack: number[], doomed: number[] = []): void {
    const { board } = this;
    while (stack.length > 0) this.track(stack.pop()!, stack, doomed);
    for (const vertex of doomed) if (board.state[vertex] === State.Waiting) this.skipFrom(vertex);
  }

  private track(vertex: number, reopened: number[], doomed: number[]): void {
    const { board, dag } = this;
    board.blockers[vertex] = 0;
    for (let edge = dag.firstEdge[vertex]!; edge < dag.firstEdge[vertex + 1]!; edge++) {
      const source = dag.sources[edge]!;
      if (board.state[source] === State.Done && board.bytes[source]! < 0) {
        this.reopen(source, vertex);
        reopened.push(source);
      }
      board.readers[source]!++;
      if (board.tolerant[vertex] && board.state[source]! > State.Done) continue;
      if (board.state[source] !== State.Done) board.blockers[vertex]!++;
      if (board.state[source]! > State.Done) doomed.push(vertex);
    }
    if (board.blockers[vertex] === 0 && !this.markReady(vertex)) doomed.push(vertex);
  }

  /** Turns a done vertex back into a waiting one, and holds back its readers. `opening` counts its own blockers. */
  private reopen(vertex: number, opening = -1): void {
    const { board, dag } = this;
    this.release(vertex);
    board.state[vertex] = State.Waiting;
    this.gate?.began(vertex);
    for (let edge = dag.lastOut[vertex]!; edge >= 0; edge = dag.previousOut[edge]!) {
      const reader = dag.targets[edge]!;
      const state = board.state[reader]!;
      if (reader === opening || state >= State.Done) continue;
      board.blockers[reader]!++;
      if (state !== State.Ready && state !== State.Queued && state !== State.Held) continue;
      if (state === State.Held) this.gate!.unhold(reader);
      if (state === State.Queued) this.partitioner.dequeue(reader, State.Waiting);
      board.state[reader] = State.Waiting;
      this.active--;
    }
  }

  /** After a stop only gathers and results become ready, so that the caller gets what was finished. */
  private markReady(vertex: number): boolean {
    const job = this.board.job[vertex];
    if (this.stopped && job) return false;
    if (job?.uncached) this.enqueue(vertex);
    else {
      this.board.state[vertex] = State.Ready;
      this.ready.push(vertex);
    }
    this.active++;
    return true;
  }

  private enqueue(vertex: number): void {
    if (!this.gate || !this.board.isShutOut(this.board.job[vertex]!)) return this.partitioner.enqueue(vertex);
    this.gate.hold(vertex);
    this.instructions.held?.(vertex);
  }

  private makeReady(vertex: number): void {
    if (!this.markReady(vertex)) this.skipFrom(vertex);
  }

  private complete(vertex: number, bytes: number, worker: number): void {
    const { board, dag } = this;
    board.state[vertex] = State.Done;
    board.bytes[vertex] = bytes;
    this.heldBytes += bytes;
    this.active--;
    this.gate?.ended(vertex);
    this.instructions.ended?.(vertex);
    for (let edge = dag.lastOut[vertex]!; edge >= 0; edge = dag.previousOut[edge]!) {
      const reader = dag.targets[edge]!;
      if (--board.blockers[reader]! !== 0) continue;
      if (worker >= 0) this.partitioner.suggestFollowUp(worker, vertex, reader, this.heldBytes);
      if (board.state[reader] === State.Waiting) this.makeReady(reader);
    }
    this.stopReading(vertex);
    if (board.readers[vertex] === 0) this.release(vertex);
  }

  private stopReading(vertex: number): void {
    const { board, dag } = this;
    for (let edge = dag.firstEdge[vertex]!; edge < dag.firstEdge[vertex + 1]!; edge++) {
      const source = dag.sources[edge]!;
      if (--board.readers[source]! === 0) this.release(source);
    }
  }

  private release(vertex: number): void {
    const { bytes } = this.board;
    if (bytes[vertex]! < 0) return;
    this.heldBytes -= bytes[vertex]!;
    bytes[vertex] = -1;
    this.instructions.release(vertex);
  }

  private isDoomed(vertex: number): boolean {
    const { board, dag } = this;
    if (board.tolerant[vertex]) return false;
    for (let edge = dag.firstEdge[vertex]!; edge < dag.firstEdge[vertex + 1]!; edge++)
      if (board.state[dag.sources[edge]!]! > State.Done) return true;
    return false;
  }

  /** Ends a vertex without a value, and skips all that waits for it. */
  private skipFrom(first: number, ending: State = State.Skipped): void {
    const { board, dag } = this;
    board.state[first] = ending;
    for (const stack = [first]; stack.length > 0;) {
      const vertex = stack.pop()!;
      if (board.state[vertex] === State.Skipped) this.instructions.skip(vertex);
      this.gate?.ended(vertex);
      this.instructions.ended?.(vertex);
      this.stopReading(vertex);
      for (let edge = dag.lastOut[vertex]!; edge >= 0; edge = dag.previousOut[edge]!) {
        const reader = dag.targets[edge]!;
        if (board.tolerant[reader]) {
          if (--board.blockers[reader]! === 0 && board.state[reader] === State.Waiting) this.markReady(reader);
          continue;
        }
        if (board.state[reader] !== State.Waiting) continue;
        board.state[reader] = State.Skipped;
        stack.push(reader);
      }
    }
  }
}

import { now } from "../../../workers/clock.js";
import { pausedMs } from "../../../workers/notices.js";
import { timeoutFault, type FailureKind } from "../../../workers/protocol.js";
import { stateInputsOf } from "../../model/definitions.js";
import type { Callee } from "../../model/nodes.js";
import { pauses } from "../../pool/pause.js";
import type { Pool } from "../../pool/pool.js";
import { isolationFor, type WorkerSlot } from "../../pool/resources.js";
import type { BatchEnd, Worker, WorkerInit } from "../../pool/worker.js";
import type { Lane } from "../../scheduler/admission.js";
import type { Capacity } from "../../scheduler/capacity.js";
import { fault, type Thrown } from "../../values/failure.js";
import { LostAttachment } from "../../values/files.js";
import { variablesFor } from "../amounts.js";
import type { BatchOwner, BatchTransport, OutgoingBatch, Spares, Tables, WorkerEnd, WorkerEvent } from "../executor.js";
import { InFlightBatch, WorkerState } from "./in-flight-batch.js";
import { workerInitFor, type WorkerSetup } from "./worker-init.js";

/** Allows for the error in aligning the clocks of two threads. */
const CLOCK_MARGIN_MS = 1;
/** How long a task that has timed out gets to heed its signal, before it is stopped. */
const TIMEOUT_GRACE_MS = 200;
/** How long a worker gets to drop a concurrent call, before it is taken to be blocked by one and killed. */
const DROP_TIMEOUT_MS = 1000;
const MOST_FAILED_STARTS = 3;

export interface SupervisorHooks {
  ownerOf(request: number): BatchOwner | undefined;
  emit(event: WorkerEvent): void;
  /** The slot is done with a batch. If its worker had to end first, the batch's owner was woken too early to use it. */
  batchEnded(lane: Lane, isLate: boolean): void;
}

/** An instance that was one of several on a worker that crashed or hung. It runs again alone, to see whether it was the cause. */
interface Suspect {
  readonly owner: BatchOwner;
  readonly vertex: number;
  readonly lane: Lane;
}

/** Runs batches on the workers of one slot, follows them, and finds the guilty step when a worker dies or hangs. */
export class WorkerSupervisor implements BatchTransport {
  /** The one ordinary batch. */
  batch: InFlightBatch | undefined = undefined;
  /** That batch and the concurrent calls. */
  readonly batches = new Set<InFlightBatch>();
  readonly keepsWorker: "always" | "mostly";
  private readonly init: WorkerInit;
  /** For the workers that have variables of their own. */
  private readonly ownInits = new WeakMap<Worker, WorkerInit>();
  private readonly suspects: Suspect[] = [];
  /** Whether a suspect is running, or waits its turn. */
  private hasSuspects = false;
  private readonly states = new Map<Worker, WorkerState>();
  /** How many of its workers are on their way out. */
  private spent = 0;
  private failedStarts = 0;

  constructor(
    readonly slot: WorkerSlot,
    private readonly setup: WorkerSetup,
    private readonly pool: Pool,
    private readonly hooks: SupervisorHooks,
  ) {
    this.init = workerInitFor(slot, setup, this);
    const { recycleAfterMb, recycleAfterTasks } = setup.options;
    // A concurrent call that hangs takes its worker with it.
    const isShared = setup.lanes.some(({ concurrency, slots }) => concurrency > 1 && slots.includes(slot.index));
    this.keepsWorker =
      isShared || recycleAfterMb !== undefined || recycleAfterTasks !== undefined ? "mostly" : "always";
  }

  /** False while it replaces a worker or tries suspects. */
  get takesWork(): boolean {
    return this.spent === 0 && !this.hasSuspects;
  }

  get isEmpty(): boolean {
    return this.batches.size === 0 && this.spent === 0;
  }

  ownerOf(request: number): BatchOwner | undefined {
    return this.hooks.ownerOf(request);
  }

  /** The worker that would run `callee` here, started now if need be. */
  private workerFor({ task }: Callee): Worker {
    const { slot, states, setup } = this;
    const isolation = isolationFor(slot, setup.options.isolation, task);
    const env = isolation === "inline" ? undefined : variablesFor(setup.slots, task, slot);
    const worker = this.pool.workerIn(slot, isolation, setup.workspace.scratch, env);
    if (states.has(worker)) return worker;
    const { settings } = this.init;
    if (env) this.ownInits.set(worker, { ...this.init, settings: { ...settings, env: { ...settings.env, ...env } } });
    for (const [other, state] of states) {
      if (other.death && state.inFlight === 0 && states.delete(other)) this.ended("crashed");
    }
    states.set(worker, new WorkerState((task) => setup.scopes?.coverageOf(task)));
    this.hooks.emit({ type: "workerStarted", slot });
    return worker;
  }

  /** How many more steps the worker for `callee` may run before it is due to be replaced. */
  maxSteps(callee: Callee): number {
    const { steps, inFlight } = this.states.get(this.workerFor(callee))!;
    return (this.setup.options.recycleAfterTasks ?? Infinity) - steps - inFlight;
  }

  /** Starts the slot's workers, and has them set `callees` up. Gives the reason if they cannot. */
  async warmUp(tables: Tables, callees: readonly Callee[]): Promise<Thrown | undefined> {
    for (const callee of callees) {
      const worker = this.workerFor(callee);
      const fields = { request: 0, steps: new Uint8Array(0), count: 0, deadline: 0, prepare: [callee.id] };
      const batch = this.states.get(worker)!.batchOf(tables, fields, undefined);
      const { unusable } = await worker.run(batch, this.ownInits.get(worker) ?? this.init);
      if (unusable || worker.death) return unusable ?? whilePreparing(callee, worker.death!);
    }
    return undefined;
  }

  /** The next suspect, once the slot has nothing else. It must be run at once. */
  nextSuspect(capacity?: Capacity<Lane>): [BatchOwner, OutgoingBatch] | undefined {
    while (this.hasSuspects && this.isEmpty) {
      if (this.suspects[0] && capacity?.fits(this.suspects[0].lane, this.slot.index) === false) return undefined;
      const suspect = this.suspects.shift();
      this.hasSuspects = suspect !== undefined;
      const batch = suspect?.owner.alone(suspect.vertex, this);
      if (batch) return [suspect!.owner, batch];
    }
    return undefined;
  }

  async run(owner: BatchOwner, outgoing: OutgoingBatch): Promise<void> {
    const { steps, vertices, lane } = outgoing;
    const worker = this.workerFor(owner.calleeAt(vertices[0]!));
    const state = this.states.get(worker)!;
    const batch = new InFlightBatch(owner, this.slot, worker, state, outgoing, now());
    this.count(batch, 1);
    if (!batch.isConcurrent) worker.journal.reset();
    if (state.steps + state.inFlight >= (this.setup.options.recycleAfterTasks ?? Infinity)) this.markSpent(state);
    let end: BatchEnd | undefined;
    try {
      const places = steps.needed && (await owner.attachments.places(steps.needed, worker.sharesMemory));
      if (!owner.cancelled) {
        const fields = { request: owner.request, steps: steps.bytes, count: steps.count, deadline: batch.deadline };
        const message = state.batchOf(owner.graph, fields, places);
        if (steps.storedKeys) message.storedKeys = state.unsent(steps.storedKeys);
        if (batch.isConcurrent) message.isConcurrent = true;
        if (owner.clientRun) message.clientRun = owner.clientRun;
        batch.id = message.id;
        end = await worker.run(message, this.ownInits.get(worker) ?? this.init);
      }
    } catch (error) {
      if (error instanceof LostAttachment) owner.lost(batch.vertices[batch.next++]!, error.id);
      else owner.storageFailed(error);
    }
    batch.drain(end?.journal);
    if (end?.storageError) owner.storageFailed(end.storageError);
    if (worker.death) state.diedCrowded ??= state.inFlight > 1;
    if (end && worker.death) this.blame(batch, worker.death);
    else if (batch.begun) this.failedStarts = 0;
    state.steps += batch.next;
    this.count(batch, -1);
    owner.returned(batch.cut(batch.next));
    owner.wake();
    if (this.isSpent(worker, state, end)) this.markSpent(state);
    const retires = state.isSpent && state.inFlight === 0;
    if (retires) await this.retire(worker, state);
    this.hooks.batchEnded(lane, retires);
  }

  /** Collects what has finished, takes back what a slow step holds up, and enforces timeouts. */
  poll(): void {
    for (const batch of this.batches) {
      // The time is read first: a step that is not in the journal after the deadline has no successor.
      const time = now();
      batch.drain();
      if (time > batch.deadline + CLOCK_MARGIN_MS && batch.limit > batch.next + 1)
        batch.owner.returned(batch.cut(batch.next + 1));
      if (batch.verdict) {
        const beside = this.batch?.worker === batch.worker ? this.batch : undefined;
        if (beside !== batch) beside?.drain();
        // An ordinary task may block the worker for as long as it likes, if it is plain that it is the one.
        if (beside !== batch && beside?.holdsThread) batch.verdict = { ...batch.verdict, time };
        else if (unpaused(batch.verdict.time, time) > DROP_TIMEOUT_MS) this.kill(batch);
      } else if (batch.current >= 0 && !batch.preparing && batch.timedStep === batch.next) {
        const { timeoutMs } = batch.owner.calleeAt(batch.current).task.options;
        if (
          timeoutMs &&
          this.init.settings.inspectorPort === undefined &&
          unpaused(batch.since, time) > timeoutMs + TIMEOUT_GRACE_MS
        )
          this.stop(batch, "timeout", timeoutFault(timeoutMs));
      }
    }
  }

  /** Event: the task of a concurrent call has begun. */
  started(id: number): void {
    for (const batch of this.batches) {
      if (batch.isConcurrent && batch.id === id && batch.timedStep < 0) [batch.since, batch.timedStep] = [now(), 0];
    }
  }

  cancel(owner: BatchOwner, spares?: Spares): void {
    for (const batch of this.batches)
      if (batch.owner === owner && batch.id > 0 && !spares?.(batch.current)) batch.worker.cancel(batch.id);
    // Its suspects will not run again, so they need not wait for those before them.
    for (const suspect of this.suspects.splice(0)) {
      if (suspect.owner === owner) owner.returned([suspect.vertex]);
      else this.suspects.push(suspect);
    }
  }

  /** Ends the owner's tasks that outlasted the grace period. */
  abandon(owner: BatchOwner, spares?: Spares): void {
    for (const batch of this.batches) {
      if (batch.owner !== owner || batch.id === 0 || spares?.(batch.current)) continue;
      batch.drain();
      this.stop(batch, "cancelled", fault("AbortError", "The run was cancelled, and the task did not stop in time."));
    }
  }

  forget(id: string): void {
    for (const state of this.states.values()) state.forget(id);
  }

  /** Call once the pool has ended its workers. */
  closed(): void {
    for (const worker of this.states.keys()) {
      if (this.states.delete(worker)) this.ended("closed");
    }
  }

  private ended(reason: WorkerEnd): void {
    this.hooks.emit({ type: "workerEnded", slot: this.slot, reason });
  }

  private count(batch: InFlightBatch, change: 1 | -1): void {
    batch.state.inFlight += change;
    batch.owner.inFlight += change;
    if (change > 0) this.batches.add(batch);
    else this.batches.delete(batch);
    if (!batch.isConcurrent) this.batch = change > 0 ? batch : undefined;
    this.hasSuspects = this.suspects.length > 0 || (change > 0 && this.hasSuspects);
  }

  /** Dropping a concurrent call spares the others on its worker. Dropping a request's wait spares a `setup` that the next needs. */
  private stop(batch: InFlightBatch, kind: FailureKind, thrown: Thrown): void {
    batch.verdict = { step: batch.next, kind, thrown, time: now() };
    if (batch.isConcurrent || (batch.preparing && batch.owner.request > 0)) batch.worker.drop(batch.id);
    else this.kill(batch);
  }

  private kill({ worker, state }: InFlightBatch): void {
    state.wasKilled ||= !worker.death;
    this.markSpent(state);
    void worker.kill();
  }

  private blame(batch: InFlightBatch, death: Thrown): void {
    const { current: vertex, since, verdict, owner, state } = batch;
    // A step that ended just as we killed its worker leaves an innocent one in its place.
    if (vertex < 0 || (verdict && verdict.step !== batch.next)) return;
    if (!verdict && state.wasKilled) {
      // It may be what kept a concurrent call from answering, and then it would be killed each time that it had company.
      if (batch.isConcurrent || !batch.begun) return;
      batch.next++;
      this.suspects.push({ owner, vertex, lane: batch.lane });
      return;
    }
    if (!verdict && !batch.begun && !batch.isConcurrent) {
      if (!state.diedCrowded && ++this.failedStarts % MOST_FAILED_STARTS === 0)
        owner.abort({ ...death, message: `No worker can be started on ${this.slot.resource.id}. ${death.message}` });
      return;
    }
    batch.next++;
    [batch.start, batch.ms] = [since, now() - since];
    const fail = (kind: FailureKind | "crashed", thrown: Thrown): void => owner.failed(vertex, kind, thrown, batch);
    // A task may have timed out only because another one blocked its worker.
    const isInDoubt = state.diedCrowded && (!verdict || verdict.kind === "timeout");
    if (isInDoubt) this.suspects.push({ owner, vertex, lane: batch.lane });
    else if (verdict) fail(verdict.kind, verdict.thrown);
    // The state that one instance needs says nothing of the others'.
    else if (batch.preparing)
      fail(
        stateInputsOf(owner.calleeAt(vertex).task) ? "crashed" : "unusable",
        whilePreparing(owner.calleeAt(vertex), death),
      );
    else fail("crashed", death);
  }

  private isSpent(worker: Worker, { steps, inFlight }: WorkerState, end: BatchEnd | undefined): boolean {
    const { recycleAfterMb = Infinity, recycleAfterTasks = Infinity } = this.setup.options;
    // Calls under way count, or the worker would be offered a batch that it has no steps left for.
    if (worker.death || end?.isSpoilt || steps + inFlight >= recycleAfterTasks) return true;
    return (end?.memory ?? 0) > recycleAfterMb * 2 ** 20;
  }

  /** The slot takes nothing more until the worker has answered all that it has, and has ended. */
  private markSpent(state: WorkerState): void {
    if (!state.isSpent) this.spent++;
    state.isSpent = true;
  }

  private async retire(worker: Worker, state: WorkerState): Promise<void> {
    const reason = state.wasKilled ? "killed" : worker.death ? "crashed" : "recycled";
    this.states.delete(worker);
    await this.pool.retire(worker);
    this.spent--;
    this.ended(reason);
  }
}

function unpaused(start: number, time: number): number {
  return time - start - pausedMs(pauses(), start, time);
}

function whilePreparing({ task }: Callee, death: Thrown): Thrown {
  return fault(death.name, `While loading or setting up "${task.name}": ${death.message}`);
}

import { now } from "../../../workers/clock.js";
import { timeoutFault, type FailureKind } from "../../../workers/protocol.js";
import type { RunSettings } from "../../config/run-options.js";
import type { Callee } from "../../model/nodes.js";
import type { Pool } from "../../pool/pool.js";
import { isolationFor, type WorkerSlot } from "../../pool/resources.js";
import type { BatchEnd, Worker, WorkerInit } from "../../pool/worker.js";
import type { Steps } from "../../run/data/step-writer.js";
import { fault, type Thrown } from "../../values/failure.js";
import { LostAttachment } from "../../values/files.js";
import type { Carrier, Sender, Tables } from "../executor.js";
import { InFlightBatch } from "./in-flight-batch.js";
import { WorkerState } from "./worker-state.js";

/** Allows for the error in aligning the clocks of two threads. */
const CLOCK_MARGIN_MS = 1;
/** How long a task that has timed out gets to heed its signal, before it is stopped. */
const TIMEOUT_GRACE_MS = 200;
/** How long a worker gets to drop a concurrent call, before it is taken to be blocked by one and killed. */
const DROP_TIMEOUT_MS = 1000;
const MOST_FAILED_STARTS = 3;

/** Why a worker ended. `killed` is for a task that would not stop. */
export type WorkerEnd = "closed" | "recycled" | "crashed" | "killed";

export interface SupervisorReports {
  workerStarted(slot: WorkerSlot): void;
  workerEnded(slot: WorkerSlot, reason: WorkerEnd): void;
  /** The slot is done with a batch. If its worker had to end first, the batch's tenant was woken too early to use it. */
  landed(isLate: boolean): void;
}

/** An instance that was one of several on a worker that crashed or hung. It runs again alone, to see whether it was the cause. */
interface Suspect {
  readonly tenant: Sender;
  readonly vertex: number;
  readonly sideLane: number;
}

/** Keeps one slot at work: sends it batches, follows them, and finds the guilty step when its worker dies or hangs. */
export class WorkerSupervisor implements Carrier<Sender> {
  /** The one ordinary batch. */
  flight: InFlightBatch | undefined = undefined;
  /** That batch and the concurrent calls. */
  readonly flights = new Set<InFlightBatch>();
  private readonly suspects: Suspect[] = [];
  /** Whether a suspect is running, or waits its turn. */
  holdsTrials = false;
  /** For each lane of concurrent calls, how many are under way. */
  private readonly sideCalls: number[] = [];
  private readonly states = new Map<Worker, WorkerState>();
  /** How many of its workers are on their way out. */
  private spent = 0;
  private failedStarts = 0;

  constructor(
    readonly slot: WorkerSlot,
    private readonly options: Pick<RunSettings, "isolation" | "recycleAfterTasks" | "recycleAfterMb">,
    private readonly pool: Pool,
    private readonly init: WorkerInit,
    private readonly reports: SupervisorReports,
  ) {}

  get isFree(): boolean {
    return !this.flight && this.spent === 0 && !this.holdsTrials;
  }

  get isEmpty(): boolean {
    return this.flights.size === 0 && this.spent === 0;
  }

  /** How many more concurrent calls of this lane it can take. */
  roomIn(lane: number, concurrency: number): number {
    return this.spent > 0 || this.holdsTrials ? 0 : concurrency - (this.sideCalls[lane] ?? 0);
  }

  /** The worker that would run `callee` here, started now if need be. */
  private workerFor({ task }: Callee): Worker {
    const { slot, states } = this;
    const worker = this.pool.workerIn(slot, isolationFor(slot, this.options.isolation, task.options.isolation));
    if (states.has(worker)) return worker;
    for (const [other, known] of states) {
      if (other.death && known.flights === 0 && states.delete(other)) this.reports.workerEnded(slot, "crashed");
    }
    states.set(worker, new WorkerState());
    this.reports.workerStarted(slot);
    return worker;
  }

  /** How many more steps the worker for `callee` may run before it is due to be replaced. */
  allowance(callee: Callee): number {
    const { steps, flights } = this.states.get(this.workerFor(callee))!;
    return (this.options.recycleAfterTasks ?? Infinity) - steps - flights;
  }

  /** Starts the slot's workers, and has them set `callees` up. Gives the reason if they cannot. */
  async warmUp(tables: Tables, callees: readonly Callee[]): Promise<Thrown | undefined> {
    for (const callee of callees) {
      const worker = this.workerFor(callee);
      const fields = { request: 0, steps: new Uint8Array(0), count: 0, deadline: 0, prepare: [callee.id] };
      const batch = this.states.get(worker)!.batchOf(tables, fields, undefined);
      const { unusable } = await worker.run(batch, this.init);
      if (unusable || worker.death) return unusable ?? whilePreparing(callee, worker.death!);
    }
    return undefined;
  }

  carry(tenant: Sender, vertices: readonly number[], steps: Steps, sideLane: number, boxMs: number): void {
    const worker = this.workerFor(tenant.calleeAt(vertices[0]!));
    const flight = new InFlightBatch(tenant, this.slot, worker, this.states.get(worker)!, vertices, sideLane, now());
    flight.deadline = flight.since + boxMs;
    void this.fly(flight, steps);
  }

  /** Runs the next suspect, if the slot has nothing else. */
  tryNextSuspect(): void {
    while (this.isEmpty && this.suspects.length > 0) {
      const { tenant, vertex, sideLane } = this.suspects.shift()!;
      tenant.resend(this, vertex, sideLane);
    }
    if (this.isEmpty) this.holdsTrials = false;
  }

  private async fly(flight: InFlightBatch, steps: Steps): Promise<void> {
    const { tenant, worker, known, sideLane } = flight;
    this.count(flight, known, 1);
    if (!flight.isConcurrent) worker.journal.reset();
    if (known.steps + known.flights >= (this.options.recycleAfterTasks ?? Infinity)) this.markSpent(known);
    let end: BatchEnd | undefined;
    try {
      const places = steps.needed && (await tenant.plan.attachments.places(steps.needed, worker.sharesMemory));
      if (!tenant.cancelled) {
        const fields = { request: tenant.request, steps: steps.bytes, count: steps.count, deadline: flight.deadline };
        const batch = known.batchOf(tenant.plan.graph, fields, places);
        if (sideLane >= 0) batch.isConcurrent = true;
        if (tenant.clientRun) batch.clientRun = tenant.clientRun;
        flight.id = batch.id;
        end = await worker.run(batch, this.init);
      }
    } catch (error) {
      if (error instanceof LostAttachment) tenant.setbacks.lost(flight.vertices[flight.next++]!, error.id);
      else tenant.setbacks.storageFailed(error);
    }
    flight.drain(end?.journal);
    if (end?.storageError) tenant.setbacks.storageFailed(end.storageError);
    if (worker.death) known.diedCrowded ??= known.flights > 1;
    if (end && worker.death) this.blame(flight, known, worker.death);
    else if (flight.begun) this.failedStarts = 0;
    known.steps += flight.next;
    this.count(flight, known, -1);
    tenant.setbacks.putBack(flight.cut(flight.next));
    tenant.wake();
    if (this.isSpent(worker, known, end)) this.markSpent(known);
    const retires = known.isSpent && known.flights === 0;
    if (retires) await this.retire(worker, known);
    this.reports.landed(retires);
  }

  /** Collects what has finished, takes back what a slow step holds up, and enforces timeouts. */
  poll(): void {
    for (const flight of this.flights) {
      // The time is read first: a step that is not in the journal after the deadline has no successor.
      const time = now();
      flight.drain();
      if (time > flight.deadline + CLOCK_MARGIN_MS && flight.limit > flight.next + 1)
        flight.tenant.setbacks.putBack(flight.cut(flight.next + 1));
      if (flight.verdict) {
        const beside = this.flight?.worker === flight.worker ? this.flight : undefined;
        if (beside !== flight) beside?.drain();
        // An ordinary task may block the worker for as long as it likes, if it is plain that it is the one.
        if (beside !== flight && beside?.holdsThread) flight.verdict = { ...flight.verdict, time };
        else if (time > flight.verdict.time + DROP_TIMEOUT_MS) this.kill(flight);
      } else if (flight.current >= 0 && !flight.preparing && flight.timedStep === flight.next) {
        const { timeoutMs } = flight.tenant.calleeAt(flight.current).task.options;
        if (timeoutMs && time > flight.since + timeoutMs + TIMEOUT_GRACE_MS)
          this.stop(flight, "timeout", timeoutFault(timeoutMs));
      }
    }
  }

  /** Event: the task of a concurrent call has begun. */
  started(batch: number): void {
    for (const flight of this.flights) {
      if (flight.isConcurrent && flight.id === batch && flight.timedStep < 0)
        [flight.since, flight.timedStep] = [now(), 0];
    }
  }

  cancel(tenant: Sender): void {
    for (const { tenant: owner, worker, id } of this.flights) if (owner === tenant && id > 0) worker.cancel(id);
    // Its suspects will not run again, so they need not wait for those before them.
    for (const suspect of this.suspects.splice(0)) {
      if (suspect.tenant === tenant) tenant.setbacks.putBack([suspect.vertex]);
      else this.suspects.push(suspect);
    }
  }

  /** Ends the tenant's tasks that outlasted the grace period. */
  abandon(tenant: Sender): void {
    for (const flight of this.flights) {
      if (flight.tenant !== tenant || flight.id === 0) continue;
      flight.drain();
      this.stop(flight, "cancelled", fault("AbortError", "The run was cancelled, and the task did not stop in time."));
    }
  }

  forget(id: string): void {
    for (const known of this.states.values()) known.forget(id);
  }

  /** Call once the pool has ended its workers. */
  closed(): void {
    for (const worker of this.states.keys()) {
      if (this.states.delete(worker)) this.reports.workerEnded(this.slot, "closed");
    }
  }

  private count(flight: InFlightBatch, known: WorkerState, change: 1 | -1): void {
    known.flights += change;
    flight.tenant.flights += change;
    if (change > 0) this.flights.add(flight);
    else this.flights.delete(flight);
    if (flight.isConcurrent) this.sideCalls[flight.sideLane] = (this.sideCalls[flight.sideLane] ?? 0) + change;
    else this.flight = change > 0 ? flight : undefined;
    this.holdsTrials = this.suspects.length > 0 || (change > 0 && this.holdsTrials);
  }

  /** Dropping a concurrent call spares the others on its worker. Dropping a request's wait spares a `setup` that the next needs. */
  private stop(flight: InFlightBatch, kind: FailureKind, thrown: Thrown): void {
    flight.verdict = { step: flight.next, kind, thrown, time: now() };
    if (flight.isConcurrent || (flight.preparing && flight.tenant.request > 0)) flight.worker.drop(flight.id);
    else this.kill(flight);
  }

  private kill({ worker, known }: InFlightBatch): void {
    known.wasKilled ||= !worker.death;
    this.markSpent(known);
    void worker.kill();
  }

  private blame(flight: InFlightBatch, known: WorkerState, death: Thrown): void {
    const { current: vertex, since, verdict, tenant, sideLane } = flight;
    // A step that ended just as we killed its worker leaves an innocent one in its place.
    if (vertex < 0 || (verdict && verdict.step !== flight.next)) return;
    if (!verdict && known.wasKilled) {
      // It may be what kept a concurrent call from answering, and then it would be killed each time that it had company.
      if (flight.isConcurrent || !flight.begun) return;
      flight.next++;
      this.suspects.push({ tenant, vertex, sideLane });
      return;
    }
    if (!verdict && !flight.begun && !flight.isConcurrent) {
      if (!known.diedCrowded && ++this.failedStarts % MOST_FAILED_STARTS === 0) tenant.cannotStart(this.slot, death);
      return;
    }
    flight.next++;
    const fail = (kind: FailureKind | "crashed", thrown: Thrown): void =>
      tenant.failed(flight, vertex, since, now() - since, kind, thrown);
    // A task may have timed out only because another one blocked its worker.
    const isInDoubt = known.diedCrowded && (!verdict || verdict.kind === "timeout");
    if (isInDoubt) this.suspects.push({ tenant, vertex, sideLane });
    else if (verdict) fail(verdict.kind, verdict.thrown);
    else if (flight.preparing) fail("unusable", whilePreparing(tenant.calleeAt(vertex), death));
    else fail("crashed", death);
  }

  private isSpent(worker: Worker, { steps, flights }: WorkerState, end: BatchEnd | undefined): boolean {
    const { recycleAfterMb = Infinity, recycleAfterTasks = Infinity } = this.options;
    // Calls under way count, or the worker would be offered a batch that it has no allowance for.
    if (worker.death || steps + flights >= recycleAfterTasks) return true;
    return (end?.memory ?? 0) > recycleAfterMb * 2 ** 20;
  }

  /** The slot takes nothing more until the worker has answered all that it has, and has ended. */
  private markSpent(known: WorkerState): void {
    if (!known.isSpent) this.spent++;
    known.isSpent = true;
  }

  private async retire(worker: Worker, known: WorkerState): Promise<void> {
    const reason = known.wasKilled ? "killed" : worker.death ? "crashed" : "recycled";
    this.states.delete(worker);
    await this.pool.retire(worker);
    this.spent--;
    this.reports.workerEnded(this.slot, reason);
  }
}

function whilePreparing({ task }: Callee, death: Thrown): Thrown {
  return fault(death.name, `While loading or setting up "${task.name}": ${death.message}`);
}

import { now } from "../../workers/clock.js";
import { timeoutFault, type Batch, type FailureKind } from "../../workers/protocol.js";
import type { Graph } from "../graph/graph.js";
import type { Pool } from "../pool/pool.js";
import { isolationFor, type Seat } from "../pool/resources.js";
import type { BatchEnd, Engagement, Worker } from "../pool/worker.js";
import { fault, type Thrown } from "../values/failure.js";
import { LostAttachment } from "../values/files.js";
import { Flight, type StepReports } from "./flight.js";
import type { Plan } from "./plan.js";
import type { Steps } from "./steps.js";

/** Allows for the error in aligning the clocks of two threads. */
const CLOCK_MARGIN_MS = 1;
/** How long a task that has timed out gets to heed its signal, before its worker is killed. */
const TIMEOUT_GRACE_MS = 200;
const MOST_FAILED_STARTS = 3;

/** What a driver tells the orchestrator, besides how steps ended. */
export interface DriverReports extends StepReports {
  crashed(vertex: number, start: number, ms: number, thrown: Thrown): void;
  putBack(vertices: readonly number[]): void;
  /** The run cannot go on. */
  storageFailed(error: unknown): void;
  cannotStart(thrown: Thrown): void;
  idle(): void;
}

/** What one worker, as opposed to its successors in the seat, has been sent. */
interface Acquaintance {
  callees: number;
  plans: number;
  steps: number;
  readonly attachments: Set<string>;
  forget: string[];
}

/** Keeps one seat at work: sends it batches, follows them, and finds the guilty step when its worker dies or hangs. */
export class Driver {
  /** Whether a batch is under way, or its worker is being replaced. */
  busy = false;
  flight: Flight | undefined = undefined;
  private readonly graph: Graph;
  private readonly acquaintances = new Map<Worker, Acquaintance>();
  /** Why we killed the worker, and during which step. */
  private verdict: { readonly step: number; readonly kind: FailureKind; readonly thrown: Thrown } | undefined =
    undefined;
  private failedStarts = 0;
  private cancelled = false;

  constructor(
    readonly seat: Seat,
    private readonly plan: Plan,
    private readonly pool: Pool,
    private readonly engagement: Engagement,
    private readonly reports: DriverReports,
  ) {
    this.graph = plan.graph;
  }

  /** The worker that would run `vertex` here, started now if need be. */
  workerFor(vertex: number): Worker {
    const { isolation } = this.graph.nodeOf[vertex]!.callee!.task.options;
    return this.pool.workerIn(this.seat, isolationFor(this.seat, this.plan.options.isolation, isolation));
  }

  /** How many more steps `worker` may run before it is due to be replaced. */
  allowance(worker: Worker): number {
    return (this.plan.options.recycleAfterTasks ?? Infinity) - (this.acquaintances.get(worker)?.steps ?? 0);
  }

  async fly(worker: Worker, vertices: readonly number[], steps: Steps, boxMs: number): Promise<void> {
    const flight = (this.flight = new Flight(worker, vertices, now()));
    this.busy = true;
    this.verdict = undefined;
    flight.deadline = flight.since + boxMs;
    worker.journal.reset();
    let end: BatchEnd | undefined;
    try {
      const places = steps.needed && (await this.plan.attachments.places(steps.needed, worker.sharesMemory));
      if (!this.cancelled)
        end = await worker.run(this.batchFor(worker, steps, places, flight.deadline), this.engagement);
    } catch (error) {
      if (error instanceof LostAttachment) this.reports.lost(vertices[flight.next++]!, error.id);
      else this.reports.storageFailed(error);
    }
    flight.drain(this.reports);
    if (end?.storageError) this.reports.storageFailed(end.storageError);
    if (end && worker.death) this.blame(flight, worker.death);
    else if (flight.begun) this.failedStarts = 0;
    this.flight = undefined;
    this.reports.putBack(flight.cut(flight.next));
    if (this.isSpent(worker, flight, end)) {
      this.acquaintances.delete(worker);
      // Other workers need not wait for this one's replacement.
      this.reports.idle();
      await this.pool.retire(worker);
    }
    this.busy = false;
    this.reports.idle();
  }

  /** Collects what has finished, takes back what a slow step holds up, and enforces timeouts. */
  poll(): void {
    const { flight } = this;
    if (!flight) return;
    // The time is read first: a step that is not in the journal after the deadline has no successor.
    const time = now();
    flight.drain(this.reports);
    if (time > flight.deadline + CLOCK_MARGIN_MS && flight.limit > flight.next + 1)
      this.reports.putBack(flight.cut(flight.next + 1));
    if (flight.current < 0 || flight.preparing || flight.timedStep !== flight.next || this.verdict) return;
    const { timeoutMs } = this.graph.nodeOf[flight.current]!.callee!.task.options;
    if (timeoutMs && time > flight.since + timeoutMs + TIMEOUT_GRACE_MS) this.kill("timeout", timeoutFault(timeoutMs));
  }

  cancel(): void {
    this.cancelled = true;
    this.flight?.worker.cancel();
  }

  /** Ends a task that outlasted the grace period. */
  abandon(): void {
    this.flight?.drain(this.reports);
    this.kill("cancelled", fault("AbortError", "The run was cancelled, and the task did not stop in time."));
  }

  forget(id: string): void {
    for (const known of this.acquaintances.values()) if (known.attachments.delete(id)) known.forget.push(id);
  }

  /** Notes that the worker made this attachment, and so may have kept it. */
  remember(id: string): void {
    this.acquaintances.get(this.flight!.worker)?.attachments.add(id);
  }

  private kill(kind: FailureKind, thrown: Thrown): void {
    if (!this.flight) return;
    this.verdict = { step: this.flight.next, kind, thrown };
    void this.flight.worker.kill();
  }

  private batchFor(worker: Worker, { bytes, count }: Steps, places: Batch["places"], deadline: number): Batch {
    let known = this.acquaintances.get(worker);
    if (!known)
      this.acquaintances.set(worker, (known = { callees: 0, plans: 0, steps: 0, attachments: new Set(), forget: [] }));
    const callees = this.graph.callees
      .slice(known.callees)
      .map(({ path, task }) => ({ path, name: task.name, address: task.address }));
    const plans = this.graph.configs.plans.slice(known.plans);
    known.callees += callees.length;
    known.plans += plans.length;
    if (places) for (const id of places.keys()) known.attachments.add(id);
    return { callees, plans, steps: bytes, count, deadline, places, forget: known.forget.splice(0) };
  }

  private blame(flight: Flight, death: Thrown): void {
    const { current: vertex, since } = flight;
    const { verdict, reports } = this;
    // A step that ended just as we killed its worker leaves an innocent one in its place.
    if (vertex < 0 || (verdict && verdict.step !== flight.next)) return;
    if (!verdict && !flight.begun) {
      if (++this.failedStarts === MOST_FAILED_STARTS) reports.cannotStart(death);
      return;
    }
    flight.next++;
    const ms = now() - since;
    if (verdict) reports.failed(vertex, since, ms, verdict.kind, verdict.thrown);
    else if (!flight.preparing) reports.crashed(vertex, since, ms, death);
    else {
      const { name } = this.graph.nodeOf[vertex]!.callee!.task;
      reports.failed(
        vertex,
        since,
        ms,
        "unusable",
        fault(death.name, `While loading or setting up "${name}": ${death.message}`),
      );
    }
  }

  private isSpent(worker: Worker, flight: Flight, end: BatchEnd | undefined): boolean {
    const known = this.acquaintances.get(worker);
    if (known) known.steps += flight.next;
    const { recycleAfterMb = Infinity } = this.plan.options;
    return worker.death !== undefined || this.allowance(worker) <= 0 || (end?.memory ?? 0) > recycleAfterMb * 2 ** 20;
  }
}

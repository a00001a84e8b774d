import { clearInterval, setInterval } from "node:timers";
import { now } from "../../../workers/clock.js";
import { droppedShared } from "../../../workers/reclaim.js";
import { textsOf } from "../../context/texts.js";
import type { Callee } from "../../model/nodes.js";
import { slotsFor } from "../../pool/groups.js";
import { Admission, type Lane } from "../../scheduler/admission.js";
import { Capacity, PATIENCE_MS } from "../../scheduler/capacity.js";
import type { Thrown } from "../../values/failure.js";
import { totalsOf, waitsReporter } from "../amounts.js";
import { TICK_MS } from "../executor.js";
import type { BatchOwner, BatchSource, Executor, ExecutorSetup, OutgoingBatch, Spares, Tables } from "../executor.js";
import { WorkerSupervisor } from "./supervisor.js";

type MayStart = Admission<BatchSource>["canStart"];

/** Runs batches on this machine, with a supervisor for each slot. Its sources are one run, or the requests of a service. */
export class LocalExecutor implements Executor {
  readonly startedAt = now();
  readonly startedOn = Date.now();
  readonly admission: Admission<BatchSource>;
  private readonly supervisors: WorkerSupervisor[];
  private readonly concurrentLanes: readonly Lane[];
  /** By request, in the order that they are served. */
  private readonly sources = new Map<number, BatchSource>();
  /** For each slot, the instance that it was last said to be running. */
  private readonly shown: number[];
  private readonly showWaits: () => void;
  private readonly mayStart: MayStart = (lane, slot, source, ms) => this.admission.canStart(lane, slot, source, ms);
  private ticker: NodeJS.Timeout | undefined = undefined;

  constructor(private readonly setup: ExecutorSetup) {
    const { slots, options, attachments, events } = setup;
    const { lanes, servesRequests } = setup;
    const hasWork = (lane: Lane, slot?: number): boolean => this.hasWork(lane, slot);
    this.admission = new Admission(
      lanes[0]?.holds &&
        new Capacity(totalsOf(slots, options.capacity), lanes, hasWork, now, servesRequests ? PATIENCE_MS : Infinity),
    );
    this.showWaits = waitsReporter(servesRequests ? undefined : this.admission.capacity, events);
    const workers = { ...setup, context: textsOf(options.context) };
    this.supervisors = slots.map(
      (slot) =>
        new WorkerSupervisor(slot, workers, setup.pool, {
          ownerOf: (request) => this.sources.get(request),
          emit: (event) => events.emit(event),
          batchEnded: (lane, isLate) => {
            this.admission.release(lane, slot.index);
            // A lone source dispatches once it has looked up what the batch made ready, which may well come first.
            if (isLate || this.sources.size > 1) this.dispatch();
          },
        }),
    );
    this.concurrentLanes = setup.lanes.filter(({ concurrency }) => concurrency > 1);
    this.shown = slots.map(() => -1);
    attachments.onFree((id, sharedBytes) => {
      for (const supervisor of this.supervisors) supervisor.forget(id);
      if (setup.servesRequests) droppedShared(sharedBytes);
    });
  }

  get allBusy(): boolean {
    return !this.supervisors.some((supervisor) => this.isIdle(supervisor.slot.index));
  }

  /** Starts every worker that can run one of `callees`, and sets those tasks up. Gives the reason if that fails. */
  async warmUp(tables: Tables, callees: readonly Callee[]): Promise<Thrown | undefined> {
    const warmUp = (supervisor: WorkerSupervisor): Promise<Thrown | undefined> =>
      supervisor.warmUp(
        tables,
        callees.filter(({ task }) => slotsFor(this.setup.slots, task).includes(supervisor.slot)),
      );
    return (await Promise.all(this.supervisors.map(warmUp))).find((failure) => failure);
  }

  attach(source: BatchSource): void {
    this.sources.set(source.request, source);
    this.ticker ??= setInterval(() => this.tick(), TICK_MS);
  }

  detach(source: BatchSource): void {
    this.sources.delete(source.request);
    this.admission.unbuffer(source);
    if (this.sources.size > 0) this.dispatch();
  }

  dispatch(): void {
    const { supervisors, sources, mayStart } = this;
    for (const supervisor of supervisors) {
      const suspect = supervisor.nextSuspect(this.admission.capacity);
      if (suspect) this.start(supervisor, ...suspect);
    }
    // A worker may have left an instance to another, which then took something else, or a reservation has been met.
    for (let hasSent = true; hasSent;) {
      hasSent = false;
      for (const lane of this.concurrentLanes) while (this.sendCall(lane, sources.values(), mayStart)) hasSent = true;
      for (const supervisor of supervisors)
        if (this.isIdle(supervisor.slot.index) && this.sendBatch(supervisor, sources.values(), mayStart))
          hasSent = true;
    }
    if (this.admission.hasBuffers && supervisors.every(({ isEmpty }) => isEmpty)) this.breakDeadlock();
  }

  running(): number[] {
    return this.supervisors.flatMap(({ batches }) =>
      [...batches].flatMap(({ current }) => (current < 0 ? [] : current)),
    );
  }

  cancel(source: BatchSource, _graceMs?: number, spares?: Spares): void {
    for (const supervisor of this.supervisors) supervisor.cancel(source, spares);
  }

  abandon(source: BatchSource, spares?: Spares): void {
    for (const supervisor of this.supervisors) supervisor.abandon(source, spares);
  }

  async close(timeoutMs?: number): Promise<void> {
    this.stopTicking();
    await this.setup.pool.close(timeoutMs);
    for (const supervisor of this.supervisors) supervisor.closed();
  }

  isIdle(slot: number): boolean {
    return this.supervisors[slot]!.takesWork && !this.admission.hasBatch(slot);
  }

  private hasWork(lane: Lane, slot?: number): boolean {
    for (const source of this.sources.values()) if (source.queued(lane, slot) > 0) return true;
    return false;
  }

  private sendBatch(supervisor: WorkerSupervisor, sources: Iterable<BatchSource>, mayStart: MayStart): boolean {
    for (const source of sources) {
      if (source.queued() === 0) continue;
      const batch = source.nextBatch(supervisor, (lane, ms) =>
        mayStart(this.setup.lanes[lane]!, supervisor.slot, source, ms),
      );
      if (batch) return this.send(supervisor, source, batch);
    }
    return false;
  }

  private sendCall(lane: Lane, sources: Iterable<BatchSource>, mayStart: MayStart): boolean {
    const { admission, supervisors } = this;
    const roomOn = (slot: number): number =>
      supervisors[slot]!.takesWork && this.hasWork(lane, slot) && mayStart(lane, supervisors[slot]!.slot)
        ? admission.room(lane, slot)
        : 0;
    const roomiest = lane.slots.reduce((best, slot) => (roomOn(slot) > roomOn(best) ? slot : best));
    if (roomOn(roomiest) <= 0) return false;
    const supervisor = supervisors[roomiest]!;
    for (const source of sources) {
      const isDue = source.queued(lane, roomiest) > 0 && mayStart(lane, supervisor.slot, source);
      const batch = isDue && source.nextCall(supervisor, lane);
      if (batch) return this.send(supervisor, source, batch);
    }
    return false;
  }

  /** A request with more of the same queued goes to the back, so that a large one does not hold up those after it. */
  private send(supervisor: WorkerSupervisor, source: BatchSource, batch: OutgoingBatch): true {
    const { sources } = this;
    this.start(supervisor, source, batch);
    if (sources.size > 1 && source.queued(batch.lane) > 0 && sources.delete(source.request))
      sources.set(source.request, source);
    return true;
  }

  private start(supervisor: WorkerSupervisor, owner: BatchOwner, batch: OutgoingBatch): void {
    this.admission.acquire(batch.lane, supervisor.slot.index, batch.ms);
    void supervisor.run(owner, batch);
  }

  /** Two full groups may each wait for the other to read. The oldest request then goes past the limit. */
  private breakDeadlock(): void {
    const oldest = [...this.sources.values()].sort((a, b) => a.request - b.request).slice(0, 1);
    const fits: MayStart = (lane, slot) => this.admission.fits(lane, slot);
    if (this.supervisors.some((supervisor) => this.sendBatch(supervisor, oldest, fits))) return;
    this.concurrentLanes.some((lane) => this.sendCall(lane, oldest, fits));
  }

  private tick(): void {
    // A service that has nothing to do costs nothing.
    if (this.sources.size === 0) return this.stopTicking();
    for (const supervisor of this.supervisors) {
      supervisor.poll();
      // The number of a vertex means nothing outside its request.
      if (!this.setup.servesRequests) this.showActivity(supervisor);
    }
    for (const source of this.sources.values()) if (source.inFlight > 0) source.wake();
    this.showWaits();
  }

  private showActivity({ batch: ordinary, batches, slot: { index: worker } }: WorkerSupervisor): void {
    const [batch] = ordinary ? [ordinary] : batches;
    const vertex = batch?.current ?? -1;
    if (vertex === this.shown[worker]) return;
    this.shown[worker] = vertex;
    this.setup.events.emit({ type: "activity", worker, vertex, since: batch ? batch.since - this.startedAt : 0 });
  }

  private stopTicking(): void {
    clearInterval(this.ticker);
    this.ticker = undefined;
  }
}

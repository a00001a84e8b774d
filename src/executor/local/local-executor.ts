import { clearInterval, setInterval } from "node:timers";
import { now } from "../../../workers/clock.js";
import { droppedShared } from "../../../workers/reclaim.js";
import { slotsFor } from "../../pool/groups.js";
import type { WorkerSlot } from "../../pool/resources.js";
import type { Tenant } from "../../run/client.js";
import type { Workforce, Works } from "../../run/parts.js";
import type { SideLane } from "../../run/prepare/policies.js";
import { Backlog } from "../../scheduler/admission.js";
import type { Thrown } from "../../values/failure.js";
import { WorkerSupervisor, type WorkerEnd } from "./supervisor.js";
import { workerInitFor } from "./worker-init.js";

/** How often journals are read and results committed. It bounds the finished work that a killed run loses. */
export const TICK_MS = 20;

/** Who is told about the workers themselves. */
export interface CrewWatcher {
  workerStarted?(slot: WorkerSlot): void;
  workerEnded?(slot: WorkerSlot, reason: WorkerEnd): void;
  /** What a worker is doing has changed. `vertex` is -1 when it is idle. */
  activity?(worker: number, vertex: number, since: number): void;
}

/** The supervisors of all slots. It hands them the batches of its tenants: one run, or the requests of a service. */
export class Crew implements Workforce {
  readonly startedAt = now();
  readonly startedOn = Date.now();
  private readonly supervisors: WorkerSupervisor[];
  readonly backlog = new Backlog<Tenant>();
  watcher: CrewWatcher = {};
  /** By request, in the order that they are served. */
  private readonly tenants = new Map<number, Tenant>();
  /** For each slot, the instance that it was last said to be running. */
  private readonly shown: number[];
  private ticker: NodeJS.Timeout | undefined = undefined;
  /** Whether the last dispatch held work back for a group's `maxBuffered`. */
  private heldBack = false;

  constructor(private readonly works: Omit<Works, "crew">) {
    const { plan, pool } = works;
    this.supervisors = plan.slots.map((slot) => {
      const supervisor = (): WorkerSupervisor => this.supervisors[slot.index]!;
      const init = workerInitFor(slot, works, supervisor, (request) => this.tenants.get(request));
      return new WorkerSupervisor(slot, plan.options, pool, init, {
        workerStarted: () => this.watcher.workerStarted?.(slot),
        workerEnded: (_, reason) => this.watcher.workerEnded?.(slot, reason),
        // A lone tenant dispatches once it has looked up what the batch made ready, which may well come first.
        landed: (isLate) => (isLate || this.tenants.size > 1) && this.dispatch(),
      });
    });
    this.shown = plan.slots.map(() => -1);
    plan.attachments.onFree((id, sharedBytes) => {
      for (const supervisor of this.supervisors) supervisor.forget(id);
      if (plan.servesRequests) droppedShared(sharedBytes);
    });
  }

  get allBusy(): boolean {
    return this.supervisors.every((supervisor) => !supervisor.isFree);
  }

  /** Starts every worker that has a task to run, and sets those tasks up. Gives the reason if that fails. */
  async warmUp(): Promise<Thrown | undefined> {
    const { plan, policies } = this.works;
    const callees = plan.graph.callees.filter(({ id }) => policies.ofCallee(id));
    const ofSlot = (slot: WorkerSlot) => callees.filter(({ task }) => slotsFor(plan.slots, task).includes(slot));
    const failures = await Promise.all(
      this.supervisors.map((supervisor) => supervisor.warmUp(plan.graph, ofSlot(supervisor.slot))),
    );
    return failures.find((failure) => failure);
  }

  join(tenant: Tenant): void {
    this.tenants.set(tenant.request, tenant);
    this.ticker ??= setInterval(() => this.tick(), TICK_MS);
  }

  leave(tenant: Tenant): void {
    this.tenants.delete(tenant.request);
    this.backlog.ended(tenant);
    if (this.tenants.size > 0) this.dispatch();
  }

  /** Gives each worker that has room a batch, if there is one for it. */
  dispatch(): void {
    this.heldBack = false;
    for (const supervisor of this.supervisors) if (supervisor.holdsTrials) supervisor.tryNextSuspect();
    for (const lane of this.works.policies.sideLanes) while (this.sendSideCall(lane, this.tenants.values(), true));
    for (const supervisor of this.supervisors)
      while (supervisor.isFree && this.sendBatch(supervisor, this.tenants.values(), true));
    if (this.heldBack && this.supervisors.every((supervisor) => supervisor.isEmpty)) this.breakDeadlock();
  }

  cancel(tenant: Tenant): void {
    tenant.cancelled = true;
    for (const supervisor of this.supervisors) supervisor.cancel(tenant);
  }

  abandon(tenant: Tenant): void {
    for (const supervisor of this.supervisors) supervisor.abandon(tenant);
  }

  /** Ends the workers. A `teardown` gets `timeoutMs`. */
  async close(timeoutMs?: number): Promise<void> {
    this.stopTicking();
    await this.works.pool.close(timeoutMs);
    for (const supervisor of this.supervisors) supervisor.closed();
  }

  private admits(supervisor: WorkerSupervisor, tenant: Tenant): boolean {
    const admitted = this.backlog.admits(supervisor.slot, tenant);
    this.heldBack ||= !admitted;
    return admitted;
  }

  private sendBatch(supervisor: WorkerSupervisor, tenants: Iterable<Tenant>, heedsLimits: boolean): boolean {
    for (const tenant of tenants) {
      if (tenant.scheduler.queued === 0 || (heedsLimits && !this.admits(supervisor, tenant))) continue;
      const vertices = tenant.scheduler.assign(supervisor.slot.index);
      if (vertices.length > 0) return this.send(tenant, supervisor, vertices, -1);
    }
    return false;
  }

  private sendSideCall(
    { lane, slots, concurrency }: SideLane,
    tenants: Iterable<Tenant>,
    heedsLimits: boolean,
  ): boolean {
    let supervisor = this.supervisors[slots[0]!]!;
    for (const slot of slots) {
      if (this.supervisors[slot]!.roomIn(lane, concurrency) > supervisor.roomIn(lane, concurrency))
        supervisor = this.supervisors[slot]!;
    }
    if (supervisor.roomIn(lane, concurrency) <= 0) return false;
    for (const tenant of tenants) {
      if (tenant.scheduler.queuedIn(lane) === 0 || (heedsLimits && !this.admits(supervisor, tenant))) continue;
      return this.send(tenant, supervisor, [tenant.scheduler.assignOne(lane)], lane);
    }
    return false;
  }

  /** A request with more of the same queued goes to the back, so that a large one does not hold up those after it. */
  private send(tenant: Tenant, supervisor: WorkerSupervisor, vertices: number[], sideLane: number): true {
    const { lane } = tenant.scheduler.table.policy[vertices[0]!]!;
    tenant.send(supervisor, vertices, sideLane);
    if (this.tenants.size > 1 && tenant.scheduler.queuedIn(lane) > 0 && this.tenants.delete(tenant.request))
      this.tenants.set(tenant.request, tenant);
    return true;
  }

  /** Two full groups may each wait for the other to read. The oldest request then goes past the limit. */
  private breakDeadlock(): void {
    const oldest = [[...this.tenants.values()].reduce((a, b) => (b.request < a.request ? b : a))];
    if (this.supervisors.some((supervisor) => this.sendBatch(supervisor, oldest, false))) return;
    this.works.policies.sideLanes.some((lane) => this.sendSideCall(lane, oldest, false));
  }

  private tick(): void {
    // A service that has nothing to do costs nothing.
    if (this.tenants.size === 0) return this.stopTicking();
    for (const [worker, supervisor] of this.supervisors.entries()) {
      supervisor.poll();
      const [flight] = supervisor.flight ? [supervisor.flight] : supervisor.flights;
      const vertex = flight?.current ?? -1;
      if (vertex !== this.shown[worker])
        this.watcher.activity?.(
          worker,
          (this.shown[worker] = vertex),
          (flight?.since ?? this.startedAt) - this.startedAt,
        );
    }
    for (const tenant of this.tenants.values()) {
      if (tenant.keeper.hasUncommitted) void tenant.keeper.commit();
      if (tenant.flights > 0) tenant.wake();
    }
  }

  private stopTicking(): void {
    clearInterval(this.ticker);
    this.ticker = undefined;
  }
}

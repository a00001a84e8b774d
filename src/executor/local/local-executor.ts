import { clearInterval, setInterval } from "node:timers";
import { now } from "../../../workers/clock.js";
import { droppedShared } from "../../../workers/reclaim.js";
import { seatsFor } from "../../pool/groups.js";
import type { Seat } from "../../pool/resources.js";
import type { Thrown } from "../../values/failure.js";
import { Backlog } from "../../scheduler/admission.js";
import { Driver, type WorkerEnd } from "./supervisor.js";
import { engagementFor } from "./worker-init.js";
import type { SideLane } from "../../run/prepare/policies.js";
import type { Workforce, Works } from "../../run/parts.js";
import type { Tenant } from "../../run/client.js";

/** How often journals are read and results committed. It bounds the finished work that a killed run loses. */
export const TICK_MS = 20;

/** Who is told about the workers themselves. */
export interface CrewWatcher {
  workerStarted?(seat: Seat): void;
  workerEnded?(seat: Seat, reason: WorkerEnd): void;
  /** What a worker is doing has changed. `vertex` is -1 when it is idle. */
  activity?(worker: number, vertex: number, since: number): void;
}

/** The drivers of all seats. It hands them the batches of its tenants: one run, or the requests of a service. */
export class Crew implements Workforce {
  readonly startedAt = now();
  readonly startedOn = Date.now();
  private readonly drivers: Driver[];
  readonly backlog = new Backlog<Tenant>();
  watcher: CrewWatcher = {};
  /** By request, in the order that they are served. */
  private readonly tenants = new Map<number, Tenant>();
  /** For each seat, the instance that it was last said to be running. */
  private readonly shown: number[];
  private ticker: NodeJS.Timeout | undefined = undefined;
  /** Whether the last dispatch held work back for a group's `maxBuffered`. */
  private heldBack = false;

  constructor(private readonly works: Omit<Works, "crew">) {
    const { plan, pool } = works;
    this.drivers = plan.seats.map((seat) => {
      const driver = (): Driver => this.drivers[seat.index]!;
      const engagement = engagementFor(seat, works, driver, (request) => this.tenants.get(request));
      return new Driver(seat, plan.options, pool, engagement, {
        workerStarted: () => this.watcher.workerStarted?.(seat),
        workerEnded: (_, reason) => this.watcher.workerEnded?.(seat, reason),
        // A lone tenant dispatches once it has looked up what the batch made ready, which may well come first.
        landed: (isLate) => (isLate || this.tenants.size > 1) && this.dispatch(),
      });
    });
    this.shown = plan.seats.map(() => -1);
    plan.attachments.onFree((id, sharedBytes) => {
      for (const driver of this.drivers) driver.forget(id);
      if (plan.servesRequests) droppedShared(sharedBytes);
    });
  }

  get allBusy(): boolean {
    return this.drivers.every((driver) => !driver.isFree);
  }

  /** Starts every worker that has a task to run, and sets those tasks up. Gives the reason if that fails. */
  async warmUp(): Promise<Thrown | undefined> {
    const { plan, jobs } = this.works;
    const callees = plan.graph.callees.filter(({ id }) => jobs.ofCallee(id));
    const ofSeat = (seat: Seat) => callees.filter(({ task }) => seatsFor(plan.seats, task).includes(seat));
    const failures = await Promise.all(this.drivers.map((driver) => driver.warmUp(plan.graph, ofSeat(driver.seat))));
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
    for (const driver of this.drivers) if (driver.holdsTrials) driver.tryNextSuspect();
    for (const lane of this.works.jobs.sideLanes) while (this.sendSideCall(lane, this.tenants.values(), true));
    for (const driver of this.drivers) while (driver.isFree && this.sendBatch(driver, this.tenants.values(), true));
    if (this.heldBack && this.drivers.every((driver) => driver.isEmpty)) this.breakDeadlock();
  }

  cancel(tenant: Tenant): void {
    tenant.cancelled = true;
    for (const driver of this.drivers) driver.cancel(tenant);
  }

  abandon(tenant: Tenant): void {
    for (const driver of this.drivers) driver.abandon(tenant);
  }

  /** Ends the workers. A `teardown` gets `patienceMs`. */
  async close(patienceMs?: number): Promise<void> {
    this.stopTicking();
    await this.works.pool.close(patienceMs);
    for (const driver of this.drivers) driver.closed();
  }

  private admits(driver: Driver, tenant: Tenant): boolean {
    const admitted = this.backlog.admits(driver.seat, tenant);
    this.heldBack ||= !admitted;
    return admitted;
  }

  private sendBatch(driver: Driver, tenants: Iterable<Tenant>, heedsLimits: boolean): boolean {
    for (const tenant of tenants) {
      if (tenant.scheduler.queued === 0 || (heedsLimits && !this.admits(driver, tenant))) continue;
      const vertices = tenant.scheduler.assign(driver.seat.index);
      if (vertices.length > 0) return this.send(tenant, driver, vertices, -1);
    }
    return false;
  }

  private sendSideCall(
    { lane, seats, concurrency }: SideLane,
    tenants: Iterable<Tenant>,
    heedsLimits: boolean,
  ): boolean {
    let driver = this.drivers[seats[0]!]!;
    for (const seat of seats) {
      if (this.drivers[seat]!.roomIn(lane, concurrency) > driver.roomIn(lane, concurrency))
        driver = this.drivers[seat]!;
    }
    if (driver.roomIn(lane, concurrency) <= 0) return false;
    for (const tenant of tenants) {
      if (tenant.scheduler.queuedIn(lane) === 0 || (heedsLimits && !this.admits(driver, tenant))) continue;
      return this.send(tenant, driver, [tenant.scheduler.assignOne(lane)], lane);
    }
    return false;
  }

  /** A request with more of the same queued goes to the back, so that a large one does not hold up those after it. */
  private send(tenant: Tenant, driver: Driver, vertices: number[], sideLane: number): true {
    const { lane } = tenant.scheduler.board.job[vertices[0]!]!;
    tenant.send(driver, vertices, sideLane);
    if (this.tenants.size > 1 && tenant.scheduler.queuedIn(lane) > 0 && this.tenants.delete(tenant.request))
      this.tenants.set(tenant.request, tenant);
    return true;
  }

  /** Two full groups may each wait for the other to read. The oldest request then goes past the limit. */
  private breakDeadlock(): void {
    const oldest = [[...this.tenants.values()].reduce((a, b) => (b.request < a.request ? b : a))];
    if (this.drivers.some((driver) => this.sendBatch(driver, oldest, false))) return;
    this.works.jobs.sideLanes.some((lane) => this.sendSideCall(lane, oldest, false));
  }

  private tick(): void {
    // A service that has nothing to do costs nothing.
    if (this.tenants.size === 0) return this.stopTicking();
    for (const [worker, driver] of this.drivers.entries()) {
      driver.poll();
      const [flight] = driver.flight ? [driver.flight] : driver.flights;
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

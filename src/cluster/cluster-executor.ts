// Runs on many machines, over BullMQ. `ClusterExecutor` sends each batch as a job to the queue of its route, and the
// agents in `agent/` take the jobs and run them with the same supervisor as a local run.
//
// Invariants: a job names tasks and never carries code; only the run commits a result, and only for a job that it still
// waits for; an agent reports a result only once its large values are in the store; and a stalled job is never run again.
import { now } from "../../workers/clock.js";
import { ofRun, waitsReporter } from "../executor/amounts.js";
import { TICK_MS, type BatchSource, type Executor, type ExecutorSetup } from "../executor/executor.js";
import { driverOf } from "../model/workflow-driver.js";
import type { Lane } from "../scheduler/admission.js";
import { Capacity } from "../scheduler/capacity.js";
import { atMost } from "../store/redis-connection.js";
import { fault } from "../values/failure.js";
import { linkTo, watchConnection, type Link } from "./bull.js";
import { DEFAULT_LEASE_MS, Lease, MOST_LEASES_AWAY } from "./lease.js";
import { MessageWriter } from "./message-writer.js";
import { RemoteWorkers } from "./remote-workers.js";
import { RouteDispatcher } from "./route-dispatcher.js";

const REVIEW_EVERY_MS = 1000;
/** How long after the grace period the agents get to say that their tasks have ended. */
const FINAL_REPORT_MS = 2000;
const CLOSE_TIMEOUT_MS = 1000;

/** Has one run's batches carried out by the agents of a cluster. */
export class ClusterExecutor implements Executor {
  readonly startedAt = now();
  readonly startedOn = Date.now();
  private readonly routes: RouteDispatcher[];
  private readonly timers: NodeJS.Timeout[] = [];
  /** Counts the amounts that hold for the whole run. Each agent counts its machine's. */
  private readonly capacity: Capacity<Lane> | undefined;
  private source: BatchSource | undefined = undefined;
  private readonly showWaits: () => void;
  private isBusyWithRedis = false;
  private reviewedAt = now();

  private constructor(
    private readonly setup: ExecutorSetup,
    private readonly link: Link,
    private readonly lease: Lease,
    lastEventId: string,
  ) {
    const { workspace, events } = setup;
    const hasWork = (lane: Lane): boolean => (this.source?.queued(lane) ?? 0) > 0;
    const { lanes, options } = setup;
    this.capacity = lanes[0]?.holds && new Capacity(ofRun(options.capacity), lanes, hasWork, now);
    this.showWaits = waitsReporter(this.capacity, setup.events);
    const context = {
      capacity: this.capacity,
      setup,
      link,
      lastEventId,
      leaseMs: lease.ms,
      resentAt: new Map<string, number>(),
      messages: new MessageWriter(setup),
      workers: new RemoteWorkers(workspace),
      showActivity: (worker: number, vertex: number, since: number): void =>
        events.emit({ type: "activity", worker, vertex, since: since - this.startedAt }),
    };
    this.routes = setup.slots.map((slot) => new RouteDispatcher(slot, context));
    // A workflow writes its own messages to the first log.
    if (driverOf(setup.pipeline)) workspace.addWorker({ id: "workflow", kind: "workflow" });
  }

  /** Rejects with an `InvalidError` if the packages or Redis are not there. */
  static async connect(setup: ExecutorSetup): Promise<ClusterExecutor> {
    const { options, names, events } = setup;
    const link = await linkTo(options.queue!);
    const lease = new Lease(link, names.runId, options.leaseMs ?? DEFAULT_LEASE_MS, (message) => events.warn(message));
    const [[seconds]] = await Promise.all([link.redis.time(), lease.take()]).catch((error: unknown) => {
      link.redis.disconnect();
      throw error;
    });
    const executor = new ClusterExecutor(setup, link, lease, `${Number(seconds) * 1000 - 1}-0`);
    await Promise.all(executor.routes.map(({ queue }) => queue.countAgents()));
    return executor;
  }

  get allBusy(): boolean {
    return this.routes.every(({ room }) => room <= 0);
  }

  /** It has one source, since a service stays on its machine. */
  attach(source: BatchSource): void {
    this.source = source;
    for (const route of this.routes) route.attach(source);
    watchConnection(this.link, (message) => this.setup.events.emit({ type: "warning", message }));
    this.timers.push(setInterval(() => this.tick(source), TICK_MS));
  }

  detach(): void {
    for (const timer of this.timers.splice(0)) clearTimeout(timer);
  }

  dispatch(): void {
    // A reservation that one route has met may let an earlier one go on.
    for (let passes = this.capacity ? this.routes.length : 1; passes > 0; passes--)
      for (const route of this.routes) route.dispatch();
  }

  cancel(_: BatchSource, graceMs: number): void {
    this.lease.cancel(graceMs);
  }

  abandon(): void {
    this.timers.push(setTimeout(() => this.routes.forEach((route) => route.abandon()), FINAL_REPORT_MS));
  }

  async close(): Promise<void> {
    const { redis } = this.link;
    this.detach();
    this.lease.release();
    // Commands are answered in order, so this waits for the removal of the last jobs.
    await atMost(CLOSE_TIMEOUT_MS, redis.ping());
    await atMost(CLOSE_TIMEOUT_MS, Promise.all(this.routes.map(({ queue }) => queue.close())));
    redis.disconnect();
  }

  private giveUp(source: BatchSource): void {
    const seconds = (MOST_LEASES_AWAY * this.lease.ms) / 1000;
    const message = `The queue at ${this.link.address} has been out of reach for ${seconds} s, which is ${MOST_LEASES_AWAY} leases. Run again once it is back. To wait longer, raise --lease-ms.`;
    source.abort(fault("QueueError", message));
  }

  private tick(source: BatchSource): void {
    if (this.lease.isLost) this.giveUp(source);
    this.showWaits();
    const isDue = now() - this.reviewedAt > REVIEW_EVERY_MS;
    if (this.isBusyWithRedis || !(isDue || source.stopped)) return;
    if (isDue) this.reviewedAt = now();
    this.isBusyWithRedis = true;
    const checks = this.routes.flatMap((route) => [source.stopped && route.withdraw(), isDue && route.review()]);
    void Promise.allSettled(checks).then(() => {
      this.isBusyWithRedis = false;
      // More agents make room for more batches.
      source.wake();
    });
  }
}

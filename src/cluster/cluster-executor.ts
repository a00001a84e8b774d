import { now } from "../../workers/clock.js";
import { TICK_MS, type CrewWatcher } from "../executor/local/local-executor.js";
import { driverOf } from "../model/workflow-driver.js";
import type { Tenant } from "../run/client.js";
import { DEFAULT_GRACE_MS } from "../run/execution.js";
import type { Workforce, Works } from "../run/parts.js";
import { atMost } from "../store/redis-connection.js";
import { linkTo, watchConnection, type Link } from "./bull.js";
import { MessageWriter } from "./message-writer.js";
import { RemoteWorkers } from "./remote-workers.js";
import { Lane } from "./route-dispatcher.js";
import { CANCEL_CHANNEL, presenceChannel, type Cancellation } from "./wire.js";

const REVIEW_EVERY_MS = 1000;
/** How long after the grace period the agents get to say that their tasks have ended. */
const LAST_WORD_MS = 2000;
const CLOSE_TIMEOUT_MS = 1000;

/** Has one run's batches carried out by the agents of a cluster. */
export class ClusterExecutor implements Workforce {
  readonly startedAt = now();
  readonly startedOn = Date.now();
  watcher: CrewWatcher = {};
  private readonly lanes: Lane[];
  private readonly timers: NodeJS.Timeout[] = [];
  private isBusyWithRedis = false;
  private reviewedAt = now();

  private constructor(
    private readonly works: Omit<Works, "crew">,
    private readonly link: Link,
    lastEventId: string,
  ) {
    const showActivity = (worker: number, vertex: number, since: number): void =>
      this.watcher.activity?.(worker, vertex, since - this.startedAt);
    const parts = {
      works,
      link,
      lastEventId,
      showActivity,
      resentAt: new Map<string, number>(),
      orders: new MessageWriter(works),
      workers: new RemoteWorkers(works.workspace),
    };
    this.lanes = works.plan.slots.map((slot) => new Lane(slot, parts));
    // A workflow writes its own messages to the first log.
    if (driverOf(works.plan.outline.pipeline)) works.workspace.addWorker({ id: "workflow", kind: "workflow" });
  }

  /** Rejects with an `InvalidError` if the packages or Redis are not there. */
  static async connect(works: Omit<Works, "crew">): Promise<ClusterExecutor> {
    const link = await linkTo(works.plan.options.queue!, presenceChannel(works.names.runId));
    const [seconds] = await link.redis.time();
    const crew = new ClusterExecutor(works, link, `${Number(seconds) * 1000 - 1}-0`);
    await Promise.all(crew.lanes.map(({ queue }) => queue.countAgents()));
    return crew;
  }

  get allBusy(): boolean {
    return this.lanes.every(({ room }) => room <= 0);
  }

  join(tenant: Tenant): void {
    for (const lane of this.lanes) lane.tenant = tenant;
    watchConnection(this.link, (message) => tenant.ledger.emit({ type: "warning", message }));
    this.timers.push(setInterval(() => this.tick(tenant), TICK_MS));
  }

  leave(): void {
    for (const timer of this.timers.splice(0)) clearTimeout(timer);
  }

  dispatch(): void {
    for (const lane of this.lanes) lane.dispatch();
  }

  cancel(tenant: Tenant): void {
    tenant.cancelled = true;
    const { names, plan } = this.works;
    // A run that has broken down gives its tasks no time.
    const graceMs = tenant.setbacks.aborted ? 0 : (plan.options.graceMs ?? DEFAULT_GRACE_MS);
    const cancellation: Cancellation = { runId: names.runId, graceMs };
    this.link.redis.publish(CANCEL_CHANNEL, JSON.stringify(cancellation)).catch(() => {});
  }

  abandon(): void {
    this.timers.push(setTimeout(() => this.lanes.forEach((lane) => lane.writeOff()), LAST_WORD_MS));
  }

  async close(): Promise<void> {
    const { redis, subscriber } = this.link;
    this.leave();
    // Commands are answered in order, so this waits for the removal of the last jobs.
    await atMost(CLOSE_TIMEOUT_MS, redis.ping());
    await atMost(CLOSE_TIMEOUT_MS, Promise.all(this.lanes.map(({ queue }) => queue.close())));
    redis.disconnect();
    subscriber.disconnect();
  }

  private tick(tenant: Tenant): void {
    if (tenant.keeper.hasUncommitted) void tenant.keeper.commit();
    const isDue = now() - this.reviewedAt > REVIEW_EVERY_MS;
    if (this.isBusyWithRedis || !(isDue || tenant.scheduler.stopped)) return;
    if (isDue) this.reviewedAt = now();
    this.isBusyWithRedis = true;
    const chores = this.lanes.flatMap((lane) => [tenant.scheduler.stopped && lane.withdraw(), isDue && lane.review()]);
    void Promise.allSettled(chores).then(() => {
      this.isBusyWithRedis = false;
      // More agents make room for more batches.
      tenant.wake();
    });
  }
}

import type { Queue, QueueEvents } from "bullmq";
import { now } from "../../workers/clock.js";
import type { Link } from "./bull.js";
import type { Shipment } from "./remote-batch.js";
import { PREFIX, readWorkerName, type Order, type Report } from "./wire.js";

/** Events carry results, so few are kept. One that is missed is made up for by `reconcile`. */
const KEPT_EVENTS = 500;
/** A run removes its jobs itself. This is for those of a run that died. */
const KEPT_FINISHED = { age: 600 };
/** A job younger than this is left to its events. */
const RECONCILE_AFTER_MS = 1500;

export interface QueueWatcher {
  taken(shipment: Shipment): void;
  reported(shipment: Shipment, report: Report, isLast: boolean): void;
  /** Its agent has stopped answering, or with `isForgotten` Redis no longer knows it. */
  dropped(shipment: Shipment, isForgotten: boolean): void;
}

/** The BullMQ queue of one route, and the shipments that this run has in it. */
export class RouteQueue {
  readonly shipments = new Map<string, Shipment>();
  /** By agent: how many calls it can have under way. `undefined` until asked, or if Redis does not tell. */
  agents: ReadonlyMap<string, number> | undefined = undefined;
  private readonly queue: Queue<Order, Report>;
  private readonly events: QueueEvents;

  /** Events are read from `lastEventId` on. */
  constructor(
    name: string,
    private readonly link: Link,
    lastEventId: string,
    private readonly watcher: QueueWatcher,
  ) {
    const { bull, redis: connection } = link;
    const options = { connection, prefix: PREFIX };
    this.queue = new bull.Queue<Order, Report>(name, { ...options, streams: { events: { maxLen: KEPT_EVENTS } } });
    const events = (this.events = new bull.QueueEvents(name, { ...options, lastEventId }));
    // The connection reports an outage itself, and `reconcile` mends what one has cost.
    this.queue.on("error", () => {});
    events.on("error", () => {});
    const ifOurs = (id: string, act: (shipment: Shipment) => void): void => {
      const shipment = this.shipments.get(id);
      if (shipment) act(shipment);
    };
    events.on("active", ({ jobId }) => ifOurs(jobId, (shipment) => watcher.taken(shipment)));
    events.on("progress", ({ jobId, data }) =>
      ifOurs(jobId, (shipment) => watcher.reported(shipment, data as Report, false)),
    );
    events.on("completed", ({ jobId, returnvalue }) =>
      ifOurs(jobId, (shipment) => watcher.reported(shipment, returnvalue as unknown as Report, true)),
    );
    events.on("stalled", ({ jobId }) => ifOurs(jobId, (shipment) => watcher.dropped(shipment, false)));
    events.on("failed", ({ jobId }) => ifOurs(jobId, (shipment) => watcher.dropped(shipment, false)));
  }

  get calls(): number {
    return [...(this.agents?.values() ?? [])].reduce((sum, calls) => sum + calls, 0);
  }

  /** Those that no agent has taken yet. */
  get waiting(): Shipment[] {
    return [...this.shipments.values()].filter(({ isTaken }) => !isTaken);
  }

  async add(shipment: Shipment, order: Order): Promise<void> {
    await this.queue.add("batch", order, { jobId: shipment.id, removeOnComplete: KEPT_FINISHED, removeOnFail: true });
    shipment.isQueued = true;
  }

  /** Removes a job from Redis. Gives false if an agent has it. */
  async remove({ id }: Shipment): Promise<boolean> {
    return (await this.queue.remove(id).catch(() => 0)) === 1;
  }

  async countAgents(): Promise<void> {
    const database = String(this.link.redis.options.db ?? 0);
    const clients = await this.queue.getWorkers().catch(() => undefined);
    // Some hosts of Redis do not list their clients.
    if (!clients || clients.some(({ rawname }) => rawname === undefined)) return;
    const workers = clients.flatMap(({ rawname, db }) => (db === database && readWorkerName(rawname!)) || []);
    this.agents = new Map(workers.map(({ agent, calls }) => [agent, calls]));
  }

  /** Asks Redis about each older job, since events are lost when it restarts or they are trimmed. */
  async reconcile(): Promise<void> {
    const isDue = ({ isQueued, sentAt }: Shipment): boolean => isQueued && now() - sentAt > RECONCILE_AFTER_MS;
    const check = async (shipment: Shipment): Promise<void> => {
      const state = await this.queue.getJobState(shipment.id);
      const job = state === "completed" ? await this.queue.getJob(shipment.id) : undefined;
      if (!this.shipments.has(shipment.id)) return;
      if (job?.returnvalue) this.watcher.reported(shipment, job.returnvalue, true);
      else if (state === "active") this.watcher.taken(shipment);
      else if (state === "unknown" || state === "failed") this.watcher.dropped(shipment, state === "unknown");
    };
    await Promise.allSettled([...this.shipments.values()].filter(isDue).map(check));
  }

  async close(): Promise<void> {
    await Promise.allSettled([this.events.close(), this.queue.close()]);
  }
}

import type { Queue, QueueEvents } from "bullmq";
import { now } from "../../workers/clock.js";
import type { Link } from "./bull.js";
import { BLOCK_MS } from "../store/redis-heartbeat.js";
import type { RemoteBatch } from "./remote-batch.js";
import { BRIEF_JOB, PREFIX, readWorkerName, type BatchMessage, type Report } from "./wire.js";

/** Events carry results, so few are kept. One that is missed is made up for by `reconcile`. */
const KEPT_EVENTS = 500;
/** A run removes its jobs itself. This is for those of a run that died. */
const KEPT_FINISHED_MS = 600_000;
/** A job younger than this is left to its events. */
const RECONCILE_AFTER_MS = 1500;

export interface QueueWatcher {
  taken(batch: RemoteBatch): void;
  reported(batch: RemoteBatch, report: Report, isLast: boolean): void;
  /** Its agent has stopped answering, or with `isForgotten` Redis no longer knows it. */
  dropped(batch: RemoteBatch, isForgotten: boolean): void;
}

/** The BullMQ queue of one route, and the batches that this run has in it. */
export class RouteQueue {
  readonly batches = new Map<string, RemoteBatch>();
  /** By agent: how many calls it can have under way. `undefined` until asked, or if Redis does not tell. */
  agents: ReadonlyMap<string, number> | undefined = undefined;
  private readonly queue: Queue<BatchMessage, Report>;
  private readonly events: QueueEvents;

  /** Events are read from `lastEventId` on. */
  constructor(
    name: string,
    private readonly link: Link,
    lastEventId: string,
    private readonly leaseMs: number,
    private readonly watcher: QueueWatcher,
  ) {
    const { bull, redis: connection } = link;
    const options = { connection, prefix: PREFIX };
    this.queue = new bull.Queue<BatchMessage, Report>(name, {
      ...options,
      streams: { events: { maxLen: KEPT_EVENTS } },
    });
    const events = (this.events = new bull.QueueEvents(name, { ...options, lastEventId, blockingTimeout: BLOCK_MS }));
    // The connection reports an outage itself, and `reconcile` mends what one has cost.
    this.queue.on("error", () => {});
    events.on("error", () => {});
    const ifOurs = (id: string, act: (batch: RemoteBatch) => void): void => {
      const batch = this.batches.get(id);
      if (batch) act(batch);
    };
    events.on("active", ({ jobId }) => ifOurs(jobId, (batch) => watcher.taken(batch)));
    events.on("progress", ({ jobId, data }) =>
      ifOurs(jobId, (batch) => watcher.reported(batch, data as Report, false)),
    );
    events.on("completed", ({ jobId, returnvalue }) =>
      ifOurs(jobId, (batch) => watcher.reported(batch, returnvalue as unknown as Report, true)),
    );
    events.on("stalled", ({ jobId }) => ifOurs(jobId, (batch) => watcher.dropped(batch, false)));
    events.on("failed", ({ jobId }) => ifOurs(jobId, (batch) => watcher.dropped(batch, false)));
  }

  get calls(): number {
    return [...(this.agents?.values() ?? [])].reduce((sum, calls) => sum + calls, 0);
  }

  /** Those that no agent has taken yet. */
  get waiting(): RemoteBatch[] {
    return [...this.batches.values()].filter(({ isTaken }) => !isTaken);
  }

  async add(batch: RemoteBatch, message: BatchMessage, isBrief: boolean): Promise<void> {
    // A result must outlast any cut that the lease does.
    const removeOnComplete = { age: Math.ceil(Math.max(KEPT_FINISHED_MS, 2 * this.leaseMs) / 1000) };
    await this.queue.add(isBrief ? BRIEF_JOB : "batch", message, {
      jobId: batch.id,
      removeOnComplete,
      removeOnFail: true,
    });
    batch.isQueued = true;
  }

  /** Removes a job from Redis. Gives false if an agent has it. */
  async remove({ id }: RemoteBatch): Promise<boolean> {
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
    const isDue = ({ isQueued, sentAt }: RemoteBatch): boolean => isQueued && now() - sentAt > RECONCILE_AFTER_MS;
    const check = async (batch: RemoteBatch): Promise<void> => {
      const state = await this.queue.getJobState(batch.id);
      const job = state === "completed" ? await this.queue.getJob(batch.id) : undefined;
      if (!this.batches.has(batch.id)) return;
      if (job?.returnvalue) this.watcher.reported(batch, job.returnvalue, true);
      else if (state === "active") this.watcher.taken(batch);
      else if (state === "unknown" || state === "failed") this.watcher.dropped(batch, state === "unknown");
    };
    await Promise.allSettled([...this.batches.values()].filter(isDue).map(check));
  }

  async close(): Promise<void> {
    await Promise.allSettled([this.events.close(), this.queue.close()]);
  }
}

import { now } from "../../workers/clock.js";
import { scopeChange } from "../cache/reasons.js";
import type { Carrier } from "../executor/executor.js";
import type { TaskDefinition } from "../model/definitions.js";
import type { WorkerSlot } from "../pool/resources.js";
import type { Tenant } from "../run/client.js";
import type { Steps } from "../run/data/step-writer.js";
import type { Works } from "../run/parts.js";
import { show } from "../util/text.js";
import { describeThrown, fault } from "../values/failure.js";
import { uniqueName } from "../values/pack.js";
import type { Link } from "./bull.js";
import type { MessageWriter } from "./message-writer.js";
import { RemoteBatch } from "./remote-batch.js";
import type { RemoteWorkers } from "./remote-workers.js";
import { RouteQueue, type QueueWatcher } from "./route-queue.js";
import { queueName, type Refusal, type Report } from "./wire.js";

/** Keeps a job and its result well below what would hold Redis up. */
const MOST_STEPS = 4096;
/** So that an agent finds its next batch in the queue, without waiting for us. */
const LEAST_WAITING = 2;
/** An instance that has taken down this many agents is not given another. */
const MOST_DROPS = 3;
const TELL_WAIT_AFTER_MS = 1000;

interface LaneParts {
  readonly works: Omit<Works, "crew">;
  readonly link: Link;
  readonly orders: MessageWriter;
  readonly workers: RemoteWorkers;
  readonly lastEventId: string;
  /** See `RemoteBatch`. */
  readonly resentAt: Map<string, number>;
  showActivity(worker: number, vertex: number, since: number): void;
}

/** Sends the batches of one route to its queue, and deals with what becomes of them. */
export class Lane implements Carrier<Tenant>, QueueWatcher {
  readonly queue: RouteQueue;
  /** Set when the run joins. */
  tenant!: Tenant;
  private readonly lane: number;
  private readonly isSideLane: boolean;
  /** By vertex: how often an agent went silent over it. */
  private readonly drops = new Map<number, number>();
  private readonly refusals = new Map<string, string>();
  private hasToldOfWait = false;

  constructor(
    private readonly slot: WorkerSlot,
    private readonly parts: LaneParts,
  ) {
    const { plan, policies } = parts.works;
    const side = policies.sideLanes.find(({ slots }) => slots[0] === slot.index);
    this.lane = side?.lane ?? policies.lanesOf[slot.index]![0]!;
    this.isSideLane = side !== undefined;
    this.queue = new RouteQueue(
      queueName(plan.outline.pipeline.name, slot.route!),
      parts.link,
      parts.lastEventId,
      this,
    );
  }

  /** Whatever agents take is replaced, so the work in flight grows to fit them without anyone counting. */
  get room(): number {
    return Math.max(LEAST_WAITING, this.queue.calls) - this.queue.waiting.length;
  }

  dispatch(): void {
    const { tenant, lane } = this;
    const { scheduler } = tenant;
    if (scheduler.queuedIn(lane) === 0) return;
    scheduler.staffed(lane, this.queue.calls || this.queue.batches.size);
    for (let { room } = this; room > 0 && scheduler.queuedIn(lane) > 0; room--) {
      const vertices = this.isSideLane ? [scheduler.assignOne(lane)] : scheduler.assign(this.slot.index);
      if (vertices.length > 0) tenant.send(this, vertices, this.isSideLane ? lane : -1);
    }
  }

  allowance(): number {
    return MOST_STEPS;
  }

  carry(tenant: Tenant, vertices: readonly number[], steps: Steps, _: number, boxMs: number): void {
    const { queue, parts } = this;
    const batch = new RemoteBatch(`${parts.works.names.runId}-${uniqueName()}`, tenant, vertices, parts.resentAt);
    queue.batches.set(batch.id, batch);
    const order = parts.orders.write(tenant, vertices, steps, boxMs);
    void (async () => {
      const stored = await tenant.plan.attachments.upload(steps.needed?.keys() ?? []).then(
        () => true,
        (error: unknown) => tenant.setbacks.storageFailed(error),
      );
      if (!stored || tenant.scheduler.stopped) return this.end(batch);
      await queue.add(batch, order).catch((error: unknown) => {
        const { message } = describeThrown(error);
        tenant.setbacks.abort(
          "crashed",
          fault("QueueError", `The queue at ${parts.link.address} took no more work: ${message}`),
        );
        this.end(batch);
      });
    })();
  }

  taken(batch: RemoteBatch): void {
    if (batch.isTaken) return;
    batch.isTaken = true;
    this.hasToldOfWait = false;
    this.tenant.wake();
  }

  reported(batch: RemoteBatch, report: Report, isLast: boolean): void {
    const { workers, showActivity } = this.parts;
    batch.isTaken = true;
    if (report.worker) {
      const slot = workers.slotOf(report.agent, report.worker);
      if (report.logs) workers.log(slot, report.logs);
      batch.apply(report, slot);
      if (!isLast) showActivity(slot.index, batch.current, batch.since);
    }
    if (report.refusal) this.refused(report.agent, report.refusal);
    else this.refusals.delete(report.agent);
    if (isLast) this.end(batch);
    else this.tenant.wake();
  }

  dropped(batch: RemoteBatch, isForgotten: boolean): void {
    const { current: vertex, slot } = batch;
    const { tenant, drops } = this;
    if (!isForgotten && vertex >= 0) {
      const name = tenant.plan.graph.instanceName(vertex);
      drops.set(vertex, (drops.get(vertex) ?? 0) + 1);
      if (drops.get(vertex)! >= MOST_DROPS)
        batch.fail(
          "crashed",
          "WorkerCrash",
          `${MOST_DROPS} agents stopped answering while they ran this. It may use up their memory.`,
        );
      else
        tenant.ledger.warn(
          `${slot ? `The worker ${slot.resource.id}` : "An agent"} stopped answering, so ${name} goes to another.`,
        );
    }
    this.end(batch);
  }

  /** Takes back the batches that no agent has begun. */
  async withdraw(): Promise<void> {
    const { queue } = this;
    const queued = queue.waiting.filter(({ isQueued }) => isQueued);
    await Promise.all(queued.map(async (batch) => (await queue.remove(batch)) && this.end(batch)));
  }

  /** Stops waiting for the agents. */
  writeOff(): void {
    for (const batch of this.queue.batches.values()) {
      if (batch.isTaken && batch.current >= 0)
        batch.fail("cancelled", "AbortError", "The run was cancelled, and the task's agent did not answer in time.");
      this.end(batch);
    }
  }

  /** Call about once a second. */
  async review(): Promise<void> {
    const { queue } = this;
    await Promise.all([queue.countAgents(), queue.reconcile()]);
    // Only agents notice that a job has stalled, so the policies of the last one to die still count as taken.
    const [oldest] = queue.agents?.size === 0 ? queue.batches.values() : queue.waiting;
    if (!oldest || this.tenant.scheduler.stopped) return;
    const isServed = queue.agents ? queue.agents.size > 0 : queue.waiting.length < queue.batches.size;
    if (isServed || this.hasToldOfWait || now() - oldest.sentAt < TELL_WAIT_AFTER_MS || oldest.current < 0) return;
    this.hasToldOfWait = true;
    this.tenant.ledger.emit({ type: "warning", message: this.waitMessage(this.tenant.calleeAt(oldest.current).task) });
  }

  private waitMessage({ name, options: { needs } }: TaskDefinition): string {
    const { plan } = this.parts.works;
    const isOnlyKind = typeof needs?.kind === "string" && Object.keys(needs).length === 1;
    const resource = !needs ? "" : ` --resource ${isOnlyKind ? `${needs.kind as string}:0` : "DESCRIPTOR"}`;
    return (
      `Waiting for an agent of "${plan.outline.pipeline.name}" that can run "${name}"${needs ? `, which needs ${show(needs)}` : ""}. ` +
      `Start one: millrace worker FILE --queue ${this.parts.link.address} --store ${plan.store.location}${resource}`
    );
  }

  /** The work goes to other agents. If all have refused it, the run ends. */
  private refused(agent: string, { reason, task: name, parts }: Refusal): void {
    const { tenant, refusals, queue } = this;
    const task = tenant.plan.tasks.find((one) => one.name === name);
    const code = task && this.parts.orders.codeOf(task);
    const detail = code && parts ? ` (${scopeChange({ name: "", parts }, code)})` : "";
    const fix = name === undefined ? "" : ". Give the agent the run's code, and start it again";
    const message = `The agent ${agent} refuses the work: ${reason}${detail}${fix}.`;
    refusals.set(agent, message);
    void queue.countAgents().then(() => {
      const others = [...(queue.agents?.keys() ?? [])].filter((other) => !refusals.has(other));
      if (others.length > 0) tenant.ledger.warn(message);
      else if (tenant.scheduler.active > 0) tenant.setbacks.abort("crashed", fault("AgentRefusal", message));
    });
  }

  private end(batch: RemoteBatch): void {
    if (!this.queue.batches.delete(batch.id)) return;
    if (batch.slot) this.parts.showActivity(batch.slot.index, -1, now());
    batch.end();
    void this.queue.remove(batch);
  }
}

import { now } from "../../workers/clock.js";
import { scopeChange } from "../cache/reasons.js";
import type { BatchSource, BatchTransport, ExecutorSetup, OutgoingBatch } from "../executor/executor.js";
import type { TaskDefinition } from "../model/definitions.js";
import { doubtIn } from "../observe/observations.js";
import type { WorkerSlot } from "../pool/resources.js";
import type { Lane } from "../scheduler/admission.js";
import type { Capacity } from "../scheduler/capacity.js";
import { show } from "../util/text.js";
import { describeThrown, fault } from "../values/failure.js";
import { uniqueName } from "../values/pack.js";
import type { Link } from "./bull.js";
import type { MessageWriter } from "./message-writer.js";
import { RemoteBatch } from "./remote-batch.js";
import type { RemoteWorkers } from "./remote-workers.js";
import { RouteQueue, type QueueWatcher } from "./route-queue.js";
import { groupMessageOf, queueName, type Refusal, type Report } from "./wire.js";

/** Keeps a job and its result well below what would hold Redis up. */
const MOST_STEPS = 4096;
/** So that an agent finds its next batch in the queue, without waiting for us. */
const LEAST_WAITING = 2;
/** An instance that has taken down this many agents is not given another. */
const MOST_DROPS = 3;
/** Beside a longer batch, a round trip to Redis is not worth hiding. */
const LONGEST_BRIEF_MS = 400;
const TELL_WAIT_AFTER_MS = 1000;

/** What the routes of a run have in common. */
interface RouteContext {
  readonly setup: ExecutorSetup;
  readonly capacity: Capacity<Lane> | undefined;
  readonly link: Link;
  readonly messages: MessageWriter;
  readonly workers: RemoteWorkers;
  readonly lastEventId: string;
  readonly leaseMs: number;
  /** See `RemoteBatch`. */
  readonly resentAt: Map<string, number>;
  showActivity(worker: number, vertex: number, since: number): void;
}

/** Sends the batches of one route to its queue, and deals with what becomes of them. */
export class RouteDispatcher implements BatchTransport, QueueWatcher {
  readonly queue: RouteQueue;
  private source!: BatchSource;
  private readonly lane: Lane;
  /** By vertex: how often an agent went silent over it. */
  private readonly drops = new Map<number, number>();
  private readonly refusals = new Map<string, string>();
  private readonly checked = new Set<TaskDefinition>();
  /** The tasks of which an instance has ended. */
  private readonly timed = new Set<TaskDefinition>();
  /** Whether the last review found no agent. */
  private isEmpty = true;
  private hasToldOfWait = false;

  constructor(
    readonly slot: WorkerSlot,
    private readonly context: RouteContext,
  ) {
    const { setup, link, lastEventId, leaseMs } = context;
    this.lane = setup.lanes.find(({ slots }) => slots[0] === slot.index)!;
    this.queue = new RouteQueue(queueName(setup.pipeline.name, slot.route!), link, lastEventId, leaseMs, this);
  }

  attach(source: BatchSource): void {
    this.source = source;
  }

  /** Whatever agents take is replaced, so the work in flight grows to fit them without anyone counting. */
  get room(): number {
    return Math.max(LEAST_WAITING, this.queue.calls) - this.queue.waiting.length;
  }

  dispatch(): void {
    const { source, lane, slot } = this;
    const { capacity } = this.context;
    if (source.queued(lane) === 0) return;
    source.staffed(lane, this.queue.calls || this.queue.batches.size);
    for (let { room } = this; room > 0; room--) {
      if (capacity?.allows(lane, slot.index, Infinity) === false) return;
      const outgoing = lane.concurrency > 1 ? source.nextCall(this, lane) : source.nextBatch(this);
      if (!outgoing) return;
      capacity?.acquire(lane, slot.index, outgoing.ms ?? 0);
      void this.send(outgoing);
    }
  }

  maxSteps(): number {
    return MOST_STEPS;
  }

  /** Near the end, or behind a task of unknown length, a job that is fetched ahead could be running elsewhere. */
  private isBrief({ ms = Infinity, vertices }: OutgoingBatch): boolean {
    const { source, lane, timed } = this;
    return ms < LONGEST_BRIEF_MS && source.queued(lane) > 0 && timed.has(source.calleeAt(vertices[0]!).task);
  }

  private async send(outgoing: OutgoingBatch): Promise<void> {
    const { queue, source } = this;
    const { setup, messages, resentAt, link } = this.context;
    const batch = new RemoteBatch(`${setup.names.runId}-${uniqueName()}`, source, outgoing.vertices, resentAt);
    const isBrief = this.isBrief(outgoing);
    queue.batches.set(batch.id, batch);
    const message = await messages.write(source, outgoing);
    await source.attachments.upload(outgoing.steps.needed?.keys() ?? []).catch((error) => source.storageFailed(error));
    if (source.stopped) return this.end(batch);
    await queue.add(batch, message, isBrief).catch((error: unknown) => {
      const cause = describeThrown(error).message;
      source.abort(fault("QueueError", `The queue at ${link.address} took no more work: ${cause}`));
      this.end(batch);
    });
  }

  taken(batch: RemoteBatch): void {
    if (batch.isTaken) return;
    batch.isTaken = true;
    this.hasToldOfWait = false;
    this.source.wake();
  }

  reported(batch: RemoteBatch, report: Report, isLast: boolean): void {
    const { workers, showActivity } = this.context;
    batch.isTaken = true;
    this.context.messages.files.noteReport(report);
    if (report.worker) {
      const slot = workers.slotOf(report.agent, report.worker);
      if (report.logs) workers.log(slot, report.logs);
      const running = batch.current;
      batch.apply(report, slot);
      if (report.finished && running >= 0) this.timed.add(this.source.calleeAt(running).task);
      if (running >= 0 && batch.observed !== "")
        void this.checkObserved(this.source.calleeAt(running).task, batch.observed);
      if (!isLast) showActivity(slot.index, batch.current, batch.since);
    }
    if (report.refusal) this.refused(report.agent, report.refusal);
    else this.refusals.delete(report.agent);
    if (isLast) this.end(batch);
    else this.source.wake();
  }

  dropped(batch: RemoteBatch, isForgotten: boolean): void {
    const { current: vertex, slot } = batch;
    const { source, drops } = this;
    if (!isForgotten && vertex >= 0) {
      const name = source.graph.instanceName(vertex);
      drops.set(vertex, (drops.get(vertex) ?? 0) + 1);
      if (drops.get(vertex)! >= MOST_DROPS)
        batch.fail(
          "crashed",
          "WorkerCrash",
          `${MOST_DROPS} agents stopped answering while they ran this. It may use up their memory.`,
        );
      else
        this.context.setup.events.warn(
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
  abandon(): void {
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
    // After an outage, agents take a moment to reconnect.
    const wasEmpty = this.isEmpty;
    this.isEmpty = queue.agents?.size === 0;
    if (this.isEmpty && !wasEmpty) return;
    // Only agents notice that a job has stalled, so the jobs of the last one to die still count as taken.
    const [oldest] = queue.agents?.size === 0 ? queue.batches.values() : queue.waiting;
    if (!oldest || this.source.stopped) return;
    const isServed = queue.agents ? queue.agents.size > 0 : queue.waiting.length < queue.batches.size;
    if (isServed || this.hasToldOfWait || now() - oldest.sentAt < TELL_WAIT_AFTER_MS || oldest.current < 0) return;
    this.hasToldOfWait = true;
    this.context.setup.events.emit({
      type: "warning",
      message: this.waitMessage(this.source.calleeAt(oldest.current).task),
    });
  }

  private waitMessage({ name, options: { needs, uses, group } }: TaskDefinition): string {
    const { pipeline, store } = this.context.setup;
    const [device] = groupMessageOf(pipeline.groups?.[group ?? ""] ?? {}).resources.filter((id) => id !== "cpu");
    const isOnlyKind = typeof needs?.kind === "string" && Object.keys(needs).length === 1;
    const resource = device
      ? ` --resource ${device}`
      : !needs
        ? ""
        : ` --resource ${isOnlyKind ? `${needs.kind as string}:0` : "DESCRIPTOR"}`;
    return (
      `Waiting for an agent of "${pipeline.name}" that can run "${name}"${needs || uses ? `, which needs ${show({ ...needs, ...uses })}` : ""}. ` +
      `Start one: millrace worker FILE --queue ${this.context.link.address} --store ${store.location}${resource}`
    );
  }

  /** A result is looked up here, so it is never found if its task sees something else on the agents. */
  private async checkObserved(task: TaskDefinition, observed: string): Promise<void> {
    const { environment, events } = this.context.setup;
    if (doubtIn(observed) || this.checked.size === this.checked.add(task).size) return;
    const change = await environment.changeSince(observed, task.options.untracked);
    const fix = "Make it the same on both, or name it in the task's untracked option";
    if (change)
      events.warn(`"${task.name}" will run again next time: compared with its agent, ${change} here. ${fix}.`);
  }

  /** The work goes to other agents. If all have refused it, the run ends. */
  private refused(agent: string, { reason, task: name, parts }: Refusal): void {
    const { source, refusals, queue } = this;
    const task = source.graph.callees.find(({ task }) => task.name === name)?.task;
    const code = task && this.context.messages.codeOf(task);
    const detail = code && parts ? ` (${scopeChange({ name: "", parts }, code)})` : "";
    const fix = name === undefined ? "" : ". Give the agent the run's code, and start it again";
    const message = `The agent ${agent} refuses the work: ${reason}${detail}${fix}.`;
    refusals.set(agent, message);
    void queue.countAgents().then(() => {
      const others = [...(queue.agents?.keys() ?? [])].filter((other) => !refusals.has(other));
      if (others.length > 0) this.context.setup.events.warn(message);
      else if (source.inFlight + source.queued() > 0) source.abort(fault("AgentRefusal", message));
    });
  }

  private end(batch: RemoteBatch): void {
    if (!this.queue.batches.delete(batch.id)) return;
    this.context.capacity?.release(this.lane, this.slot.index);
    if (batch.slot) this.context.showActivity(batch.slot.index, -1, now());
    batch.end();
    void this.queue.remove(batch);
  }
}

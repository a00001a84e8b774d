import type { Job, Worker } from "bullmq";
import { now } from "../../../workers/clock.js";
import type { Attachments } from "../../executor/attachments.js";
import type { Store } from "../../store/store.js";
import { isSharedId } from "../../values/pack.js";
import type { Link } from "../bull.js";
import { BLOCK_MS } from "../../store/redis-heartbeat.js";
import {
  BRIEF_JOB,
  PREFIX,
  queueName,
  workerName,
  type BatchMessage,
  type GroupMessage,
  type Refusal,
  type Report,
} from "../wire.js";
import { AgentJob } from "./agent-job.js";
import type { ClientRun, ClientRuns } from "./client-runs.js";
import type { FileCopies } from "./file-copies.js";
import type { LoadedTasks } from "./loaded-tasks.js";
import type { SlotSet, SlotAllocator } from "./slot-allocator.js";
import type { AgentSlot, WorkerConfig } from "./slot.js";
import { workerConfigFor, isOfOtherVersion, malformedField, matchCallees } from "./message-checks.js";

const REPORT_EVERY_MS = 100;
/** Locks are renewed and checked this often, so that a cut may last for nearly all of one. */
const LOCK_CHECK_EVERY_MS = 1000;
/** After a refusal, the other agents get the queue to themselves for this long. */
const REST_AFTER_REFUSAL_MS = 500;

interface ConsumerSetup {
  readonly agent: string;
  readonly pipeline: string;
  readonly link: Link;
  readonly store: Store;
  readonly lockMs: number;
  readonly loadedTasks: LoadedTasks;
  readonly clientRuns: ClientRuns;
  readonly allocator: SlotAllocator;
  readonly attachments: Attachments;
  readonly fileCopies: FileCopies;
  say(message: string): void;
}

let lastJob = 0;

/** How many jobs it can run at once. */
const callsOf = ({ slots, lane }: SlotSet): number => slots.length * lane.concurrency;

/** Takes the jobs of one route's queue, and sees each through on a slot. */
export class Consumer {
  private readonly worker: Worker<BatchMessage, Report>;
  /** By the job's id. */
  private readonly running = new Map<string, AgentJob>();
  private isStopping = false;

  constructor(
    private readonly route: string,
    /** The slots for a job with these settings, or with the pipeline's own. */
    private readonly slotSetFor: (group?: GroupMessage) => SlotSet,
    private readonly setup: ConsumerSetup,
  ) {
    const { agent, pipeline, link, lockMs } = setup;
    const calls = callsOf(slotSetFor());
    this.worker = new link.bull.Worker<BatchMessage, Report>(queueName(pipeline, route), (job) => this.process(job), {
      connection: link.redis,
      prefix: PREFIX,
      name: workerName(agent, calls),
      concurrency: calls,
      lockDuration: lockMs,
      lockRenewTime: Math.min(lockMs / 3, 2 * LOCK_CHECK_EVERY_MS),
      stalledInterval: Math.min(Math.ceil(lockMs / 4), LOCK_CHECK_EVERY_MS),
      drainDelay: BLOCK_MS / 1000,
      // The run knows how far a stalled job got, and sends the rest as a new one.
      maxStalledCount: 0,
      runRetryDelay: 500,
      // For foreign jobs, which would stay for ever. A run's own say how long they are kept.
      removeOnComplete: { count: 0 },
      removeOnFail: { count: 0 },
    });
    // The connection reports an outage itself, and a lost lock is dealt with here.
    this.worker.on("error", () => {});
    this.worker.on("lockRenewalFailed", (ids) => ids.forEach((id) => this.running.get(id)?.cancel(0)));
  }

  ready(): Promise<void> {
    return this.worker.waitUntilReady();
  }

  /** Takes no more jobs, and hands back what has not ended after `graceMs`. */
  stop(graceMs: number): Promise<void> {
    this.isStopping = true;
    for (const agentJob of this.running.values()) agentJob.handBack(graceMs);
    return this.worker.close();
  }

  private async process(job: Job<BatchMessage, Report>): Promise<Report> {
    const { agent, clientRuns, allocator, store, fileCopies, loadedTasks } = this.setup;
    const { data: message } = job;
    const takenAt = now();
    const handBack: Report = { agent, elapsed: 0, limit: 0 };
    if (isOfOtherVersion(message))
      return this.refuse(handBack, { reason: "it has another version of millrace. Install the same on every machine" });
    const field = malformedField(message);
    if (field !== undefined) {
      // No other agent could run it either, so this one does not make way.
      const reason = `the job is malformed (in "${field}")`;
      this.setup.say(`Refused work: ${reason}.`);
      return { ...handBack, refusal: { reason } };
    }
    const slotSet = this.slotSetFor(message.group);
    if (slotSet.slots.length === 0)
      return this.refuse(handBack, {
        reason: `it has none of the group's resources, ${message.group!.resources.join(", ")}. Give it one with --resource`,
      });
    // A job that is fetched ahead hides the round trip to Redis. If it gets no worker soon, it is handed back.
    this.worker.concurrency = (job.name === BRIEF_JOB ? 2 : 1) * callsOf(slotSet);
    const clientRun = await clientRuns.admit(message.run.runId);
    if (!clientRun) return handBack;
    const callees = matchCallees(message, this.route, loadedTasks);
    if ("reason" in callees) return this.refuse(handBack, callees);
    const config = workerConfigFor(message, loadedTasks);
    if ("reason" in config) return this.refuse(handBack, config);
    const reason = await clientRun.storeProblem(store);
    if (reason !== undefined) return clientRun.cancelled ? handBack : this.refuse(handBack, { reason });
    const files = await fileCopies.provide(message);
    if ("reason" in files) return this.refuse(handBack, files);
    if ("lacks" in files) return { ...handBack, ...files };

    const slot = await allocator.claim(slotSet, config.key);
    if (!slot) {
      files.release();
      await this.worker.pause(true);
      allocator.rest(slotSet, () => this.resume());
      return handBack;
    }
    const attachments = this.setup.attachments.fork();
    const agentJob = new AgentJob({
      message,
      number: ++lastJob,
      callees,
      allCallees: loadedTasks.callees.all,
      attachments,
      store,
      lane: slotSet.lane,
      takenAt,
      copies: files.copies,
    });
    this.hold(message, clientRun, attachments);
    this.running.set(job.id!, agentJob);
    clientRun.jobs.add(agentJob);
    if (clientRun.cancelled || this.isStopping) agentJob.cancel(0);
    try {
      return await this.follow(job, agentJob, slot, slotSet, config);
    } finally {
      clientRun.jobs.delete(agentJob);
      this.running.delete(job.id!);
      attachments.releaseAll();
      files.release();
    }
  }

  private hold({ needed }: BatchMessage, clientRun: ClientRun, attachments: Attachments): void {
    for (const [id, isShared] of needed) {
      attachments.hold([id]);
      if (!(isShared || isSharedId(id)) || clientRun.held.has(id)) continue;
      clientRun.held.add(id);
      clientRun.attachments.hold([id]);
    }
  }

  /** Reports along the way, so that a slow step holds up neither the results before it nor the steps behind it. */
  private async follow(
    job: Job<BatchMessage, Report>,
    agentJob: AgentJob,
    slot: AgentSlot,
    slotSet: SlotSet,
    config: WorkerConfig,
  ): Promise<Report> {
    const { setup } = this;
    const { index, resource } = slot.spec;
    const worker = { index, id: resource.id, kind: resource.kind };
    const report = async (isLast: boolean): Promise<Report> => ({
      agent: setup.agent,
      worker,
      ...(await agentJob.report(isLast)),
    });
    let sending: Promise<void> | undefined;
    const timer = setInterval(() => {
      if (sending || !agentJob.hasNews) return;
      sending = report(false)
        .then((news) => job.updateProgress(news))
        .catch(() => {})
        .then(() => (sending = undefined));
    }, REPORT_EVERY_MS);
    try {
      await slot.run(agentJob, config);
    } finally {
      clearInterval(timer);
      setup.allocator.release(slotSet, slot);
    }
    await sending;
    return report(true);
  }

  private async refuse(report: Report, refusal: Refusal): Promise<Report> {
    this.setup.say(`Refused work: ${refusal.reason}.`);
    await this.worker.pause(true);
    setTimeout(() => this.resume(), REST_AFTER_REFUSAL_MS).unref();
    return { ...report, refusal };
  }

  private resume(): void {
    if (!this.isStopping) void this.worker.resume();
  }
}

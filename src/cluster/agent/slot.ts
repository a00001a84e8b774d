import { now } from "../../../workers/clock.js";
import type { ContextTexts } from "../../context/texts.js";
import { WorkerSupervisor } from "../../executor/local/supervisor.js";
import type { WorkerSetup } from "../../executor/local/worker-init.js";
import type { Isolation } from "../../model/context.js";
import type { TaskDefinition } from "../../model/definitions.js";
import { Pool } from "../../pool/pool.js";
import { isolationFor, type WorkerSlot } from "../../pool/resources.js";
import { LogTail } from "../../report/terminal/log-tail.js";
import type { AgentJob } from "./agent-job.js";

/** A flood of log lines must not keep the agent from renewing its locks. */
const MOST_LOG_READS = 8;

/** What a run decides about its workers before they start. */
export interface WorkerConfig {
  readonly context: ContextTexts;
  readonly onStart: readonly TaskDefinition[];
  readonly isolation: Isolation | undefined;
  /** The same for jobs that can share a worker. */
  readonly key: string;
}

/** One slot of an agent. Its workers stay warm from run to run, unless a run needs another config. */
export class AgentSlot {
  /** By their number. */
  private readonly jobs = new Map<number, AgentJob>();
  private readonly tail: LogTail;
  private pool: Pool;
  private current: { readonly key: string; readonly supervisor: Promise<WorkerSupervisor> } | undefined = undefined;
  private supervisor: WorkerSupervisor | undefined = undefined;
  private readonly waiters = new Set<() => void>();
  private lastEndedAt = now();

  constructor(
    readonly spec: WorkerSlot,
    private readonly setup: Omit<WorkerSetup, "context">,
  ) {
    this.tail = new LogTail(setup.workspace.logFile(spec));
    this.pool = this.newPool();
  }

  /** Whether its workers are set up for the config with this key. */
  suits(key: string): boolean {
    return this.current === undefined || this.current.key === key;
  }

  /** Resolves when the job has ended. For another config, the slot must have nothing else. */
  async run(job: AgentJob, config: WorkerConfig): Promise<void> {
    this.jobs.set(job.request, job);
    if (!this.current || !this.suits(config.key))
      this.current = { key: config.key, supervisor: this.reconfigure(config) };
    const supervisor = await this.current.supervisor;
    // Its last worker may still be ending.
    while (!supervisor.takesWork) await new Promise<void>((resolve) => this.waiters.add(resolve));
    job.start(supervisor);
    await job.ended;
    this.passOnLogs();
    this.jobs.delete(job.request);
    this.lastEndedAt = now();
  }

  /** For how long it has had no job. */
  get idleMs(): number {
    return this.jobs.size > 0 ? 0 : now() - this.lastEndedAt;
  }

  poll(): void {
    if (this.jobs.size === 0) return;
    this.supervisor?.poll();
    this.passOnLogs();
  }

  forget(id: string): void {
    this.supervisor?.forget(id);
  }

  close(timeoutMs: number): Promise<void> {
    return this.pool.close(timeoutMs);
  }

  private newPool(): Pool {
    const pool = new Pool();
    if (this.spec.group === undefined && isolationFor(this.spec, this.setup.options.isolation) === "thread")
      pool.prestart(1);
    return pool;
  }

  private async reconfigure({ context, onStart, isolation }: WorkerConfig): Promise<WorkerSupervisor> {
    if (this.supervisor) {
      await this.pool.close();
      this.pool = this.newPool();
    }
    const spec = { ...this.spec, onStart, isolation };
    const slots = this.setup.slots.with(spec.index, spec);
    const supervisor: WorkerSupervisor = new WorkerSupervisor(spec, { ...this.setup, slots, context }, this.pool, {
      ownerOf: (number) => this.jobs.get(number),
      emit: () => {},
      batchEnded: () => {
        const suspect = supervisor.nextSuspect();
        if (suspect) void supervisor.run(...suspect);
        for (const wake of this.waiters) wake();
        this.waiters.clear();
      },
    });
    return (this.supervisor = supervisor);
  }

  /** Gives each new line to a job of its run. One that names no run, as from `setup`, goes to the oldest. */
  private passOnLogs(): void {
    const visit = (bytes: Buffer, start: number, end: number): void => {
      const line = bytes.toString("utf8", start, end);
      const run = /"run":"(\w+)"/.exec(line)?.[1];
      for (const job of this.jobs.values()) {
        if (run === undefined || run === job.clientRun.run.runId) return job.log(line);
      }
    };
    for (let reads = 1; this.tail.read(visit) && reads < MOST_LOG_READS; reads++);
  }
}

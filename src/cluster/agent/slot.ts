import type { Host, RunNames, WorkerSettings } from "../../../workers/protocol.js";
import type { RunSettings } from "../../config/run-options.js";
import type { ContextTexts } from "../../context/texts.js";
import { WorkerSupervisor } from "../../executor/local/supervisor.js";
import type { Workspace } from "../../executor/workspace.js";
import { Pool } from "../../pool/pool.js";
import { isolationFor, type WorkerSlot } from "../../pool/resources.js";
import { LogTail } from "../../report/terminal/log-tail.js";
import { codecOrigins } from "../../run/prepare/prepare.js";
import type { Checkpoints } from "../../cache/checkpoints.js";
import type { AgentJob } from "./agent-job.js";
import type { LoadedTasks } from "./loaded-tasks.js";

/** A flood of log lines must not keep the agent from renewing its locks. */
const MOST_LOG_READS = 8;

interface AgentSlotParts {
  readonly names: RunNames;
  readonly options: RunSettings;
  readonly workspace: Workspace;
  readonly loadedTasks: LoadedTasks;
  readonly takesConcurrentCalls: boolean;
}

/** One slot of an agent. Its workers stay warm from run to run, unless a run has other context values for `setup`. */
export class AgentSlot {
  /** By their number. */
  private readonly jobs = new Map<number, AgentJob>();
  private readonly tail: LogTail;
  private pool: Pool;
  private current: { readonly context: string; readonly supervisor: Promise<WorkerSupervisor> } | undefined = undefined;
  private supervisor: WorkerSupervisor | undefined = undefined;
  private readonly waiters = new Set<() => void>();

  constructor(
    readonly spec: WorkerSlot,
    private readonly parts: AgentSlotParts,
  ) {
    this.tail = new LogTail(parts.workspace.logFile(spec));
    this.pool = this.newPool();
  }

  /** Whether its workers are set up for these context values. */
  suits(context: ContextTexts): boolean {
    return this.current === undefined || this.current.context === JSON.stringify(context);
  }

  /** Resolves when the assignment has ended. For other context values, the slot must have nothing else. */
  async run(assignment: AgentJob, context: ContextTexts, sideLane: number, concurrency: number): Promise<void> {
    this.jobs.set(assignment.request, assignment);
    if (!this.current || !this.suits(context))
      this.current = { context: JSON.stringify(context), supervisor: this.refit(context) };
    const supervisor = await this.current.supervisor;
    // Its last worker may still be ending.
    while (sideLane < 0 ? !supervisor.isFree : supervisor.roomIn(sideLane, concurrency) <= 0)
      await new Promise<void>((resolve) => this.waiters.add(resolve));
    assignment.start(supervisor, sideLane);
    await assignment.ended;
    this.passOnLogs();
    this.jobs.delete(assignment.request);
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
    const pool = Object.assign(new Pool(), { scratch: this.parts.workspace.scratch });
    if (isolationFor(this.spec, this.parts.options.isolation, undefined) === "thread") pool.prestart(1);
    return pool;
  }

  private async refit(context: ContextTexts): Promise<WorkerSupervisor> {
    const { spec: slot, parts } = this;
    if (this.supervisor) {
      await this.pool.close();
      this.pool = this.newPool();
    }
    const output = (stream: string, text: string): void =>
      parts.workspace.log(slot, stream === "stdout" ? "info" : "warn", { stream }, text.trimEnd());
    const definitionOf = (callee: number) => parts.loadedTasks.callees.all[callee]!.task;
    const init = { settings: this.settingsFor(context), host: this.host(), output, definitionOf };
    const supervisor: WorkerSupervisor = new WorkerSupervisor(slot, parts.options, this.pool, init, {
      workerStarted: () => {},
      workerEnded: () => {},
      landed: () => {
        if (supervisor.holdsTrials) supervisor.tryNextSuspect();
        for (const wake of this.waiters) wake();
        this.waiters.clear();
      },
    });
    return (this.supervisor = supervisor);
  }

  private settingsFor(context: ContextTexts): WorkerSettings {
    const { index, resource, env } = this.spec;
    const { names, options, workspace, loadedTasks, takesConcurrentCalls } = this.parts;
    return {
      index,
      resource,
      run: names,
      context,
      logFile: workspace.logFile(this.spec),
      logLevel: options.logLevel ?? "info",
      scratch: workspace.scratch,
      keyed: true,
      env: { ...process.env, ...env },
      sources: loadedTasks.sources,
      codecOrigins: codecOrigins(),
      reportsMemory: options.recycleAfterMb !== undefined,
      takesConcurrentCalls,
      onStart: [],
    };
  }

  private host(): Host {
    const withCheckpoints = async <T>(number: number, vertex: number, use: (all: Checkpoints) => Promise<T>) => {
      const assignment = this.jobs.get(number);
      assignment?.checkpointed.add(vertex);
      return assignment && use(assignment.checkpoints);
    };
    return {
      started: (batch) => this.supervisor?.started(batch),
      progress: (number, vertex, fraction, message) => {
        const assignment = this.jobs.get(number);
        if (assignment) assignment.progress = [vertex, fraction, message];
      },
      saveCheckpoint: (number, vertex, name, bytes) =>
        withCheckpoints(number, vertex, (all) => all.save(vertex, name, bytes)),
      loadCheckpoint: (number, vertex, name) => withCheckpoints(number, vertex, (all) => all.load(vertex, name)),
      deleteCheckpoint: (number, vertex, name) => withCheckpoints(number, vertex, (all) => all.delete(vertex, name)),
    };
  }

  /** Gives each new line to an assignment of its run. One that names no run, as from `setup`, goes to the oldest. */
  private passOnLogs(): void {
    const visit = (bytes: Buffer, start: number, end: number): void => {
      const line = bytes.toString("utf8", start, end);
      const run = /"run":"(\w+)"/.exec(line)?.[1];
      for (const assignment of this.jobs.values()) {
        if (run === undefined || run === assignment.clientRun.run.runId) return assignment.log(line);
      }
    };
    for (let reads = 1; this.tail.read(visit) && reads < MOST_LOG_READS; reads++);
  }
}

import type { Host, RunNames, WorkerSettings } from "../../../workers/protocol.js";
import type { ContextTexts } from "../../context/texts.js";
import { Pool } from "../../pool/pool.js";
import { isolationFor, type Seat } from "../../pool/resources.js";
import { LogTail } from "../../report/terminal/log-tail.js";
import type { Checkpoints } from "../../run/results/checkpoints.js";
import { Driver } from "../../executor/local/supervisor.js";
import type { RunSettings } from "../../config/run-options.js";
import { codecOrigins } from "../../run/prepare/prepare.js";
import type { Workspace } from "../../executor/workspace.js";
import type { Assignment } from "./agent-job.js";
import type { Repertoire } from "./loaded-tasks.js";

/** A flood of log lines must not keep the agent from renewing its locks. */
const MOST_LOG_READS = 8;

interface BerthParts {
  readonly names: RunNames;
  readonly options: RunSettings;
  readonly workspace: Workspace;
  readonly repertoire: Repertoire;
  readonly takesSideCalls: boolean;
}

/** One seat of an agent. Its workers stay warm from run to run, unless a run has other context values for `setup`. */
export class Berth {
  /** By their number. */
  private readonly assignments = new Map<number, Assignment>();
  private readonly tail: LogTail;
  private pool: Pool;
  private current: { readonly context: string; readonly driver: Promise<Driver> } | undefined = undefined;
  private driver: Driver | undefined = undefined;
  private readonly waiters = new Set<() => void>();

  constructor(
    readonly seat: Seat,
    private readonly parts: BerthParts,
  ) {
    this.tail = new LogTail(parts.workspace.logFile(seat));
    this.pool = this.newPool();
  }

  /** Whether its workers are set up for these context values. */
  suits(context: ContextTexts): boolean {
    return this.current === undefined || this.current.context === JSON.stringify(context);
  }

  /** Resolves when the assignment has ended. For other context values, the berth must have nothing else. */
  async run(assignment: Assignment, context: ContextTexts, sideLane: number, concurrency: number): Promise<void> {
    this.assignments.set(assignment.request, assignment);
    if (!this.current || !this.suits(context))
      this.current = { context: JSON.stringify(context), driver: this.refit(context) };
    const driver = await this.current.driver;
    // Its last worker may still be ending.
    while (sideLane < 0 ? !driver.isFree : driver.roomIn(sideLane, concurrency) <= 0)
      await new Promise<void>((resolve) => this.waiters.add(resolve));
    assignment.start(driver, sideLane);
    await assignment.ended;
    this.passOnLogs();
    this.assignments.delete(assignment.request);
  }

  poll(): void {
    if (this.assignments.size === 0) return;
    this.driver?.poll();
    this.passOnLogs();
  }

  forget(id: string): void {
    this.driver?.forget(id);
  }

  close(patienceMs: number): Promise<void> {
    return this.pool.close(patienceMs);
  }

  private newPool(): Pool {
    const pool = Object.assign(new Pool(), { scratch: this.parts.workspace.scratch });
    if (isolationFor(this.seat, this.parts.options.isolation, undefined) === "thread") pool.prestart(1);
    return pool;
  }

  private async refit(context: ContextTexts): Promise<Driver> {
    const { seat, parts } = this;
    if (this.driver) {
      await this.pool.close();
      this.pool = this.newPool();
    }
    const output = (stream: string, text: string): void =>
      parts.workspace.log(seat, stream === "stdout" ? "info" : "warn", { stream }, text.trimEnd());
    const definitionOf = (callee: number) => parts.repertoire.callees.all[callee]!.task;
    const engagement = { settings: this.settingsFor(context), host: this.host(), output, definitionOf };
    const driver: Driver = new Driver(seat, parts.options, this.pool, engagement, {
      workerStarted: () => {},
      workerEnded: () => {},
      landed: () => {
        if (driver.holdsTrials) driver.tryNextSuspect();
        for (const wake of this.waiters) wake();
        this.waiters.clear();
      },
    });
    return (this.driver = driver);
  }

  private settingsFor(context: ContextTexts): WorkerSettings {
    const { index, resource, env } = this.seat;
    const { names, options, workspace, repertoire, takesSideCalls } = this.parts;
    return {
      index,
      resource,
      run: names,
      context,
      logFile: workspace.logFile(this.seat),
      logLevel: options.logLevel ?? "info",
      scratch: workspace.scratch,
      keyed: true,
      env: { ...process.env, ...env },
      sources: repertoire.sources,
      codecOrigins: codecOrigins(),
      reportsMemory: options.recycleAfterMb !== undefined,
      takesSideCalls,
      onStart: [],
    };
  }

  private host(): Host {
    const withCheckpoints = async <T>(number: number, vertex: number, use: (all: Checkpoints) => Promise<T>) => {
      const assignment = this.assignments.get(number);
      assignment?.checkpointed.add(vertex);
      return assignment && use(assignment.checkpoints);
    };
    return {
      started: (batch) => this.driver?.started(batch),
      progress: (number, vertex, fraction, message) => {
        const assignment = this.assignments.get(number);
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
      for (const assignment of this.assignments.values()) {
        if (run === undefined || run === assignment.guest.run.runId) return assignment.log(line);
      }
    };
    for (let reads = 1; this.tail.read(visit) && reads < MOST_LOG_READS; reads++);
  }
}

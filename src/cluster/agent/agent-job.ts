import { setTimeout as sleep } from "node:timers/promises";
import { now } from "../../../workers/clock.js";
import type { Batch, FailureKind, TaskEvent } from "../../../workers/protocol.js";
import { Checkpoints } from "../../cache/checkpoints.js";
import type { Attachments } from "../../executor/attachments.js";
import type { BatchOwner, OutgoingBatch, StepReport, Steps, Tables } from "../../executor/executor.js";
import type { WorkerSupervisor } from "../../executor/local/supervisor.js";
import type { ConfigLayout } from "../../model/config.js";
import type { Callee } from "../../model/nodes.js";
import type { Lane } from "../../scheduler/admission.js";
import type { Store } from "../../store/store.js";
import { Writer } from "../../values/bytes.js";
import { valuesAsText } from "../../values/metrics.js";
import type { BatchCopies } from "../../values/copies.js";
import { describeThrown, type Thrown } from "../../values/failure.js";
import type { BatchMessage, Report, StepFailure, Times } from "../wire.js";

/** More log lines than this in one report stay in the agent's own file only. */
const MOST_LOG_CHARACTERS = 256 * 1024;

/**
 * Slurm and systemd send SIGTERM to all of a job's processes, and a worker or a program may hear it before the agent.
 * This is how long a failure waits to see whether that was its cause.
 */
function sigtermWaitMs(failure: StepFailure | undefined): number {
  if (!failure || !("thrown" in failure)) return 0;
  const { name, message } = failure.thrown;
  return /SIGTERM|code 143\b/.test(message) ? 1000 : name === "ProgramError" ? 100 : 0;
}

interface AgentJobSetup {
  readonly message: BatchMessage;
  /** Tells it from the agent's other jobs, in its workers' calls. */
  readonly number: number;
  /** The agent's own callees, by the run's ids for them. */
  readonly callees: ReadonlyMap<number, Callee>;
  readonly allCallees: readonly Callee[];
  readonly attachments: Attachments;
  readonly store: Store;
  readonly lane: Lane;
  readonly takenAt: number;
  readonly copies: BatchCopies | undefined;
}

/** One job as a slot's supervisor runs it. In place of vertices it has the numbers of its steps. */
export class AgentJob implements BatchOwner {
  inFlight = 0;
  cancelled = false;
  readonly request: number;
  readonly clientRun: NonNullable<Batch["clientRun"]>;
  readonly graph: Tables;
  readonly attachments: Attachments;
  private readonly checkpoints: Checkpoints;
  private readonly checkpointed = new Set<number>();
  private progress: Report["progress"] = undefined;
  private metrics: Report["metrics"] = undefined;
  /** Resolves once each step has ended or been handed back. */
  readonly ended: Promise<void>;
  private end!: () => void;
  private supervisor: WorkerSupervisor | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;
  private readonly steps: Steps;
  private readonly results = new Writer();
  private observed = "";
  private readonly wrote = new Set<string>();
  private count = 0;
  private limit: number;
  private failure: StepFailure | undefined = undefined;
  private isHandedBack = false;
  private logs: string[] = [];
  private logCharacters = 0;
  /** What the last report covered. */
  private reported = { count: -1, limit: 0 };

  constructor(private readonly setup: AgentJobSetup) {
    const { message, callees, attachments, store } = setup;
    const layouts: ConfigLayout[] = [];
    for (const [id, layout] of message.plans) layouts[id] = layout;
    const owners = new Map(message.owners);
    this.request = setup.number;
    this.clientRun = {
      run: message.run,
      callees: Object.fromEntries([...callees].map(([id, own]) => [id, own.id])),
      copies: setup.copies,
    };
    this.graph = { callees: setup.allCallees, configs: { layouts } };
    this.attachments = attachments;
    this.checkpoints = new Checkpoints(
      store,
      message.run.runId,
      0,
      (vertex) => owners.get(vertex) ?? { keyed: undefined, forced: false },
    );
    this.limit = message.calls.length;
    // A buffer from Node's pool would take all of the pool with it to the worker.
    const bytes = new Uint8Array(Buffer.from(message.steps, "base64"));
    this.steps = { bytes, count: this.limit, needed: message.needed.length > 0 ? new Map(message.needed) : undefined };
    this.ended = new Promise((resolve) => (this.end = resolve));
  }

  start(supervisor: WorkerSupervisor): void {
    this.supervisor = supervisor;
    try {
      this.limit = this.cancelled ? 0 : Math.min(this.limit, supervisor.maxSteps(this.calleeAt(0)));
    } catch (error) {
      this.storageFailed(error);
    }
    if (this.limit === 0 || this.failure) return this.end();
    void supervisor.run(this, this.firstSteps(this.limit));
  }

  cancel(graceMs: number): void {
    if (this.cancelled) return;
    this.cancelled = true;
    this.supervisor?.cancel(this);
    this.timer = setTimeout(() => this.supervisor?.abandon(this), graceMs).unref();
  }

  /** For an agent that stops. A step that fails now is not to blame, and runs again elsewhere. */
  handBack(graceMs: number): void {
    this.isHandedBack = true;
    this.cancel(graceMs);
  }

  calleeAt(step: number): Callee {
    return this.setup.callees.get(this.setup.message.calls[step]!)!;
  }

  checkpointsOf(vertex: number): Checkpoints {
    this.checkpointed.add(vertex);
    return this.checkpoints;
  }

  tagsOf(): object {
    return {};
  }

  /** A step in the middle of a batch cannot be sent alone, so it goes back to the run. */
  alone(step: number): OutgoingBatch | undefined {
    return this.cancelled || step > 0 ? void this.returned([step]) : this.firstSteps(1);
  }

  finished(_: number, outputs: string, step: StepReport): void {
    const { results, attachments } = this;
    if (step.staged) {
      for (const [id, name] of step.staged) attachments.adopt(id, name, true);
      attachments.hold(step.staged.map(([id]) => id));
    }
    for (const time of this.timesOf(step)) results.float64(time);
    results.sized(outputs);
    results.sized(step.observed === this.observed ? "=" : (this.observed = step.observed!));
    results.sized(step.metrics ?? "");
    if (/\["(wrote|writes)"/.test(this.observed)) this.wrote.add(this.observed);
    this.count++;
  }

  failed(_: number, kind: FailureKind | "crashed", thrown: Thrown, step?: StepReport): void {
    this.failure = { kind, thrown, times: step ? this.timesOf(step) : [0, 0, 0, 0], metrics: step?.metrics };
  }

  /** The agent remembers where a shared value is, or that it could not be had. The next job must ask the store anew. */
  lost(_: number, id: string): void {
    this.attachments.markLost(id);
    this.failure = { kind: "lost", id };
  }

  returned(steps: readonly number[]): void {
    this.limit = steps.reduce((limit, step) => Math.min(limit, step), this.limit);
    this.wake();
  }

  taskEvent(vertex: number, _: number, event: TaskEvent): void {
    if (event.type === "progress") this.progress = [vertex, event.fraction, event.message];
    else if (event.type === "metrics") this.metrics = [vertex, event.step, valuesAsText(event.values)];
  }

  storageFailed(error: unknown): void {
    for (const [id] of this.setup.message.needed) this.attachments.markLost(id);
    this.failed(0, "storage", describeThrown(error));
  }

  abort(thrown: Thrown): void {
    this.failed(0, "crashed", thrown);
  }

  wake(): void {
    if (this.inFlight > 0 || (this.count < this.limit && !this.failure)) return;
    clearTimeout(this.timer);
    this.end();
  }

  log(line: string): void {
    if ((this.logCharacters += line.length) <= MOST_LOG_CHARACTERS) this.logs.push(line);
  }

  get hasNews(): boolean {
    const { count, limit } = this.reported;
    return (
      count !== this.count ||
      limit !== this.limit ||
      this.logs.length > 0 ||
      (this.progress ?? this.metrics) !== undefined
    );
  }

  /** A result is reported only once its large values are in the store. */
  async report(isLast: boolean): Promise<Omit<Report, "agent" | "worker">> {
    if (isLast && !this.isHandedBack && sigtermWaitMs(this.failure) > 0) await sleep(sigtermWaitMs(this.failure));
    const { count, limit, progress, metrics, logs } = this;
    let finished =
      count > 0 && (isLast || count !== this.reported.count) ? this.results.toBytes().toString("base64") : undefined;
    this.reported = { count, limit };
    [this.logs, this.logCharacters, this.progress, this.metrics] = [[], 0, undefined, undefined];
    await this.attachments.published().catch((error: unknown) => {
      finished = undefined;
      this.storageFailed(error);
    });
    if (isLast) this.checkpoints.release();
    return {
      elapsed: now() - this.setup.takenAt,
      finished,
      failure: isLast && !this.isHandedBack ? this.failure : undefined,
      limit,
      progress,
      metrics,
      ...(logs.length > 0 && { logs }),
      ...(finished && this.wrote.size > 0 && { wrote: [...this.wrote] }),
      ...(this.checkpointed.size > 0 && { checkpointed: [...this.checkpointed] }),
    };
  }

  private firstSteps(count: number): OutgoingBatch {
    const { lane, message } = this.setup;
    const vertices = Array.from({ length: count }, (_, step) => step);
    return { lane, vertices, steps: { ...this.steps, count }, boxMs: message.boxMs };
  }

  private timesOf({ start, ms, setupMs, transferMs }: StepReport): Times {
    return [start - this.setup.takenAt, ms, setupMs, transferMs];
  }
}

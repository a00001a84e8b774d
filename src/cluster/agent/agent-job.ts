import { now } from "../../../workers/clock.js";
import type { Batch, FailureKind } from "../../../workers/protocol.js";
import type { Carrier, Sender, Staged, StepOrigin } from "../../executor/executor.js";
import type { WorkerSupervisor } from "../../executor/local/supervisor.js";
import type { ConfigLayout } from "../../model/config.js";
import type { Callee } from "../../model/nodes.js";
import type { WorkerSlot } from "../../pool/resources.js";
import type { Attachments } from "../../executor/attachments.js";
import type { Steps } from "../../run/data/step-writer.js";
import { Checkpoints } from "../../cache/checkpoints.js";
import type { Store } from "../../store/store.js";
import { Writer } from "../../values/bytes.js";
import { describeThrown, type Thrown } from "../../values/failure.js";
import type { BatchMessage, Report, Setback } from "../wire.js";

/** More log lines than this in one report stay in the agent's own file only. */
const MOST_LOG_CHARACTERS = 256 * 1024;

interface AgentJobParts {
  readonly order: BatchMessage;
  /** Tells it from the agent's other jobs, in its workers' calls. */
  readonly number: number;
  /** The agent's own callees, by the run's ids for them. */
  readonly callees: ReadonlyMap<number, Callee>;
  readonly allCallees: readonly Callee[];
  readonly attachments: Attachments;
  readonly store: Store;
  readonly takenAt: number;
}

/** One order as a slot's supervisor runs it. In place of vertices it has the numbers of its steps. */
export class AgentJob implements Sender {
  flights = 0;
  cancelled = false;
  readonly request: number;
  readonly clientRun: NonNullable<Batch["clientRun"]>;
  readonly plan: Sender["plan"];
  readonly checkpoints: Checkpoints;
  readonly checkpointed = new Set<number>();
  progress: Report["progress"] = undefined;
  /** Resolves once each step has ended or been handed back. */
  readonly ended: Promise<void>;
  private end!: () => void;
  private supervisor: WorkerSupervisor | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;
  private readonly steps: Steps;
  private readonly results = new Writer();
  private count = 0;
  private limit: number;
  private setback: Setback | undefined = undefined;
  private logs: string[] = [];
  private logCharacters = 0;
  /** What the last report covered. */
  private reported = { count: -1, limit: 0 };

  readonly setbacks: Sender["setbacks"] = {
    putBack: (steps) => {
      this.limit = steps.reduce((limit, step) => Math.min(limit, step), this.limit);
      this.wake();
    },
    // The agent remembers where a shared value is, or that it could not be had. The next job must ask the store anew.
    lost: (_, id) => {
      this.parts.attachments.markLost(id);
      this.setback = { kind: "lost", id };
    },
    storageFailed: (error) => {
      for (const [id] of this.parts.order.needed) this.parts.attachments.markLost(id);
      this.failOutright("storage", describeThrown(error));
    },
  };

  constructor(private readonly parts: AgentJobParts) {
    const { order, callees, attachments, store } = parts;
    const layouts: ConfigLayout[] = [];
    for (const [id, layout] of order.plans) layouts[id] = layout;
    const owners = new Map(order.owners);
    this.request = parts.number;
    this.clientRun = { run: order.run, callees: Object.fromEntries([...callees].map(([id, own]) => [id, own.id])) };
    this.plan = { attachments, graph: { callees: parts.allCallees, configs: { layouts } } };
    this.checkpoints = new Checkpoints(
      store,
      order.run.runId,
      0,
      (vertex) => owners.get(vertex) ?? { keyed: undefined, forced: false },
    );
    this.limit = order.calls.length;
    // A buffer from Node's pool would take all of the pool with it to the worker.
    const bytes = new Uint8Array(Buffer.from(order.steps, "base64"));
    this.steps = { bytes, count: this.limit, needed: order.needed.length > 0 ? new Map(order.needed) : undefined };
    this.ended = new Promise((resolve) => (this.end = resolve));
  }

  start(supervisor: WorkerSupervisor, sideLane: number): void {
    this.supervisor = supervisor;
    try {
      this.limit = this.cancelled ? 0 : Math.min(this.limit, supervisor.allowance(this.calleeAt(0)));
    } catch (error) {
      this.setbacks.storageFailed(error);
    }
    if (this.limit === 0 || this.setback) return this.end();
    const numbers = Array.from({ length: this.limit }, (_, step) => step);
    supervisor.carry(this, numbers, { ...this.steps, count: this.limit }, sideLane, this.parts.order.boxMs);
  }

  cancel(graceMs: number): void {
    if (this.cancelled) return;
    this.cancelled = true;
    this.supervisor?.cancel(this);
    this.timer = setTimeout(() => this.supervisor?.abandon(this), graceMs).unref();
  }

  calleeAt(step: number): Callee {
    return this.parts.callees.get(this.parts.order.calls[step]!)!;
  }

  finished(
    origin: StepOrigin,
    _: number,
    start: number,
    ms: number,
    outputs: string,
    staged: readonly Staged[] | undefined,
  ): void {
    const { results, parts } = this;
    if (staged) {
      for (const [id, name] of staged) parts.attachments.adopt(id, name, true);
      parts.attachments.hold(staged.map(([id]) => id));
    }
    results.float64(start - parts.takenAt);
    results.float64(ms);
    results.float64(origin.setupMs);
    results.float64(origin.transferMs);
    results.sized(outputs);
    this.count++;
  }

  failed(
    { setupMs, transferMs }: StepOrigin,
    _: number,
    start: number,
    ms: number,
    kind: FailureKind | "crashed",
    thrown: Thrown,
  ): void {
    this.setback = { kind, thrown, times: [start - this.parts.takenAt, ms, setupMs, transferMs] };
  }

  cannotStart(_: WorkerSlot, thrown: Thrown): void {
    this.failOutright("crashed", thrown);
  }

  /** A step in the middle of a batch cannot be sent alone, so it goes back to the run. */
  resend(carrier: Carrier<Sender>, step: number, sideLane: number): void {
    if (this.cancelled || step > 0) return this.setbacks.putBack([step]);
    carrier.allowance(this.calleeAt(0));
    carrier.carry(this, [0], { ...this.steps, count: 1 }, sideLane, this.parts.order.boxMs);
  }

  wake(): void {
    if (this.flights > 0 || (this.count < this.limit && !this.setback)) return;
    clearTimeout(this.timer);
    this.end();
  }

  log(line: string): void {
    if ((this.logCharacters += line.length) <= MOST_LOG_CHARACTERS) this.logs.push(line);
  }

  get hasNews(): boolean {
    const { count, limit } = this.reported;
    return count !== this.count || limit !== this.limit || this.logs.length > 0 || this.progress !== undefined;
  }

  /** A result is reported only once its large values are in the store. */
  async report(isLast: boolean): Promise<Omit<Report, "agent" | "worker">> {
    const { count, limit, progress, logs } = this;
    let finished =
      count > 0 && (isLast || count !== this.reported.count) ? this.results.toBytes().toString("base64") : undefined;
    this.reported = { count, limit };
    [this.logs, this.logCharacters, this.progress] = [[], 0, undefined];
    await this.parts.attachments.published().catch((error: unknown) => {
      finished = undefined;
      this.setbacks.storageFailed(error);
    });
    return {
      elapsed: now() - this.parts.takenAt,
      finished,
      setback: isLast ? this.setback : undefined,
      limit,
      progress,
      ...(logs.length > 0 && { logs }),
      ...(this.checkpointed.size > 0 && { checkpointed: [...this.checkpointed] }),
    };
  }

  private failOutright(kind: "storage" | "crashed", thrown: Thrown): void {
    this.setback = { kind, thrown, times: [0, 0, 0, 0] };
  }
}

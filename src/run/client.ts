import type { FailureKind } from "../../workers/protocol.js";
import type { Carrier, Sender, Staged, StepOrigin } from "../executor/executor.js";
import type { Callee } from "../model/nodes.js";
import type { WorkerSlot } from "../pool/resources.js";
import type { Scheduler } from "../scheduler/scheduler.js";
import type { Thrown } from "../values/failure.js";
import { StepWriter } from "./data/step-writer.js";
import type { AttemptTiming } from "./events.js";
import type { Machinery } from "./parts.js";
import type { Plan } from "./prepare/prepare.js";
import type { Keeper } from "./results/keeper.js";
import type { CacheKey } from "./results/writer.js";
import type { Ledger } from "./status.js";
import type { Setbacks } from "./transitions.js";

/** A run, or one request of a service, as the crew sees it: where its batches come from, and where their ends go. */
export class Tenant implements Sender {
  flights = 0;
  cancelled = false;
  readonly request: number;
  readonly plan: Plan;
  readonly scheduler: Scheduler;
  readonly ledger: Ledger;
  private readonly steps: StepWriter;

  /** `wake` tells its main loop that there may be something to do. */
  constructor(
    private readonly run: Machinery,
    readonly keeper: Keeper,
    readonly setbacks: Setbacks,
    readonly wake: () => void,
  ) {
    this.request = run.request;
    this.plan = run.plan;
    this.scheduler = run.scheduler;
    this.ledger = run.ledger;
    this.steps = new StepWriter(run.plan.graph, run.values, run.scheduler);
  }

  calleeAt(vertex: number): Callee {
    return this.plan.graph.nodeOf[vertex]!.callee!;
  }

  /** Sends as many of `vertices` as can go, and hands the rest back. `sideLane` is -1 for an ordinary batch. */
  send(carrier: Carrier<Tenant>, vertices: number[], sideLane: number): void {
    const { scheduler, setbacks } = this;
    const broken = setbacks.broken.size === 0 ? -1 : vertices.findIndex((vertex) => setbacks.isBroken(vertex));
    let most = 0;
    try {
      if (broken !== 0) most = Math.min(broken < 0 ? Infinity : broken, carrier.allowance(this.calleeAt(vertices[0]!)));
    } catch (error) {
      setbacks.storageFailed(error);
      scheduler.stop();
    }
    const steps = this.steps.write(most < vertices.length ? vertices.slice(0, most) : vertices);
    const unsent = steps.count < vertices.length ? vertices.splice(steps.count) : undefined;
    if (steps.count > 0) carrier.carry(this, vertices, steps, sideLane, scheduler.timeBox(vertices));
    else if (most > 0) setbacks.refuse(unsent!.shift()!, steps.error);
    if (!unsent) return;
    for (const vertex of unsent) {
      if (setbacks.isBroken(vertex)) scheduler.abandoned(vertex);
      else setbacks.putBack([vertex]);
    }
    this.wake();
  }

  resend(carrier: Carrier<Sender>, vertex: number, sideLane: number): void {
    if (this.scheduler.stopped) this.setbacks.putBack([vertex]);
    else this.send(carrier, [vertex], sideLane);
    this.wake();
  }

  finished(
    origin: StepOrigin,
    vertex: number,
    start: number,
    ms: number,
    outputs: string,
    staged: readonly Staged[] | undefined,
  ): void {
    if (origin.slot.maxBuffered) this.run.crew.backlog?.made(origin.slot, this, vertex);
    this.keeper.finished(vertex, this.timingOf(origin, start, ms), outputs, staged, origin.losses);
  }

  failed(
    origin: StepOrigin,
    vertex: number,
    start: number,
    ms: number,
    kind: FailureKind | "crashed",
    thrown: Thrown,
  ): void {
    // At debug level the terminal, which shows the failure in full, does not show it twice.
    const err = this.ledger.shown(thrown);
    const attempt = this.scheduler.attemptOf(vertex);
    const fields = { ...this.tagsOf(vertex), ...(attempt > 1 && { attempt }), err, failure: kind };
    this.run.workspace.log(origin.slot, "debug", fields, `failed: ${err.message}`);
    this.setbacks.failed(vertex, this.timingOf(origin, start, ms), kind, thrown);
  }

  private timingOf({ slot, setupMs, transferMs }: StepOrigin, start: number, ms: number): AttemptTiming {
    return { worker: slot.index, start: start - this.run.crew.startedAt, ms, setupMs, transferMs };
  }

  cannotStart({ resource }: WorkerSlot, thrown: Thrown): void {
    this.setbacks.abort("crashed", {
      ...thrown,
      message: `No worker can be started on ${resource.id}. ${thrown.message}`,
    });
  }

  /** The paths of an instance's `file()` arguments, with what they stand for in its key. */
  filesInKeyOf(vertex: number): NonNullable<CacheKey["files"]> {
    return this.run.lookup.cacheKeys[vertex]?.files ?? [];
  }

  /** The fields that tie a log line to an instance. */
  tagsOf(vertex: number): object {
    const { request, plan } = this;
    if (vertex < 0) return {};
    return {
      task: plan.graph.nodeName(vertex),
      instance: plan.graph.instanceName(vertex),
      ...(request > 0 && { request }),
    };
  }
}

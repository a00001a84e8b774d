import type { FailureKind, TaskEvent } from "../../workers/protocol.js";
import type { Checkpoints } from "../cache/checkpoints.js";
import type { Attachments } from "../executor/attachments.js";
import type { BatchSource, BatchTransport, OutgoingBatch, StepReport } from "../executor/executor.js";
import type { Graph } from "../graph/graph.js";
import type { Callee } from "../model/nodes.js";
import type { Lane } from "../scheduler/admission.js";
import type { CanStart } from "../scheduler/partition.js";
import type { Thrown } from "../values/failure.js";
import type { CacheKey } from "./data/identities.js";
import { StepWriter } from "./data/step-writer.js";
import type { EventBus } from "./events.js";
import type { RunServices } from "./services.js";
import type { Transitions } from "./transitions.js";

/** The face that a run or a request shows to its executor: it writes the batches, and passes each report on. */
export class RunClient implements BatchSource {
  inFlight = 0;
  cancelled = false;
  readonly graph: Graph;
  readonly attachments: Attachments;
  private readonly steps: StepWriter;

  constructor(
    readonly request: number,
    private readonly transitions: Transitions,
    private readonly services: RunServices,
    private readonly events: EventBus,
    private readonly loop: { wake(): void },
  ) {
    const { values, identities, view } = transitions;
    this.graph = values.graph;
    this.attachments = values.data.attachments;
    this.steps = new StepWriter(values, identities, view, transitions.searches, transitions.inspection);
  }

  get stopped(): boolean {
    return this.transitions.view.stopped;
  }

  queued(lane?: Lane, slot?: number): number {
    const { view } = this.transitions;
    return lane ? view.queuedIn(lane.id, slot) : view.queued;
  }

  nextBatch(transport: BatchTransport, canStart?: CanStart): OutgoingBatch | undefined {
    for (;;) {
      const vertices = this.transitions.assign(transport.slot.index, canStart);
      const batch = vertices.length > 0 ? this.write(vertices, transport) : undefined;
      if (batch || vertices.length === 0) return batch;
    }
  }

  nextCall(transport: BatchTransport, lane: Lane): OutgoingBatch | undefined {
    let batch: OutgoingBatch | undefined;
    while (!batch && this.queued(lane, transport.slot.index) > 0)
      batch = this.write([this.transitions.assignOne(lane.id, transport.slot.index)], transport);
    return batch;
  }

  alone(vertex: number, transport: BatchTransport): OutgoingBatch | undefined {
    this.wake();
    if (!this.stopped) return this.write([vertex], transport);
    return void this.returned([vertex]);
  }

  staffed(lane: Lane, workers: number): void {
    this.transitions.staffed(lane.id, workers);
  }

  calleeAt(vertex: number): Callee {
    return this.graph.nodeOf[vertex]!.callee!;
  }

  attemptOf(vertex: number): number {
    return this.transitions.view.attemptOf(vertex);
  }

  checkpointsOf(): Checkpoints {
    return this.transitions.checkpoints;
  }

  filesInKeyOf(vertex: number): NonNullable<CacheKey["files"]> {
    return this.transitions.cacheKeyAt(vertex)?.files ?? [];
  }

  tagsOf(vertex: number): object {
    const { request, graph } = this;
    if (vertex < 0) return {};
    return { task: graph.nodeName(vertex), instance: graph.instanceName(vertex), ...(request > 0 && { request }) };
  }

  finished(vertex: number, outputs: string, step: StepReport): void {
    if (step.slot.maxBuffered) this.services.executor.admission?.buffer(step.slot, this, vertex);
    this.transitions.finished(vertex, outputs, step);
  }

  failed(vertex: number, kind: FailureKind | "crashed", thrown: Thrown, step: StepReport | undefined): void {
    // With the config, which may hold a secret that the message repeats.
    const config = vertex < 0 ? {} : this.graph.config(vertex);
    const { retry: _retry, config: _config, ...err } = this.events.shown({ ...thrown, config });
    const attempt = this.attemptOf(vertex);
    const fields = { ...this.tagsOf(vertex), ...(attempt > 1 && { attempt }), err, failure: kind };
    // At debug level the terminal, which shows the failure in full, does not show it twice.
    if (step) this.services.workspace.log(step.slot, "debug", fields, `failed: ${err.message}`);
    this.transitions.failed(vertex, kind, thrown, step);
  }

  lost(vertex: number, id: string): void {
    this.transitions.lost(vertex, id);
  }

  returned(vertices: readonly number[]): void {
    this.transitions.returned(vertices);
  }

  taskEvent(vertex: number, worker: number, event: TaskEvent): void {
    this.events.emit({ ...event, worker, vertex });
  }

  storageFailed(error: unknown): void {
    this.transitions.storageFailed(error);
  }

  abort(thrown: Thrown): void {
    this.transitions.abort("crashed", thrown);
  }

  wake(): void {
    this.loop.wake();
  }

  /** A batch of as many of `vertices` as can go, if any can. The rest go back. */
  private write(vertices: readonly number[], transport: BatchTransport): OutgoingBatch | undefined {
    const { transitions } = this;
    const [first, broken] = [vertices[0]!, transitions.firstBroken(vertices)];
    let most = 0;
    try {
      if (broken !== 0) most = Math.min(broken < 0 ? Infinity : broken, transport.maxSteps(this.calleeAt(first)));
    } catch (error) {
      transitions.storageFailed(error);
    }
    const lane = this.services.policies.lanes[transitions.policyAt(first).lane]!;
    const keepsWorker = lane.concurrency > 1 ? undefined : transport.keepsWorker;
    const steps = this.steps.write(most < vertices.length ? vertices.slice(0, most) : vertices, keepsWorker);
    const isRefused = steps.count === 0 && most > 0;
    if (isRefused) transitions.refused(first, steps.error);
    if (steps.count < vertices.length) {
      transitions.returned(vertices.slice(isRefused ? 1 : steps.count));
      this.wake();
    }
    if (steps.count === 0) return undefined;
    const sent = steps.count < vertices.length ? vertices.slice(0, steps.count) : vertices;
    return { lane, vertices: sent, steps, ...transitions.view.timesOf(sent) };
  }
}

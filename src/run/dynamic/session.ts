import { caughtNodes } from "../../graph/caught.js";
import { checkSize, forcedNodes } from "../../graph/checks.js";
import { outlineCall } from "../../graph/outline.js";
import { checkPhaseOrder } from "../../graph/phases.js";
import type { TaskDefinition } from "../../model/definitions.js";
import type { Node } from "../../model/nodes.js";
import type { RunError } from "../../model/result.js";
import { driverOf, type CallFailure, type CallResult, type Part, type Session } from "../../model/workflow-driver.js";
import { InvalidError } from "../../util/errors.js";
import type { Secrets } from "../../util/known-secrets.js";
import { describeThrown, fault } from "../../values/failure.js";
import type { Outputs } from "../data/outputs.js";
import type { AttemptTiming } from "../events.js";
import type { PreparedRun } from "../prepare/prepare.js";
import type { RunServices } from "../services.js";
import type { RunStatus } from "../status.js";
import type { Growth, PhaseOrders } from "./growth.js";

interface Call {
  failure: CallFailure | undefined;
  readonly resolve: (result: CallResult) => void;
}

/** Lets a pipeline's driver add calls to the run, one graph and one scheduler serving them all. */
export class DriverSession implements Session {
  /** Whether the driver may still add a call. */
  running = false;
  outputs: Record<string, unknown> = {};
  /** Made on first use, as it costs more than the rest of a small request. */
  private lazyController: AbortController | undefined = undefined;
  private readonly calls = new Map<Node, Call>();
  private readonly open = new Set<Call>();
  private readonly timings = new Map<number, AttemptTiming | undefined>();
  private readonly uncached = new Map<TaskDefinition, TaskDefinition>();
  /** A task that cannot be set up is tried only once, and fails later calls for the same reason. */
  private readonly unusable = new Map<string, CallFailure>();
  private driven: Promise<void> | undefined;

  constructor(
    private readonly run: PreparedRun,
    private readonly services: RunServices,
    private readonly status: RunStatus,
    private readonly growth: Growth,
    private readonly results: Outputs,
    private readonly loop: { readonly phases: PhaseOrders | undefined; wake(): void },
  ) {}

  private get controller(): AbortController {
    return (this.lazyController ??= new AbortController());
  }

  get signal(): AbortSignal {
    return this.controller.signal;
  }

  start(): void {
    const { run } = this;
    const driver = driverOf(run.outline.pipeline)!;
    this.running = true;
    this.driven = (async () => {
      const { outputs, failure } = await driver.drive(this, { ...run.options.inputs }).catch((error: unknown) => ({
        outputs: {},
        failure: this.failureOfRun("threw", describeThrown(error)),
      }));
      this.outputs = outputs;
      // A run that was cancelled or broke down has its error already.
      if (failure && !this.signal.aborted) {
        const { vertex = -1, classes: _classes, ...error } = failure;
        this.status.blame(vertex, error as RunError, this.timings.get(vertex));
      }
      this.running = false;
      this.loop.wake();
    })();
  }

  call(part: Part, inputs: Record<string, unknown>, options?: { readonly cache?: false }): Promise<CallResult> {
    if (this.signal.aborted) return Promise.resolve({ ok: false, failure: this.cancellation() });
    const { run } = this;
    const problems: string[] = [];
    const called = part.kind === "task" && options?.cache === false ? this.withoutCache(part) : part;
    const outline = outlineCall(run.outline, called, inputs, problems);
    run.graph.addNodes();
    if (outline) {
      checkSize(outline, run.deferred.maxInstances - run.graph.instances, problems);
      if (this.loop.phases) checkPhaseOrder(outline.wanted, problems);
      run.data.literals.add(outline.wanted, problems, "later");
      problems.push(...this.services.policies.addCallees(outline.wanted));
    }
    const packing = run.data.literals.packing();
    if (!packing) return this.admit(part, outline, problems);
    return packing.then((late) => this.admit(part, outline, [...problems, ...late]));
  }

  private admit(part: Part, outline: ReturnType<typeof outlineCall>, problems: string[]): Promise<CallResult> {
    if (this.signal.aborted) return Promise.resolve({ ok: false, failure: this.cancellation() });
    const { run } = this;
    if (!outline || problems.length > 0) {
      const { name, message } = new InvalidError(problems);
      return Promise.resolve({
        ok: false,
        failure: { ...this.failureOfRun("threw", fault(name, message)), task: part.name },
      });
    }

    const { wanted, results } = outline;
    for (const node of forcedNodes(outline, [run.options.force ?? []].flat(), [])) run.forced.add(node);
    for (const node of caughtNodes(wanted)) run.caught.add(node);
    return new Promise((resolve) => {
      const call: Call = { failure: undefined, resolve };
      this.open.add(call);
      for (const node of wanted) this.calls.set(node, call);
      run.deferred.admit(wanted, run.outline.trace.hasLists);
      this.loop.phases?.add(wanted);
      this.growth.watch(wanted, () => {
        this.loop.phases?.remove(wanted);
        for (const node of wanted) this.calls.delete(node);
        this.end(call, wanted, this.results.take(results));
      });
      this.growth.add(wanted);
      this.loop.wake();
    });
  }

  log(level: Parameters<Session["log"]>[0], message: string, fields: object = {}): void {
    const { slots, outline } = this.run;
    this.services.workspace.log(slots[0]!, level, { instance: outline.pipeline.name, ...fields }, message);
  }

  get secrets(): Secrets {
    return this.run.data.secrets;
  }

  /** Whether a failure of `node` goes to the driver, in place of failing the run. */
  owns(node: Node): boolean {
    return this.calls.has(node);
  }

  failed(vertex: number, failure: CallFailure, timing: AttemptTiming | undefined, isUnusable: boolean): void {
    const node = this.run.graph.nodeOf[vertex]!;
    this.timings.set(vertex, timing);
    if (isUnusable) this.unusable.set(node.callee!.task.address.id, { ...failure, vertex });
    this.calls.get(node)!.failure ??= { ...failure, vertex };
  }

  cancel(): void {
    this.controller.abort();
  }

  /** Ends the calls that a run which broke down has left open, and waits for the driver. */
  async close(): Promise<void> {
    if (this.running) this.cancel();
    for (const call of this.open) this.end(call, [], {});
    await this.driven;
  }

  private end(call: Call, nodes: readonly Node[], outputs: Record<string, unknown>): void {
    this.open.delete(call);
    const skipped = (): CallFailure | undefined =>
      nodes.flatMap(
        (node) => (node.callee && !this.run.caught.has(node) && this.unusable.get(node.callee.task.address.id)) || [],
      )[0];
    const failure = this.signal.aborted
      ? this.cancellation()
      : (call.failure ?? (this.unusable.size > 0 ? skipped() : undefined));
    call.resolve(failure ? { ok: false, failure } : { ok: true, outputs });
  }

  private withoutCache(task: TaskDefinition): TaskDefinition {
    if (!this.uncached.has(task)) this.uncached.set(task, { ...task, options: { ...task.options, cache: false } });
    return this.uncached.get(task)!;
  }

  private cancellation(): CallFailure {
    return this.failureOfRun("cancelled", fault("AbortError", "The run was cancelled."));
  }

  private failureOfRun(kind: CallFailure["kind"], thrown: ReturnType<typeof fault>): CallFailure {
    return { task: this.run.outline.pipeline.name, config: {}, kind, ...thrown };
  }
}

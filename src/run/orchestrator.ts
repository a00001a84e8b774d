import { requestId } from "../../workers/protocol.js";
import { DEFAULT_GRACE_MS, TICK_MS } from "../executor/executor.js";
import { uncheckedOutputs, unknownOutputs } from "../graph/outline.js";
import type { Node } from "../model/nodes.js";
import type { RunResult } from "../model/result.js";
import { driverOf, type CallFailure } from "../model/workflow-driver.js";
import { remainingMs } from "../scheduler/forecast.js";
import { describeThrown, fault } from "../values/failure.js";
import { LostAttachment } from "../values/files.js";
import { RunClient } from "./client.js";
import { UnhashedFile } from "./data/identities.js";
import { Junctions, UnevenLists } from "./data/junctions.js";
import { Outputs } from "./data/outputs.js";
import { Growth, PhaseOrders } from "./dynamic/growth.js";
import { DriverSession } from "./dynamic/session.js";
import type { AttemptTiming, EventBus, RunView } from "./events.js";
import type { Handover } from "./handover.js";
import { checkOutputs } from "./prepare/ports.js";
import type { PreparedRun } from "./prepare/prepare.js";
import { lazyPublisher } from "./publish/lazy.js";
import { CacheLookup } from "./results/lookup.js";
import { viewOf, type RunServices } from "./services.js";
import { Transitions, type TransitionHooks } from "./transitions.js";

/** Instances are looked up this many at a time, so that workers start before a huge sweep has all its keys. */
const LOOKUP_SLICE = 4096;
/** Keys that are made far ahead of the workers only burden the garbage collector. */
const ENOUGH_QUEUED = 2 * LOOKUP_SLICE;

/** Carries out a run, or one request of a service, from its `started` event to its result. */
export class Orchestrator implements TransitionHooks {
  cancelled = false;
  readonly phases: PhaseOrders | undefined;
  private readonly transitions: Transitions;
  private readonly lookup: CacheLookup;
  private readonly outputs: Outputs;
  private readonly junctions: Junctions;
  private readonly publisher: ReturnType<typeof lazyPublisher>;
  /** The last of the copies, which are made in turn beside the main loop. */
  private publishing: Promise<void> | undefined = undefined;
  private readonly growth: Growth;
  private readonly session: DriverSession | undefined;
  private readonly client: RunClient;
  private readonly startedAt: number;
  /** What cancels each timer that is set. */
  private readonly timers = new Set<() => void>();
  private hasEnded = false;
  private isSuperseded = false;
  private resume: (() => void) | undefined = undefined;

  /** `request` is 0 for a run. */
  constructor(
    private readonly run: PreparedRun,
    private readonly services: RunServices,
    private readonly request = 0,
    private readonly events: EventBus = services.events,
  ) {
    this.startedAt = services.clock.now();
    this.phases = services.policies.hasPhases ? new PhaseOrders(run.deferred) : undefined;
    this.phases?.add(run.outline.wanted);
    const transitions = (this.transitions = new Transitions(run, services, request, events, this));
    const { values, identities, status } = transitions;
    this.lookup = new CacheLookup(
      run.store,
      run.data,
      identities,
      transitions,
      request === 0 && run.options.queue === undefined,
      run.inherited && this.defers.bind(this),
    );
    this.outputs = new Outputs(values);
    this.publisher = lazyPublisher(run, this.outputs, transitions);
    this.junctions = new Junctions(values, identities, this.outputs, this.publisher, transitions.searches);
    const growth = (this.growth = new Growth(run, transitions, this.junctions));
    this.session =
      driverOf(run.outline.pipeline) && new DriverSession(run, services, status, growth, this.outputs, this);
    this.client = new RunClient(request, transitions, services, events, this);
    if (events.listeners.length > 0) events.emit({ type: "started", view: this.view() });
  }

  get graceMs(): number {
    return this.run.options.graceMs ?? DEFAULT_GRACE_MS;
  }

  /** The main loop. Gives the outputs that were finished, once nothing more can happen and all results are stored. */
  async execute(): Promise<Record<string, unknown>> {
    const { client, growth, session, transitions, run } = this;
    const { executor, clock } = this.services;
    const { view } = transitions;
    const goesOn = (): boolean =>
      ((view.active > 0 || growth.isDue || transitions.unstalled() || session?.running === true) &&
        !transitions.aborted) ||
      client.inFlight > 0;
    const wantsLookups = (): boolean => view.hasReady && !(view.queued >= ENOUGH_QUEUED && executor.allBusy);
    growth.add(run.outline.wanted);
    session?.start();
    executor.attach(client);
    try {
      for (let turnStart = clock.now(); goesOn();) {
        growth.advance();
        if (wantsLookups()) await this.check(transitions.takeReady(LOOKUP_SLICE));
        if (!growth.isDue) transitions.turnPhase();
        executor.dispatch();
        const hasMore = wantsLookups() || growth.isDue || view.isPhaseDue;
        if (hasMore && clock.now() - turnStart < TICK_MS / 4) continue;
        if (hasMore) await clock.nextTurn();
        else if (goesOn() && !wantsLookups()) await new Promise<void>((resolve) => (this.resume = resolve));
        turnStart = clock.now();
      }
    } finally {
      this.hasEnded = true;
      executor.detach(client);
      for (const cancel of this.timers) cancel();
      transitions.checkpoints.release();
    }
    if (session) await session.close();
    await transitions.writer.commit();
    if (run.outline.trace.publishes) await this.finishPublishing();
    // A service saves its durations when it closes.
    const history = this.request === 0 ? this.services.policies.history : undefined;
    if (history || transitions.checkpoints.usedRunFolder)
      await Promise.all([transitions.checkpoints.close(), history?.save()]).catch((error: unknown) =>
        transitions.storageFailed(error),
      );
    return session ? session.outputs : this.outputs.take(run.outline.results);
  }

  /** Checks the outputs that `execute` gave, and tells the listeners that the run has ended. */
  async conclude(outputs: Record<string, unknown>): Promise<RunResult<object>> {
    const { run, cancelled, services } = this;
    const { status } = this.transitions;
    const { counts } = status;
    counts.skipped = run.graph.instances - counts.ran - counts.cached - counts.failed;
    if (cancelled && !status.errors.some(({ kind }) => kind === "cancelled"))
      status.failRun("cancelled", fault("AbortError", "The run was cancelled."));
    const unchecked = status.isOk ? uncheckedOutputs(run.outline, run.options.outputs) : [];
    const unknown = unchecked.length > 0 ? unknownOutputs(run.outline.pipeline, unchecked, Object.keys(outputs)) : [];
    if (unknown.length > 0) status.failRun("threw", fault("TypeError", unknown.join("\n")));
    if (run.outputPorts.length > 0 && status.isOk) {
      const problems = await checkOutputs(run.outline.pipeline, run.outputPorts, outputs);
      if (problems.length > 0) status.failRun("threw", fault("TypeError", problems.join("\n")));
    }
    const runId = requestId(services.names.runId, this.request);
    const { logDir } = services.workspace;
    const result = { ok: status.isOk, runId, outputs, counts, errors: status.errors, logDir };
    this.events.emit({ type: "ended", result, cancelled, ms: services.clock.now() - this.startedAt });
    return result;
  }

  /** Starts nothing new, signals the running tasks, and ends those that outlast the grace period. */
  cancel(): void {
    if (this.cancelled && !this.isSuperseded) return;
    [this.cancelled, this.isSuperseded] = [true, false];
    this.events.emit({ type: "cancelling", graceMs: this.graceMs });
    this.stop(this.graceMs);
  }

  /** Starts and publishes nothing more, and leaves the running tasks to the caller. `undefined` if it has ended. */
  async supersede(): Promise<Handover | undefined> {
    const { Handover } = await import("./handover.js");
    if (this.hasEnded || this.cancelled) return undefined;
    this.cancelled = this.isSuperseded = true;
    this.stopStarting();
    this.wake();
    return new Handover(this.run, this.services, this.transitions, this.client, this.publishing);
  }

  /** Tells the main loop that there may be something to do. */
  wake(): void {
    this.resume?.();
    this.resume = undefined;
  }

  abort(): void {
    this.stop(0);
  }

  after(ms: number, act: () => void): void {
    if (this.hasEnded) return;
    const cancel = this.services.clock.after(ms, () => {
      this.timers.delete(cancel);
      act();
      this.wake();
    });
    this.timers.add(cancel);
  }

  isPinned(vertex: number): boolean {
    return this.growth.isPinned(vertex);
  }

  ended(vertex: number): void {
    this.growth.ended(vertex);
  }

  released(vertex: number): void {
    this.services.executor.admission?.unbuffer(this.client, vertex);
  }

  isDriven(node: Node): boolean {
    return this.session?.owns(node) ?? false;
  }

  drivenFailed(vertex: number, failure: CallFailure, timing: AttemptTiming | undefined, isUnusable: boolean): void {
    this.session!.failed(vertex, failure, timing, isUnusable);
  }

  private stop(graceMs: number): void {
    const { client } = this;
    const { executor } = this.services;
    this.stopStarting();
    client.cancelled = true;
    executor.cancel(client, graceMs);
    this.after(graceMs, () => executor.abandon(client));
    this.wake();
  }

  private stopStarting(): void {
    this.session?.cancel();
    this.transitions.stop();
    this.run.inherited?.releaseAll();
  }

  private defers(vertex: number, key: string): boolean {
    return this.run.inherited!.waits(key, this.run.store, () => {
      this.transitions.returned([vertex]);
      this.wake();
    });
  }

  /** Looks up the instances among `vertices`, and computes the junctions. */
  private async check(vertices: readonly number[]): Promise<void> {
    const { transitions, lookup } = this;
    const { view } = transitions;
    const junctions: number[] = [];
    for (const vertex of vertices) {
      if (view.table.policy[vertex]) lookup.ask(vertex, transitions.policyAt(vertex));
      else junctions.push(vertex);
    }
    for (const vertex of junctions) {
      if (this.run.graph.nodeOf[vertex]!.kind === "publish")
        this.publishing = this.publishAfter(this.publishing, vertex);
      else {
        const pending = this.join(vertex);
        if (pending) await pending;
      }
    }
    if (lookup.hasQuestions) await lookup.answer().catch((error: unknown) => transitions.storageFailed(error));
  }

  /** Computes a junction. Most need no promise. */
  private join(vertex: number): Promise<void> | void {
    const { transitions } = this;
    const { view } = transitions;
    try {
      // A value that it reads may have been lost while it waited its turn.
      if (view.table.blockers[vertex]! > 0) return transitions.returned([vertex]);
      const verdict = this.junctions.compute(vertex, view.stopped);
      if (!(verdict instanceof Promise)) return transitions.joined(vertex, verdict);
      return verdict
        .then((packed) => transitions.joined(vertex, packed))
        .catch((error: unknown) => this.joinFailed(vertex, error));
    } catch (error) {
      this.joinFailed(vertex, error);
    }
  }

  private joinFailed(vertex: number, error: unknown): void {
    if (error instanceof UnhashedFile) this.lookup.hashFirst(vertex, error.path);
    else if (error instanceof LostAttachment) this.transitions.lost(vertex, error.id);
    else if (error instanceof UnevenLists) {
      this.transitions.abort("threw", describeThrown(error));
      this.transitions.joined(vertex, undefined);
    } else this.transitions.refused(vertex, error);
  }

  private async publishAfter(earlier: Promise<void> | undefined, vertex: number): Promise<void> {
    await earlier;
    if (this.cancelled || this.transitions.aborted) this.transitions.joined(vertex, undefined);
    else await this.join(vertex);
    this.wake();
  }

  private async finishPublishing(): Promise<void> {
    const { status } = this.transitions;
    await this.publishing;
    if (!status.isOk || this.cancelled) return;
    await (await this.publisher()).finish().catch((error: unknown) => status.failRun("threw", describeThrown(error)));
  }

  private view(): RunView {
    const { run, services } = this;
    const { values, view, status } = this.transitions;
    const own: Partial<RunView> = {
      runId: requestId(services.names.runId, this.request),
      writeLabel: (out, vertex, layoutShift) => values.writeLabel(out, vertex, layoutShift, true),
      remainingMs: () => remainingMs(view.table, Math.max(1, services.workspace.workers.length)),
    };
    return Object.assign(viewOf(run, services, status.counts), own);
  }
}

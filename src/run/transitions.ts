import type { FailureKind } from "../../workers/protocol.js";
import { Checkpoints } from "../cache/checkpoints.js";
import type { StepReport } from "../executor/executor.js";
import type { TaskDefinition } from "../model/definitions.js";
import { isTolerant, type Node } from "../model/nodes.js";
import type { RunError } from "../model/result.js";
import type { CallFailure } from "../model/workflow-driver.js";
import type { CanStart } from "../scheduler/partition.js";
import type { PhaseOutlook } from "../scheduler/phases.js";
import { Scheduler, type Instructions } from "../scheduler/scheduler.js";
import { State } from "../scheduler/vertex-table.js";
import { storeProblem } from "../store/open.js";
import { describeThrown, fault, type Thrown } from "../values/failure.js";
import { LostAttachment } from "../values/files.js";
import { isFolderId } from "../values/pack.js";
import { GivenFiles } from "./data/given-files.js";
import { Identities, type CacheKey } from "./data/identities.js";
import { POSTPONED } from "./data/junctions.js";
import { stateKeyOrNone } from "./data/states.js";
import { ValueTable } from "./data/value-table.js";
import { Devices } from "./devices.js";
import { Searches } from "./dynamic/searches.js";
import type { AttemptTiming, EventBus } from "./events.js";
import type { TaskPolicy } from "./prepare/policies.js";
import type { PreparedRun } from "./prepare/prepare.js";
import { Claims, type Claim } from "./results/claims.js";
import { ResultKeeper } from "./results/keeper.js";
import { ResultWriter } from "./results/writer.js";
import { judge, type AttemptFailure } from "./retries.js";
import type { RunServices } from "./services.js";
import { RunStatus } from "./status.js";

/** A file that is damaged again each time it is made points to a broken disk. */
const MOST_LOSSES_OF_ONE = 3;

/** What others may ask of the scheduler. None of it changes a state. */
export type SchedulerView = Readonly<
  Pick<
    Scheduler,
    | "table"
    | "stopped"
    | "active"
    | "queued"
    | "queuedIn"
    | "hasReady"
    | "isPhaseDue"
    | "attemptOf"
    | "timesOf"
    | "soleReaderOf"
  >
>;

/** What transitions need of the orchestrator. Only `abort` may report another event. */
export interface TransitionHooks {
  readonly phases: PhaseOutlook | undefined;
  /** See `SchedulerOptions`. */
  isPinned(vertex: number): boolean;
  ended(vertex: number): void;
  released(vertex: number): void;
  /** Whether a failure of `node` goes to a workflow's driver, in place of failing the run. */
  isDriven(node: Node): boolean;
  drivenFailed(vertex: number, failure: CallFailure, timing: AttemptTiming | undefined, isUnusable: boolean): void;
  after(ms: number, act: () => void): void;
  /** The run has failed as a whole, so its tasks are to be ended. */
  abort(): void;
}

/**
 * The one owner of state changes, with a method for each event. Each keeps the scheduler, the claims on keys, the
 * values, the checkpoints and the counts in step. Nothing else reports to the scheduler.
 */
export class Transitions {
  readonly values: ValueTable;
  readonly identities: Identities;
  readonly checkpoints: Checkpoints;
  readonly writer: ResultWriter;
  readonly status: RunStatus;
  readonly searches: Searches | undefined;
  /** Set once the run itself has failed. Whatever fails after that is only a consequence. */
  aborted = false;
  private readonly scheduler: Scheduler;
  private readonly devices: Devices | undefined;
  private readonly claims: Claims;
  private readonly keeper: ResultKeeper;
  /** The tasks that cannot be loaded or set up. */
  private readonly broken = new Set<TaskDefinition>();
  private readonly timesLost = new Map<string, number>();

  /** `request` is the number of a service's request, or 0 for a run. */
  constructor(
    private readonly run: PreparedRun,
    private readonly services: RunServices,
    request: number,
    private readonly events: EventBus,
    private readonly hooks: TransitionHooks,
  ) {
    const { graph, data, store, options } = run;
    const { policies, names, clock } = services;
    this.values = new ValueTable(graph, data, run.isRemote ? new GivenFiles() : undefined);
    this.identities = new Identities(this.values);
    this.claims = new Claims(graph.dag.size);
    this.status = new RunStatus(graph, run.outline.pipeline.name, events);
    this.checkpoints = new Checkpoints(store, names.runId, request, (vertex) =>
      this.scheduler.table.state[vertex] === State.Assigned
        ? this.keeper.checkpointOwnerOf(vertex, this.policyAt(vertex))
        : undefined,
    );
    this.searches = Searches.of(run, this.values, events);
    this.writer = new ResultWriter(store, data, this.checkpoints, names.runId, clock, this);
    this.keeper = new ResultKeeper(run, services, this.identities, this.claims, this.writer, this.warn.bind(this));
    const devices = (this.devices = Devices.of(run.slots, policies.lanes, this, () => this.scheduler.requeue()));
    this.scheduler = new Scheduler(
      graph.dag,
      {
        lanesOf: policies.lanesOf,
        keepGoing: options.keepGoing ?? false,
        policyOf: (vertex) => policies.of(run, vertex),
        recordedMs: (vertex) => policies.recordedMs(graph, vertex, this.identities.signature),
        isTolerant: (vertex) => isTolerant(graph.nodeOf[vertex]!),
        isPinned: run.grows ? (vertex) => hooks.isPinned(vertex) : undefined,
        isLeftOut: run.needed && ((vertex) => !run.needed!.has(vertex)),
        phases: hooks.phases,
        workersFor: devices && ((vertex) => devices.slotsFor(vertex)),
        states: policies.hasStates
          ? {
              keyOf: (vertex) => stateKeyOrNone(this.values, vertex),
              isIdle: (worker) => services.executor.isIdle?.(worker) ?? false,
            }
          : undefined,
      },
      this.instructions(),
    );
  }

  get view(): SchedulerView {
    return this.scheduler;
  }

  get inspection(): PreparedRun["inspection"] {
    return this.run.inspection;
  }

  policyAt(vertex: number): TaskPolicy {
    return this.scheduler.table.policy[vertex] as TaskPolicy;
  }

  cacheKeyAt(vertex: number): CacheKey | undefined {
    return this.claims.cacheKeys[vertex];
  }

  /** Where the result of an instance that has been handed out would be stored. */
  keyedAt(vertex: number): { scope: string; key: string } | undefined {
    return this.keeper.checkpointOwnerOf(vertex, this.policyAt(vertex))?.keyed;
  }

  /** The first of `vertices` whose task cannot be loaded or set up, by position, or -1. */
  firstBroken(vertices: readonly number[]): number {
    return this.broken.size === 0 ? -1 : vertices.findIndex((vertex) => this.isBroken(vertex));
  }

  /** Hands out vertices to look up or compute. Answer each with `hit`, `missed`, `joined`, `refused` or `returned`. */
  takeReady(most: number): number[] {
    return this.scheduler.takeReady(most);
  }

  /** Hands out a batch. Answer each instance with `finished`, `failed`, `refused`, `lost` or `returned`. */
  assign(worker: number, canStart?: CanStart): number[] {
    return this.scheduler.assign(worker, canStart);
  }

  assignOne(lane: number, worker: number): number {
    return this.scheduler.assignOne(lane, worker);
  }

  staffed(lane: number, workers: number): void {
    this.scheduler.staffed(lane, workers);
  }

  /** The graph has new vertices. */
  grew(): void {
    this.scheduler.grew();
    this.drain();
  }

  /** The graph has all the readers of a pinned vertex. */
  unpinned(vertex: number): void {
    this.scheduler.unpin(vertex);
  }

  turnPhase(): void {
    this.scheduler.turnPhase();
    this.drain();
  }

  hit(vertex: number, key: string, outputs: string, metrics?: string): void {
    this.claims.drop(vertex);
    this.status.settle(vertex, "cached", key);
    if (!this.prunes(vertex, metrics)) this.scheduler.resolved(vertex, this.values.set(vertex, outputs));
    this.drain();
  }

  /** If this run has `computed` the key meanwhile, the instance is still to be answered. See `Claims`. */
  missed(vertex: number, cacheKey: CacheKey, again: boolean): Claim {
    const claim = this.claims.claim(vertex, cacheKey, again);
    if (claim === "granted") this.scheduler.mustRun(vertex);
    // An instance that the scheduler did not queue will be looked up again, and until then nothing may wait for it.
    if (claim === "granted" && this.scheduler.table.state[vertex] !== State.Queued) this.claims.drop(vertex);
    this.drain();
    return claim;
  }

  /** A junction is computed. Without a value, its readers never run. */
  joined(vertex: number, packed: string | undefined): void {
    if (packed === undefined) this.scheduler.abandoned(vertex);
    else if (packed === POSTPONED) this.scheduler.postponed(vertex);
    else this.scheduler.resolved(vertex, this.values.set(vertex, packed));
    if (packed && this.run.graph.nodeOf[vertex]!.kind !== "result") this.events.emit({ type: "gathered", vertex });
    this.drain();
  }

  /** Nothing is active. Gives true if a search could be made to go on. */
  unstalled(): boolean {
    while (this.scheduler.active === 0 && !this.scheduler.stopped && this.searches?.endStalledTrial()) this.drain();
    return this.scheduler.active > 0;
  }

  finished(vertex: number, outputs: string, step: StepReport): void {
    const { run, checkpoints } = this;
    const policy = this.policyAt(vertex);
    const timing = this.timingOf(step);
    if (step.staged) {
      // A folder's path reaches the caller and cached descendants, so it has to outlast the run.
      for (const [id, name] of step.staged)
        run.data.attachments.adopt(id, name, policy.scope !== undefined || (run.keyed && isFolderId(id)));
    }
    const key = run.keyed ? this.keeper.store(vertex, policy, outputs, step) : undefined;
    checkpoints.succeeded(vertex);
    if (step.staged || checkpoints.hasObsolete) this.writer.commitSoon();
    this.devices?.succeeded(vertex, timing.worker);
    this.status.settle(vertex, "ran", key, timing);
    if (step.metrics) this.events.emit({ type: "curves", vertex, metrics: step.metrics, isStored: key !== undefined });
    if (!this.prunes(vertex, step.metrics))
      this.scheduler.finished(vertex, timing.worker, timing.ms, this.values.set(vertex, outputs), step.isHeld);
    this.drain();
  }

  failed(vertex: number, failure: FailureKind | "crashed", thrown: Thrown, step?: StepReport): void {
    if (failure === "storage") this.storageFailed(thrown);
    const isKnown = this.aborted || (failure === "unusable" && this.isBroken(vertex));
    if (failure === "storage" || isKnown) this.scheduler.abandoned(vertex);
    else if (step && this.devices?.failed(vertex, step.slot.index, failure, thrown)) this.returned([vertex]);
    else this.attemptFailed(vertex, failure, thrown, step);
    this.drain();
  }

  /** The orchestrator cannot work out the key, inputs or value of a vertex. */
  refused(vertex: number, error: unknown): void {
    const { name, message } = describeThrown(error);
    this.failed(vertex, "unencodable", fault(name, message));
  }

  /** `vertex` could not read an attachment. Whatever made it runs again, and then `vertex`. */
  lost(vertex: number, id: string): void {
    const { scheduler } = this;
    const { attachments, literals } = this.run.data;
    if (!attachments.lost.has(id)) {
      const times = (this.timesLost.get(id) ?? 0) + 1;
      this.timesLost.set(id, times);
      if (times > MOST_LOSSES_OF_ONE)
        this.storageFailed(new Error("Files in it keep getting lost or damaged. Check the disk"));
      this.warn("A stored value was missing or damaged, so it is computed again.");
    }
    const holders = this.values.holdersOf(id);
    attachments.markLost(id);
    // Nothing can make a literal again, so asking its reader to try once more would never end.
    if (literals.holds(id)) return this.refused(vertex, new LostAttachment(id));
    scheduler.lost(holders);
    // An instance that is not on a worker may come to have other inputs, and even wait for its duplicate.
    const { state } = scheduler.table;
    this.claims.dropAllBut((claimant) => state[claimant] === State.Assigned || state[claimant] === State.Queued);
    this.returned([vertex]);
  }

  /** These vertices were handed out, but not started. */
  returned(vertices: readonly number[]): void {
    for (const vertex of vertices) {
      this.claims.drop(vertex);
      if (this.isBroken(vertex)) this.scheduler.abandoned(vertex);
      else this.scheduler.putBack(vertex);
    }
    this.drain();
  }

  /** Starts nothing new. Whatever was handed out is still to be answered. */
  stop(): void {
    this.scheduler.stop();
    this.drain();
  }

  warn(message: string): void {
    this.events.warn(message);
  }

  storageFailed(error: unknown): void {
    const { store, keyed } = this.run;
    const { code } = describeThrown(error);
    const place = store.directory ?? (keyed ? store.location : this.services.workspace.scratch);
    this.abort("crashed", { ...fault("StoreError", storeProblem(place, error)), ...(code !== undefined && { code }) });
  }

  /** Ends the run with this as its one error. */
  abort(kind: RunError["kind"], thrown: Thrown): void {
    if (this.aborted) return;
    this.aborted = true;
    this.status.failRun(kind, thrown);
    this.hooks.abort();
  }

  private instructions(): Instructions {
    const { hooks, claims } = this;
    return {
      release: (vertex) => {
        this.values.release(vertex);
        hooks.released(vertex);
      },
      skip: (vertex) => {
        claims.drop(vertex);
        this.status.settle(vertex, "skipped");
        if (this.searches?.isInPrunedTrial(vertex)) this.events.emit({ type: "pruned", vertex, isSkipped: true });
      },
      rest: (vertex, ms) => hooks.after(ms, () => this.rested(vertex)),
      ended: this.run.grows ? (vertex) => hooks.ended(vertex) : undefined,
      held: hooks.phases && ((vertex) => claims.drop(vertex)),
    };
  }

  /** Ends each event. An instruction may free a duplicate key, but must not tell the scheduler so itself. */
  private drain(): void {
    const { freed } = this.claims;
    if (this.searches) for (const vertex of this.searches.resumed.splice(0)) this.scheduler.resumed(vertex);
    if (freed.length === 0) return;
    for (const vertex of freed) this.scheduler.putBack(vertex);
    freed.length = 0;
  }

  /** Ends an instance without a value, if its metrics say so. That is no failure, but its readers never run. */
  private prunes(vertex: number, metrics: string | undefined): boolean {
    if (!metrics || !this.searches?.measured(vertex, metrics)) return false;
    this.events.emit({ type: "pruned", vertex });
    this.scheduler.failed(vertex, "final", true);
    return true;
  }

  private rested(vertex: number): void {
    this.scheduler.rested(vertex);
    this.drain();
  }

  private attemptFailed(vertex: number, failure: AttemptFailure, thrown: Thrown, step?: StepReport): void {
    const { scheduler, status, run, hooks } = this;
    const timing = step && this.timingOf(step);
    if (failure === "unusable") this.broken.add(this.policyAt(vertex).task);
    if (timing) this.checkpoints.failed(vertex);
    const [kind, severity] = judge(failure, thrown, this.policyAt(vertex)?.task, (message) => this.warn(message));
    const own = status.describe(vertex, thrown.name === "WorkerCrash" ? "crashed" : kind, thrown);
    const attempt = scheduler.attemptOf(vertex);
    const node = run.graph.nodeOf[vertex]!;
    const isCaught = kind !== "cancelled" && run.caught.has(node);
    const isDriven = kind !== "cancelled" && !isCaught && hooks.isDriven(node);
    // Its sources may be released as soon as the scheduler hears of this.
    const inputs = run.keyed && node.callee ? this.keeper.inputsOf(vertex) : undefined;
    if (scheduler.failed(vertex, severity, isCaught || isDriven, thrown.retry?.afterMs))
      return status.retrying(vertex, own, attempt, timing);
    const error = status.withEarlierAttempts(vertex, own);
    this.claims.drop(vertex);
    this.searches?.failed(vertex, error);
    if (step?.metrics) this.events.emit({ type: "curves", vertex, metrics: step.metrics, isStored: false });
    if (!isDriven) return status.fail(vertex, isCaught ? { ...error, handled: true } : error, timing, inputs);
    status.handOver(vertex, error, timing, inputs);
    hooks.drivenFailed(vertex, { ...error, classes: thrown.classes }, timing, failure === "unusable");
  }

  private isBroken(vertex: number): boolean {
    return this.broken.size > 0 && this.broken.has(this.policyAt(vertex)?.task);
  }

  private timingOf({ slot, start, ms, setupMs, transferMs }: StepReport): AttemptTiming {
    return { worker: slot.index, start: start - this.services.executor.startedAt, ms, setupMs, transferMs };
  }
}

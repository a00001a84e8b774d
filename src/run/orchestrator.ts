import { setImmediate as nextTurn } from "node:timers/promises";
import { now } from "../../workers/clock.js";
import type { FailureKind, RunNames } from "../../workers/protocol.js";
import type { TaskDefinition } from "../model/definitions.js";
import { driverOf } from "../model/driver.js";
import { isTolerant } from "../model/nodes.js";
import type { Pool } from "../pool/pool.js";
import { State } from "../schedule/board.js";
import { Scheduler, type Severity } from "../schedule/scheduler.js";
import { storeProblem } from "../store/open.js";
import { describeThrown, fault, type Thrown } from "../values/failure.js";
import { LostAttachment } from "../values/files.js";
import { isFolderId } from "../values/pack.js";
import { Checkpoints } from "./checkpoints.js";
import { Crew, type CrewReports } from "./crew.js";
import type { Stint } from "./events.js";
import type { Staged } from "./flight.js";
import { Growth } from "./growth.js";
import { Identities, UnhashedFile } from "./identities.js";
import type { Jobs, TaskJob } from "./jobs.js";
import type { Ledger } from "./ledger.js";
import { Junctions, type Verdict } from "./junctions.js";
import { Lookup, type Verdicts } from "./lookup.js";
import { Outputs } from "./outputs.js";
import type { Plan } from "./plan.js";
import type { RunError } from "./result.js";
import { Results, type Keying } from "./results.js";
import { DrivenSession } from "./session.js";
import { Values } from "./values.js";
import type { Workspace } from "./workspace.js";

/** How often journals are read and results committed. It bounds the finished work that a killed run loses. */
const TICK_MS = 20;
/** Instances are looked up this many at a time, so that workers start before a huge sweep has all its keys. */
const LOOKUP_SLICE = 4096;
/** Keys that are made far ahead of the workers only burden the garbage collector. */
const ENOUGH_QUEUED = 2 * LOOKUP_SLICE;
/** A file that is damaged again each time it is made points to a broken disk. */
const MOST_LOSSES_OF_ONE = 3;

const FAILURES: Record<Exclude<FailureKind, "storage"> | "crashed", [RunError["kind"], Severity]> = {
  threw: ["threw", "retryable"],
  timeout: ["timeout", "retryable"],
  crashed: ["crashed", "crash"],
  cancelled: ["cancelled", "final"],
  unencodable: ["threw", "final"],
  unusable: ["threw", "final"],
};

export interface RunParts {
  readonly plan: Plan;
  readonly jobs: Jobs;
  readonly names: RunNames;
  readonly pool: Pool;
  readonly workspace: Workspace;
  readonly ledger: Ledger;
}

/** Carries out the scheduler's instructions, and feeds it what comes of them. */
export class Orchestrator implements CrewReports, Verdicts {
  readonly scheduler: Scheduler;
  readonly values: Values;
  private readonly outputs: Outputs;
  readonly startedAt = now();
  losses = 0;
  private readonly startedOn = Date.now();
  private readonly plan: Plan;
  private readonly ledger: Ledger;
  private readonly identities: Identities;
  private readonly results: Results;
  private readonly lookup: Lookup;
  private readonly checkpoints: Checkpoints;
  private readonly crew: Crew;
  private readonly junctions: Junctions;
  private readonly growth: Growth;
  private readonly session: DrivenSession;
  readonly broken = new Set<TaskDefinition>();
  private readonly timesLost = new Map<string, number>();
  private readonly warned = new Set<string>();
  private readonly timers = new Set<NodeJS.Timeout>();
  private wake: (() => void) | undefined = undefined;
  /** Set once the run itself has failed. Whatever fails after that is only a consequence. */
  private aborted = false;

  constructor(private readonly parts: RunParts) {
    const { plan, jobs, ledger, names } = parts;
    this.plan = plan;
    this.ledger = ledger;
    const values = (this.values = new Values(plan));
    this.identities = new Identities(plan, values, jobs.files);
    this.outputs = new Outputs(plan, values);
    this.junctions = new Junctions(plan, values, this.identities, this.outputs);
    const grows = plan.outline.trace.hasLists || driverOf(plan.outline.pipeline) !== undefined;
    const scheduler = (this.scheduler = new Scheduler(
      plan.graph.dag,
      {
        lanesOf: jobs.lanesOf,
        keepGoing: plan.options.keepGoing ?? false,
        jobOf: (vertex) => jobs.of(vertex),
        recordedMs: (vertex) => this.recordedMs(vertex),
        isTolerant: (vertex) => isTolerant(plan.graph.nodeOf[vertex]!),
        isPinned: grows ? (vertex) => this.growth.isPinned(vertex) : undefined,
      },
      {
        release: (vertex) => values.release(vertex),
        skip: (vertex) => {
          this.lookup.unclaim(vertex);
          ledger.settle(vertex, "skipped");
        },
        rest: (vertex, ms) => this.after(ms, () => scheduler.rested(vertex)),
        ended: grows ? (vertex) => this.growth.ended(vertex) : undefined,
      },
    ));
    this.growth = new Growth(plan, scheduler, this.junctions, (thrown) => this.abort("threw", thrown));
    this.session = new DrivenSession(parts, this.growth, this.outputs, () => this.idle());
    this.results = new Results(plan, this.identities, jobs.files, names.runId, (message) => this.warn(message));
    this.lookup = new Lookup(scheduler, this.results, plan.store, jobs.files, this);
    const checkpoints = (this.checkpoints = new Checkpoints(plan.store, names.runId, (vertex) => {
      if (scheduler.board.state[vertex] !== State.Assigned) return undefined;
      const { scope, forced } = this.jobOf(vertex);
      const key = scope && this.keyingOf(vertex, scope.name, 0)?.key;
      return { keyed: key ? { scope: scope.name, key } : undefined, forced };
    }));
    this.crew = new Crew(
      { ...parts, sources: jobs.sources, startedAt: this.startedAt, scheduler, values, checkpoints },
      this,
    );
  }

  /** Gives the pipeline's outputs, once nothing more can happen and all that finished is in the store. */
  async run(): Promise<Record<string, unknown>> {
    const { scheduler, lookup, crew, growth, session } = this;
    const { outline } = this.plan;
    const driver = driverOf(outline.pipeline);
    const goesOn = (): boolean =>
      ((scheduler.active > 0 || growth.isDue || session.running) && !this.aborted) || crew.busy;
    const wantsLookups = (): boolean => scheduler.hasReady && !(crew.allBusy && scheduler.queued >= ENOUGH_QUEUED);
    growth.add(outline.wanted);
    if (driver) session.start(driver);
    const ticker = setInterval(() => this.tick(), TICK_MS);
    try {
      for (let turnStart = now(); goesOn();) {
        growth.advance();
        lookup.wakeTwins();
        if (wantsLookups()) await this.check(scheduler.takeReady(LOOKUP_SLICE));
        crew.dispatch();
        lookup.wakeTwins();
        const hasMore = wantsLookups() || growth.isDue;
        if (hasMore && now() - turnStart < TICK_MS / 4) continue;
        if (hasMore) await nextTurn();
        else if (goesOn()) await new Promise<void>((resolve) => (this.wake = resolve));
        turnStart = now();
      }
    } finally {
      clearInterval(ticker);
      for (const timer of this.timers) clearTimeout(timer);
    }
    await session.close();
    await this.commit();
    await Promise.all([this.checkpoints.close(), this.parts.jobs.history?.save()]).catch((error: unknown) =>
      this.storageFailed(error),
    );
    return driver ? session.outputs : this.outputs.take(outline.results);
  }

  /** Starts nothing new, signals the running tasks, and ends those that outlast the grace period. */
  cancel(graceMs: number): void {
    this.session.cancel();
    this.scheduler.stop();
    this.crew.cancel();
    this.after(graceMs, () => this.crew.abandon());
    this.idle();
  }

  private tick(): void {
    this.crew.poll();
    void this.commit();
    this.idle();
  }

  private commit(): Promise<void> {
    return this.checkpoints.clearAfter(this.results.commit()).catch((error: unknown) => this.storageFailed(error));
  }

  private async check(vertices: readonly number[]): Promise<void> {
    const { scheduler, lookup } = this;
    const junctions: number[] = [];
    for (const vertex of vertices) {
      const job = scheduler.board.job[vertex] as TaskJob | undefined;
      if (job) lookup.ask(vertex, job);
      else junctions.push(vertex);
    }
    for (const vertex of junctions) {
      try {
        // A value that it reads may have been lost while it waited its turn.
        if (scheduler.board.blockers[vertex]! > 0) scheduler.putBack(vertex);
        else {
          const verdict = this.junctions.compute(vertex, scheduler.stopped);
          this.joined(vertex, verdict instanceof Promise ? await verdict : verdict);
        }
      } catch (error) {
        if (error instanceof UnhashedFile) lookup.hashFirst(vertex, error.path);
        else if (error instanceof LostAttachment) this.lost(vertex, error.id);
        else this.refuse(vertex, error);
      }
    }
    if (lookup.hasQuestions) await lookup.answer().catch((error: unknown) => this.storageFailed(error));
  }

  private joined(vertex: number, verdict: Verdict): void {
    if (verdict === undefined) return this.scheduler.abandoned(vertex);
    this.scheduler.resolved(vertex, this.values.set(vertex, verdict));
    if (this.plan.graph.nodeOf[vertex]!.kind !== "result") this.ledger.emit({ type: "gathered", vertex });
  }

  hit(vertex: number, key: string, outputs: string): void {
    this.ledger.settle(vertex, "cached", key);
    this.scheduler.resolved(vertex, this.values.set(vertex, outputs));
  }

  finished(vertex: number, stint: Stint, outputs: string, staged: readonly Staged[] | undefined, losses: number): void {
    const job = this.jobOf(vertex);
    if (staged) this.adopt(staged, job);
    const key = this.plan.keyed ? this.keep(vertex, job, stint, outputs, losses) : undefined;
    this.checkpoints.succeeded(vertex);
    this.ledger.settle(vertex, "ran", key, stint);
    this.scheduler.finished(vertex, stint.worker, stint.ms, this.values.set(vertex, outputs));
  }

  failed(vertex: number, stint: Stint | undefined, failure: FailureKind | "crashed", thrown: Thrown): void {
    const { scheduler, ledger } = this;
    if (failure === "storage") this.storageFailed(thrown);
    if (failure === "storage" || this.aborted || (failure === "unusable" && this.isBroken(vertex)))
      return scheduler.abandoned(vertex);
    if (failure === "unusable") this.broken.add(this.jobOf(vertex).task);
    if (stint) this.checkpoints.failed(vertex);
    const [kind, severity] = FAILURES[failure];
    const error = ledger.describe(vertex, thrown.name === "WorkerCrash" ? "crashed" : kind, thrown);
    const attempt = scheduler.attemptOf(vertex);
    const node = this.plan.graph.nodeOf[vertex]!;
    const isCaught = kind !== "cancelled" && this.plan.caught.has(node);
    const isDrivers = kind !== "cancelled" && !isCaught && this.session.owns(node);
    if (scheduler.failed(vertex, severity, isCaught || isDrivers))
      return ledger.emit({ type: "retrying", vertex, error, attempt, stint });
    this.lookup.unclaim(vertex);
    if (!isDrivers) return ledger.fail(vertex, isCaught ? { ...error, handled: true } : error, stint);
    ledger.handOver(vertex, error, stint);
    this.session.failed(vertex, { ...error, classes: thrown.classes }, stint, failure === "unusable");
  }

  refuse(vertex: number, error: unknown): void {
    const { name, message } = describeThrown(error);
    this.failed(vertex, undefined, "unencodable", fault(name, message));
  }

  /** Has whatever made the attachment run again, and then `vertex`, which could not read it. */
  lost(vertex: number, id: string): void {
    const { attachments } = this.plan;
    if (!attachments.lost.has(id)) {
      this.timesLost.set(id, (this.timesLost.get(id) ?? 0) + 1);
      if (this.timesLost.get(id)! > MOST_LOSSES_OF_ONE)
        this.storageFailed(new Error("Files in it keep getting lost or damaged. Check the disk"));
      this.warn("A stored value was missing or damaged, so it is computed again.");
    }
    this.losses++;
    const holders = this.values.holdersOf(id);
    attachments.markLost(id);
    this.scheduler.lost(holders);
    this.putBack([vertex]);
    this.lookup.dropClaims();
  }

  putBack(vertices: readonly number[]): void {
    for (const vertex of vertices) {
      this.lookup.unclaim(vertex);
      this.scheduler.putBack(vertex);
    }
  }

  isBroken(vertex: number): boolean {
    return this.broken.size > 0 && this.broken.has(this.jobOf(vertex).task);
  }

  storageFailed(error: unknown): void {
    const { code } = describeThrown(error);
    const place =
      this.plan.store.directory ?? (this.plan.keyed ? this.plan.store.location : this.parts.workspace.scratch);
    this.cannotStart({ ...fault("StoreError", storeProblem(place, error)), ...(code !== undefined && { code }) });
  }

  cannotStart(thrown: Thrown): void {
    this.abort("crashed", thrown);
  }

  private abort(kind: RunError["kind"], thrown: Thrown): void {
    if (this.aborted) return;
    this.aborted = true;
    this.ledger.fail(-1, this.ledger.describe(-1, kind, thrown));
    // Reports come from the middle of handling a journal, where the scheduler must not change under us.
    queueMicrotask(() => this.cancel(0));
  }

  idle(): void {
    this.wake?.();
    this.wake = undefined;
  }

  private adopt(staged: readonly Staged[], { scope }: TaskJob): void {
    const { attachments, keyed } = this.plan;
    // A folder's path reaches the caller and cached descendants, so it has to outlast the run.
    for (const [id, name] of staged) attachments.adopt(id, name, scope !== undefined || (keyed && isFolderId(id)));
  }

  /** Hands a result and its duration to the store. Gives its key, if it has one. */
  private keep(
    vertex: number,
    { scope, task }: TaskJob,
    stint: Stint,
    outputs: string,
    losses: number,
  ): string | undefined {
    const keying = scope && this.keyingOf(vertex, scope.name, losses);
    if (keying) this.results.add(scope.name, keying, outputs, this.startedOn + stint.start + stint.ms, stint.ms);
    if (keying) this.lookup.computed(vertex, keying.key);
    this.parts.jobs.history!.noteDuration(task, stint.ms, vertex, this.identities.signature);
    return keying?.key;
  }

  private jobOf(vertex: number): TaskJob {
    return this.scheduler.board.job[vertex] as TaskJob;
  }

  /** A fused instance gets its key only now. After a loss its inputs may have been replaced, so it gets none. */
  private keyingOf(vertex: number, scope: string, losses: number): Keying | undefined {
    return this.lookup.keyings[vertex] ?? (losses === this.losses ? this.results.keyOf(vertex, scope) : undefined);
  }

  private recordedMs(vertex: number): number {
    const { history } = this.parts.jobs;
    const task = history && this.plan.graph.nodeOf[vertex]!.callee?.task;
    const durations = task && history.durations(task);
    return durations?.size ? (durations.get(this.identities.signature(vertex)) ?? -1) : -1;
  }

  private after(ms: number, act: () => void): void {
    const timer = setTimeout(() => {
      this.timers.delete(timer);
      act();
      this.idle();
    }, ms);
    this.timers.add(timer);
  }

  private warn(message: string): void {
    if (!this.warned.has(message)) this.ledger.emit({ type: "warning", message });
    this.warned.add(message);
  }
}

import { clearInterval, clearTimeout, setInterval, setTimeout } from "node:timers";
import { setImmediate as nextTurn } from "node:timers/promises";
import { now } from "../../workers/clock.js";
import { driverOf } from "../model/driver.js";
import { isTolerant } from "../model/nodes.js";
import { Scheduler } from "../schedule/scheduler.js";
import { LostAttachment } from "../values/files.js";
import { Crew } from "./crew.js";
import { Growth } from "./growth.js";
import { Identities, UnhashedFile } from "./identities.js";
import type { TaskJob } from "./jobs.js";
import { Junctions, type Verdict } from "./junctions.js";
import { Keeper } from "./keeper.js";
import { Lookup } from "./lookup.js";
import { Outputs } from "./outputs.js";
import type { Machinery, RunParts } from "./parts.js";
import { Results } from "./results.js";
import { DrivenSession } from "./session.js";
import { Setbacks } from "./setbacks.js";
import { Values } from "./values.js";

/** How often journals are read and results committed. It bounds the finished work that a killed run loses. */
const TICK_MS = 20;
/** Instances are looked up this many at a time, so that workers start before a huge sweep has all its keys. */
const LOOKUP_SLICE = 4096;
/** Keys that are made far ahead of the workers only burden the garbage collector. */
const ENOUGH_QUEUED = 2 * LOOKUP_SLICE;

/** The main loop: asks the scheduler what can happen next, and has it done. */
export class Orchestrator {
  readonly machinery: Machinery;
  readonly startedAt = now();
  private readonly outputs: Outputs;
  private readonly junctions: Junctions;
  private readonly growth: Growth;
  private readonly session: DrivenSession;
  private readonly keeper: Keeper;
  private readonly setbacks: Setbacks;
  private readonly crew: Crew;
  private readonly timers = new Set<NodeJS.Timeout>();
  private resume: (() => void) | undefined = undefined;

  constructor(parts: RunParts) {
    const { plan, jobs, ledger, names } = parts;
    const wake = (): void => this.wake();
    const values = new Values(plan);
    const identities = new Identities(plan, values, jobs.files);
    const scheduler = this.makeScheduler(parts, values, identities);
    const results = new Results(plan, identities, jobs.files, names.runId, (message) => ledger.warn(message));
    const lookup = new Lookup(scheduler, results, plan, jobs.files, {
      hit: (vertex, key, outputs) => this.keeper.hit(vertex, key, outputs),
      refuse: (vertex, error) => this.setbacks.refuse(vertex, error),
    });
    const machinery = (this.machinery = { ...parts, scheduler, values, identities, results, lookup });
    this.outputs = new Outputs(plan, values);
    this.junctions = new Junctions(plan, values, identities, this.outputs);
    this.growth = new Growth(plan, scheduler, this.junctions, (thrown) => this.setbacks.abort("threw", thrown));
    this.session = new DrivenSession(parts, this.growth, this.outputs, wake);
    const keeper = (this.keeper = new Keeper(machinery, (error) => this.setbacks.storageFailed(error)));
    const setbacks = (this.setbacks = new Setbacks(machinery, this.session, keeper.checkpoints, () => this.cancel(0)));
    this.crew = new Crew({ ...machinery, startedAt: this.startedAt, keeper, setbacks, wake });
  }

  /** Gives the pipeline's outputs, once nothing more can happen and all that finished is in the store. */
  async run(): Promise<Record<string, unknown>> {
    const { crew, growth, session, setbacks } = this;
    const { scheduler, lookup, plan } = this.machinery;
    const { outline } = plan;
    const driver = driverOf(outline.pipeline);
    const goesOn = (): boolean =>
      ((scheduler.active > 0 || growth.isDue || session.running) && !setbacks.aborted) || crew.busy;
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
        else if (goesOn()) await new Promise<void>((resolve) => (this.resume = resolve));
        turnStart = now();
      }
    } finally {
      clearInterval(ticker);
      for (const timer of this.timers) clearTimeout(timer);
    }
    await session.close();
    await this.keeper.close();
    return driver ? session.outputs : this.outputs.take(outline.results);
  }

  /** Starts nothing new, signals the running tasks, and ends those that outlast the grace period. */
  cancel(graceMs: number): void {
    this.session.cancel();
    this.machinery.scheduler.stop();
    this.crew.cancel();
    this.after(graceMs, () => this.crew.abandon());
    this.wake();
  }

  private tick(): void {
    this.crew.poll();
    void this.keeper.commit();
    this.wake();
  }

  private async check(vertices: readonly number[]): Promise<void> {
    const { scheduler, lookup } = this.machinery;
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
        else if (error instanceof LostAttachment) this.setbacks.lost(vertex, error.id);
        else this.setbacks.refuse(vertex, error);
      }
    }
    if (lookup.hasQuestions) await lookup.answer().catch((error: unknown) => this.setbacks.storageFailed(error));
  }

  private joined(vertex: number, verdict: Verdict): void {
    const { scheduler, values, plan, ledger } = this.machinery;
    if (verdict === undefined) return scheduler.abandoned(vertex);
    scheduler.resolved(vertex, values.set(vertex, verdict));
    if (plan.graph.nodeOf[vertex]!.kind !== "result") ledger.emit({ type: "gathered", vertex });
  }

  private makeScheduler({ plan, jobs, ledger }: RunParts, values: Values, identities: Identities): Scheduler {
    const { graph, outline, options } = plan;
    const grows = outline.trace.hasLists || driverOf(outline.pipeline) !== undefined;
    return new Scheduler(
      graph.dag,
      {
        lanesOf: jobs.lanesOf,
        keepGoing: options.keepGoing ?? false,
        jobOf: (vertex) => jobs.of(vertex),
        recordedMs: (vertex) => jobs.recordedMs(vertex, identities.signature),
        isTolerant: (vertex) => isTolerant(graph.nodeOf[vertex]!),
        isPinned: grows ? (vertex) => this.growth.isPinned(vertex) : undefined,
      },
      {
        release: (vertex) => values.release(vertex),
        skip: (vertex) => {
          this.machinery.lookup.unclaim(vertex);
          ledger.settle(vertex, "skipped");
        },
        rest: (vertex, ms) => this.after(ms, () => this.machinery.scheduler.rested(vertex)),
        ended: grows ? (vertex) => this.growth.ended(vertex) : undefined,
      },
    );
  }

  private wake(): void {
    this.resume?.();
    this.resume = undefined;
  }

  private after(ms: number, act: () => void): void {
    const timer = setTimeout(() => {
      this.timers.delete(timer);
      act();
      this.wake();
    }, ms);
    this.timers.add(timer);
  }
}

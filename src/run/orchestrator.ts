import { clearTimeout, setTimeout } from "node:timers";
import { setImmediate as nextTurn } from "node:timers/promises";
import { now } from "../../workers/clock.js";
import { TICK_MS } from "../executor/local/local-executor.js";
import { isTolerant } from "../model/nodes.js";
import { driverOf } from "../model/workflow-driver.js";
import { Scheduler } from "../scheduler/scheduler.js";
import { LostAttachment } from "../values/files.js";
import { Tenant } from "./client.js";
import { Identities, UnhashedFile } from "./data/identities.js";
import { Junctions, type Verdict } from "./data/junctions.js";
import { Outputs } from "./data/outputs.js";
import { ValueTable } from "./data/value-table.js";
import { Growth } from "./dynamic/growth.js";
import { PhaseOrders } from "./dynamic/phase-orders.js";
import { DriverSession } from "./dynamic/session.js";
import type { Machinery, RunParts } from "./parts.js";
import type { TaskPolicy } from "./prepare/policies.js";
import { Keeper } from "./results/keeper.js";
import { Lookup } from "./results/lookup.js";
import { Results } from "./results/writer.js";
import { Setbacks } from "./transitions.js";

/** Instances are looked up this many at a time, so that workers start before a huge sweep has all its keys. */
const LOOKUP_SLICE = 4096;
/** Keys that are made far ahead of the workers only burden the garbage collector. */
const ENOUGH_QUEUED = 2 * LOOKUP_SLICE;

/** The main loop: asks the scheduler what can happen next, and has it done. */
export class Orchestrator {
  readonly machinery: Machinery;
  private readonly outputs: Outputs;
  private readonly junctions: Junctions;
  private readonly growth: Growth;
  private readonly session: DriverSession;
  private readonly keeper: Keeper;
  private readonly setbacks: Setbacks;
  private readonly tenant: Tenant;
  private readonly timers = new Set<NodeJS.Timeout>();
  private hasEnded = false;
  private resume: (() => void) | undefined = undefined;

  constructor(parts: RunParts) {
    const { plan, ledger, names } = parts;
    const wake = (): void => this.wake();
    const values = new ValueTable(plan);
    const identities = new Identities(plan, values);
    const phases = parts.policies.hasPhases ? new PhaseOrders(plan.deferred) : undefined;
    phases?.add(plan.outline.wanted);
    const scheduler = this.makeScheduler(parts, values, identities, phases);
    const results = new Results(plan, identities, names.runId, (message) => ledger.warn(message));
    const lookup = new Lookup(scheduler, results, plan, {
      hit: (vertex, key, outputs) => this.keeper.hit(vertex, key, outputs),
      refuse: (vertex, error) => this.setbacks.refuse(vertex, error),
    });
    const machinery = (this.machinery = Object.assign(parts, { scheduler, values, identities, results, lookup }));
    this.outputs = new Outputs(plan, values);
    this.junctions = new Junctions(plan, values, identities, this.outputs);
    this.growth = new Growth(plan, scheduler, this.junctions, (thrown) => this.setbacks.abort("threw", thrown));
    this.session = new DriverSession(parts, this.growth, this.outputs, phases, wake);
    const keeper = (this.keeper = new Keeper(machinery, (error) => this.setbacks.storageFailed(error)));
    const setbacks = (this.setbacks = new Setbacks(machinery, this.session, keeper.checkpoints, () => this.cancel(0)));
    this.tenant = new Tenant(machinery, keeper, setbacks, wake);
  }

  /** Gives the pipeline's outputs, once nothing more can happen and all that finished is in the store. */
  async run(): Promise<Record<string, unknown>> {
    const { tenant, growth, session, setbacks } = this;
    const { scheduler, lookup, plan, crew } = this.machinery;
    const { outline } = plan;
    const driver = driverOf(outline.pipeline);
    const goesOn = (): boolean =>
      ((scheduler.active > 0 || growth.isDue || session.running) && !setbacks.aborted) || tenant.flights > 0;
    const wantsLookups = (): boolean => scheduler.hasReady && !(scheduler.queued >= ENOUGH_QUEUED && crew.allBusy);
    growth.add(outline.wanted);
    if (driver) session.start(driver);
    crew.join(tenant);
    try {
      for (let turnStart = now(); goesOn();) {
        growth.advance();
        lookup.wakeTwins();
        if (wantsLookups()) await this.check(scheduler.takeReady(LOOKUP_SLICE));
        if (!growth.isDue) scheduler.turnPhase();
        crew.dispatch();
        lookup.wakeTwins();
        const hasMore = wantsLookups() || growth.isDue || scheduler.isPhaseDue;
        if (hasMore && now() - turnStart < TICK_MS / 4) continue;
        if (hasMore) await nextTurn();
        else if (goesOn()) await new Promise<void>((resolve) => (this.resume = resolve));
        turnStart = now();
      }
    } finally {
      this.hasEnded = true;
      crew.leave(tenant);
      for (const timer of this.timers) clearTimeout(timer);
    }
    if (driver) await session.close();
    await this.keeper.close();
    return driver ? session.outputs : this.outputs.take(outline.results);
  }

  /** Starts nothing new, signals the running tasks, and ends those that outlast the grace period. */
  cancel(graceMs: number): void {
    this.session.cancel();
    const { scheduler, crew } = this.machinery;
    scheduler.stop();
    crew.cancel(this.tenant);
    this.after(graceMs, () => crew.abandon(this.tenant));
    this.wake();
  }

  private async check(vertices: readonly number[]): Promise<void> {
    const { scheduler, lookup } = this.machinery;
    const junctions: number[] = [];
    for (const vertex of vertices) {
      const policy = scheduler.table.policy[vertex] as TaskPolicy | undefined;
      if (policy) lookup.ask(vertex, policy);
      else junctions.push(vertex);
    }
    for (const vertex of junctions) {
      try {
        // A value that it reads may have been lost while it waited its turn.
        if (scheduler.table.blockers[vertex]! > 0) scheduler.putBack(vertex);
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

  private makeScheduler(
    { plan, policies, ledger, crew }: RunParts,
    values: ValueTable,
    identities: Identities,
    phases: PhaseOrders | undefined,
  ): Scheduler {
    const { graph, outline, options } = plan;
    const grows = outline.trace.hasLists || driverOf(outline.pipeline) !== undefined;
    return new Scheduler(
      graph.dag,
      {
        lanesOf: policies.lanesOf,
        keepGoing: options.keepGoing ?? false,
        policyOf: (vertex) => policies.of(plan, vertex),
        recordedMs: (vertex) => policies.recordedMs(plan, vertex, identities.signature),
        isTolerant: (vertex) => isTolerant(graph.nodeOf[vertex]!),
        isPinned: grows ? (vertex) => this.growth.isPinned(vertex) : undefined,
        phases,
      },
      {
        release: (vertex) => {
          values.release(vertex);
          crew.backlog?.released(this.tenant, vertex);
        },
        skip: (vertex) => {
          this.machinery.lookup.unclaim(vertex);
          ledger.settle(vertex, "skipped");
        },
        rest: (vertex, ms) => this.after(ms, () => this.machinery.scheduler.rested(vertex)),
        ended: grows ? (vertex) => this.growth.ended(vertex) : undefined,
        held: phases && ((vertex) => this.machinery.lookup.unclaim(vertex)),
      },
    );
  }

  private wake(): void {
    this.resume?.();
    this.resume = undefined;
  }

  private after(ms: number, act: () => void): void {
    if (this.hasEnded) return;
    const timer = setTimeout(() => {
      this.timers.delete(timer);
      act();
      this.wake();
    }, ms);
    this.timers.add(timer);
  }
}

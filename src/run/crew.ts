import type { FailureKind } from "../../workers/protocol.js";
import { textsOf, type ContextTexts } from "../model/context-texts.js";
import type { Seat } from "../pool/resources.js";
import type { Engagement } from "../pool/worker.js";
import type { Thrown } from "../values/failure.js";
import { Driver, type DriverReports } from "./driver.js";
import type { Keeper } from "./keeper.js";
import type { Machinery } from "./parts.js";
import { codecOrigins } from "./plan.js";
import type { Setbacks } from "./setbacks.js";
import { StepWriter } from "./steps.js";

export interface CrewParts extends Machinery {
  readonly startedAt: number;
  readonly keeper: Keeper;
  readonly setbacks: Setbacks;
  /** Tells the main loop that there may be something to do. */
  wake(): void;
}

/** The drivers of all seats: hands out the scheduler's batches, and answers the workers' calls. */
export class Crew {
  private readonly drivers: Driver[];
  private readonly steps: StepWriter;
  /** For each seat, the count of losses when its batch was written, and the instance it was last said to be running. */
  private readonly lossesAtSend: number[] = [];
  private readonly shown: number[];

  constructor(private readonly parts: CrewParts) {
    const { plan, pool, values, scheduler } = parts;
    this.steps = new StepWriter(plan.graph, values, scheduler);
    const context = textsOf(plan.options.context);
    this.drivers = plan.seats.map(
      (seat) => new Driver(seat, plan, pool, this.engagementFor(seat, context), this.reportsFor(seat)),
    );
    this.shown = plan.seats.map(() => -1);
    plan.attachments.onFree = (id) => this.drivers.forEach((driver) => driver.forget(id));
  }

  get busy(): boolean {
    return this.drivers.some((driver) => driver.busy);
  }

  get allBusy(): boolean {
    return this.drivers.every((driver) => driver.busy);
  }

  /** Gives each idle worker a batch, if there is one for it. */
  dispatch(): void {
    for (const driver of this.drivers) {
      while (!driver.busy) {
        const vertices = this.parts.scheduler.assign(driver.seat.index);
        if (vertices.length === 0) break;
        this.send(driver, vertices);
      }
    }
  }

  poll(): void {
    const { ledger, startedAt } = this.parts;
    for (const [worker, driver] of this.drivers.entries()) {
      driver.poll();
      const vertex = driver.flight?.current ?? -1;
      if (vertex === this.shown[worker]) continue;
      this.shown[worker] = vertex;
      ledger.emit({ type: "activity", worker, vertex, since: (driver.flight?.since ?? startedAt) - startedAt });
    }
  }

  cancel(): void {
    for (const driver of this.drivers) driver.cancel();
  }

  abandon(): void {
    for (const driver of this.drivers) driver.abandon();
  }

  private send(driver: Driver, vertices: number[]): void {
    const { scheduler } = this.parts;
    const { setbacks } = this.parts;
    const broken = setbacks.broken.size === 0 ? -1 : vertices.findIndex((vertex) => setbacks.isBroken(vertex));
    let worker;
    try {
      worker = broken === 0 ? undefined : driver.workerFor(vertices[0]!);
    } catch (error) {
      setbacks.storageFailed(error);
    }
    const most = worker ? Math.min(broken < 0 ? Infinity : broken, driver.allowance(worker)) : 0;
    const steps = this.steps.write(most < vertices.length ? vertices.slice(0, most) : vertices);
    const unsent = vertices.splice(steps.count);
    if (steps.count > 0) {
      this.lossesAtSend[driver.seat.index] = this.parts.plan.attachments.losses;
      void driver.fly(worker!, vertices, steps, scheduler.timeBox(vertices));
    } else if (worker) setbacks.refuse(unsent.shift()!, steps.error);
    for (const vertex of unsent) {
      if (setbacks.isBroken(vertex)) scheduler.abandoned(vertex);
      else setbacks.putBack([vertex]);
    }
  }

  private reportsFor(seat: Seat): DriverReports {
    const { setbacks } = this.parts;
    const { startedAt, plan, workspace } = this.parts;
    const worker = seat.index;
    const failed = (vertex: number, start: number, ms: number, kind: FailureKind | "crashed", thrown: Thrown): void => {
      // At debug level the terminal, which shows the failure in full, does not show it twice.
      const err = this.parts.ledger.shown(thrown);
      workspace.log(seat, "debug", { ...this.tagsOf(vertex), err, failure: kind }, `failed: ${err.message}`);
      setbacks.failed(vertex, { worker, start: start - startedAt, ms }, kind, thrown);
    };
    return {
      finished: (vertex, start, ms, outputs, staged) => {
        if (staged) for (const [id] of staged) this.drivers[worker]!.remember(id);
        this.parts.keeper.finished(
          vertex,
          { worker, start: start - startedAt, ms },
          outputs,
          staged,
          this.lossesAtSend[worker]!,
        );
      },
      failed,
      crashed: (vertex, start, ms, thrown) => failed(vertex, start, ms, "crashed", thrown),
      putBack: (vertices) => setbacks.putBack(vertices),
      lost: (vertex, id) => setbacks.lost(vertex, id),
      storageFailed: (error) => setbacks.storageFailed(error),
      cannotStart: (thrown) =>
        setbacks.abort("crashed", {
          ...thrown,
          message: `No worker can be started on ${plan.seats[worker]!.resource.id}. ${thrown.message}`,
        }),
      idle: () => this.parts.wake(),
    };
  }

  private tagsOf(vertex: number): object {
    const { graph } = this.parts.plan;
    return vertex < 0 ? {} : { task: graph.nodeName(vertex), instance: graph.instanceName(vertex) };
  }

  private engagementFor(seat: Seat, context: ContextTexts): Engagement {
    const { plan, names, workspace, jobs, ledger } = this.parts;
    const { checkpoints } = this.parts.keeper;
    const { index: worker, resource } = seat;
    // A call may overtake the journal entries of the steps before its own, whose outputs its key needs.
    const caughtUp = (): number => {
      const driver = this.drivers[worker]!;
      driver.poll();
      this.parts.wake();
      return driver.flight?.current ?? -1;
    };
    const inTurn = <T>(use: () => Promise<T>): Promise<T> => {
      caughtUp();
      return use();
    };
    return {
      settings: {
        index: worker,
        resource,
        run: names,
        context,
        logFile: workspace.logFile(seat),
        logLevel: plan.options.logLevel ?? "info",
        scratch: workspace.scratch,
        keyed: plan.keyed,
        env: { ...process.env, ...seat.env },
        sources: jobs.sources,
        codecOrigins: codecOrigins(),
        reportsMemory: plan.options.recycleAfterMb !== undefined,
      },
      host: {
        progress: (vertex, fraction, message) => ledger.emit({ type: "progress", worker, vertex, fraction, message }),
        saveCheckpoint: (vertex, name, bytes) => inTurn(() => checkpoints.save(vertex, name, bytes)),
        loadCheckpoint: (vertex, name) => inTurn(() => checkpoints.load(vertex, name)),
        deleteCheckpoint: (vertex, name) => inTurn(() => checkpoints.delete(vertex, name)),
      },
      output: (stream, text) =>
        workspace.log(
          seat,
          stream === "stdout" ? "info" : "warn",
          { ...this.tagsOf(caughtUp()), stream },
          text.trimEnd(),
        ),
      definitionOf: (callee) => plan.graph.callees[callee]!.task,
    };
  }
}

import { setImmediate } from "node:timers";
import { captureOutput, logForOwner, owners, type Owner } from "../../workers/capture.js";
import { MemoryJournal } from "../../workers/journal.js";
import { currentStarter, interceptPrograms } from "../../workers/programs.js";
import type { Batch, Host } from "../../workers/protocol.js";
import { stopCountingPromises } from "../../workers/rejections.js";
import { Runtime } from "../../workers/runtime.js";
import { intercept } from "../observe/intercept.js";
import { watchProcess } from "../observe/process-state.js";
import type { Trail } from "../observe/trail.js";
import { fault, type Thrown } from "../values/failure.js";
import { OpenBatches, type BatchEnd, type Worker, type WorkerInit } from "./worker.js";

let capturing = 0;
/** What takes our wrappers out of the user's thread again. */
let restores: (() => void)[] = [];

function capture(): void {
  const currentTrail = (): Trail | undefined => owners.getStore()?.currentTrail?.();
  const observing = (): Trail | undefined => (currentTrail()?.observes ? currentTrail() : undefined);
  restores = [
    intercept(observing),
    watchProcess(currentTrail, true),
    captureOutput(logForOwner),
    interceptPrograms(currentStarter),
  ].reverse();
}

/** Keeps the orchestrator's own output, and the timers it starts, from being taken for the calling task's. */
function disown<A extends unknown[], R>(call: (...args: A) => R): (...args: A) => R {
  return (...args) => owners.run(undefined as unknown as Owner, call, ...args);
}

/** Runs tasks in the orchestrator's thread, through the same codec. It cannot stop a task, only abandon it. */
export class InlineWorker implements Worker {
  readonly journal = new MemoryJournal();
  readonly sharesMemory = true;
  death: Thrown | undefined;
  private runtime: Runtime | undefined;
  private readonly open = new OpenBatches();

  run(batch: Batch, init: WorkerInit): Promise<BatchEnd> {
    if (this.death) return Promise.resolve({});
    const runtime = (this.runtime ??= this.start(init));
    // A turn of the event loop between batches lets signals and commits through.
    setImmediate(() => this.death || void runtime.run(batch).then((reply) => this.open.end(batch.id, reply)));
    return this.open.add(batch.id);
  }

  private start({ settings, host, definitionOf }: WorkerInit): Runtime {
    if (capturing++ === 0) capture();
    const calls = Object.entries(host).map(([name, call]) => [name, disown(call)]);
    return new Runtime(
      settings,
      this.journal,
      Object.fromEntries(calls) as Host,
      async (_, callee) => definitionOf(callee),
      "inline",
    );
  }

  cancel(batch: number): void {
    this.runtime?.cancel(batch);
  }

  drop(batch: number): void {
    this.runtime?.drop(batch);
  }

  async teardown(): Promise<void> {
    await this.runtime?.teardown();
  }

  release(): void {
    this.journal.release();
  }

  async kill(): Promise<void> {
    if (this.death) return;
    this.death = fault("WorkerCrash", "The worker was stopped.");
    this.open.endAll();
    if (!this.runtime) return;
    this.runtime.cancelAll();
    const closed = this.runtime.programs.close();
    this.runtime.log.close();
    this.runtime.observer.close();
    if (--capturing > 0) return closed;
    for (const restore of restores) restore();
    stopCountingPromises();
    // Following promises slows every one of them down, and this thread is the user's.
    owners.disable();
    return closed;
  }
}

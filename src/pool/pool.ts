// Thread, process and inline workers behind one interface. A worker belongs to one slot, is never restarted, and leaves
// a journal that can be read after its death. What runs inside it is in `workers/`.
import { clearTimeout, setImmediate, setTimeout } from "node:timers";
import type { Isolation } from "../model/context.js";
import { InlineWorker } from "./inline.js";
import { ProcessWorker } from "./process.js";
import type { WorkerSlot } from "./resources.js";
import { ThreadWorker } from "./thread.js";
import type { Worker } from "./worker.js";

/** A `teardown` that hangs must not hang the run. */
const TEARDOWN_TIMEOUT_MS = 30_000;

/** Why no thread or process can be started, if none can. */
export function whyNoWorkers(): string | undefined {
  if (!/\/(part-[\w-]+\.cjs|pool\.ts)$/.test(import.meta.url))
    return "millrace cannot be bundled into a program, since its workers load its own files. Leave it external, as with --external:millrace.";
  return process.versions.bun
    ? 'Workers need Node\'s module loader, which Bun lacks. Run this with Node, or use isolation: "inline".'
    : undefined;
}

/**
 * The workers of a run, started as they are needed. A slot holds a thread and a process when its tasks ask for both,
 * but only one of them has a batch at a time.
 */
export class Pool {
  private readonly spares: Worker[] = [];
  private readonly retiring = new Set<Promise<void>>();
  private readonly bySlot = new Map<number, Map<string, Worker>>();

  /** Has this many threads booting, on other cores, while the caller prepares the run. A slot that needs one takes it. */
  prestart(threads: number): void {
    while (this.spares.length < threads && !whyNoWorkers()) this.spares.push(new ThreadWorker());
  }

  /**
   * The living worker of this kind in `slot`, with these further variables, started now if there is none. A process keeps
   * its journal in `scratch`.
   */
  workerIn(slot: WorkerSlot, isolation: Isolation, scratch: string, env?: Readonly<Record<string, string>>): Worker {
    const kind = env ? isolation + JSON.stringify(env) : isolation;
    let workers = this.bySlot.get(slot.index);
    if (!workers) this.bySlot.set(slot.index, (workers = new Map()));
    const known = workers.get(kind);
    if (known && !known.death) return known;
    if (known) void this.discard(known);
    const worker =
      isolation === "thread"
        ? (this.spares.shift() ?? new ThreadWorker())
        : isolation === "process"
          ? new ProcessWorker({ ...slot, env: { ...slot.env, ...env } }, scratch)
          : new InlineWorker();
    workers.set(kind, worker);
    return worker;
  }

  /** Ends a worker in good order. */
  async retire(worker: Worker): Promise<void> {
    const retired = this.tearDown(worker).then(() => this.discard(worker));
    this.retiring.add(retired);
    await retired;
    this.retiring.delete(retired);
  }

  private async tearDown(worker: Worker, timeoutMs: number = TEARDOWN_TIMEOUT_MS): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    if (!worker.death)
      await Promise.race([worker.teardown(), new Promise((resolve) => (timer = setTimeout(resolve, timeoutMs)))]);
    clearTimeout(timer);
  }

  private async discard(worker: Worker): Promise<void> {
    for (const workers of this.bySlot.values()) {
      for (const [kind, bySlot] of workers) if (bySlot === worker) workers.delete(kind);
    }
    await worker.kill();
    worker.dispose?.();
  }

  async close(timeoutMs?: number): Promise<void> {
    await Promise.all(this.retiring);
    const all = [...this.spares.splice(0), ...[...this.bySlot.values()].flatMap((workers) => [...workers.values()])];
    await Promise.all(
      all.map(async (worker) => {
        await this.tearDown(worker, timeoutMs);
        // The batches that the kill ends have their journal read before the next turn.
        const ended = this.discard(worker).then(() => void setImmediate(() => worker.release?.()));
        // An idle thread holds nothing that the caller could want, so the run need not wait for it to unwind.
        if (!(worker instanceof ThreadWorker)) await ended;
      }),
    );
  }
}

/** A pool whose first thread is booting already, unless the options of the run, not checked yet, may call for none. */
export function earlyPool(options: unknown): Pool {
  const { isolation = "thread", resources, queue } = (options ?? {}) as Record<string, unknown>;
  const pool = new Pool();
  if (isolation === "thread" && resources === undefined && queue === undefined) pool.prestart(1);
  return pool;
}

import { appendFileSync, mkdirSync, realpathSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { clearInterval, setInterval } from "node:timers";
import type { Resource } from "../model/context.js";
import type { WorkerSlot } from "../pool/resources.js";
import { clearAbandonedScratch, discard, scratchPath, temporaryRoot } from "../store/disk.js";
import type { Store } from "../store/store.js";

const PINO_LEVELS = { debug: 20, info: 30, warn: 40, error: 50, fatal: 60 } as const;
/** Other machines and containers know only by the time of the scratch folder that it is still in use. */
const HEARTBEAT_MS = 60_000;

/** The local folders of a run: its logs, which stay, and its scratch files, which go. */
export class Workspace {
  readonly logDir: string;
  readonly scratch: string;
  /** On a cluster, it grows as agents take work. */
  readonly workers: { readonly resource: Resource; readonly logFile: string }[] = [];
  private readonly heartbeat: NodeJS.Timeout;

  constructor(store: Store, runId: string, slots: readonly WorkerSlot[]) {
    const root = store.directory ?? temporaryRoot();
    // A silent run in another container may only be paused, so its files are left to `gc`. That never looks elsewhere.
    clearAbandonedScratch(root, store.directory ? Infinity : undefined);
    this.logDir = join(root, "logs", runId);
    mkdirSync(this.logDir, { recursive: true });
    for (const { resource, route } of slots) if (route === undefined) this.addWorker(resource);
    const scratch = scratchPath(root);
    mkdirSync(scratch, { recursive: true });
    // A task may resolve its own folder, and must get a path that we still recognise.
    this.scratch = realpathSync(scratch);
    this.heartbeat = setInterval(() => this.beat(), HEARTBEAT_MS).unref();
  }

  /** Gives the worker's number. */
  addWorker(resource: Resource): number {
    const logFile = join(this.logDir, `worker-${this.workers.length}.log`);
    writeFileSync(logFile, "");
    return this.workers.push({ resource, logFile }) - 1;
  }

  logFile({ index }: WorkerSlot): string {
    return this.workers[index]!.logFile;
  }

  /** Adds a line that the worker cannot write itself, in the form that its pino does. */
  log(slot: WorkerSlot, level: keyof typeof PINO_LEVELS, fields: object, msg: string): void {
    try {
      const line = {
        level: PINO_LEVELS[level],
        time: Date.now(),
        worker: slot.index,
        resource: this.workers[slot.index]!.resource.id,
        ...fields,
        msg,
      };
      appendFileSync(this.logFile(slot), `${JSON.stringify(line)}\n`);
    } catch {
      // A full disk is reported once, by the store.
    }
  }

  close(): void {
    clearInterval(this.heartbeat);
    discard(this.scratch);
  }

  private beat(): void {
    try {
      utimesSync(this.scratch, new Date(), new Date());
    } catch {
      // Whatever needs the folder reports that.
    }
  }
}

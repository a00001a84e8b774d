// Finds a task that awaits what can never happen. Node knows when nothing is left to wait for, and says so with
// `beforeExit`, but our own channels keep it from that. So once a batch has lasted a while, we let go of them.
import { subscribe } from "node:diagnostics_channel";
import { setTimeout } from "node:timers";
import type { Worker } from "node:worker_threads";
import { isObserving, replace, unobserved } from "../src/observe/intercept.js";
import type { Host } from "./protocol.js";
import type { Runtime } from "./runtime.js";

const CHECK_AFTER_MS = 1000;
/** Kinds of handle that bring events even if they were told not to keep Node alive. */
const SOURCES = new Set(["tcp", "udp", "pipe", "process", "poll", "fs_event", "fs_poll", "signal"]);
/** A process worker's standard streams and its channel. */
const LAST_OWN_FD = 3;

export interface Channel {
  ref?(): void;
  unref?(): void;
  close?(): void;
}

interface Handle {
  readonly type: string;
  readonly is_active: boolean;
  readonly fd?: number;
  readonly signal?: string;
}

function stallError(): Error {
  const error = new Error(
    "The task awaits something that can never happen: no timer, socket, program or other work is left that could " +
      "settle its promise. Look for a path that never calls resolve or reject, or an event that has already passed. " +
      "A prompt does this too, since a task's stdin is empty: pass the answer as an input.",
  );
  return Object.assign(error, { name: "StalledError", stack: `StalledError: ${error.message}` });
}

/** Whether a timer or handle that was given `unref`, as that of `AbortSignal.timeout` is, may still fire. */
function hasUnreferenced(ownFd: number | undefined): boolean {
  const report = process.report as NodeJS.ProcessReport & { excludeNetwork?: boolean };
  const { excludeNetwork } = report;
  // It would look up the name of each socket's peer.
  if (excludeNetwork === false) report.excludeNetwork = true;
  const { libuv } = unobserved(() => report.getReport()) as { libuv: Handle[] };
  if (excludeNetwork === false) report.excludeNetwork = false;
  // The first timer serves all of JavaScript's. The others are V8's.
  if (libuv.find(({ type }) => type === "timer")?.is_active) return true;
  const isOwn = ({ fd = Infinity, signal }: Handle): boolean =>
    fd <= LAST_OWN_FD || fd === ownFd || signal === "SIGINT";
  return libuv.some((handle) => handle.is_active && SOURCES.has(handle.type) && !isOwn(handle));
}

export class StallWatch {
  /** All that keeps an idle worker alive. */
  channels: readonly Channel[] = [];
  /** Waits that Node does not know of: for the orchestrator, and for another thread. */
  private waits = 0;
  private isArmed = false;
  private isLoose = false;
  private isHooked = false;

  constructor() {
    // A library's thread may answer even if it was given `unref`. Ours start unobserved, and Node's are of a subclass.
    subscribe("worker_threads", (message) => {
      const { worker } = message as { worker: Worker };
      if (!isObserving() || worker.constructor.name === "InternalWorker") return;
      void this.during(new Promise((resolve) => worker.once("exit", resolve)));
    });
    replace(Atomics, "waitAsync", (waitAsync) => (...args) => {
      const result = waitAsync.apply(Atomics, args) as { async: boolean; value: Promise<unknown> };
      if (result.async) void this.during(result.value);
      return result;
    });
  }

  /** `host`, with the calls that a task awaits counted. */
  counting(host: Host): Host {
    return {
      started: (batch) => host.started(batch),
      startsPrograms: (folder) => host.startsPrograms!(folder),
      event: (...args) => host.event(...args),
      saveCheckpoint: (...args) => this.during(host.saveCheckpoint(...args)),
      loadCheckpoint: (...args) => this.during(host.loadCheckpoint(...args)),
      deleteCheckpoint: (...args) => this.during(host.deleteCheckpoint(...args)),
      keptFolder: (...args) => this.during(host.keptFolder(...args)),
    };
  }

  /** Call as a batch starts. */
  arm(runtime: Runtime): void {
    if (this.isArmed) return;
    this.isArmed = true;
    setTimeout(() => this.letGo(runtime), CHECK_AFTER_MS).unref();
  }

  private during<T>(wait: Promise<T>): Promise<T> {
    this.waits++;
    return wait.finally(() => this.waits--);
  }

  private letGo(runtime: Runtime): void {
    this.isArmed = runtime.isBusy;
    if (!this.isArmed) return;
    if (!this.isHooked) this.hook(runtime);
    this.isLoose = true;
    for (const channel of this.channels) channel.unref?.();
  }

  /** Not a listener, since those of libraries would take the event for the worker's end. */
  private hook(runtime: Runtime): void {
    this.isHooked = true;
    replace(process, "emit", (emit) => (...args) => {
      if (args[0] !== "beforeExit" || !this.isLoose) return emit.apply(process, args);
      this.ranDry(runtime);
      return true;
    });
  }

  private ranDry(runtime: Runtime): void {
    this.isLoose = this.isArmed = false;
    for (const channel of this.channels) channel.ref?.();
    const { current } = runtime;
    const interrupt = current ? !current.awaitsSignal && current.interrupt : runtime.isBusy && runtime.tasks.interrupt;
    const isStalled = interrupt && this.waits === 0 && !hasUnreferenced(runtime.programs.guardFd);
    this.arm(runtime);
    // Node runs what this settles only in a turn of its loop.
    if (isStalled) setTimeout(interrupt, 0, stallError());
  }
}

// A thread that is ended inside an add-on, or before the add-on has answered, aborts the whole process: the add-on's
// next call into JavaScript fails, and few expect that. So a thread counts its native work, and while it has any, it is
// only told to end, which it does itself as soon as it has none.
import { AsyncResource, createHook } from "node:async_hooks";
import { guardAddOns } from "../src/observe/intercept.js";
import { Attempt } from "./attempt.js";
import { owners, type Owner } from "./capture.js";

/** The cells that a thread shares with its pool. Each side writes its own before it reads the other's. */
export const enum NativeCell {
  Busy,
  Ending,
}

const SCRIPT_TYPES = new Set(["PROMISE", "Timeout", "Immediate", "TickObject", "Microtask"]);

export function activeHandles(): { ref?(): void; unref?(): void; close?(): void }[] {
  return (process as unknown as { _getActiveHandles(): [] })._getActiveHandles();
}

/** Counts this thread's calls into add-ons, and the answers that they owe. It does nothing until one is loaded. */
export class NativeWork {
  /** By async id: who started it, or `promised` if a promise waits for it. */
  private readonly owed = new Map<number, Owner | "promised" | undefined>();
  private readonly exit = process.exit.bind(process);
  private hasAddOns = false;
  private depth = 0;
  /** The ids that the current call has started. */
  private started: number[] = [];

  constructor(private readonly cells: Int32Array) {
    guardAddOns((call, isLoading) => this.guard(call, isLoading));
    process.on("exit", () => Atomics.store(cells, NativeCell.Busy, 0));
  }

  /** A callback that a finished task has left with an add-on is a listener, and may never be called. */
  forgetListeners(isSettingUp: boolean): void {
    if (this.owed.size === 0) return;
    for (const [id, owner] of this.owed) {
      const isOwed = owner === "promised" || (owner instanceof Attempt ? !owner.ended || owner.isAborted : isSettingUp);
      if (!isOwed) this.owed.delete(id);
    }
    this.publish();
  }

  /** Cuts the thread off, so that nothing but the add-on keeps it or the process alive. */
  disconnect(ports: readonly { close?(): void }[], isSettingUp: boolean): void {
    this.forgetListeners(isSettingUp);
    for (const port of ports) port.close?.();
    for (const handle of activeHandles()) handle.unref?.();
  }

  private guard(call: () => unknown, isLoading: boolean): unknown {
    this.depth++;
    Atomics.store(this.cells, NativeCell.Busy, 1);
    try {
      if (Atomics.load(this.cells, NativeCell.Ending)) throw new DOMException("The worker was stopped.", "AbortError");
      const result = call();
      if (isLoading) {
        for (const id of this.started) this.owed.delete(id);
        this.hook();
      } else if (result instanceof Promise && this.started.length === 1 && this.owed.has(this.started[0]!))
        this.owed.set(this.started[0]!, "promised");
      return result;
    } finally {
      if (this.started.length > 0) this.started = [];
      this.depth--;
      this.publish();
    }
  }

  private hook(): void {
    if (this.hasAddOns) return;
    this.hasAddOns = true;
    const { asyncWrapProviders } = process.getBuiltinModule("node:async_hooks") as { asyncWrapProviders?: object };
    createHook({
      init: (id, type, _, resource) => {
        if (SCRIPT_TYPES.has(type) || type in asyncWrapProviders! || resource instanceof AsyncResource) return;
        this.owed.set(id, owners.getStore());
        if (this.depth > 0) this.started.push(id);
        Atomics.store(this.cells, NativeCell.Busy, 1);
      },
      // This comes before the code that awaits the answer, so a stopped task goes no further.
      after: (id) => void (this.owed.size > 0 && this.owed.delete(id) && this.publish()),
    }).enable();
  }

  private publish(): void {
    if (this.depth > 0 || this.owed.size > 0) return;
    Atomics.store(this.cells, NativeCell.Busy, 0);
    if (Atomics.load(this.cells, NativeCell.Ending)) this.exit();
  }
}

// The pool's side of `workers/native-work.ts`.
import { writeSync } from "node:fs";
import { NativeCell } from "../../workers/native-work.js";

const CHECK_EVERY_MS = 20;
/** A shorter wait needs no explanation. */
const QUIET_MS = 1000;
const SIGNAL_OF_CODE: Readonly<Record<number, NodeJS.Signals>> = { 129: "SIGHUP", 130: "SIGINT", 143: "SIGTERM" };
const WAITING =
  "millrace: waiting for a stopped task's call into a native add-on to return. Ctrl-C ends the wait. " +
  'With isolation: "process", such a task is ended at once.\n';

const live = new Set<NativeGate>();

/** Node ends all threads as it exits. Only a signal ends the process without that. */
function beforeThreadsEnd(code: number): void {
  const busy = [...live].filter((gate) => !gate.close());
  if (busy.length === 0) return;
  for (const signal of Object.values(SIGNAL_OF_CODE)) process.removeAllListeners(signal);
  process.removeAllListeners("SIGTSTP");
  const signal = SIGNAL_OF_CODE[code];
  if (signal) {
    const listeners = process.listeners("exit");
    for (const listener of listeners.slice(listeners.indexOf(beforeThreadsEnd) + 1)) listener(code);
    // Windows cannot send SIGHUP.
    process.kill(process.pid, process.platform === "win32" ? "SIGTERM" : signal);
  }
  if (busy.every((gate) => gate.wait(QUIET_MS))) return;
  try {
    writeSync(2, WAITING);
  } catch {
    // Nobody reads it.
  }
  for (const gate of busy) gate.wait(Infinity);
}

/** Says when one thread can be ended without harm to the process. */
export class NativeGate {
  readonly cells: Int32Array = new Int32Array(new SharedArrayBuffer(8));

  /** `disconnect` tells a thread that is busy to let go of all else. */
  constructor(private readonly disconnect: () => void) {
    if (live.size === 0) process.on("exit", beforeThreadsEnd);
    live.add(this);
  }

  /** Lets the thread make no more native calls. Gives true if it can be ended now; otherwise it will end itself. */
  close(): boolean {
    const wasOpen = Atomics.exchange(this.cells, NativeCell.Ending, 1) === 0;
    const isIdle = Atomics.load(this.cells, NativeCell.Busy) === 0;
    if (wasOpen && !isIdle) this.disconnect();
    return isIdle;
  }

  /** Blocks until the thread's native work is over, and gives false if that takes too long. */
  wait(ms: number): boolean {
    const until = performance.now() + ms;
    while (!this.close() && performance.now() < until) Atomics.wait(this.cells, NativeCell.Busy, 1, CHECK_EVERY_MS);
    return this.close();
  }

  /** Call once the thread has ended, or can be. */
  release(): void {
    if (live.delete(this) && live.size === 0) process.off("exit", beforeThreadsEnd);
  }
}

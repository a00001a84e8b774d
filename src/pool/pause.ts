// Ctrl-Z reaches only the terminal's process group, which process workers and programs have left. So we stop them
// before we stop ourselves, and tell every worker how long that lasted.
import { spawn } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { now } from "../../workers/clock.js";
import { writeNotices, type Pauses } from "../../workers/notices.js";
import { send } from "../../workers/process-tree.js";
import { unobserved } from "../observe/intercept.js";
import { PAUSING } from "../util/globals.js";
import { uniqueName } from "../values/pack.js";

/** Wakes what we have stopped if we are killed meanwhile, so that it can notice and end. */
const WAKER = 'read _; kill -s CONT -- "$@"';

const boards = new Set<NoticeBoard>();
let past: Pauses = [];

/** The pauses of this process so far. */
export const pauses = (): Pauses => past;

function announce(all: Pauses): void {
  past = all;
  for (const board of boards) board.write();
}

function pause(): void {
  // A program with a listener of its own decides what Ctrl-Z means.
  if (process.listenerCount("SIGTSTP") > 1) return;
  const [before, from] = [past, now()];
  (process as NodeJS.EventEmitter).emit(PAUSING);
  // Threads wake when we do, and must find the pause written by then.
  announce([...before, [from]]);
  const pids = [...boards].flatMap((board) => board.freeze());
  const waker =
    pids.length > 0
      ? spawn("/bin/sh", ["-c", WAKER, "millrace-waker", ...pids.map(String)], {
          stdio: ["pipe", "ignore", "ignore"],
          detached: true,
        }).on("error", () => {})
      : undefined;
  process.off("SIGTSTP", onStop);
  // This returns once we are continued.
  process.kill(process.pid, "SIGTSTP");
  process.on("SIGTSTP", onStop);
  announce([...before, [from, now()]]);
  send(pids, "SIGCONT");
  waker?.kill("SIGKILL");
}

const onStop = (): void => unobserved(pause);

/** Writes the notices of one thread or process, and has it paused with the run. */
export class NoticeBoard {
  readonly file: string;
  private cancelled: number[] = [];
  private isWritten = false;

  /** `freeze` stops the worker's processes, and gives their ids. */
  constructor(
    scratch: string,
    readonly freeze: () => number[],
  ) {
    this.file = join(scratch, uniqueName());
    if (boards.size === 0 && process.platform !== "win32") process.on("SIGTSTP", onStop);
    boards.add(this);
  }

  cancel(batch: number, open: { has(batch: number): boolean }): void {
    this.cancelled = [...this.cancelled.filter((id) => open.has(id)), batch];
    if (boards.has(this)) this.write();
  }

  write(): void {
    this.isWritten = true;
    writeNotices(this.file, { cancelled: this.cancelled, pauses: past });
  }

  close(): void {
    if (!boards.delete(this)) return;
    if (boards.size === 0) process.off("SIGTSTP", onStop);
    if (this.isWritten) unobserved(() => rmSync(this.file, { force: true }));
  }
}

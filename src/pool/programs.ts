import { clearInterval, setInterval } from "node:timers";
import { endPrograms, freezePrograms, killPrograms } from "../../workers/process-tree.js";
import type { Host } from "../../workers/protocol.js";
import { unobserved } from "../observe/intercept.js";

const KILL_EVERY_MS = 100;

const live = new Set<WorkerPrograms>();

/** Node waits for its threads as it exits, and one may be blocked in a program. */
function killAll(): void {
  for (const programs of live) programs.kill();
}

/** Ends the programs of a thread or process that cannot do so itself, before another takes its place. */
export class WorkerPrograms {
  private folder: string | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;
  private isEnded = false;

  /** `host`, for a worker whose programs these are. */
  listen(host: Host): Host {
    const startsPrograms = (folder: string): void => {
      this.folder = folder;
      if (live.size === 0) process.on("exit", killAll);
      live.add(this);
      if (this.isEnded) this.end();
    };
    return { ...host, startsPrograms };
  }

  get hasAny(): boolean {
    return live.has(this);
  }

  /** For a thread that is told to end, and cannot while it is blocked in a program. It may have been starting one. */
  killUntilEnd(): void {
    this.kill();
    if (!this.isEnded) this.timer = setInterval(() => this.kill(), KILL_EVERY_MS).unref();
  }

  kill(): void {
    if (live.has(this)) unobserved(() => killPrograms(this.folder!));
  }

  /** Stops them for a pause, and gives their ids. */
  freeze(): number[] {
    return live.has(this) ? freezePrograms(this.folder!) : [];
  }

  /** Call once the worker is dead. */
  end(areDead = false): void {
    this.isEnded = true;
    clearInterval(this.timer);
    if (!live.delete(this)) return;
    if (live.size === 0) process.off("exit", killAll);
    unobserved(() => endPrograms(this.folder!, areDead));
  }
}

import { ServerError } from "./server.js";

const TICK_MS = 100;

/**
 * Bounds how long a server may be silent. Once it has run out, calls fail at once until the server answers again, so a
 * queue of writes does not wait in turn. It counts ticks, so a blocked or suspended process does not blame the server.
 */
export class IdleTimeout {
  private readonly waiting = new Set<(error: Error) => void>();
  private silentMs = 0;
  private timer: NodeJS.Timeout | undefined;
  private failure: ServerError | undefined;

  constructor(private limitMs: number) {}

  shorten(limitMs: number): void {
    this.limitMs = Math.min(this.limitMs, limitMs);
  }

  wait<T>(ask: () => Promise<T>): Promise<T> {
    if (this.failure) return Promise.reject(this.failure);
    return new Promise<T>((resolve, reject) => {
      const asked = ask();
      this.waiting.add(reject);
      this.timer ??= setInterval(() => this.tick(), TICK_MS);
      const heard = (): void => {
        this.waiting.delete(reject);
        this.failure = undefined;
        this.silentMs = 0;
        if (this.waiting.size === 0) this.stop();
      };
      asked.finally(heard).then(resolve, reject);
    });
  }

  private tick(): void {
    if ((this.silentMs += TICK_MS) < this.limitMs) return;
    this.giveUp(`The server has not answered for ${this.silentMs / 1000} s. Check that it is running, then run again`);
  }

  giveUp(reason: string): void {
    this.failure = new ServerError(reason);
    for (const reject of this.waiting) reject(this.failure);
    this.waiting.clear();
    this.stop();
  }

  private stop(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }
}

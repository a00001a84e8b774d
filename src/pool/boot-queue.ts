import { setImmediate } from "node:timers";

/**
 * Lets only a few threads boot at once. Many that share the cores would all be ready at the very end, whereas in turn
 * the first are at work while the last boot, and those that a short run does not get to never start.
 */
export class BootQueue {
  private readonly waiting = new Set<() => void>();
  private readonly booting = new Set<() => void>();

  constructor(private readonly width: number) {}

  /** Calls `boot` in its turn. Call what this gives once the thread has booted, has died or is no longer wanted. */
  join(boot: () => void): () => void {
    this.waiting.add(boot);
    this.admit();
    return () => {
      this.waiting.delete(boot);
      // Later, because a pool that closes gives up all its threads, one after another.
      if (this.booting.delete(boot)) setImmediate(() => this.admit());
    };
  }

  private admit(): void {
    for (const boot of this.waiting) {
      if (this.booting.size >= this.width) return;
      this.waiting.delete(boot);
      this.booting.add(boot);
      boot();
    }
  }
}

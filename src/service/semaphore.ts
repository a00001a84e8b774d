/** A request that waits for its turn. */
interface Waiter {
  readonly start: () => void;
  next: Waiter | undefined;
  started: boolean;
}

/** Lets a limited number of requests be under way, and the others follow in the order that they came. */
export class Semaphore {
  private running = 0;
  private first: Waiter | undefined = undefined;
  private last: Waiter | undefined = undefined;

  constructor(readonly limit: number) {}

  /** Takes a place if one is free. Whoever has one must `leave`. */
  tryEnter(): boolean {
    if (this.running >= this.limit) return false;
    this.running++;
    return true;
  }

  /** `start` is called once it has a place. */
  wait(start: () => void): Waiter {
    const waiter = { start, next: undefined, started: false };
    if (this.last) this.last.next = waiter;
    else this.first = waiter;
    return (this.last = waiter);
  }

  /** Gives a waiter its place now, past the limit if need be. */
  letIn(waiter: Waiter): void {
    if (waiter.started) return;
    waiter.started = true;
    this.running++;
    waiter.start();
  }

  leave(): void {
    this.running--;
    while (this.first && this.running < this.limit) {
      const waiter = this.first;
      this.first = waiter.next;
      waiter.next = undefined;
      if (!this.first) this.last = undefined;
      this.letIn(waiter);
    }
  }
}

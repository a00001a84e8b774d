/** Lets a burst through, and after that a steady rate. */
export class TokenBucket {
  private left: number;
  private refilledAt = 0;

  constructor(
    private readonly burst: number,
    private readonly perSecond: number,
  ) {
    this.left = burst;
  }

  /** `elapsed` is in milliseconds since the run began. */
  refill(elapsed: number): void {
    this.left = Math.min(this.burst, this.left + ((elapsed - this.refilledAt) * this.perSecond) / 1000);
    this.refilledAt = elapsed;
  }

  take(): boolean {
    if (this.left < 1) return false;
    this.left--;
    return true;
  }
}

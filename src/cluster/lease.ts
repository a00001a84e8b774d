import { now } from "../../workers/clock.js";
import { queueError } from "../store/redis-connection.js";
import { messageOf } from "../util/text.js";
import type { Link } from "./bull.js";
import { leaseKey, type LeaseState } from "./wire.js";

export const DEFAULT_LEASE_MS = 60_000;
/** A run that has been cut off for this many leases gives up, since nobody may be there to stop it. */
export const MOST_LEASES_AWAY = 10;
const RENEW_EVERY_MS = 1000;
/** Long enough for every agent that is connected to read it. One that is not finds the run gone, and stops too. */
const LAST_CANCELLATION_MS = 5000;

/**
 * A key that expires unless the run renews it, by which agents know that their work is still wanted. It also carries a
 * cancellation, which thus reaches an agent that was cut off at the time.
 */
export class Lease {
  private state: LeaseState = {};
  private renewedAt = now();
  private isRenewing = false;
  /** Counted by the timer, so that the time for which the process is paused, or the machine sleeps, is left out. */
  private awayMs = 0;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly link: Link,
    private readonly runId: string,
    readonly ms: number,
    private readonly warn: (message: string) => void,
  ) {}

  /** Rejects with an `InvalidError` if Redis does not take it. */
  async take(): Promise<void> {
    await this.write(this.ms).catch((error: unknown) => {
      throw queueError(this.link.address, error);
    });
    this.renewedAt = now();
    const everyMs = Math.min(RENEW_EVERY_MS, this.ms / 4);
    this.timer = setInterval(() => ((this.awayMs += everyMs), void this.renew()), everyMs).unref();
    // A Redis that has restarted may have lost it.
    this.link.redis.on("ready", () => this.timer && void this.renew());
  }

  get isLost(): boolean {
    return this.awayMs > MOST_LEASES_AWAY * this.ms;
  }

  cancel(graceMs: number): void {
    this.state = { graceMs };
    this.write(this.ms).catch(() => {});
  }

  release(): void {
    clearInterval(this.timer);
    this.timer = undefined;
    this.write(this.state.graceMs === undefined ? 1 : LAST_CANCELLATION_MS).catch(() => {});
  }

  private write(ms: number): Promise<unknown> {
    return this.link.redis.set(leaseKey(this.runId), JSON.stringify(this.state), "PX", ms);
  }

  private async renew(): Promise<void> {
    if (this.isRenewing) return;
    this.isRenewing = true;
    try {
      await this.write(this.ms);
      if (now() - this.renewedAt > this.ms)
        this.warn(
          `The run was out of touch with the queue for longer than its lease of ${this.ms} ms, so tasks that were running may start again. To wait longer, raise --lease-ms.`,
        );
      [this.renewedAt, this.awayMs] = [now(), 0];
    } catch (error) {
      if (this.timer)
        this.warn(`The queue at ${this.link.address} does not renew the run's lease (${messageOf(error)}).`);
    } finally {
      this.isRenewing = false;
    }
  }
}

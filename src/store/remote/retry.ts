import { randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { IdleTimeout } from "./idle-timeout.js";
import { ServerError } from "./server.js";

const WAIT_MS = { first: 25, most: 1000 };
const BRIEF_MS = 1000;

/** A failure that may pass, such as a reset or a failover. */
export class TransientError extends ServerError {}

/** Repeats a request for as long as the store's `timeout` allows. It may have taken effect, so it must bear that. */
export class RetryPolicy {
  /** Whether any request has. Until then, the address may simply be wrong. */
  hasSucceeded = false;
  private readonly idleTimeout: IdleTimeout;
  private isClosed = false;
  private gaveUpAt = -Infinity;
  private last: { readonly error: ServerError; readonly at: number } | undefined;

  /** `silenceMs` is how long the server may leave all attempts unanswered. */
  constructor(
    private limitMs: number,
    silenceMs: number,
  ) {
    this.idleTimeout = new IdleTimeout(silenceMs);
  }

  hurry(): void {
    this.limitMs = Math.min(this.limitMs, BRIEF_MS);
    this.idleTimeout.shorten(BRIEF_MS);
  }

  close(): void {
    this.isClosed = true;
    this.idleTimeout.giveUp("It was closed");
  }

  /** `attempt` is repeated if it rejects with a `TransientError`. */
  async run<T>(attempt: () => Promise<T>): Promise<T> {
    // Otherwise each of a queue of writes would find out in turn that the server is down.
    if (this.last && performance.now() - this.last.at < BRIEF_MS) throw this.last.error;
    let spentMs = 0;
    for (let waitMs = WAIT_MS.first, since = performance.now(); ; waitMs = Math.min(waitMs * 2, WAIT_MS.most)) {
      try {
        const answer = await this.idleTimeout.wait(attempt);
        this.hasSucceeded = true;
        return answer;
      } catch (error) {
        if (!(error instanceof TransientError) || this.isClosed) throw error;
        const now = performance.now();
        // A long transfer, or a process that was suspended, does not use up the time at one stroke.
        spentMs += Math.min(now - since, Math.max(this.limitMs / 3, waitMs));
        since = now;
        const leftMs = this.allowedMs(now) - spentMs;
        if (leftMs <= 0) throw this.giveUp(error, spentMs, now);
        // At random, so that many clients do not come back at once.
        await sleep(Math.min(leftMs, waitMs * (0.5 + randomInt(500) / 1000)));
      }
    }
  }

  private allowedMs(now: number): number {
    if (now - this.gaveUpAt < this.limitMs) return Math.min(this.limitMs, BRIEF_MS);
    return this.hasSucceeded ? this.limitMs : this.limitMs / 3;
  }

  private giveUp({ message }: TransientError, spentMs: number, at: number): ServerError {
    const isNews = at - this.gaveUpAt >= this.limitMs;
    const tried = `It was tried for ${Number((spentMs / 1000).toFixed(1))} s. To wait longer, raise ?timeout=SECONDS`;
    const error = isNews ? new ServerError(`${message}. ${tried}`) : this.last!.error;
    if (isNews) this.gaveUpAt = at;
    this.last = { error, at };
    return error;
  }
}

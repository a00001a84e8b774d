import { setTimeout as sleep } from "node:timers/promises";
import { now } from "../../../workers/clock.js";

/** A timer overflows after 24 days. */
const LONGEST_SLEEP_MS = 86_400_000;

/** Waits until the agent is told to stop, or has had no work for `idleTimeoutMs`. Gives the line that says which. */
export async function untilStopped(
  signal: AbortSignal,
  slots: readonly { readonly idleMs: number }[],
  idleTimeoutMs = Infinity,
): Promise<string> {
  const readyAt = now();
  while (!signal.aborted) {
    const leftMs = idleTimeoutMs - Math.min(now() - readyAt, ...slots.map(({ idleMs }) => idleMs));
    if (leftMs <= 0) return `Stopping, as there has been no work for ${idleTimeoutMs / 1000} s.`;
    await sleep(Math.min(leftMs, LONGEST_SLEEP_MS), undefined, { signal }).catch(() => {});
  }
  return "Stopping. Work that has not ended goes back to the queue.";
}

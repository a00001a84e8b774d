// What a worker must learn even while its task never yields, and so cannot be told by a message. It is a file, which
// exists only after a cancel or a pause, and is read only by a task that polls its signal or seems to be out of time.
import { readFileSync, writeFileSync } from "node:fs";
import { unobserved } from "../src/observe/intercept.js";
import { renamePatiently } from "../src/values/files.js";
import { now } from "./clock.js";

/** When the run was paused, on the shared clock. The last pause may have no end yet. */
export type Pauses = readonly (readonly [from: number, to?: number])[];

export interface Notices {
  /** Ids of batches. */
  readonly cancelled: readonly number[];
  readonly pauses: Pauses;
}

const NONE: Notices = { cancelled: [], pauses: [] };

export function writeNotices(file: string, notices: Notices): void {
  try {
    unobserved(() => {
      writeFileSync(`${file}.new`, JSON.stringify(notices));
      renamePatiently(`${file}.new`, file);
    });
  } catch {
    // The store reports a full disk, and a worker that misses a cancel is killed.
  }
}

export function readNotices(file: string | undefined): Notices {
  try {
    return file ? (JSON.parse(unobserved(() => readFileSync(file, "utf8"))) as Notices) : NONE;
  } catch {
    return NONE;
  }
}

/** How much of the time from `start` to `time` was paused. */
export function pausedMs(pauses: Pauses, start: number, time: number): number {
  let sum = 0;
  for (const [from, to = time] of pauses) sum += Math.max(0, Math.min(to, time) - Math.max(from, start));
  return sum;
}

/** What is left of a timeout, at least. It is negative once that has passed, not counting pauses. */
export function timeLeft(file: string | undefined, start: number, timeoutMs: number): number {
  const time = now();
  const left = start + timeoutMs - time;
  return left > 0 ? left : left + pausedMs(readNotices(file).pauses, start, time);
}

import type { Firing } from "./firings.js";
import type { Schedule } from "./schedule.js";
import { nextAfter } from "./timing.js";

/** A time counts as missed once it is this long past. */
const LATE_MS = 60_000;

export function dueOf({ timing, since }: Schedule, last: Firing | undefined): number | undefined {
  return nextAfter(timing, last?.at ?? since);
}

/** The policies for missed and overlapping firings. `isGoing` is about the run of the last one. */
export function decide(
  schedule: Schedule,
  last: Firing | undefined,
  now: number,
  isGoing: boolean,
): "wait" | "missed" | "overlaps" | "run" {
  if ((dueOf(schedule, last) ?? Infinity) > now) return "wait";
  const hasRecentTime = (nextAfter(schedule.timing, now - LATE_MS) ?? Infinity) <= now;
  if (schedule.missed === "skip" && !hasRecentTime) return "missed";
  return isGoing && schedule.overlap !== "allow" ? "overlaps" : "run";
}

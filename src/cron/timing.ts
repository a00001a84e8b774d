import { createRequire } from "node:module";
import type * as Croner from "croner";
import { InvalidError } from "../util/errors.js";
import { messageOf, show } from "../util/text.js";
import type { ScheduleOptions } from "./types.js";

/** When a schedule is due. Times are in milliseconds since the epoch. */
export type Timing =
  | { readonly at: number }
  | { readonly everyMs: number; readonly from: number }
  | { readonly cron: string; readonly timeZone: string };

export const LEAST_INTERVAL_MS = 1000;
const DATE = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(?:\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?$/;

/** With no function to call, croner only calculates. It sets no timer. */
function cronerNext(pattern: string, timezone: string, after: number): number | undefined {
  const { Cron } = createRequire(import.meta.url)("croner") as typeof Croner;
  return new Cron(pattern, { timezone }).nextRun(new Date(after))?.getTime();
}

/** The first due time that is later than `after`. This alone says what a timing means, with or without a queue. */
export function nextAfter(timing: Timing, after: number): number | undefined {
  if ("at" in timing) return timing.at > after ? timing.at : undefined;
  if ("cron" in timing) return cronerNext(timing.cron, timing.timeZone, after);
  const { from, everyMs } = timing;
  return from + Math.max(1, Math.floor((after - from) / everyMs) + 1) * everyMs;
}

function zoneOf(timeZone: string | undefined): string {
  try {
    const known = new Intl.DateTimeFormat("en", { timeZone }).resolvedOptions().timeZone;
    return timeZone ?? known ?? "UTC";
  } catch {
    throw new InvalidError(`There is no time zone ${show(timeZone)}. Give a name such as Europe/Oslo or UTC.`);
  }
}

function timeOf(at: Date | string, timeZone: string): number {
  if (at instanceof Date) return at.getTime();
  const [, day, minute = "00:00", second = ":00", offset] = DATE.exec(at) ?? [];
  const local = `${day}T${minute}${second}`;
  // Date would take 30 February for a day in March.
  const exists = new Date(`${local}Z`).toJSON()?.startsWith(`${day}T${minute}`);
  const time = !exists ? NaN : offset ? Date.parse(local + offset) : (cronerNext(local, timeZone, 0) ?? 0);
  if (!Number.isNaN(time)) return time;
  throw new InvalidError(
    `${show(at)} is not a date. Write it as 2030-01-31T09:00, with or without an offset such as Z or +01:00.`,
  );
}

function checkCron(cron: string, timeZone: string, now: number): void {
  let next: number | undefined;
  try {
    // Croner would take this for a date.
    if (cron.includes(":")) throw new Error("It has a colon");
    next = cronerNext(cron, timeZone, now);
  } catch (error) {
    const reason = messageOf(error).replace(/^CronPattern: |\.$/g, "");
    throw new InvalidError(
      `${show(cron)} is not a cron text: ${reason}. Give minute, hour, day, month and weekday, as in "30 2 * * 1-5".`,
    );
  }
  if (next === undefined) throw new InvalidError(`No time to come matches ${show(cron)}. Check its day and month.`);
}

export function timingOf({ at, everyMs, cron, timeZone }: ScheduleOptions, now: number): Timing {
  if ([at, everyMs, cron].filter((one) => one !== undefined).length !== 1)
    throw new InvalidError(
      'Say when, with exactly one of --at, --every and --cron (the options "at", "everyMs" and "cron").',
    );
  if (everyMs !== undefined) {
    if (timeZone === undefined) return { everyMs, from: now };
    throw new InvalidError("An interval has no time zone. Leave it out, or use cron for a time of day.");
  }
  const zone = zoneOf(timeZone);
  if (cron !== undefined) {
    checkCron(cron, zone, now);
    return { cron, timeZone: zone };
  }
  const time = timeOf(at!, zone);
  if (time > now) return { at: time };
  throw new InvalidError(`${new Date(time).toISOString()} has passed. Give a time to come, or run it now with submit.`);
}

/** Whether a value from a store or a queue has the form of a timing. */
export function isTiming(value: unknown): value is Timing {
  const { at, everyMs, from, cron, timeZone } = (value ?? {}) as Record<string, unknown>;
  if (at !== undefined) return Number.isFinite(at);
  if (cron !== undefined) return typeof cron === "string" && typeof timeZone === "string";
  return Number.isFinite(from) && Number.isFinite(everyMs) && (everyMs as number) >= LEAST_INTERVAL_MS;
}

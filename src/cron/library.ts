import { isAbsolute, relative, sep } from "node:path";
import { OPTION_RULES } from "../config/run-options.js";
import { check } from "../detached/launch.js";
import { runSpecOf, SUBMIT_RULES, type Places, type RunSpec } from "../detached/run-spec.js";
import { checkOptions, withRecords } from "../records/access.js";
import type { Store } from "../store/store.js";
import { InvalidError } from "../util/errors.js";
import * as rules from "../util/rules.js";
import { newRunId } from "../util/run-id.js";
import { DAMAGED_FIRING, Firings } from "./firings.js";
import { dueOf } from "./policies.js";
import { runScheduler } from "./runner.js";
import { readSchedules, RUN_RULES, scheduleCollection, type Schedule, type ScheduleCollection } from "./schedule.js";
import { LEAST_INTERVAL_MS, timingOf } from "./timing.js";
import type { ScheduleInfo, ScheduleOptions, Schedules } from "./types.js";

const CENTURY_MS = 36_525 * 864e5;

const RULES: Readonly<Record<string, rules.Rule>> = {
  ...RUN_RULES,
  at: ["a valid Date or a text", (at) => (at instanceof Date ? !Number.isNaN(at.getTime()) : rules.TEXT[1](at))],
  everyMs: [
    "a whole number of milliseconds, from 1000 (1s) to a century",
    (ms) => rules.wholeFrom(LEAST_INTERVAL_MS)[1](ms) && (ms as number) <= CENTURY_MS,
  ],
  cron: rules.TEXT,
  timeZone: rules.TEXT,
  overlap: rules.oneOf(["skip", "allow"]),
  missed: rules.oneOf(["once", "skip"]),
  args: [
    'a saved argument set, such as "saved:small"',
    (args) => typeof args === "string" && args.startsWith("saved:"),
  ],
  replace: rules.FLAG,
};

/** Schedulers on other machines have the project in other places. */
function portable(path: string): string {
  // There is no relative way to another drive.
  const way = relative(".", path);
  return (isAbsolute(path) && !isAbsolute(way) ? `./${way}` : path).split(sep).join("/");
}

async function infoOf(store: Store, schedule: Schedule, warn?: (problem: string) => void): Promise<ScheduleInfo> {
  const { id, key, timing, overlap, missed, order } = schedule;
  const firings = new Firings(store, key);
  const firing = await firings.last();
  if (firing?.damaged) warn?.(`"${id}": ${DAMAGED_FIRING}`);
  const when = "at" in timing ? { at: new Date(timing.at) } : "cron" in timing ? timing : { everyMs: timing.everyMs };
  const due = dueOf(schedule, firing);
  const next = due === undefined ? undefined : new Date(due);
  const last = await firings.lastRun(firing);
  return { id, pipeline: order.file, ...when, overlap, missed, next, last, skipped: firing?.skipped ?? 0 };
}

/** Does something that ends the schedule of this id, if there is one, and then forgets its firings. */
async function ending(collection: ScheduleCollection, id: string, act: () => Promise<void>): Promise<void> {
  const old = (await withRecords(collection.store, "read", () => readSchedules(collection, () => {}))).find(
    (one) => one.id === id,
  );
  await act();
  if (old) await withRecords(collection.store, "write", () => new Firings(collection.store, old.key).remove());
}

export async function addTo(
  places: Places,
  id: string,
  pipeline: unknown,
  options: ScheduleOptions,
  sets: RunSpec["args"] = [],
): Promise<ScheduleInfo> {
  checkOptions(options, RULES);
  const collection = scheduleCollection(places.store);
  const since = Date.now();
  const { at, everyMs, cron, timeZone, overlap = "skip", missed = "once", args, replace, ...ofRuns } = options;
  const timing = timingOf({ at, everyMs, cron, timeZone }, since);
  const given = runSpecOf(pipeline, ofRuns, args === undefined ? sets : [args.slice("saved:".length), ...sets]);
  const order = { ...given, file: portable(given.file), tasks: given.tasks?.map(portable) };
  await check({ ...places, spec: order, confined: true });
  const content = { key: newRunId(), since, timing, overlap, missed, order };
  await ending(collection, id, () => collection.put(id, content, replace));
  return withRecords(collection.store, "read", () => infoOf(collection.store, { id, ...content }));
}

export async function listIn(places: Places, warn: (problem: string) => void): Promise<ScheduleInfo[]> {
  const collection = scheduleCollection(places.store);
  return withRecords(collection.store, "read", async () => {
    const infos = (await readSchedules(collection, warn)).map((schedule) =>
      infoOf(collection.store, schedule, warn).catch((error: unknown) => {
        if (!(error instanceof InvalidError)) throw error;
        warn(`"${schedule.id}": ${error.message}`);
        return [];
      }),
    );
    return (await Promise.all(infos)).flat();
  });
}

export function removeFrom(places: Places, id: string): Promise<void> {
  const collection = scheduleCollection(places.store);
  return ending(collection, id, () => collection.remove(id));
}

export function schedulesIn(places: Places = {}): Schedules {
  checkOptions(places, { store: SUBMIT_RULES.store, queue: SUBMIT_RULES.queue });
  return {
    add: (id, pipeline, options) => addTo(places, id, pipeline, options),
    list: () => listIn(places, (problem) => process.emitWarning(problem)),
    remove: (id) => removeFrom(places, id),
    start(options = {}) {
      checkOptions(options, { signal: OPTION_RULES.signal, log: rules.FUNCTION });
      return runScheduler(places, options);
    },
  };
}

import { rulesFor } from "../config/run-options.js";
import { FILE_RULES, type RunSpec } from "../detached/run-spec.js";
import { isRunId } from "../records/format.js";
import { DocumentCollection } from "../saved/document-collection.js";
import { isPlainObject } from "../util/objects.js";
import type { Rule } from "../util/rules.js";
import { show } from "../util/text.js";
import { isTiming, nextAfter, type Timing } from "./timing.js";

interface Content {
  /** New each time that a schedule is added or replaced. Its firings and its job scheduler go by it. */
  readonly key: string;
  /** What is due up to this time was due before the schedule was there. */
  readonly since: number;
  readonly timing: Timing;
  readonly overlap: "skip" | "allow";
  readonly missed: "once" | "skip";
  readonly order: RunSpec;
}

export type Schedule = Content & { readonly id: string };
export type ScheduleCollection = DocumentCollection<Content>;

export const scheduleCollection = (store: unknown): ScheduleCollection =>
  new DocumentCollection(store, "schedules/entries", "schedule");

/** The options of a run that a schedule may set. Where it runs is not among them. */
export const RUN_RULES: Readonly<Record<string, Rule>> = { ...rulesFor("schedule"), ...FILE_RULES };

function isSound({ key, since, timing, order }: Schedule): boolean {
  if (!isRunId(key) || !Number.isFinite(since) || !isTiming(timing)) return false;
  if (typeof order?.file !== "string" || !Array.isArray(order.args) || !isPlainObject(order.settings)) return false;
  try {
    nextAfter(timing, since);
  } catch {
    return false;
  }
  return true;
}

function problemOf(schedule: Schedule): string | undefined {
  const which = `The schedule "${schedule.id}"`;
  if (!isSound(schedule)) return `${which} is damaged. Add it again with --replace, or remove it.`;
  const unknown = Object.keys(schedule.order.settings).find((name) => !Object.hasOwn(RUN_RULES, name));
  if (unknown === undefined) return undefined;
  return `${which} sets ${show(unknown)}, which this millrace does not allow in one. Upgrade it, or remove the schedule.`;
}

/** The schedules in an open store. One that cannot be read must not stop the others, so it goes to `warn`. */
export async function readSchedules(
  collection: ScheduleCollection,
  warn: (problem: string) => void,
): Promise<Schedule[]> {
  return (await collection.readAll(warn)).filter((schedule) => {
    const problem = problemOf(schedule);
    if (problem !== undefined) warn(problem);
    return problem === undefined;
  });
}

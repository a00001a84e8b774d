import type { Store } from "../store/store.js";
import { InvalidError } from "../util/errors.js";
import * as rules from "../util/rules.js";
import { plural, show, suggest } from "../util/text.js";
import { storeIn, withRecords } from "./access.js";
import type { RecordedCallee } from "./format.js";
import { RunRecord, type RecordedInstance } from "./record.js";
import { findRuns, type RecordedRun } from "./runs.js";
import type { ReadOptions } from "./types.js";
import { ConfigFilter, WHERE } from "./where.js";

/** The instances that a name stands for, and where they were found. */
export interface Selection {
  readonly store: Store;
  readonly run: RecordedRun;
  readonly record: RunRecord;
  readonly instances: readonly RecordedInstance[];
  readonly maxValueBytes: number;
  /** The latest run that was asked for, if it lacks the task. */
  readonly passedOver: RecordedRun | undefined;
}

const RULES = { run: rules.TEXT, project: rules.TEXT, where: WHERE, maxValueBytes: rules.NOT_NEGATIVE };

export function isCalled(wanted: string, { name, path }: RecordedCallee): boolean {
  return wanted === name || wanted === path;
}

/** The instances that `wanted` stands for in each run that has any, newest first. Throws if no run has. */
export async function* selections(store: Store, wanted: string, options: ReadOptions): AsyncGenerator<Selection, void> {
  const runs = await findRuns(store, options.run, options.project);
  const path = wanted.replace(/(#\d+)?(\[\d+\])?$/, "");
  const filter = options.where && new ConfigFilter(options.where);
  let nearMiss: string | undefined;
  let [hasTask, hasMatch] = [false, false];
  for (const run of runs) {
    if (!run.callees.some((callee) => isCalled(wanted, callee) || isCalled(path, callee))) continue;
    const record = await RunRecord.loadKnown(store, run.id);
    const named: RecordedInstance[] = [];
    const others: string[] = [];
    for (const instance of record.instances()) {
      const { callee, node, name } = instance;
      if (isCalled(wanted, callee) || wanted === node || wanted === name) named.push(instance);
      else if (isCalled(path, callee)) others.push(name);
    }
    const { maxValueBytes = Infinity } = options;
    const instances = filter ? await filter.among(record, named) : named;
    hasTask ||= named.length > 0;
    hasMatch ||= instances.length > 0;
    if (instances.length > 0)
      yield { store, run, record, instances, maxValueBytes, passedOver: run === runs[0] ? undefined : runs[0] };
    nearMiss ??=
      others.length > 0
        ? `Run ${run.id} has no "${wanted}". It has ${plural(others.length, "instance")} of "${path}", up to ${others.at(-1)}.`
        : `The record of run ${run.id} has no instance of "${path}": the run did not need one, or the record is cut short.`;
  }
  if (hasMatch) return;
  if (filter && hasTask) throw filter.miss(wanted);
  const known = runs.flatMap(({ callees }) => callees.map((callee) => callee.path));
  const where = options.run === undefined ? "No recorded run has a" : `Run "${options.run}" has no`;
  throw new InvalidError(nearMiss ?? `${where} task "${path}". ${suggest(path, known, "tasks")}`);
}

/** The instances of `latest` that `options.where` picks, or else those of the latest run that has any. */
export async function narrowed(latest: Selection, wanted: string, options: ReadOptions): Promise<Selection> {
  if (!options.where) return latest;
  const instances = await new ConfigFilter(options.where).among(latest.record, latest.instances);
  return instances.length > 0
    ? { ...latest, instances }
    : (await selections(latest.store, wanted, options).next()).value!;
}

/**
 * Finds `wanted` in the latest run that has it, and keeps the store open for the length of `use`. It is a task (`fit`),
 * a node (`train/fit#2`) or an instance (`fit[3]`).
 */
export async function withSelection<T>(
  wanted: string,
  options: ReadOptions,
  use: (selection: Selection) => Promise<T>,
): Promise<T> {
  if (typeof wanted !== "string" || wanted === "")
    throw new InvalidError(`Give the name of a task, such as "fit", not ${show(wanted)}.`);
  const store = storeIn(options, RULES);
  return withRecords(store, "read", async () => use((await selections(store, wanted, options).next()).value!));
}

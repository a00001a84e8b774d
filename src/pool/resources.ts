import { isDeepStrictEqual } from "node:util";
import type { Isolation, Resource } from "../model/context.js";
import type { TaskDefinition } from "../model/definitions.js";
import { isPlainObject } from "../util/objects.js";
import { messageOf, show } from "../util/text.js";
import { allGpus, bindingsOf } from "./devices.js";
import { usableCores } from "./machine.js";

/** A worker's place in the pool. It stays the same for the whole run, however often the worker is replaced. */
export interface WorkerSlot {
  readonly index: number;
  readonly resource: Resource;
  /** What a child process in this slot gets on top of the inherited environment. */
  readonly env: Readonly<Record<string, string>>;
  /** Set if the slot is for the tasks of one group alone. */
  readonly group?: string;
  readonly isolation?: Isolation | undefined;
  /** The tasks that each of its workers calls when it starts, after those of the run. */
  readonly onStart?: readonly TaskDefinition[];
  readonly maxBuffered?: number | undefined;
  /** Whether it is there only so that tasks that use a fraction of its device can run side by side. */
  readonly isForSharing?: boolean;
  /** Set in a test, where amounts and devices are not counted. */
  readonly isPretended?: boolean;
  /** Set in a run on a cluster, where a slot is the queue of one route. */
  readonly route?: string;
}

function toResource(given: unknown, position: number, all: readonly unknown[], problems: string[]): Resource[] {
  if (typeof given === "string" && /^[^:\s]+(:\S+)?$/.test(given)) {
    // A bare kind that is given several times stands for that many resources.
    const repeated = !given.includes(":") && all.indexOf(given) !== all.lastIndexOf(given);
    const number = all.slice(0, position).filter((other) => other === given).length;
    return [{ id: repeated ? `${given}:${number}` : given, kind: given.split(":")[0]! }];
  }
  if (!isPlainObject(given) || typeof given.id !== "string" || typeof given.kind !== "string") {
    problems.push(`A resource is "cpu", "gpu:0" or { id, kind } with two strings, not ${show(given)}.`);
    return [];
  }
  try {
    return [structuredClone(given) as Resource];
  } catch (error) {
    problems.push(`The resource "${given.id}" must be plain data, as it is sent to its worker: ${messageOf(error)}`);
    return [];
  }
}

/** Binds each worker to a resource. More workers than resources share them in turn. */
export function workerSlots(
  written: readonly unknown[],
  workers: number | undefined,
  problems: string[],
  pretendsDevices = false,
): WorkerSlot[] {
  const expand = (): string[] => (pretendsDevices ? ["gpu:0"] : allGpus(problems));
  const given = written.flatMap((entry) => (entry === "gpu:all" ? expand() : [entry]));
  const resources =
    written.length > 0
      ? given.flatMap((entry, position) => toResource(entry, position, given, problems))
      : Array.from({ length: workers ?? usableCores() }, (_, i) => ({ id: `cpu:${i}`, kind: "cpu" }));
  for (const [position, { id }] of resources.entries()) {
    if (given.length === 0 || resources.findIndex((other) => other.id === id) === position) continue;
    problems.push(`The resource "${id}" is given twice. To put two workers on it, give it once and raise workers.`);
  }
  const envs = pretendsDevices ? resources.map(() => ({})) : bindingsOf(resources, problems);
  return Array.from({ length: resources.length && (workers ?? resources.length) }, (_, index) => ({
    index,
    resource: resources[index % resources.length]!,
    env: envs[index % resources.length]!,
    ...(pretendsDevices && { isPretended: true }),
  }));
}

/** The same for all slots on one GPU, whatever their resources are called. */
export function deviceOf({ env, resource }: WorkerSlot): string | undefined {
  return resource.kind === "gpu" ? JSON.stringify(env) : undefined;
}

export function meets(resource: Resource, needs: Readonly<Record<string, unknown>> = {}): boolean {
  return Object.entries(needs).every(
    ([field, value]) => value === undefined || isDeepStrictEqual(resource[field], value),
  );
}

/**
 * A run that is inline is so for every task, as it is meant for a debugger. Otherwise a task's own wish comes first, then
 * its group's. Only in a process do add-ons see the variables for a device or a number of threads.
 */
export function isolationFor(slot: WorkerSlot, ofRun: Isolation | undefined, task?: TaskDefinition): Isolation {
  const { isolation, uses } = task?.options ?? {};
  const needsVariables = slot.resource.kind === "gpu" || Boolean(uses?.cpus);
  return ofRun === "inline" ? ofRun : (isolation ?? slot.isolation ?? ofRun ?? (needsVariables ? "process" : "thread"));
}

export type Needs = Readonly<Record<string, unknown>>;

/** Makes up as few resources as it takes to meet all of `needs`: one, unless they contradict each other. */
export function resourcesFor(needs: Iterable<Needs>): Resource[] {
  const merged: Record<string, unknown>[] = [{}];
  for (const need of needs) {
    const fields = Object.entries(need).filter(([, value]) => value !== undefined);
    const agrees = (other: Needs): boolean =>
      fields.every(([name, value]) => other[name] === undefined || isDeepStrictEqual(other[name], value));
    const host = merged.find(agrees);
    if (host) Object.assign(host, Object.fromEntries(fields));
    else merged.push(Object.fromEntries(fields));
  }

  const taken = new Set(merged.map(({ id }) => id));
  return merged.map((fields) => {
    const kind = String(fields.kind ?? "cpu");
    let number = 0;
    while (taken.has(`${kind}:${number}`)) number++;
    const id = String(fields.id ?? `${kind}:${number}`);
    taken.add(id);
    return { ...fields, id, kind };
  });
}

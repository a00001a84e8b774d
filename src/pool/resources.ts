import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { isDeepStrictEqual } from "node:util";
import type { Isolation, Resource } from "../model/context.js";
import type { TaskDefinition } from "../model/definitions.js";
import { isPlainObject } from "../util/objects.js";
import { messageOf, plural, show } from "../util/text.js";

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

/** Node 20 counts the machine's cores even in a container that may use only some of their time. */
export function usableCores(): number {
  let quota = Infinity;
  try {
    const [time, period] = readFileSync("/sys/fs/cgroup/cpu.max", "latin1").split(" ").map(Number);
    quota = Math.ceil(time! / period!) || Infinity;
  } catch {
    // No such limit on this system.
  }
  return Math.min(availableParallelism(), quota);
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

/** A GPU's number counts within the devices that this process may see, as it does for CUDA. */
function deviceEnv(resource: Resource, gpus: readonly Resource[], problems: string[]): Record<string, string> {
  if (resource.kind !== "gpu") return {};
  const named = /:(\d+|(?:GPU|MIG)-\S+)$/.exec(resource.id)?.[1];
  const device = String(resource.device ?? named ?? gpus.indexOf(resource));
  const inherited = process.env.CUDA_VISIBLE_DEVICES;
  if (inherited === undefined) return { CUDA_VISIBLE_DEVICES: device };
  const visible = inherited
    .split(",")
    .map((entry) => entry.trim())
    .filter((entry) => entry !== "" && entry !== "-1");
  const bound = /^\d+$/.test(device) ? visible[Number(device)] : visible.find((entry) => entry === device);
  if (bound !== undefined) return { CUDA_VISIBLE_DEVICES: bound };
  problems.push(
    `The resource "${resource.id}" is not among the ${plural(visible.length, "device")} that CUDA_VISIBLE_DEVICES=` +
      `"${inherited}" allows. Count within that list, from gpu:0, or unset the variable.`,
  );
  return {};
}

/** Binds each worker to a resource. More workers than resources share them in turn. */
export function workerSlots(
  given: readonly unknown[],
  workers: number | undefined,
  problems: string[],
  pretendsDevices = false,
): WorkerSlot[] {
  const resources =
    given.length > 0
      ? given.flatMap((entry, position) => toResource(entry, position, given, problems))
      : Array.from({ length: workers ?? usableCores() }, (_, i) => ({ id: `cpu:${i}`, kind: "cpu" }));
  for (const [position, { id }] of resources.entries()) {
    if (given.length === 0 || resources.findIndex((other) => other.id === id) === position) continue;
    problems.push(`The resource "${id}" is given twice. To put two workers on it, give it once and raise workers.`);
  }
  const gpus = resources.filter(({ kind }) => kind === "gpu");
  const envs = resources.map((resource) => (pretendsDevices ? {} : deviceEnv(resource, gpus, problems)));
  return Array.from({ length: resources.length && (workers ?? resources.length) }, (_, index) => ({
    index,
    resource: resources[index % resources.length]!,
    env: envs[index % resources.length]!,
    ...(pretendsDevices && { isPretended: true }),
  }));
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

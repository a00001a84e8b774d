import { sortFields } from "../context/texts.js";
import { ISOLATIONS, type WorkerGroup } from "../model/context.js";
import { definitionOf, HOOKS_RULE, usesOf, type TaskDefinition } from "../model/definitions.js";
import { isPlainObject } from "../util/objects.js";
import * as rules from "../util/rules.js";
import { show, suggest } from "../util/text.js";
import { deviceOf, meets, workerSlots, type WorkerSlot } from "./resources.js";

type Groups = Readonly<Record<string, WorkerGroup>>;

/** The definitions of hooks that have passed `HOOKS_RULE`. */
export function hookTasks(hooks: WorkerGroup["onStart"] = []): TaskDefinition[] {
  return hooks.map((hook) => definitionOf(hook) as TaskDefinition);
}

const RULES: Record<keyof WorkerGroup, rules.Rule> = {
  replicas: rules.wholeFrom(1),
  resources: ['a list, such as ["gpu:0"]', Array.isArray],
  isolation: rules.oneOf(ISOLATIONS),
  onStart: HOOKS_RULE,
  maxBuffered: rules.wholeFrom(1),
};

/** `given` are the run's settings, which go over the pipeline's `defaults` one field at a time. */
export function groupSettings(group: string, defaults: Groups, given: Groups, problems: string[]): WorkerGroup {
  const layers = [defaults, given].map((groups): unknown => (Object.hasOwn(groups, group) ? groups[group] : {}));
  const found = layers.flatMap((layer) =>
    isPlainObject(layer) ? rules.checkOptions(layer, RULES) : [`Its settings must be an object, not ${show(layer)}.`],
  );
  problems.push(...found.map((problem) => `The group "${group}": ${problem}`));
  return found.length > 0 ? {} : (Object.assign({}, ...layers) as WorkerGroup);
}

/** The slots of the groups that `tasks` name, numbered from `first`. */
export function groupSlots(
  tasks: readonly TaskDefinition[],
  defaults: Groups,
  given: Groups,
  first: number,
  problems: string[],
): WorkerSlot[] {
  const slots: WorkerSlot[] = [];
  for (const group of new Set(tasks.flatMap(({ options }) => options.group ?? []))) {
    const {
      replicas,
      resources = [],
      isolation,
      onStart,
      maxBuffered,
    } = groupSettings(group, defaults, given, problems);
    const found: string[] = [];
    const cores = (): object[] =>
      Array.from({ length: replicas ?? 1 }, (_, i) => ({ id: `${group}:${i}`, kind: "cpu" }));
    for (const slot of workerSlots(resources.length > 0 ? resources : cores(), replicas, found)) {
      slots.push({ ...slot, index: first + slots.length, group, isolation, onStart: hookTasks(onStart), maxBuffered });
    }
    problems.push(...found.map((problem) => `The group "${group}": ${problem}`));
  }
  return slots;
}

export function checkGroupNames(given: Groups, tasks: readonly TaskDefinition[], problems: string[]): void {
  const used = tasks.flatMap(({ options }) => options.group ?? []);
  for (const name of Object.keys(given).filter((name) => !used.includes(name))) {
    problems.push(`No task is in the group "${name}". ${suggest(name, used, "groups")}`);
  }
}

/** The slots of the task's group, or the common ones if it is in none that has slots. */
export function slotsOpenTo(slots: readonly WorkerSlot[], { options }: TaskDefinition): WorkerSlot[] {
  const group = slots.some((slot) => slot.group === options.group) ? options.group : undefined;
  return slots.filter((slot) => slot.group === group);
}

/** The slots that meet a task's `needs`. */
export function slotsMeeting(slots: readonly WorkerSlot[], task: TaskDefinition): WorkerSlot[] {
  return slotsOpenTo(slots, task).filter(({ resource }) => meets(resource, task.options.needs));
}

/** Those of them that have a GPU, by device. */
export function suitedDevices(slots: readonly WorkerSlot[], task: TaskDefinition): WorkerSlot[][] {
  const gpus = slotsMeeting(slots, task).filter(deviceOf);
  return [...new Set(gpus.map(deviceOf))].map((device) => gpus.filter((slot) => deviceOf(slot) === device));
}

export function slotsFor(slots: readonly WorkerSlot[], task: TaskDefinition): WorkerSlot[] {
  if (slots[0]?.route !== undefined) return slots.filter(({ route }) => route === routeOf(task));
  const { gpus } = task.options.uses ?? {};
  if (!gpus || slots[0]?.isPretended) return slotsMeeting(slots, task).filter(({ isForSharing }) => !isForSharing);
  const devices = suitedDevices(slots, task);
  if (gpus < 1) return devices.flatMap((own) => own.slice(0, Math.floor(1 / gpus + 1e-9)));
  return devices.flatMap(([first], i) => (i % gpus === 0 && i + gpus <= devices.length ? first! : []));
}

/** On a cluster, tasks with the same route suit the same workers, and share a queue and its batches. */
export function routeOf(task: TaskDefinition): string {
  const { needs = {}, isolation, concurrency = 1, group } = task.options;
  const uses = usesOf(task);
  return JSON.stringify(
    [
      needs,
      isolation,
      concurrency > 1 && [task.name, concurrency],
      ...(uses ? [uses] : []),
      ...(group === undefined ? [] : [group]),
    ],
    sortFields,
  );
}

/** A slot for each route, which stands for all the agents' workers that serve it. */
export function routeSlots(tasks: readonly TaskDefinition[]): WorkerSlot[] {
  return [...new Set(tasks.map(routeOf))].map((route, index) => ({
    index,
    resource: { id: `queue:${index}`, kind: "queue" },
    env: {},
    isolation: "process",
    route,
  }));
}

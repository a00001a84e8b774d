// An agent cannot know beforehand what a run's `groups` option will ask for. So each group gets a slot for each of the
// agent's own, and a job uses as many of those as its settings say. A slot starts no worker until it is used.
import { usesOf, type PipelineDefinition, type TaskDefinition } from "../../model/definitions.js";
import { groupSettings } from "../../pool/groups.js";
import { deviceOf, meets, type WorkerSlot } from "../../pool/resources.js";
import { groupMessageOf, type GroupMessage } from "../wire.js";
import type { SlotSet } from "./slot-allocator.js";

const isAmong = ({ resource }: WorkerSlot, { resources }: GroupMessage): boolean =>
  resources.length === 0 || resources.some((id) => [resource.id, resource.kind, `${resource.kind}:all`].includes(id));

/** Adds the slots of each group that this agent has the resources for. Gives the pipeline's settings, by group. */
export function addGroupSlots(
  slots: WorkerSlot[],
  tasks: readonly TaskDefinition[],
  { groups = {} }: PipelineDefinition,
  problems: string[],
): Map<string, GroupMessage> {
  // A task that asks for no device should not take one.
  const common = slots.toSorted((a, b) => Number(a.resource.kind !== "cpu") - Number(b.resource.kind !== "cpu"));
  const defaults = new Map<string, GroupMessage>();
  for (const group of new Set(tasks.flatMap(({ options }) => options.group ?? []))) {
    const settings = groupMessageOf(groupSettings(group, groups, {}, problems));
    const members = tasks.filter(({ options }) => options.group === group);
    const own = common.filter(
      (slot) => isAmong(slot, settings) && members.some(({ options }) => meets(slot.resource, options.needs)),
    );
    defaults.set(group, settings);
    for (let i = 0; own.length > 0 && i < Math.max(own.length, settings.replicas ?? 0); i++)
      slots.push({ ...own[i % own.length]!, index: slots.length, group });
  }
  return defaults;
}

/** Those of a group's slots that suit `task` and that these settings allow. */
function slotsAllowed(slots: readonly WorkerSlot[], task: TaskDefinition, group: GroupMessage): WorkerSlot[] {
  const allowed = slots.filter((slot) => isAmong(slot, group));
  // Its share of a device says how many run at once.
  if (usesOf(task)?.gpus) return allowed.slice(0, group.replicas);
  const devices = allowed.every(deviceOf) ? new Set(allowed.map(deviceOf)).size : 1;
  return allowed.slice(0, group.replicas ?? Math.max(group.resources.length, devices));
}

/** Narrows a route's slots to those of a job. The allocator knows a slot set by its identity, so equal ones are kept. */
export function slotSetsOf(
  all: SlotSet,
  task: TaskDefinition,
  defaults: GroupMessage | undefined,
): (group?: GroupMessage) => SlotSet {
  const known = new Map<string, SlotSet>();
  return (group = defaults) => {
    if (!group) return all;
    const allowed = slotsAllowed(
      all.slots.map(({ spec }) => spec),
      task,
      group,
    );
    const key = allowed.map(({ index }) => index).join();
    if (!known.has(key)) known.set(key, { ...all, slots: all.slots.filter(({ spec }) => allowed.includes(spec)) });
    return known.get(key)!;
  };
}

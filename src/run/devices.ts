// Learns from failures where an instance should not run. What it learns lasts for a run, or for one request.
import type { FailureKind } from "../../workers/protocol.js";
import type { TaskDefinition } from "../model/definitions.js";
import { deviceOf, type WorkerSlot } from "../pool/resources.js";
import { devicesAt } from "../executor/amounts.js";
import type { Lane } from "../scheduler/admission.js";
import type { Thrown } from "../values/failure.js";
import type { TaskPolicy } from "./prepare/policies.js";

/** A device is set aside once this many instances have failed on it, with no success since, and succeeded elsewhere. */
const MOST_STRIKES = 3;

/** What works on one CPU worker works on the others, so they count as one device. */
const keyOf = (slot: WorkerSlot): string => deviceOf(slot) ?? (slot.resource.kind === "cpu" ? "" : slot.resource.id);

/** How one task has fared on one device. */
interface Health {
  readonly name: string;
  readonly slots: number[];
  successes: number;
  failures: number;
  strikes: number;
  isSetAside: boolean;
  /** Held back until the task has run elsewhere, since a `setup` that fails everywhere is no fault of a device. */
  warning: string | undefined;
}

interface Failure {
  readonly device: Health;
  /** The device's count at the time. */
  readonly successes: number;
  readonly message: string;
}

export interface DeviceHooks {
  policyAt(vertex: number): TaskPolicy;
  warn(message: string): void;
}

export class Devices {
  private readonly byTask = new Map<TaskDefinition, Health[]>();
  /** By instance: its latest failure on each device, the oldest first. */
  private readonly failures = new Map<number, Failure[]>();
  private hasSetAside = false;

  private constructor(
    private readonly slots: readonly WorkerSlot[],
    private readonly lanes: readonly Lane[],
    private readonly hooks: DeviceHooks,
    private readonly changed: () => void,
  ) {}

  /** Nothing if there is no choice of device, as on a cluster, whose slots are queues. It calls `changed` on setting one aside. */
  static of(
    slots: readonly WorkerSlot[],
    lanes: readonly Lane[],
    hooks: DeviceHooks,
    changed: () => void,
  ): Devices | undefined {
    const hasChoice = slots.some((slot) => slot.route === undefined && keyOf(slot) !== keyOf(slots[0]!));
    return hasChoice ? new Devices(slots, lanes, hooks, changed) : undefined;
  }

  /** The slots that an instance may run on, unless those are all of its lane's. There is always one. */
  slotsFor(vertex: number): number[] | undefined {
    if (!this.hasSetAside && !this.failures.has(vertex)) return undefined;
    const devices = this.devicesFor(vertex);
    let open = devices.filter(({ isSetAside }) => !isSetAside);
    for (const { device } of this.failures.get(vertex)?.toReversed() ?? [])
      if (open.length > 1) open = open.filter((other) => other !== device);
    return open.length < devices.length ? open.flatMap(({ slots }) => slots) : undefined;
  }

  /** Gives true if a `setup` failed that another device has yet to try. That costs the instance no attempt. */
  failed(vertex: number, slot: number, kind: FailureKind | "crashed", { message, retry }: Thrown): boolean {
    if (kind === "cancelled") return false;
    const [devices, device] = [this.devicesFor(vertex), this.deviceAt(vertex, slot)];
    const others = devices.filter((other) => other !== device && !other.isSetAside);
    if (kind === "unusable") {
      if (others.length > 0) this.setAside(vertex, device, message);
      return others.length > 0;
    }
    this.announce(devices);
    device.failures++;
    const earlier = this.failures.get(vertex)?.filter((failure) => failure.device !== device) ?? [];
    this.failures.set(vertex, [...earlier, { device, successes: device.successes, message }]);
    return retry?.inSetup === true && others.some((other) => earlier.every((failure) => failure.device !== other));
  }

  succeeded(vertex: number, slot: number): void {
    const here = this.deviceAt(vertex, slot);
    here.successes++;
    here.strikes = 0;
    if (!this.hasSetAside && this.failures.size === 0) return;
    for (const { device, successes, message } of this.failures.get(vertex) ?? []) {
      // A task that fails about as often here is flaky itself.
      if (here.isSetAside || device.successes > successes || device.failures <= 2 * here.failures) continue;
      if (++device.strikes >= MOST_STRIKES)
        this.setAside(
          vertex,
          device,
          `${MOST_STRIKES} instances failed there and then succeeded elsewhere: ${message}`,
        );
    }
    this.failures.delete(vertex);
    this.announce(this.devicesFor(vertex));
  }

  private setAside(vertex: number, device: Health, reason: string): void {
    if (device.isSetAside) return;
    device.isSetAside = this.hasSetAside = true;
    const { task } = this.hooks.policyAt(vertex);
    device.warning = `"${task.label ?? task.name}" no longer runs on ${device.name}, which is set aside. ${reason}`;
    this.changed();
  }

  private announce(devices: readonly Health[]): void {
    for (const device of devices) {
      if (device.warning) this.hooks.warn(device.warning);
      device.warning = undefined;
    }
  }

  private deviceAt(vertex: number, slot: number): Health {
    return this.devicesFor(vertex).find(({ slots }) => slots.includes(slot))!;
  }

  private devicesFor(vertex: number): Health[] {
    const { task, lane } = this.hooks.policyAt(vertex);
    const known = this.byTask.get(task);
    if (known) return known;
    const devices = new Map<string, Health>();
    for (const index of this.lanes[lane]!.slots) {
      const slot = this.slots[index]!;
      const key = keyOf(slot);
      // The slot of a task that uses several GPUs stands for all of them.
      const ids = devicesAt(this.slots, task, slot).map(({ resource }) => resource.id);
      const name = ids.length > 1 ? `the set ${ids.join(", ")}` : key ? slot.resource.id : "the CPU";
      const blank = { successes: 0, failures: 0, strikes: 0, isSetAside: false, warning: undefined };
      if (!devices.has(key)) devices.set(key, { name, slots: [], ...blank });
      devices.get(key)!.slots.push(index);
    }
    this.byTask.set(task, [...devices.values()]);
    return this.byTask.get(task)!;
  }
}

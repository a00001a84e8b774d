// What a task's `uses` comes to on a machine's slots: where it may run, what it holds there, and what its worker is told.
import { usesOf, type Amounts, type TaskDefinition } from "../model/definitions.js";
import { slotsFor, suitedDevices } from "../pool/groups.js";
import { usableCores, usableMemoryGb } from "../pool/machine.js";
import { deviceOf, type WorkerSlot } from "../pool/resources.js";
import { slotAmount, type Capacity } from "../scheduler/capacity.js";
import { closeTo, plural } from "../util/text.js";
import type { ExecutorSetup } from "./executor.js";

/** These belong to a machine. Any other name is a count for the whole run. */
const OF_A_MACHINE = ["cpus", "memoryGb", "gpus"];
/** All work on a device holds one of its locks, and work that needs it whole holds them all. */
const LOCKS = 1e6;
/** How OpenMP, the BLAS libraries, NumExpr, Numba, Rayon, Polars and TensorFlow are told how many threads to start. */
const THREAD_VARIABLES = [
  "OMP_NUM_THREADS",
  "OPENBLAS_NUM_THREADS",
  "MKL_NUM_THREADS",
  "BLIS_NUM_THREADS",
  "VECLIB_MAXIMUM_THREADS",
  "NUMEXPR_NUM_THREADS",
  "NUMBA_NUM_THREADS",
  "RAYON_NUM_THREADS",
  "POLARS_MAX_THREADS",
  "TF_NUM_INTRAOP_THREADS",
];

const isCpuWorker = ({ resource, group }: WorkerSlot): boolean => resource.kind !== "gpu" && group === undefined;

function only(amounts: Amounts | undefined, ofMachine: boolean): Amounts {
  return Object.fromEntries(
    Object.entries(amounts ?? {}).filter(([name]) => OF_A_MACHINE.includes(name) === ofMachine),
  );
}

/** The part that a cluster's run keeps count of, and the part that each agent does. */
export const ofRun = (amounts: Amounts | undefined): Amounts => only(amounts, false);
export const ofMachine = (amounts: Amounts | undefined): Amounts => only(amounts, true);

/** Whether anything has to be counted beyond the slots themselves. */
export function countsAmounts(tasks: readonly TaskDefinition[], given: Amounts | undefined): boolean {
  return tasks.some(usesOf) || given?.cpus !== undefined;
}

/** How much there is of everything on these slots. */
export function totalsOf(slots: readonly WorkerSlot[], given: Amounts = {}): Amounts {
  const locks = slots.filter(deviceOf).map((slot) => [`locks ${deviceOf(slot)}`, LOCKS] as const);
  const memoryGb = usableMemoryGb();
  return { cpus: slots.filter(isCpuWorker).length || usableCores(), memoryGb, ...Object.fromEntries(locks), ...given };
}

/** Gives each device as many workers as there is room for tasks that use a fraction of it. */
export function addSharingSlots(slots: WorkerSlot[], tasks: readonly TaskDefinition[]): void {
  for (const task of tasks) {
    const { gpus = 1 } = usesOf(task) ?? {};
    for (const own of gpus < 1 ? suitedDevices(slots, task) : []) {
      for (let count = own.length; (count + 1) * gpus <= 1 + 1e-9; count++)
        slots.push({ ...own[0]!, index: slots.length, isForSharing: true });
    }
  }
}

/** The first slot of each device that a task has on `slot`. Several come in fixed sets, so that their workers last. */
export function devicesAt(slots: readonly WorkerSlot[], task: TaskDefinition, slot: WorkerSlot): WorkerSlot[] {
  const { gpus = 1 } = usesOf(task) ?? {};
  if (gpus <= 1) return slot.resource.kind === "gpu" ? [slot] : [];
  const firsts = suitedDevices(slots, task).map(([first]) => first!);
  return firsts.slice(firsts.indexOf(slot), firsts.indexOf(slot) + gpus);
}

/** What an instance holds on each slot that it may run on. `uses` is the part of its wish that is counted here. */
export function holdsOf(slots: readonly WorkerSlot[], task: TaskDefinition, uses: Amounts = {}): Map<number, Amounts> {
  const { gpus, ...others } = uses;
  const takesSlot = (task.options.concurrency ?? 1) === 1;
  const holdsOn = (slot: WorkerSlot): Amounts => {
    if (slot.route !== undefined) return ofRun(uses);
    const holds: Record<string, number> = {};
    if (takesSlot) holds[slotAmount(slot.index)] = 1;
    if (takesSlot && isCpuWorker(slot)) holds.cpus = 1;
    for (const device of devicesAt(slots, task, slot).map(deviceOf)) {
      const workers = slots.filter((other) => deviceOf(other) === device && !other.isForSharing).length;
      holds[`device ${device}`] = gpus === undefined ? Number(takesSlot) / workers : Math.min(gpus, 1);
      holds[`locks ${device}`] = gpus !== undefined && gpus >= 1 ? LOCKS : 1;
    }
    return { ...holds, ...others };
  };
  return new Map(slotsFor(slots, task).map((slot) => [slot.index, holdsOn(slot)]));
}

/** The variables that a task's worker gets on top of its slot's, if any. Such a task has workers of its own. */
export function variablesFor(
  slots: readonly WorkerSlot[],
  task: TaskDefinition,
  slot: WorkerSlot,
): Record<string, string> | undefined {
  if (!task.options.uses) return undefined;
  const { cpus, gpus = 1 } = usesOf(task) ?? {};
  if ((cpus === undefined && gpus <= 1) || slot.isPretended) return undefined;
  const devices = gpus > 1 ? devicesAt(slots, task, slot) : [];
  const lists = Object.keys(devices[0]?.env ?? {}).filter((name) => name.endsWith("_VISIBLE_DEVICES"));
  // A variable that counts within another's choice is 0 for each single device.
  const listOf = (name: string): string => {
    const entries = devices.map(({ env }) => env[name]);
    return (new Set(entries).size < entries.length ? entries.map((_, i) => i) : entries).join();
  };
  return Object.fromEntries([
    ...(cpus === undefined ? [] : THREAD_VARIABLES.map((name) => [name, String(cpus)] as const)),
    ...lists.map((name) => [name, listOf(name)] as const),
  ]);
}

/** An amount in words. For a device, it is the task's wish for `gpus`. */
function describeAmount(name: string, uses: Amounts = {}): string {
  const amount = uses[name.includes(" ") ? "gpus" : name] ?? 1;
  if (name === "cpus") return plural(amount, "CPU");
  if (name === "memoryGb") return `${amount} GB of memory`;
  if (name === "gpus" || name.includes(" ")) return amount < 1 ? `${amount} of a GPU` : plural(amount, "GPU");
  return `${amount} of "${name}"`;
}

/** Why `uses`, which is all or part of a task's wish, could never be met. */
export function unmetAmounts(
  slots: readonly WorkerSlot[],
  task: TaskDefinition,
  uses: Amounts,
  given: Amounts | undefined,
): string[] {
  const totals: Amounts = { ...totalsOf(slots, given), gpus: uses.gpus ? suitedDevices(slots, task).length : 0 };
  return Object.entries(uses).flatMap(([name, amount]) => {
    const total = Object.hasOwn(totals, name) ? totals[name]! : undefined;
    if (total !== undefined && amount <= total) return [];
    const wish = `"${task.name}" uses ${describeAmount(name, uses)}`;
    const flag = `--capacity ${name}=${amount}`;
    if (total === undefined) {
      const hint = closeTo(name, [...OF_A_MACHINE, ...Object.keys(given ?? {})]);
      return `${wish}, but the run does not say how much of that there is. ${hint ? `${hint} If not, give` : "Give"} ${flag} or more.`;
    }
    const has = `${wish}, but the run has only ${Math.floor(total * 10) / 10}`;
    if (name === "gpus")
      return `${has} for it. Add devices with --resource gpu:all, or one by one as in --resource gpu:0.`;
    if (name === "cpus" && given?.cpus === undefined) return `${has}. Give it ${amount} workers, or ${flag}.`;
    return `${has}. Ask for less, or give ${flag} if there is that much.`;
  });
}

/** What queued work waits for, such as `fit waits for 4 CPUs`. */
export function describeWaits(capacity: Pick<Capacity, "shortages">): string[] {
  return capacity.shortages().map(([{ tasks = [], uses }, names]) => {
    const amounts = new Set(names.map((name) => describeAmount(name, uses)));
    const who = [...new Set(tasks)];
    return `${who.join(", ")} ${who.length > 1 ? "wait" : "waits"} for ${[...amounts].join(" and ")}`;
  });
}

/** Gives a function that tells a run's listeners what its queued work waits for, if that has changed. */
export function waitsReporter(
  capacity: Pick<Capacity, "shortages"> | undefined,
  events: ExecutorSetup["events"],
): () => void {
  let told = "";
  return () => {
    const waits = capacity && describeWaits(capacity);
    if (waits && told !== (told = waits.join())) events.emit({ type: "waiting", waits });
  };
}

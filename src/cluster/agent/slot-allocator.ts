import { now } from "../../../workers/clock.js";
import type { Amounts } from "../../model/definitions.js";
import { Admission, type Lane } from "../../scheduler/admission.js";
import { Capacity, PATIENCE_MS } from "../../scheduler/capacity.js";
import type { AgentSlot } from "./slot.js";

/** How long a job waits for a worker that another queue's job has, before it is handed back for other agents. */
const TIMEOUT_MS = 500;
/** How long a worker that has come free is kept for a queue that had to hand a job back. */
const KEPT_MS = 100;

/** The jobs of one queue, as they compete for an agent's slots. */
export interface SlotSet {
  readonly slots: readonly AgentSlot[];
  readonly lane: Lane;
}

/** Shares an agent's slots among its queues. Jobs share a slot only if they have the same `WorkerConfig`. */
export class SlotAllocator {
  private readonly admission: Admission;
  /** Until when each lane counts as having a job, which may have been handed back and be about to return. */
  private readonly wanted = new Map<Lane, number>();
  /** By slot: how many jobs it has. */
  private readonly jobs = new Map<AgentSlot, number>();
  /** By slot: the key of the config of those who hold it. The slot itself learns of it only a moment later. */
  private readonly configKeys = new Map<AgentSlot, string>();
  private readonly waiters = new Set<() => void>();
  /** The queues that have stopped taking jobs, each with what makes it take them again. */
  private readonly resting = new Map<SlotSet, () => void>();
  private readonly kept = new Map<AgentSlot, { readonly slotSet: SlotSet; readonly until: number }>();

  /** `amounts` is given if any task asks for some. */
  constructor(amounts?: { readonly lanes: readonly Lane[]; readonly totals: Amounts }) {
    const hasWork = (lane: Lane): boolean => (this.wanted.get(lane) ?? 0) > now();
    this.admission = new Admission(amounts && new Capacity(amounts.totals, amounts.lanes, hasWork, now, PATIENCE_MS));
  }

  /** A slot for a job, or `undefined` if none comes free soon. It must be given back with `release`. */
  claim(slotSet: SlotSet, configKey: string): Promise<AgentSlot | undefined> | AgentSlot {
    this.wanted.set(slotSet.lane, now() + TIMEOUT_MS + KEPT_MS);
    return (
      this.take(slotSet, configKey) ??
      new Promise((resolve) => {
        const settle = (slot: AgentSlot | undefined): void => {
          clearTimeout(timer);
          this.waiters.delete(retry);
          resolve(slot);
        };
        const retry = (): void => {
          const slot = this.take(slotSet, configKey);
          if (slot) settle(slot);
        };
        const timer = setTimeout(settle, TIMEOUT_MS, undefined);
        this.waiters.add(retry);
      })
    );
  }

  /** Calls `resume` once a slot of `slotSet` comes free. */
  rest(slotSet: SlotSet, resume: () => void): void {
    if (slotSet.slots.some((slot) => this.jobsOn(slot) === 0)) resume();
    else {
      this.resting.set(slotSet, resume);
      this.wanted.set(slotSet.lane, Infinity);
    }
  }

  release(slotSet: SlotSet, slot: AgentSlot): void {
    this.admission.release(slotSet.lane, slot.spec.index);
    this.jobs.set(slot, this.jobsOn(slot) - 1);
    for (const [other, resume] of this.resting) {
      if (!other.slots.includes(slot)) continue;
      this.resting.delete(other);
      this.wanted.set(other.lane, now() + KEPT_MS);
      resume();
      // The queue that held the slot has its next job at once, and would always win.
      this.kept.set(slot, { slotSet: other, until: now() + KEPT_MS });
      setTimeout(() => this.wakeWaiters(), KEPT_MS + 1).unref();
    }
    this.wakeWaiters();
  }

  private wakeWaiters(): void {
    for (const retry of this.waiters) retry();
  }

  private jobsOn(slot: AgentSlot): number {
    return this.jobs.get(slot) ?? 0;
  }

  private take(slotSet: SlotSet, configKey: string): AgentSlot | undefined {
    const isOpen = (slot: AgentSlot): boolean => {
      const kept = this.kept.get(slot);
      if (kept && kept.slotSet !== slotSet && kept.until > now()) return false;
      const fits = this.jobsOn(slot) === 0 || this.configKeys.get(slot) === configKey;
      return fits && this.admission.canStart(slotSet.lane, slot.spec);
    };
    // One that has nothing is best, and then one whose workers need not be replaced.
    const cost = (slot: AgentSlot): number => 2 * this.jobsOn(slot) + (slot.suits(configKey) ? 0 : 1);
    const [best] = slotSet.slots.filter(isOpen).sort((a, b) => cost(a) - cost(b));
    if (!best) return undefined;
    this.wanted.delete(slotSet.lane);
    this.admission.acquire(slotSet.lane, best.spec.index);
    this.jobs.set(best, this.jobsOn(best) + 1);
    this.configKeys.set(best, configKey);
    return best;
  }
}

import { now } from "../../../workers/clock.js";
import type { ContextTexts } from "../../context/texts.js";
import type { Berth } from "./slot.js";

/** How long a job waits for a worker that another queue's job has, before it is handed back for other agents. */
const PATIENCE_MS = 500;
/** How long a worker that has come free is kept for a queue that had to hand a job back. */
const KEPT_MS = 100;

/** The jobs of one queue, as they compete for an agent's berths. */
export interface Claimant {
  readonly berths: readonly Berth[];
  /** The number of its lane of side calls, or -1. */
  readonly sideLane: number;
  readonly concurrency: number;
}

/** Shares an agent's berths among its queues. A berth has one ordinary batch, and side calls up to each task's limit. */
export class Berths {
  private readonly holders = new Map<Berth, Claimant[]>();
  /** By berth: the context values of those who hold it. The berth itself learns of them only a moment later. */
  private readonly contexts = new Map<Berth, string>();
  private readonly waiters = new Set<() => void>();
  /** The queues that have stopped taking jobs, each with what makes it take them again. */
  private readonly resting = new Map<Claimant, () => void>();
  private readonly kept = new Map<Berth, { readonly claimant: Claimant; readonly until: number }>();

  /** A berth for a job, or `undefined` if none comes free soon. It must be given back with `release`. */
  claim(claimant: Claimant, context: ContextTexts): Promise<Berth | undefined> | Berth {
    return (
      this.take(claimant, context) ??
      new Promise((resolve) => {
        const settle = (berth: Berth | undefined): void => {
          clearTimeout(timer);
          this.waiters.delete(retry);
          resolve(berth);
        };
        const retry = (): void => {
          const berth = this.take(claimant, context);
          if (berth) settle(berth);
        };
        const timer = setTimeout(settle, PATIENCE_MS, undefined);
        this.waiters.add(retry);
      })
    );
  }

  /** Calls `resume` once a berth of `claimant` comes free. */
  rest(claimant: Claimant, resume: () => void): void {
    if (claimant.berths.some((berth) => this.holdersOf(berth).length === 0)) resume();
    else this.resting.set(claimant, resume);
  }

  release(claimant: Claimant, berth: Berth): void {
    const holders = this.holdersOf(berth);
    holders.splice(holders.indexOf(claimant), 1);
    for (const [other, resume] of this.resting) {
      if (!other.berths.includes(berth)) continue;
      this.resting.delete(other);
      resume();
      // The queue that held the berth has its next job at once, and would always win.
      this.kept.set(berth, { claimant: other, until: now() + KEPT_MS });
      setTimeout(() => this.wakeWaiters(), KEPT_MS + 1).unref();
    }
    this.wakeWaiters();
  }

  private wakeWaiters(): void {
    for (const retry of this.waiters) retry();
  }

  private holdersOf(berth: Berth): Claimant[] {
    if (!this.holders.has(berth)) this.holders.set(berth, []);
    return this.holders.get(berth)!;
  }

  private take(claimant: Claimant, context: ContextTexts): Berth | undefined {
    const text = JSON.stringify(context);
    const isOpen = (berth: Berth): boolean => {
      const [holders, kept] = [this.holdersOf(berth), this.kept.get(berth)];
      if (kept && kept.claimant !== claimant && kept.until > now()) return false;
      const rivals = holders.filter((other) => (claimant.sideLane < 0 ? other.sideLane < 0 : other === claimant));
      return holders.length === 0 || (this.contexts.get(berth) === text && rivals.length < claimant.concurrency);
    };
    // One that has nothing is best, and then one whose workers need not be replaced.
    const cost = (berth: Berth): number => 2 * this.holdersOf(berth).length + (berth.suits(context) ? 0 : 1);
    const [best] = claimant.berths.filter(isOpen).sort((a, b) => cost(a) - cost(b));
    if (!best) return undefined;
    this.holdersOf(best).push(claimant);
    this.contexts.set(best, text);
    return best;
  }
}

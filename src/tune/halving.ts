// Successive halving that never waits: a trial goes on past report 1, 2, 4, 8 and so on only if it is among the better
// half of the earlier trials that got as far.
import type { PruningLimits, TrialOutcome } from "../model/search.js";

/** Fewer trials than this say too little. */
const FEWEST_COMPARED = 4;
/** By default a trial gets this part of a whole one's reports before it is judged. */
const FIRST_SHARE = 1 / 16;

/** What is known of the instances that do one job in each trial. */
interface Place {
  /** For each rung, the values that were reported there, sorted. */
  readonly rungs: number[][];
  /** The most reports that a finished trial made. */
  longest: number;
  /** Of the finished trials. */
  readonly ends: { readonly last: number; readonly loss: number }[];
  /** Above 0 if a higher metric has gone with a better objective more often than not. */
  concordance: number;
}

export class Halving {
  private readonly places = new Map<string, Place>();

  constructor(
    private readonly options: { readonly metric: string; readonly maximize?: boolean; readonly after?: number },
    private readonly searchMaximizes: boolean,
  ) {}

  tell({ state, progress }: TrialOutcome, loss: number): void {
    if (state === "failed") return;
    for (const [name, { rungs, count, last }] of progress) {
      if (!this.places.has(name)) this.places.set(name, { rungs: [], longest: 0, ends: [], concordance: 0 });
      const place = this.places.get(name)!;
      for (const [rung, value] of rungs.entries()) if (!Number.isNaN(value)) insert((place.rungs[rung] ??= []), value);
      if (state !== "finished") continue;
      place.longest = Math.max(place.longest, count);
      for (const other of place.ends)
        place.concordance += Math.sign(last - other.last) * Math.sign(other.loss - loss) || 0;
      place.ends.push({ last, loss });
    }
  }

  /** By place, for the next trial. */
  limits(): Map<string, PruningLimits> {
    const limits = new Map<string, PruningLimits>();
    for (const [name, place] of this.places) {
      if (place.ends.length < FEWEST_COMPARED) continue;
      const { metric, after = place.longest * FIRST_SHARE } = this.options;
      const maximize = this.maximizes(place);
      const bounds = Array.from(place.rungs, (values: number[] | undefined, rung) => {
        // At its last report a trial has done its work.
        if (!values || values.length < FEWEST_COMPARED || 2 ** rung < after || 2 ** rung >= place.longest)
          return undefined;
        const kept = Math.ceil(values.length / 2);
        return values[maximize ? values.length - kept : kept - 1];
      });
      if (bounds.some((bound) => bound !== undefined)) limits.set(name, { metric, maximize, bounds });
    }
    return limits;
  }

  /** Orders pruned trials, lower being better: by the rung that they reached, then by their rank there. */
  lossOf({ progress }: TrialOutcome): number {
    const losses = [...progress].map(([name, { rungs }]) => {
      const place = this.places.get(name)!;
      const [value, others] = [rungs.at(-1)!, place.rungs[rungs.length - 1] ?? []];
      const isBetter = (other: number): boolean => !(this.maximizes(place) ? other <= value : other >= value);
      return others.filter(isBetter).length / (others.length + 1) - rungs.length;
    });
    return Math.max(...losses);
  }

  /** A search for the best accuracy is often pruned by a loss, so the objective's direction is only the last resort. */
  private maximizes({ concordance }: Place): boolean {
    return this.options.maximize ?? (concordance === 0 ? this.searchMaximizes : concordance > 0);
  }
}

function insert(sorted: number[], value: number): void {
  sorted.splice(sorted.findLastIndex((other) => other <= value) + 1, 0, value);
}

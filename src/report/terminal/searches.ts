import type { RunEvent } from "../../run/index.js";
import { grouped, plural, showSetting } from "../../util/text.js";
import { safeLine, shortNumber } from "./text.js";

type TrialEvent = Extract<RunEvent, { type: "trial" }>;

const MOST_SUMMARISED = 10;

/** How far one search is. Its texts are safe to print. */
export interface SearchProgress {
  readonly name: string;
  readonly trials: number;
  finished: number;
  pruned: number;
  failed: number;
  best?: { readonly value: number; readonly index: number; readonly params: string };
}

export const endedIn = ({ finished, pruned, failed }: SearchProgress): number => finished + pruned + failed;

/** Tallies the trials of a run's searches. */
export class SearchTallies {
  /** The instances that never ran because their trial was pruned. They are no fault, and do not show as skipped. */
  spared = 0;
  private readonly byName = new Map<string, SearchProgress>();

  get all(): SearchProgress[] {
    return [...this.byName.values()];
  }

  note({ search: name, trials, maximize, index, state, value, params }: TrialEvent): void {
    const search = this.byName.get(name) ?? { name: safeLine(name), trials, finished: 0, pruned: 0, failed: 0 };
    this.byName.set(name, search);
    search[state]++;
    const { best } = search;
    if (value === undefined) return;
    // Of equals the first counts, as in the result of the search.
    if (best && !(value === best.value ? index < best.index : value > best.value === maximize)) return;
    const settings = Object.entries(params).map(([field, one]) => `${field}=${showSetting(one)}`);
    search.best = { value, index, params: safeLine(settings.join(" ")) };
  }
}

/** `31/100 trials`, `12 pruned`, `1 failed`, `best 0.0213` */
export function searchFigures(search: SearchProgress): string[] {
  const { trials, pruned, failed, best } = search;
  return [
    `${grouped(endedIn(search))}/${plural(trials, "trial")}`,
    pruned > 0 ? `${grouped(pruned)} pruned` : "",
    failed > 0 ? `${grouped(failed)} failed` : "",
    best ? `best ${shortNumber(best.value)}` : "",
  ].filter(Boolean);
}

export function searchSummary(searches: readonly SearchProgress[]): string[] {
  const sorted = searches.toSorted((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
  const lines = sorted.slice(0, MOST_SUMMARISED).flatMap((search) => {
    const { name, trials, finished, pruned, failed, best } = search;
    const size = `${endedIn(search) < trials ? `${grouped(endedIn(search))} of ` : ""}${plural(trials, "trial")}`;
    const tally = `  ${name}: ${size}, ${grouped(finished)} finished, ${grouped(pruned)} pruned, ${grouped(failed)} failed`;
    return best ? [tally, `    best ${shortNumber(best.value, 6)} in trial ${best.index}: ${best.params}`] : tally;
  });
  const more = searches.length - MOST_SUMMARISED;
  return more > 0 ? [...lines, `  … and ${plural(more, "more search", "more searches")}`] : lines;
}

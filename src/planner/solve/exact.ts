import { DeadEnds } from "./dead-ends.js";
import type { Side } from "./improver.js";
import { ancestorSets, mirrored, type Instance } from "./instance.js";
import type { Meter } from "./meter.js";
import { Outlook } from "./outlook.js";
import { Prefix } from "./prefix.js";

/** For each task, the others of its length and phase that everything which waits for it also waits for. */
function substitutesIn(instance: Instance): number[][] {
  const { durations, phaseOf } = instance;
  const descendants = ancestorSets(mirrored(instance)).reverse();
  const includes = (a: number, b: number): boolean =>
    descendants[b]!.every((word, i) => (word & ~descendants[a]![i]!) === 0);
  const alike = new Map<string, number[]>();
  const kindOf = (task: number): string => `${durations[task]} ${phaseOf[task]}`;
  for (const task of durations.keys()) {
    if (!alike.has(kindOf(task))) alike.set(kindOf(task), []);
    alike.get(kindOf(task))!.push(task);
  }
  // Of two that are just the same, only the first stands in for the other.
  return durations.map((_, task) =>
    alike
      .get(kindOf(task))!
      .filter((other) => other !== task && includes(other, task) && (other < task || !includes(task, other))),
  );
}

/**
 * Finds a schedule that ends by a target, or proves that there is none. It tries each task that could start next, at
 * its earliest. Picking one that is not ready yet leaves a core idle on purpose; picking a phase's first opens that phase.
 */
export class ExactSearch {
  private readonly prefix: Prefix;
  private readonly outlook: Outlook;
  private readonly deadEnds = new DeadEnds();
  private readonly substitutes: number[][];
  /** By task: its earliest start if it could come next, or else Infinity. */
  private readonly earliest: Float64Array;
  /** For each task of the prefix: the choices that it was among, its position there, and the phase that was open. */
  private readonly origins: { choices: readonly number[]; position: number; phase: number }[];
  private target = 0;
  private lastStep = 0;
  private found: number[] | undefined = undefined;

  constructor(
    private readonly side: Side,
    phaseLengths: readonly number[],
    private readonly meter: Meter,
  ) {
    this.prefix = new Prefix(side.instance);
    this.outlook = new Outlook(side, phaseLengths, meter);
    this.substitutes = substitutesIn(side.instance);
    this.origins = side.instance.durations.map(() => ({ choices: [], position: 0, phase: -1 }));
    this.earliest = new Float64Array(side.instance.size);
  }

  /** The tasks' starts, `"none"`, or `"unknown"` if `steps` were too few. A later call profits from what this one ruled out. */
  reach(target: number, steps: number): number[] | "none" | "unknown" {
    this.target = target;
    this.lastStep = this.meter.steps + steps;
    this.found = undefined;
    return this.isDeadEnd() ? "none" : (this.found ?? "unknown");
  }

  /** False if it found a schedule, or ran out of steps. */
  private isDeadEnd(): boolean {
    const { prefix, meter, deadEnds, target } = this;
    const { size, durations } = this.side.instance;
    if (prefix.length === size) {
      this.found = durations.map((duration, task) => prefix.ends[task]! - duration);
      return false;
    }
    if (meter.steps > this.lastStep || meter.isSpent) return false;
    deadEnds.effort = 0;
    const isKnown = deadEnds.covers(prefix, target);
    meter.steps += 4 + (deadEnds.effort >> 1) + (isKnown ? 0 : size >> 2);
    if (isKnown || !this.outlook.allows(prefix, target)) return true;
    const choices = this.choices();
    meter.steps += 4 + (size >> 2) + choices.length;
    for (let i = 0; i < choices.length; i += 2) {
      if (this.isRefutedSwapped(choices[i]!)) continue;
      const origin = this.origins[choices[i]!]!;
      origin.choices = choices;
      origin.position = i;
      origin.phase = prefix.phase;
      prefix.push(choices[i]!, choices[i + 1]!);
      const isDead = this.isDeadEnd();
      prefix.pop();
      if (!isDead) return false;
    }
    deadEnds.add(prefix, target);
    return true;
  }

  /**
   * Whether `task` has already failed in the place of the task that it would now follow on a core. If nothing waits for
   * that one, the two could change places, so this order fails as well.
   */
  private isRefutedSwapped(task: number): boolean {
    const { readers, phaseOf } = this.side.instance;
    const earlier = this.prefix.running[0]!;
    if (earlier < 0 || readers[earlier]!.length > 0) return false;
    const { choices, position, phase } = this.origins[earlier]!;
    // The change must not make a phase begin sooner or end later.
    if (phaseOf[earlier] !== phaseOf[task] && !(phaseOf[earlier]! < 0 && phaseOf[task] === phase)) return false;
    for (let i = 0; i < position; i += 2) if (choices[i] === task) return true;
    return false;
  }

  /** The tasks that are worth trying next, best first, each followed by its start. */
  private choices(): number[] {
    const { prefix, earliest, target, substitutes } = this;
    const { instance, tails } = this.side;
    const { size, durations, phaseOf } = instance;
    const open: number[] = [];
    // Waiting is pointless if another task would fit into the wait. Opening a phase is no such harmless filler.
    let [filler, fillerEnd] = [-1, Infinity];
    for (let task = 0; task < size; task++) {
      earliest[task] = Infinity;
      if (prefix.blockers[task] !== 0) continue;
      const start = prefix.earliestStart(task);
      if (start + tails[task]! > target) return [];
      if (!prefix.allows(task)) continue;
      earliest[task] = start;
      open.push(task);
      const isHarmless = phaseOf[task]! < 0 || phaseOf[task] === prefix.phase;
      if (isHarmless && start + durations[task]! < fillerEnd) [filler, fillerEnd] = [task, start + durations[task]!];
    }
    const isWorthTrying = (task: number): boolean =>
      earliest[task]! < fillerEnd || task === filler
        ? !substitutes[task]!.some((other) => earliest[other]! <= earliest[task]!) || durations[task] === 0
        : false;
    const best = open.filter(isWorthTrying).sort((a, b) => earliest[a]! - earliest[b]! || tails[b]! - tails[a]!);
    const choices: number[] = [];
    for (const task of best) choices.push(task, earliest[task]!);
    return choices;
  }
}

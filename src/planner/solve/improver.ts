import { mirroredStarts, type Instance } from "./instance.js";
import { listByKeys } from "./listing.js";
import type { Meter } from "./meter.js";
import { Placer } from "./placement.js";

export interface Schedule {
  readonly starts: ArrayLike<number>;
  readonly makespan: number;
}

/** One direction of time. `tails` estimate how long it is from each task's start to the end. */
export interface Side {
  readonly instance: Instance;
  readonly tails: readonly number[];
}

/** The share of tries that start afresh, in place of shaking the schedule at hand. */
const FRESH_SHARE = 0.3;

/**
 * Finds good schedules by chance. Each try lists the tasks by noisy priorities, then packs them to the end and back to
 * the start in turn, which closes gaps and never makes a schedule longer.
 */
export class Improver {
  private readonly placers: readonly Placer[];
  private readonly keys: Float64Array;
  private readonly meanDuration: number;
  /** What the next shake starts from, as each side sees it. It may be worse than the best. */
  private current: readonly Schedule[] | undefined = undefined;
  private tries = 0;
  private triesSinceGain = 0;

  /** `sides` are a problem and its mirror. */
  constructor(
    private readonly sides: readonly [Side, Side],
    private readonly meter: Meter,
    private readonly random: () => number,
  ) {
    const { size, durations } = sides[0].instance;
    this.placers = sides.map(({ instance }) => new Placer(instance));
    this.keys = new Float64Array(size);
    this.meanDuration = durations.reduce((sum, duration) => sum + duration, 0) / size;
  }

  /** One try. It ends early at `goal`. */
  attempt(goal: number): Schedule {
    const { random, keys, current } = this;
    const isPlain = this.tries < 2;
    const side = this.tries++ % 2;
    const { instance, tails } = this.sides[side]!;
    const isFresh = isPlain || random() < FRESH_SHARE;
    const noise = isPlain ? 0 : this.meanDuration * 2 ** (random() * 5 - 2);
    if (isFresh) {
      const phaseNoise = instance.members.map(() => noise * 4 * random());
      for (let task = 0; task < keys.length; task++)
        keys[task] = noise * random() - tails[task]! + (phaseNoise[instance.phaseOf[task]!] ?? 0);
    } else {
      const { starts } = current![side]!;
      const share = 2 ** (-4 * random());
      for (let task = 0; task < keys.length; task++)
        keys[task] = starts[task]! + (random() < share ? noise * (random() - 0.5) * 2 : 0);
    }
    this.meter.steps += 8 * keys.length;
    const found = this.pack(side, listByKeys(instance, keys, isFresh || random() < 0.5 ? instance.cores : 1), goal);
    this.consider(found);
    return found;
  }

  /** One try, with the tasks in the order of these keys. */
  follow(keys: ArrayLike<number>, goal: number): Schedule {
    const found = this.pack(0, listByKeys(this.sides[0].instance, keys, 1), goal);
    this.consider(found);
    return found;
  }

  /** Takes a schedule to go on from, if it is no worse than the one at hand, or that one has long led nowhere. */
  consider(found: Schedule): void {
    const known = this.current?.[0]!.makespan ?? Infinity;
    const isStuck = ++this.triesSinceGain > 400;
    if (found.makespan < known || isStuck) this.triesSinceGain = 0;
    if (found.makespan > known && !isStuck) return;
    const { starts, makespan } = found;
    this.current = [found, { starts: mirroredStarts(this.sides[0].instance, starts, makespan), makespan }];
  }

  private pack(side: number, list: number[], goal: number): Schedule {
    const last = list.length - 1;
    for (let [earlier, stalls] = [Infinity, 0]; ; side = 1 - side) {
      const placer = this.placers[side]!;
      const { instance } = this.sides[side]!;
      const { starts } = placer;
      placer.effort = 0;
      const makespan = placer.place(list);
      this.meter.steps += placer.effort + 4 * list.length;
      stalls = makespan < earlier ? 0 : stalls + 1;
      earlier = makespan;
      if (makespan <= goal || stalls === 2 || this.meter.isSpent)
        return { makespan, starts: side === 0 ? starts.slice() : mirroredStarts(instance, starts, makespan) };
      // The sort is stable, which keeps a task of no length on the right side of its neighbours.
      const { durations } = instance;
      list = list.reverse().sort((a, b) => starts[b]! + durations[b]! - starts[a]! - durations[a]!);
      for (let i = 0; i <= last; i++) list[i] = last - list[i]!;
    }
  }
}

// Bayesian optimisation at a bounded cost. A Gaussian process is fitted to some of the trials, and the proposal is the
// point with the highest expected improvement. Some proposals only redraw a few fields of a good trial, which finds what
// a smooth model misses.
import { Design, snap, type Point } from "./design.js";
import { GaussianProcess } from "./gaussian-process.js";
import { exp, log, Random } from "./portable.js";
import type { Dimension } from "./space.js";

/** A trial that has ended. */
export interface Observation {
  readonly point: readonly number[];
  readonly state: "finished" | "pruned" | "failed";
  /** Lower is better. For a finished trial it is the value, which may be infinite. For a pruned one it only orders the pruned. */
  readonly loss: number;
}

/** So many trials end before any is learnt from, or fewer in a space of few fields. */
const STARTUP = 7;
/** If so many trials or more fail before any other ends, the cause may be an outage and not their settings. */
const SHORTEST_OUTAGE = 3;
/** The most trials that are remembered, that the model is fitted to, and that it keeps away from as they are under way. */
const REMEMBERED = 400;
const MODELLED = 72;
const PENDING = 24;
/** How many points are drawn for a proposal, and how many more to improve on the best of them. */
const DRAWS = 60;
const REFINEMENTS = 80;
/** One proposal in so many is the best of a few redraws. */
const REDRAW_EVERY = 4;
const REDRAWS = 4;

const STATES = { finished: 0, pruned: 1, failed: 2 };
const isWorse = (a: Observation, b: Observation): boolean =>
  a.state === b.state ? a.loss > b.loss : STATES[a.state] > STATES[b.state];

/** Proposes the points of a search, in the unit cube. They depend only on the seed and on what it has been told. */
export class Sampler {
  private readonly design: Design;
  private readonly random: Random;
  private readonly model: GaussianProcess;
  /** The dimensions that have more than one level. */
  private readonly free: readonly number[];
  /** Best first, and the earlier of equals. */
  private readonly ranked: (Observation & { readonly trial: number })[] = [];
  private readonly pending: Point[] = [];
  private readonly startup: number;
  private told = 0;
  /** How many trials failed before any other ended. It is 0 again once it is settled whether they count. */
  private firstFailures = 0;

  constructor(
    private readonly dimensions: readonly Dimension[],
    seed: number,
  ) {
    this.design = new Design(dimensions, seed);
    this.random = new Random(seed, 2);
    this.model = new GaussianProcess(dimensions);
    this.free = [...dimensions.keys()].filter((d) => dimensions[d]!.levels > 1);
    this.startup = Math.min(STARTUP, this.free.length + 2);
  }

  /** Trials are told in the order that they were proposed. The others are under way. */
  tell(observation: Observation): void {
    const { ranked } = this;
    this.pending.shift();
    const place = ranked.findLastIndex((other) => !isWorse(other, observation)) + 1;
    ranked.splice(place, 0, { ...observation, trial: this.told++ });
    this.weighFirstFailures(observation);
    if (ranked.length <= REMEMBERED) return;
    // The oldest of the worse half goes.
    let oldest = REMEMBERED / 2;
    for (let i = oldest; i < ranked.length; i++) if (ranked[i]!.trial < ranked[oldest]!.trial) oldest = i;
    ranked.splice(oldest, 1);
  }

  ask(): number[] {
    const { ranked, design, free } = this;
    const isInformed =
      this.told >= this.startup &&
      this.firstFailures < SHORTEST_OUTAGE &&
      free.length > 0 &&
      isWorse(ranked.at(-1)!, ranked[0]!);
    const proposed = isInformed ? this.propose() : undefined;
    if (proposed) design.take(proposed);
    const point = proposed ?? design.next();
    this.pending.push(point);
    return point;
  }

  /**
   * The first points are spread evenly, so if they all fail by chance, the whole space looks bad. After such a start the
   * points go on being spread. One more failure shows that the settings are to blame, and a start-up without any that
   * they were not.
   */
  private weighFirstFailures({ state }: Observation): void {
    if (state === "failed") this.firstFailures = this.told === this.firstFailures + 1 ? this.told : 0;
    else if (this.firstFailures >= SHORTEST_OUTAGE && this.told === this.firstFailures + this.startup) {
      // Failed trials rank last.
      this.ranked.length = this.startup;
      this.firstFailures = 0;
    }
  }

  /** Gives nothing if all that it tries is taken. */
  private propose(): number[] | undefined {
    const { ranked, random, model, told } = this;
    const values = warp(ranked);
    const chosen = this.modelled().filter((rank, _, all) => !this.isLoneFailure(rank, all));
    const [points, targets] = [chosen.map((i) => ranked[i]!.point), chosen.map((i) => values[i]!)];
    const pending = this.pending.slice(-PENDING);
    // The first trials change the scales most.
    for (let extra = told < 30 ? 2 : 0; extra > 0; extra--) {
      model.condition(points, targets, []);
      model.learn();
    }
    model.condition(points, targets, pending);

    // With noise, the best trial may only have been lucky.
    const leaders = points.slice(0, 8).map((point) => ({ point, mean: model.predict(point).mean }));
    leaders.sort((a, b) => a.mean - b.mean);
    const bar = Math.min(leaders[0]!.mean, ...pending.map((point) => model.predict(point).mean));
    let best: number[] | undefined;
    let most = -Infinity;
    const consider = (point: number[]): boolean => {
      const { mean, deviation } = model.predict(point);
      const score = logImprovement(bar - mean, deviation);
      if (!(score > most) || this.design.isTaken(point)) return false;
      [best, most] = [point, score];
      return true;
    };

    if ((told + this.pending.length) % REDRAW_EVERY === 0) {
      for (let i = 0; i < REDRAWS; i++) consider(this.redrawn(leaders[0]!.point));
    } else {
      for (let i = 0; i < DRAWS; i++) {
        if (i % 6 === 0) consider(this.dimensions.map((dimension) => snap(random.uniform(), dimension)));
        else {
          const from = i % 2 ? leaders[0]!.point : points[random.below(random.below(points.length) + 1)]!;
          consider(this.moved(from, 0.3 * exp(-4 * random.uniform())));
        }
      }
      // The step grows with success and shrinks with failure, as in an evolution strategy.
      for (let i = 0, step = 0.05; best && i < REFINEMENTS; i++)
        step = Math.min(0.3, step * (consider(this.moved(best, step)) ? 1.5 : 0.92));
    }
    if (told < 100 || told % 3 === 0) model.learn();
    return best;
  }

  /** The ranks of the trials to fit, in order: the best, their nearest, and the latest. */
  private modelled(): number[] {
    const { ranked, model } = this;
    const all = [...ranked.keys()];
    if (all.length <= MODELLED) return all;
    const distances = ranked.map(({ point }) => model.distance(point, ranked[0]!.point));
    const nearest = all.toSorted((a, b) => distances[a]! - distances[b]!);
    const chosen = new Set([...all.slice(0, 8), ...nearest.slice(0, MODELLED / 2)]);
    for (const rank of all.sort((a, b) => ranked[b]!.trial - ranked[a]!.trial))
      if (chosen.size < MODELLED) chosen.add(rank);
    return [...chosen].sort((a, b) => a - b);
  }

  /** A trial may fail for reasons other than its settings. Only failures that lie together mark a region as bad. */
  private isLoneFailure(rank: number, among: readonly number[]): boolean {
    const { ranked, model } = this;
    if (ranked[rank]!.state !== "failed") return false;
    const distances = new Map(among.map((i) => [i, model.distance(ranked[i]!.point, ranked[rank]!.point)]));
    const others = among.filter((i) => i !== rank).sort((a, b) => distances.get(a)! - distances.get(b)!);
    return others.slice(0, 2).some((i) => ranked[i]!.state !== "failed");
  }

  /** Steps in some of the dimensions. */
  private moved(from: Point, step: number): number[] {
    const { random, free } = this;
    const point = [...from];
    const [share, surely] = [random.uniform(), free[random.below(free.length)]];
    for (const d of free) {
      if (d !== surely && random.uniform() > share) continue;
      const dimension = this.dimensions[d]!;
      // A step smaller than a level would never leave it.
      const size = d === surely ? Math.max(step, 0.7 / dimension.levels) : step;
      if (dimension.isOrdered) point[d] = snap(point[d]! + size * random.normal(), dimension);
      else if (d === surely || random.uniform() < step) point[d] = snap(random.uniform(), dimension);
    }
    return point;
  }

  /** Draws one field anew, or now and then a few. */
  private redrawn(from: Point): number[] {
    const { random, free } = this;
    const point = [...from];
    do {
      const d = free[random.below(free.length)]!;
      point[d] = snap(random.uniform(), this.dimensions[d]!);
    } while (random.uniform() < 0.3);
    return point;
  }
}

/**
 * Losses as the model sees them, from 0 up: in proportion near the best, and logarithmic far above it, so that neither
 * their unit nor a trial that diverged matters. Pruned trials come after most finished ones, and failed ones last.
 */
function warp(ranked: readonly Observation[]): number[] {
  // Halved, so that no difference overflows.
  const losses = ranked
    .filter(({ state, loss }) => state === "finished" && Number.isFinite(loss))
    .map(({ loss }) => loss / 2);
  const least = losses[0] ?? 0;
  const above = losses.filter((loss) => loss > least);
  const scale = above.length > 0 ? above[Math.floor((above.length - 1) * 0.5)]! - least : 1;
  const squash = (loss: number): number => log(1 + Math.min(1000, (loss - least) / scale));
  const worst = Math.max(Math.LN2, squash(losses.at(-1) ?? 0));
  const pruned = ranked.filter(({ state }) => state === "pruned").map(({ loss }) => loss);
  return ranked.map(({ state, loss }) => {
    if (state === "pruned") return Math.LN2 * (1 + pruned.indexOf(loss) / pruned.length);
    if (state === "failed" || loss === Infinity) return pruned.length > 0 ? Math.max(worst, 2 * Math.LN2) : worst;
    return loss === -Infinity ? -Math.LN2 : squash(loss / 2);
  });
}

/** The logarithm of the expected improvement, to within a fifth. It still orders points where that would underflow. */
function logImprovement(gain: number, deviation: number): number {
  const z = Math.abs(gain) / deviation;
  const tail = log((0.3989 * deviation) / (1 + 1.2533 * z + z * z)) - (z * z) / 2;
  return gain > 0 ? log(gain + exp(tail)) : tail;
}

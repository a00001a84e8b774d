import { headsOf, LARGEST_PAIRED, overloads, pathHeads, quickBound } from "./bounds.js";
import { ExactSearch } from "./exact.js";
import { Improver, type Schedule, type Side } from "./improver.js";
import { aroundPhases, makespanOf, mirrored, mirroredStarts, phaseAlone, type Instance } from "./instance.js";
import type { Meter } from "./meter.js";
import { cannotPack } from "./packing.js";

const FIRST_ROUND_STEPS = 20_000;
/** Each round may take this much more than the one before. */
const GROWTH = 1.5;
const SMALL = 60;
/** The bound that sorts once for each task is left out above this size. */
const LARGEST_FOR_OVERLOADS = 600;

function sidesOf(instance: Instance, mirror: Instance, heads: (of: Instance) => number[]): [Side, Side] {
  const tails = (of: Instance): number[] =>
    heads(of)
      .map((head, task) => head + of.durations[task]!)
      .reverse();
  return [
    { instance, tails: tails(mirror) },
    { instance: mirror, tails: tails(instance) },
  ];
}

/** Closes the gap between the best schedule so far and a lower bound, from both ends and in both directions of time. */
export class Search {
  best: Schedule;
  bound = 0;
  private sides: [Side, Side];
  private improver: Improver;
  private exact: ExactSearch[] | undefined = undefined;
  /** For each phase, a search for its least length, and what that was when the bounds were last worked out. */
  private readonly phases: Search[];
  private readonly tasksOf: (readonly number[])[];
  /** A search without the tasks that have nothing to do with phases, whose many orders can hide a simple proof. */
  private relaxed: Search | undefined = undefined;
  private phaseLengths: number[] | undefined = undefined;
  private rounds = 0;

  /** It has a schedule from the start, whatever the meter says. */
  constructor(
    private readonly instance: Instance,
    private readonly meter: Meter,
    private readonly random: () => number,
  ) {
    this.sides = sidesOf(instance, mirrored(instance), pathHeads);
    const parts = instance.members.map((_, phase) => phaseAlone(instance, phase));
    this.phases = parts.map((part) => new Search(part.instance, meter, random));
    this.tasksOf = parts.map(({ tasks }) => tasks);
    this.raiseBound();
    this.improver = new Improver(this.sides, meter, random);
    this.best = this.improver.attempt(this.bound);
  }

  get isProven(): boolean {
    return this.best.makespan <= this.bound;
  }

  /** One round. Each is longer than the last. */
  advance(): void {
    const { meter } = this;
    const steps = FIRST_ROUND_STEPS * GROWTH ** this.rounds++;
    const goesOn = (): boolean => !this.isProven && !meter.isSpent;
    const open = this.phases.filter((phase) => !phase.isProven);
    for (const lastStep = meter.steps + steps; goesOn() && open.length > 0 && meter.steps < lastStep;) {
      const phase = open.reduce((a, b) => (b.rounds < a.rounds ? b : a));
      phase.advance();
      if (phase.isProven) open.splice(open.indexOf(phase), 1);
    }
    if (goesOn() && this.phaseLengths?.join() !== this.phases.map(({ bound }) => bound).join()) this.sharpen();
    if (goesOn() && this.phases.length > 0) this.joinPhases();
    // Chance soon finds all that it will in a small problem, whose proof is then the work that is left.
    const share = this.instance.size <= SMALL && this.rounds > 4 ? 1 / 4 : 1;
    for (const lastStep = meter.steps + steps * share; goesOn() && meter.steps < lastStep;)
      this.offer(this.improver.attempt(this.bound));
    if (goesOn() && this.exact) this.pack(steps / 4);
    if (goesOn() && this.exact && this.phases.length > 0) this.relax(steps / 4);
    for (const [side, exact] of this.exact?.entries() ?? []) {
      if (goesOn()) this.aim(exact, side, () => this.bound, steps / 8);
      if (goesOn()) this.aim(exact, side, () => this.best.makespan - 1, steps / 2);
    }
  }

  private offer(schedule: Schedule): void {
    if (schedule.makespan < this.best.makespan) this.best = schedule;
  }

  /** Tries each phase's own best schedule, in the best order so far, with the other tasks in the gaps. */
  private joinPhases(): void {
    const { starts, makespan } = this.best;
    const { members } = this.instance;
    const room = this.phases.reduce((most, { best }) => Math.max(most, best.makespan), makespan) + 1;
    const keys = Array.from(starts, (start) => room * (members.length + 1) + start);
    const order = [...members.keys()].sort((a, b) => starts[members[a]![0]!]! - starts[members[b]![0]!]!);
    for (const [turn, phase] of order.entries()) {
      for (const [i, task] of this.tasksOf[phase]!.entries())
        keys[task] = turn * room + this.phases[phase]!.best.starts[i]!;
    }
    this.offer(this.improver.follow(keys, this.bound));
  }

  private relax(steps: number): void {
    const { meter } = this;
    const part = this.rounds === 2 ? aroundPhases(this.instance).instance : undefined;
    if (part && part.size < this.instance.size) this.relaxed = new Search(part, meter, this.random);
    const { relaxed } = this;
    if (!relaxed) return;
    const canHelp = (): boolean => !relaxed.isProven && relaxed.best.makespan > this.bound && !meter.isSpent;
    for (const lastStep = meter.steps + steps; canHelp() && meter.steps < lastStep;) relaxed.advance();
    this.bound = Math.max(this.bound, relaxed.bound);
  }

  /** Raises the bound as far as the tasks' lengths alone allow, which is all there is to tasks that wait for nothing. */
  private pack(steps: number): void {
    const { durations, cores } = this.instance;
    const lengths = durations.filter((duration) => duration > 0).sort((a, b) => b - a);
    for (let high = this.best.makespan; this.bound < high;) {
      const middle = Math.floor((this.bound + high) / 2);
      if (cannotPack(lengths, new Array<number>(cores).fill(middle), this.meter, steps)) this.bound = middle + 1;
      else high = middle;
    }
  }

  private aim(exact: ExactSearch, side: number, target: () => number, steps: number): void {
    for (const lastStep = this.meter.steps + steps; !this.isProven;) {
      const goal = target();
      const starts = exact.reach(goal, lastStep - this.meter.steps);
      if (starts === "unknown") return;
      if (starts === "none") this.bound = goal + 1;
      else {
        const { instance } = this.sides[side]!;
        const makespan = makespanOf(instance, starts);
        this.offer({ makespan, starts: side === 0 ? starts : mirroredStarts(instance, starts, makespan) });
        this.improver.consider(this.best);
      }
    }
  }

  private get heads(): number[] {
    const { instance, tails } = this.sides[1];
    return tails.map((tail, task) => tail - instance.durations[task]!).reverse();
  }

  private raiseBound(): void {
    const { instance, heads, phases } = this;
    const { tails } = this.sides[0];
    const least = (of: (task: number) => number): number =>
      instance.members.flat().reduce((a, task) => Math.min(a, of(task)), Infinity);
    const inPhases = phases.reduce((sum, { bound }) => sum + bound, 0);
    const around =
      phases.length > 0 ? least((task) => heads[task]!) + least((task) => tails[task]! - instance.durations[task]!) : 0;
    this.bound = Math.max(this.bound, quickBound(instance, heads, tails), inPhases + around);
  }

  /** Works out the costlier bounds, which an easy problem never needs. */
  private sharpen(): void {
    const { instance, meter } = this;
    const { size } = instance;
    const lengths = (this.phaseLengths = this.phases.map(({ bound }) => bound));
    if (size > LARGEST_PAIRED) return this.raiseBound();
    this.sides = sidesOf(instance, this.sides[1].instance, (of) => headsOf(of, lengths));
    this.raiseBound();
    meter.steps += size * size;
    const { heads } = this;
    for (let high = this.best.makespan; this.bound < high && size <= LARGEST_FOR_OVERLOADS && !meter.isSpent;) {
      const middle = Math.floor((this.bound + high) / 2);
      meter.steps += size * size;
      if (overloads(instance, heads, this.sides[0].tails, middle)) this.bound = middle + 1;
      else high = middle;
    }
    if (!this.isProven && !meter.isSpent) this.exact = this.sides.map((side) => new ExactSearch(side, lengths, meter));
  }
}

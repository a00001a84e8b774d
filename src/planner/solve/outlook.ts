import type { Side } from "./improver.js";
import type { Meter } from "./meter.js";
import { cannotPack } from "./packing.js";
import type { Prefix } from "./prefix.js";

/** Packing is tried for this many tasks at most, and this many steps. */
const PACKING = { tasks: 14, steps: 300 };

/** Tells whether the rest of a schedule could still end by a target. A yes is no promise. */
export class Outlook {
  /** Each task's latest start and latest end, as the time before the target, earliest first. */
  private readonly leads: Float64Array;
  private readonly tasks: Int32Array;
  private readonly changes: Int8Array;
  /** By task: the longest path from its start to the end of a task of its phase. */
  private readonly phaseTails: number[];
  /** By phase: the least time from its start to the end of all, and the least that follows its end. */
  private readonly fromStart: number[];
  private readonly afterEnd: number[];
  private readonly longestFirst: number[][];

  constructor(
    private readonly side: Side,
    private readonly phaseLengths: readonly number[],
    private readonly meter: Meter,
  ) {
    const { tails, instance } = side;
    const { durations, readers, phaseOf, size } = instance;
    const edges = durations
      .flatMap((duration, task) => [
        { lead: tails[task]!, task, change: 1 },
        { lead: tails[task]! - duration, task, change: -1 },
      ])
      .sort((a, b) => b.lead - a.lead);
    this.leads = Float64Array.from(edges, ({ lead }) => lead);
    this.tasks = Int32Array.from(edges, ({ task }) => task);
    this.changes = Int8Array.from(edges, ({ change }) => change);
    const { members } = instance;
    this.fromStart = members.map((own) => Math.max(...own.map((task) => tails[task]!)));
    this.afterEnd = members.map((own) => Math.min(...own.map((task) => tails[task]! - durations[task]!)));
    this.longestFirst = members.map((own) =>
      own.filter((task) => durations[task]! > 0).sort((a, b) => durations[b]! - durations[a]!),
    );
    this.phaseTails = [...durations];
    for (let task = size - 1; task >= 0; task--) {
      for (const reader of readers[task]!) {
        if (phaseOf[reader] === phaseOf[task])
          this.phaseTails[task] = Math.max(this.phaseTails[task]!, durations[task]! + this.phaseTails[reader]!);
      }
    }
  }

  allows(prefix: Prefix, target: number): boolean {
    return (this.phaseLengths.length === 0 || this.phasesFit(prefix, target)) && this.workFits(prefix, target);
  }

  /** By each moment, the cores must have had time for the work that cannot be put off past it. */
  private workFits({ blockers, freeAt, now, cores }: Prefix, target: number): boolean {
    const { leads, tasks, changes } = this;
    let [work, due, time] = [0, 0, now];
    let [free, freeSince] = [0, 0];
    for (let i = 0; i < leads.length; i++) {
      if (blockers[tasks[i]!]! < 0) continue;
      const next = target - leads[i]!;
      if (next < now) return false;
      work += due * (next - time);
      time = next;
      due += changes[i]!;
      for (; free < cores && freeAt[free]! <= time; free++) freeSince += Math.max(now, freeAt[free]!);
      if (work > free * time - freeSince) return false;
    }
    return true;
  }

  /** The open phase must end, and then each of the others takes at least its least length. */
  private phasesFit({ blockers, freeAt, now, cores, phase, phaseEnd, missing }: Prefix, target: number): boolean {
    const { members, durations } = this.side.instance;
    let [lengths, longest, least] = [0, 0, Infinity];
    for (let other = 0; other < members.length; other++) {
      if (other === phase || missing[other] === 0) continue;
      lengths += this.phaseLengths[other]!;
      longest = Math.max(longest, this.fromStart[other]!);
      least = Math.min(least, this.afterEnd[other]!);
    }
    const deadline = target - Math.max(longest, least === Infinity ? 0 : lengths + least);
    if (Math.max(now, phaseEnd) > deadline) return false;
    if (phase < 0) return true;
    const left: number[] = [];
    for (const task of this.longestFirst[phase]!) {
      if (blockers[task]! < 0) continue;
      if (now + this.phaseTails[task]! > deadline) return false;
      left.push(durations[task]!);
    }
    const room: number[] = [];
    for (let core = 0; core < cores; core++) room.push(Math.max(0, deadline - Math.max(now, freeAt[core]!)));
    return !cannotPack(left, room, this.meter, left.length <= PACKING.tasks ? PACKING.steps : 0);
  }
}

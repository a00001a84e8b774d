import type { Instance } from "./instance.js";

/** Places tasks one after another, each in the earliest gap that holds it, even before those that were placed earlier. */
export class Placer {
  readonly starts: Float64Array;
  /** How many stretches it has looked at or moved, since this was last set. */
  effort = 0;
  /** From `times[i]` until `times[i + 1]`, `free[i]` cores are idle. The last stretch has no end. */
  private readonly times: Float64Array;
  private readonly free: Int32Array;
  private stretches = 0;

  constructor(private readonly instance: Instance) {
    this.starts = new Float64Array(instance.size);
    this.times = new Float64Array(2 * instance.size + 3);
    this.free = new Int32Array(2 * instance.size + 3);
  }

  /** Fills `starts`, and gives the makespan. In `list`, a task follows its sources, and no two phases mingle. */
  place(list: readonly number[]): number {
    const { durations, sources, phaseOf, cores } = this.instance;
    const { starts } = this;
    this.stretches = 1;
    this.times[1] = Infinity;
    this.free[0] = cores;
    let [makespan, phase, phaseStart, phaseEnd] = [0, -1, 0, 0];
    for (const task of list) {
      const own = phaseOf[task]!;
      if (own >= 0 && own !== phase) [phase, phaseStart] = [own, phaseEnd];
      let start = own >= 0 ? phaseStart : 0;
      const before = sources[task]!;
      for (let i = 0; i < before.length; i++) {
        const end = starts[before[i]!]! + durations[before[i]!]!;
        if (end > start) start = end;
      }
      this.effort += 4 + (before.length >> 2);
      const duration = durations[task]!;
      if (duration > 0) start = this.occupy(start, duration);
      starts[task] = start;
      if (start + duration > makespan) makespan = start + duration;
      if (own >= 0 && start + duration > phaseEnd) phaseEnd = start + duration;
    }
    return makespan;
  }

  /** Takes a core for the first gap from `earliest` on, and gives its start. */
  private occupy(earliest: number, duration: number): number {
    const { times, free } = this;
    let first = 0;
    for (let high = this.stretches - 1; first < high;) {
      const middle = (first + high + 1) >> 1;
      if (times[middle]! <= earliest) first = middle;
      else high = middle - 1;
    }
    let [start, last] = [earliest, first];
    const from = first;
    for (; free[last] === 0 || times[last + 1]! < start + duration; last++) {
      if (free[last] === 0) start = times[(first = last + 1)]!;
    }
    this.effort += (last - from) >> 2;
    if (times[last + 1]! > start + duration) this.split(last, start + duration);
    if (times[first]! < start) {
      this.split(first++, start);
      last++;
    }
    for (let i = first; i <= last; i++) free[i]!--;
    // Joining equal neighbours keeps a full past down to one stretch.
    if (free[last] === free[last + 1]) this.join(last);
    if (first > 0 && free[first - 1] === free[first]) this.join(first - 1);
    return start;
  }

  private split(stretch: number, time: number): void {
    const { times, free } = this;
    for (let i = ++this.stretches; i > stretch; i--) {
      times[i] = times[i - 1]!;
      free[i] = free[i - 1]!;
    }
    times[stretch + 1] = time;
    this.effort += (this.stretches - stretch) >> 3;
  }

  private join(stretch: number): void {
    const { times, free } = this;
    for (let i = stretch + 1; i < this.stretches; i++) {
      times[i] = times[i + 1]!;
      free[i] = free[i + 1]!;
    }
    this.stretches--;
  }
}

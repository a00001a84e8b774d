import type { Prefix } from "./prefix.js";

/** Past this many numbers, about 64 MB, all are forgotten. */
const MOST_NUMBERS = 8_000_000;

/**
 * The prefix schedules that are known not to lead to a target. Another with the same tasks, which frees no core and
 * ends no awaited task sooner, cannot either. Times are kept relative to the target, so they hold for any other too.
 */
export class DeadEnds {
  /** How many stored schedules it has compared, since this was last set. */
  effort = 0;
  /** By the hash of a set of tasks: that set's bits, then its dead ends. */
  private readonly lists = new Map<number, number[]>();
  private numbers = 0;

  /** Each dead end is: its length, each core's time, the end of the open phase, then awaited tasks with their ends. */
  add(prefix: Prefix, target: number): void {
    if (this.numbers > MOST_NUMBERS) this.lists.clear();
    if (this.lists.size === 0) this.numbers = 0;
    let list = this.listFor(prefix);
    if (!list) this.lists.set(prefix.hash, (list = [...prefix.bits]));
    const { cores, now, running, freeAt, phaseEnd } = prefix;
    const at = list.push(0) - 1;
    for (let core = 0; core < cores; core++) list.push(Math.max(now, freeAt[core]!) - target);
    list.push(Math.max(now, phaseEnd) - target);
    for (let core = 0; core < cores; core++) {
      if (freeAt[core]! > now && prefix.isAwaited(running[core]!)) list.push(running[core]!, freeAt[core]! - target);
    }
    list[at] = list.length - at;
    this.numbers += list.length - at + (at === prefix.bits.length ? at + 12 : 0);
  }

  covers(prefix: Prefix, target: number): boolean {
    const list = this.listFor(prefix);
    if (!list) return false;
    const { cores, now, freeAt, ends } = prefix;
    const phaseEnd = Math.max(now, prefix.phaseEnd) - target;
    next: for (let at = prefix.bits.length; at < list.length; at += list[at]!) {
      this.effort++;
      for (let core = 0; core < cores; core++)
        if (list[at + 1 + core]! > Math.max(now, freeAt[core]!) - target) continue next;
      if (list[at + 1 + cores]! > phaseEnd) continue;
      for (let i = at + 2 + cores; i < at + list[at]!; i += 2)
        if (list[i + 1]! > Math.max(now, ends[list[i]!]!) - target) continue next;
      return true;
    }
    return false;
  }

  /** The bits are compared, so that two sets with one hash can never prove anything false. */
  private listFor({ hash, bits }: Prefix): number[] | undefined {
    const list = this.lists.get(hash);
    for (let word = 0; list && word < bits.length; word++) if (list[word] !== bits[word]) return undefined;
    return list;
  }
}

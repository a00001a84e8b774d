import type { Instance } from "./instance.js";
import { randomFrom } from "./meter.js";

/** What `push` replaced. */
interface Undo {
  task: number;
  now: number;
  phase: number;
  phaseEnd: number;
  /** The task that was last on the core, and when that core was free. */
  earlier: number;
  freeAt: number;
  /** Where the core went in the sorted list. */
  position: number;
}

/** The beginning of a schedule. Tasks are added in the order of their starts, each on the core that is free first. */
export class Prefix {
  readonly cores: number;
  /** How many tasks it has. */
  length = 0;
  /** No further task starts before this. */
  now = 0;
  /** The phase that has tasks both in it and not, or -1; and when the tasks of all phases so far end. */
  phase = -1;
  phaseEnd = 0;
  /** When each core is free, soonest first, and its last task. */
  readonly freeAt: Float64Array;
  readonly running: Int32Array;
  readonly ends: Float64Array;
  /** By task: how many of its sources are not in yet, or -1 once it is in itself. */
  readonly blockers: Int32Array;
  /** By phase: how many of its tasks are not in yet, and how many earlier phases are not complete. */
  readonly missing: Int32Array;
  readonly phaseBlockers: Int32Array;
  /** The set of its tasks, and a hash of that. */
  readonly bits: Int32Array;
  hash = 0;
  private readonly codes: Int32Array;
  private readonly undos: Undo[];

  constructor(private readonly instance: Instance) {
    const { size, cores, sources, members, phaseSources } = instance;
    const random = randomFrom(size);
    this.cores = cores;
    this.freeAt = new Float64Array(cores);
    this.running = new Int32Array(cores).fill(-1);
    this.ends = new Float64Array(size);
    this.blockers = Int32Array.from(sources, (own) => own.length);
    this.missing = Int32Array.from(members, (own) => own.length);
    this.phaseBlockers = Int32Array.from(phaseSources, (own) => own.length);
    this.bits = new Int32Array((size + 31) >> 5);
    this.codes = Int32Array.from(sources, () => random() * 2 ** 30);
    this.undos = sources.map(() => ({ task: 0, now: 0, phase: 0, phaseEnd: 0, earlier: 0, freeAt: 0, position: 0 }));
  }

  /** Whether a task that is not in yet reads this one. */
  isAwaited(task: number): boolean {
    return this.instance.readers[task]!.some((reader) => this.blockers[reader]! >= 0);
  }

  /** Whether the phases allow this task to come next. */
  allows(task: number): boolean {
    const phase = this.instance.phaseOf[task]!;
    return phase < 0 || phase === this.phase || (this.phase < 0 && this.phaseBlockers[phase] === 0);
  }

  /** When a task whose sources are all in could start. */
  earliestStart(task: number): number {
    const { sources, phaseOf } = this.instance;
    const phase = phaseOf[task]!;
    let start = phase < 0 || phase === this.phase ? this.now : Math.max(this.now, this.phaseEnd);
    const own = sources[task]!;
    for (let i = 0; i < own.length; i++) if (this.ends[own[i]!]! > start) start = this.ends[own[i]!]!;
    return start;
  }

  push(task: number, start: number): void {
    const { freeAt, running, instance } = this;
    const undo = this.undos[this.length++]!;
    undo.task = task;
    undo.now = this.now;
    undo.phase = this.phase;
    undo.phaseEnd = this.phaseEnd;
    undo.earlier = running[0]!;
    undo.freeAt = freeAt[0]!;
    const end = (this.ends[task] = start + instance.durations[task]!);
    let position = 0;
    for (; position + 1 < this.cores && freeAt[position + 1]! < end; position++) {
      freeAt[position] = freeAt[position + 1]!;
      running[position] = running[position + 1]!;
    }
    freeAt[(undo.position = position)] = end;
    running[position] = task;
    this.now = Math.max(start, freeAt[0]!);
    this.count(task, -1);
    const phase = instance.phaseOf[task]!;
    if (phase < 0) return;
    this.phase = this.missing[phase] === 0 ? -1 : phase;
    this.phaseEnd = Math.max(this.phaseEnd, end);
  }

  pop(): void {
    const { freeAt, running } = this;
    const undo = this.undos[--this.length]!;
    for (let position = undo.position; position > 0; position--) {
      freeAt[position] = freeAt[position - 1]!;
      running[position] = running[position - 1]!;
    }
    freeAt[0] = undo.freeAt;
    running[0] = undo.earlier;
    this.now = undo.now;
    this.phase = undo.phase;
    this.phaseEnd = undo.phaseEnd;
    this.count(undo.task, 1);
  }

  private count(task: number, change: 1 | -1): void {
    const { blockers, missing, instance } = this;
    blockers[task]! += change;
    const readers = instance.readers[task]!;
    for (let i = 0; i < readers.length; i++) blockers[readers[i]!]! += change;
    this.bits[task >> 5]! ^= 1 << task;
    this.hash ^= this.codes[task]!;
    const phase = instance.phaseOf[task]!;
    if (phase < 0) return;
    const wasComplete = missing[phase] === 0;
    missing[phase]! += change;
    if (wasComplete || missing[phase] === 0)
      for (const next of instance.phaseReaders[phase]!) this.phaseBlockers[next]! += change;
  }
}

import { orderOf, phasesOf } from "../../graph/order.js";
import type { Job } from "../problem.js";

type Lists = readonly (readonly number[])[];

/** A problem as the search sees it. Tasks are numbered so that each comes after those that it waits for. */
export interface Instance {
  readonly size: number;
  readonly cores: number;
  readonly durations: readonly number[];
  readonly sources: Lists;
  readonly readers: Lists;
  /** By task: its phase, or -1. */
  readonly phaseOf: readonly number[];
  /** By phase: its tasks, the phases that must come before it, and those that must come after. */
  readonly members: Lists;
  readonly phaseSources: Lists;
  readonly phaseReaders: Lists;
}

function inverted(lists: Lists): number[][] {
  const inverse = lists.map((): number[] => []);
  for (const [node, own] of lists.entries()) for (const other of own) inverse[other]!.push(node);
  return inverse;
}

function assemble(
  cores: number,
  durations: number[],
  sources: Lists,
  phaseOf: number[],
  phaseSources: Lists,
): Instance {
  const members = phaseSources.map((): number[] => []);
  for (const [task, phase] of phaseOf.entries()) if (phase >= 0) members[phase]!.push(task);
  const size = durations.length;
  const [readers, phaseReaders] = [inverted(sources), inverted(phaseSources)];
  // More cores than tasks change nothing, and cost time.
  return {
    size,
    cores: Math.max(1, Math.min(cores, size)),
    durations,
    sources,
    readers,
    phaseOf,
    members,
    phaseSources,
    phaseReaders,
  };
}

const gcd = (a: number, b: number): number => (b === 0 ? a : gcd(b, a % b));

/** `jobOf` gives each task's job. Durations are divided by `scale`, as rounding a bound up gains more in larger units. */
export function instanceOf(
  jobs: readonly Job[],
  cores: number,
): { instance: Instance; jobOf: number[]; scale: number } {
  const ordering = orderOf(jobs.map(({ after }) => after));
  if (ordering.cycle) throw new Error("Jobs with a cycle cannot be planned.");
  const jobOf = ordering.order;
  const phases = phasesOf(jobs, jobOf);
  const phaseSources = phases.after.map((earlier) => [...earlier.keys()]);
  if (orderOf(phaseSources).cycle) throw new Error("Phases with a cycle cannot be planned.");
  const taskOf = new Array<number>(jobs.length).fill(0);
  for (const [task, job] of jobOf.entries()) taskOf[job] = task;
  const scale = jobs.reduce((divisor, { duration }) => gcd(divisor, duration), 0) || 1;
  const durations = jobOf.map((job) => jobs[job]!.duration / scale);
  const sources = jobOf.map((job) => [...new Set(jobs[job]!.after.map((source) => taskOf[source]!))]);
  // One phase alone constrains nothing.
  const hasPhases = phaseSources.length > 1;
  const phaseOf = jobOf.map((job) => (hasPhases ? phases.of[job]! : -1));
  const instance = assemble(cores, durations, sources, phaseOf, hasPhases ? phaseSources : []);
  return { instance, jobOf, scale };
}

/** The same problem with time running backwards. Task `t` becomes task `size - 1 - t`. */
export function mirrored({ size, cores, durations, readers, phaseOf, phaseReaders }: Instance): Instance {
  const sources = readers.map((own) => own.map((task) => size - 1 - task)).reverse();
  return assemble(cores, durations.toReversed(), sources, phaseOf.toReversed(), phaseReaders);
}

/** Turns the starts of a schedule into those of the same schedule in the mirrored problem. */
export function mirroredStarts({ durations }: Instance, starts: ArrayLike<number>, makespan: number): number[] {
  return durations.map((duration, task) => makespan - starts[task]! - duration).reverse();
}

/** `from`, and the tasks that `edges` lead to from there, as far as `admits` lets them. */
function reached(from: readonly number[], edges: Lists, admits: (task: number) => boolean = () => true): Set<number> {
  const found = new Set(from);
  for (const task of found) for (const other of edges[task]!) if (admits(other)) found.add(other);
  return found;
}

/** A problem of some tasks only, which never takes longer than the whole. `tasks` has their old numbers. */
interface Part {
  readonly instance: Instance;
  readonly tasks: readonly number[];
}

function partOf(whole: Instance, chosen: ReadonlySet<number>, keepsPhases: boolean): Part {
  const tasks = [...chosen].sort((a, b) => a - b);
  const numbers = new Map(tasks.map((task, number) => [task, number]));
  const sources = tasks.map((task) => whole.sources[task]!.flatMap((source) => numbers.get(source) ?? []));
  const durations = tasks.map((task) => whole.durations[task]!);
  const phaseOf = tasks.map((task) => (keepsPhases ? whole.phaseOf[task]! : -1));
  return { instance: assemble(whole.cores, durations, sources, phaseOf, keepsPhases ? whole.phaseSources : []), tasks };
}

/** The tasks of one phase and those that lie between them. No schedule gives the phase less time than they need. */
export function phaseAlone(whole: Instance, phase: number): Part {
  const own = whole.members[phase]!;
  const later = reached(own, whole.readers, (task) => task < own.at(-1)!);
  return partOf(
    whole,
    reached(own, whole.sources, (task) => later.has(task)),
    false,
  );
}

/** The tasks of all phases, with those that they wait for and those that wait for them. */
export function aroundPhases(whole: Instance): Part {
  const own = whole.members.flat();
  return partOf(whole, new Set([...reached(own, whole.sources), ...reached(own, whole.readers)]), true);
}

export function makespanOf({ durations }: Instance, starts: ArrayLike<number>): number {
  return durations.reduce((end, duration, task) => Math.max(end, starts[task]! + duration), 0);
}

/** For each task, a bit for each task that it waits for, directly or not. */
export function ancestorSets({ size, sources }: Instance): Uint32Array[] {
  const sets: Uint32Array[] = [];
  for (const own of sources) {
    const set = new Uint32Array((size + 31) >> 5);
    for (const source of own) {
      const inherited = sets[source]!;
      for (let word = 0; word <= source >> 5; word++) set[word]! |= inherited[word]!;
      set[source >> 5]! |= 1 << source;
    }
    sets.push(set);
  }
  return sets;
}

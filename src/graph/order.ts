/** Anything that may have a phase, and that comes after the jobs at these positions. */
interface Job {
  readonly phase?: string | undefined;
  readonly after: readonly number[];
}

/** Either all nodes, each after its sources, or a cycle in which each node comes after the next, and the last after the first. */
type Ordering = { readonly order: number[]; readonly cycle?: undefined } | { readonly cycle: number[] };

/** Orders nodes numbered from 0, given the sources of each. */
export function orderOf(sources: readonly (readonly number[])[]): Ordering {
  const waiting = sources.map((own) => own.length);
  const readers = sources.map((): number[] => []);
  for (const [node, own] of sources.entries()) for (const source of own) readers[source]!.push(node);
  const order = waiting.flatMap((count, node) => (count === 0 ? node : []));
  for (const node of order) for (const reader of readers[node]!) if (--waiting[reader]! === 0) order.push(reader);
  if (order.length === sources.length) return { order };

  // Each node that is left has a source that is left, so following them leads into a cycle.
  const positions = new Map<number, number>();
  let node = waiting.findIndex((count) => count > 0);
  for (; !positions.has(node); node = sources[node]!.find((source) => waiting[source]! > 0)!)
    positions.set(node, positions.size);
  return { cycle: [...positions.keys()].slice(positions.get(node)) };
}

/** A job that depends on a job of another phase, directly or through jobs that have none. */
type Dependency = readonly [later: number, earlier: number];

export interface Phases {
  readonly names: readonly string[];
  /** By job: its phase's position in `names`, or -1. */
  readonly of: readonly number[];
  /** By phase: the phases that must come before it, each with the jobs that show why. */
  readonly after: readonly ReadonlyMap<number, Dependency>[];
}

/** `order` has each job after those that it waits for. */
export function phasesOf(jobs: readonly Job[], order: readonly number[]): Phases {
  const ids = new Map<string, number>();
  for (const { phase } of jobs) if (phase !== undefined && !ids.has(phase)) ids.set(phase, ids.size);
  const of = jobs.map(({ phase }) => (phase === undefined ? -1 : ids.get(phase)!));
  const after = Array.from(ids, () => new Map<number, Dependency>());
  /** By job: the phases that its readers come after because of it, each with a job of that phase. */
  const passedOn: ReadonlyMap<number, number>[] = [];
  for (const job of ids.size > 1 ? order : []) {
    const phase = of[job]!;
    const inherited = [...new Set(jobs[job]!.after.map((source) => passedOn[source]!))];
    if (phase < 0) {
      passedOn[job] = inherited.length === 1 ? inherited[0]! : new Map(inherited.flatMap((phases) => [...phases]));
      continue;
    }
    passedOn[job] = new Map([[phase, job]]);
    for (const phases of inherited) {
      for (const [other, earlier] of phases)
        if (other !== phase && !after[phase]!.has(other)) after[phase]!.set(other, [job, earlier]);
    }
  }
  return { names: [...ids.keys()], of, after };
}

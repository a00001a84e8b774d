import { orderOf } from "../../graph/order.js";
import { ancestorSets, type Instance } from "./instance.js";

/** The bounds that look at every pair of tasks are left out above this size. */
export const LARGEST_PAIRED = 1500;

/** For each task, the longest path to its start. */
export function pathHeads({ durations, sources }: Instance): number[] {
  const heads: number[] = [];
  for (const own of sources)
    heads.push(own.reduce((head, source) => Math.max(head, heads[source]! + durations[source]!), 0));
  return heads;
}

/** A task's earliest start and end, as the change of the number of running tasks at a time. */
type Edge = { readonly time: number; readonly task: number; readonly change: 1 | -1 };

/** The latest time that the work of some tasks can be over, at the least: all that falls after any moment must fit the cores. */
function workEnd(edges: readonly Edge[], cores: number, includes: (task: number) => boolean): number {
  let [bound, work, running, time] = [0, 0, 0, 0];
  for (let i = edges.length - 1; i >= 0; i--) {
    const edge = edges[i]!;
    if (!includes(edge.task)) continue;
    work += running * (time - edge.time);
    time = edge.time;
    running -= edge.change;
    bound = Math.max(bound, time + Math.ceil(work / cores));
  }
  return bound;
}

function edgesOf(task: number, head: number, duration: number): Edge[] {
  return [
    { time: head, task, change: 1 },
    { time: head + duration, task, change: -1 },
  ];
}

/** For each task, a time before which it cannot start: its ancestors need their paths, their cores, and their phases in turn. */
export function headsOf(instance: Instance, phaseLengths: readonly number[]): number[] {
  const { size, cores, durations, sources, phaseOf, members, phaseSources } = instance;
  if (size > LARGEST_PAIRED) return pathHeads(instance);
  const ancestors = ancestorSets(instance);
  const earlierPhases = phaseSources.map(() => new Set<number>());
  for (const phase of (orderOf(phaseSources) as { order: number[] }).order) {
    for (const source of phaseSources[phase]!)
      for (const one of [source, ...earlierPhases[source]!]) earlierPhases[phase]!.add(one);
  }
  const phaseHeads = members.map((_, phase) =>
    [...earlierPhases[phase]!].reduce((sum, one) => sum + phaseLengths[one]!, 0),
  );
  const heads: number[] = [];
  const edges: Edge[] = [];
  for (let task = 0; task < size; task++) {
    const set = ancestors[task]!;
    const byPath = sources[task]!.reduce((head, source) => Math.max(head, heads[source]! + durations[source]!), 0);
    const byWork =
      sources[task]!.length > 1 ? workEnd(edges, cores, (other) => (set[other >> 5]! & (1 << other)) !== 0) : 0;
    heads.push(Math.max(byPath, byWork, phaseHeads[phaseOf[task]!] ?? 0));
    for (const edge of edgesOf(task, heads[task]!, durations[task]!))
      edges.splice(edges.findLastIndex(({ time }) => time <= edge.time) + 1, 0, edge);
  }
  return heads;
}

/** Some core gets `k + 1` of the `k * cores + 1` longest tasks. */
function packingBound({ durations, cores }: Instance): number {
  const sums = [0];
  for (const duration of Float64Array.from(durations).sort().reverse()) sums.push(sums.at(-1)! + duration);
  let bound = 0;
  for (let k = 0; k * cores < durations.length; k++)
    bound = Math.max(bound, sums[k * cores + 1]! - sums[k * cores - k]!);
  return bound;
}

/** A makespan that no schedule beats. `tails` count from a task's start, as `heads` count to it. */
export function quickBound(instance: Instance, heads: readonly number[], tails: readonly number[]): number {
  const { durations, cores } = instance;
  const byWork = (from: (task: number) => number): number => {
    const edges = durations.flatMap((duration, task) => edgesOf(task, from(task), duration));
    return workEnd(
      edges.sort((a, b) => a.time - b.time),
      cores,
      () => true,
    );
  };
  const byPath = heads.reduce((longest, head, task) => Math.max(longest, head + tails[task]!), 0);
  return Math.max(
    byPath,
    byWork((task) => heads[task]!),
    byWork((task) => tails[task]! - durations[task]!),
    packingBound(instance),
  );
}

/**
 * Whether some span of time must hold more work than its cores can do, if all is to end by `makespan`. A task must do
 * in a span what it would do there however early or late it ran. This is the bound of Fernández and Bussell.
 */
export function overloads(
  { durations, cores }: Instance,
  heads: readonly number[],
  tails: readonly number[],
  makespan: number,
): boolean {
  const latest = tails.map((tail) => makespan - tail);
  const [rises, falls] = [new Float64Array(durations.length), new Float64Array(durations.length)];
  for (const from of new Set([...heads, ...latest])) {
    let count = 0;
    for (const [task, duration] of durations.entries()) {
      const most = Math.min(duration, heads[task]! + duration - from);
      if (most <= 0) continue;
      rises[count] = Math.max(from, latest[task]!);
      falls[count] = rises[count++]! + most;
    }
    const [up, down] = [rises.subarray(0, count).sort(), falls.subarray(0, count).sort()];
    for (let [i, j, work, time] = [0, 0, 0, from]; j < count;) {
      const isRise = i < count && up[i]! <= down[j]!;
      const next = isRise ? up[i]! : down[j]!;
      work += (i - j) * (next - time);
      time = next;
      if (isRise) i++;
      else j++;
      if (work > cores * (time - from)) return true;
    }
  }
  return false;
}

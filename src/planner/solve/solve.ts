import type { Effort, Job, Solution } from "../problem.js";
import { Heap } from "./heap.js";
import { instanceOf, makespanOf, type Instance } from "./instance.js";
import { listByKeys } from "./listing.js";
import { Meter, randomFrom } from "./meter.js";
import { Search } from "./search.js";

/** Gives each task a core, in the order of `planned`. It starts as early as that order allows, so none ends later. */
function settle(instance: Instance, planned: ArrayLike<number>): { starts: number[]; cores: number[] } {
  const { durations, sources, phaseOf } = instance;
  const freeAt = new Float64Array(instance.cores);
  const [busy, idle] = [new Heap(freeAt), new Heap(new Uint8Array(instance.cores))];
  for (const core of freeAt.keys()) idle.push(core);
  const [starts, cores] = [durations.map(() => 0), durations.map(() => 0)];
  let [now, phase, phaseEnd] = [0, -1, 0];
  for (const task of orderOfStarts(instance, planned)) {
    for (const source of sources[task]!) now = Math.max(now, starts[source]! + durations[source]!);
    if (phaseOf[task]! >= 0 && phaseOf[task] !== phase) [phase, now] = [phaseOf[task]!, Math.max(now, phaseEnd)];
    if (idle.top < 0) now = Math.max(now, freeAt[busy.top]!);
    while (busy.top >= 0 && freeAt[busy.top]! <= now) idle.push(busy.pop());
    const core = (cores[task] = idle.pop());
    freeAt[core] = (starts[task] = now) + durations[task]!;
    busy.push(core);
    if (phaseOf[task]! >= 0) phaseEnd = Math.max(phaseEnd, freeAt[core]!);
  }
  return { starts, cores };
}

/** Tasks of no length can share a start with their readers and with other phases, so a plain sort would not do. */
function orderOfStarts(instance: Instance, starts: ArrayLike<number>): number[] {
  const { durations, members, phaseOf } = instance;
  const lasts = members.map((own) =>
    own.some((task) => starts[task]! + durations[task]! !== starts[own[0]!] || starts[task] !== starts[own[0]!]),
  );
  // At one moment: what takes no time, then the instant tasks of a phase that lasts, then the rest.
  const keys = durations.map(
    (duration, task) => starts[task]! + (duration > 0 ? 0.5 : lasts[phaseOf[task]!] ? 0.25 : 0),
  );
  return listByKeys(instance, keys, 1);
}

/** The shortest schedule that `effort` finds. Neither the jobs nor their phases may form a cycle. */
export function solve(jobs: readonly Job[], cores: number, effort: Effort): Solution {
  if (jobs.length === 0) return { makespan: 0, lowerBound: 0, starts: [], cores: [] };
  const meter = new Meter(effort);
  const { instance, jobOf, scale } = instanceOf(jobs, cores);
  const search = new Search(instance, meter, randomFrom(effort.seed));
  // The last try and the giving out of cores take about as long as the first schedule did.
  meter.reserve(1);
  while (!search.isProven && !meter.isSpent) search.advance();

  const settled = settle(instance, search.best.starts);
  const [starts, coreOf] = [jobs.map(() => 0), jobs.map(() => 0)];
  for (const [task, job] of jobOf.entries())
    [starts[job], coreOf[job]] = [settled.starts[task]! * scale, settled.cores[task]!];
  const makespan = makespanOf(instance, settled.starts) * scale;
  return { makespan, lowerBound: search.bound * scale, starts, cores: coreOf };
}

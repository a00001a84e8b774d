import { Heap } from "./heap.js";
import type { Instance } from "./instance.js";

/**
 * The order in which tasks start if each core, once free, takes the ready task with the lowest key that the phases
 * allow. With one core, it is the order of the keys as far as the graph allows.
 */
export function listByKeys(instance: Instance, keys: ArrayLike<number>, cores: number): number[] {
  const { size, durations, sources, readers, phaseOf, members, phaseSources, phaseReaders } = instance;
  const ends = new Float64Array(size);
  const [ready, running] = [new Heap(keys), new Heap(ends)];
  /** Ready tasks of phases that could begin. Entries of a phase that has begun are stale. */
  const openers = new Heap(keys);
  const blockers = sources.map((own) => own.length);
  const phaseBlockers = phaseSources.map((own) => own.length);
  const unfinished = members.map((own) => own.length);
  const parked = members.map((): number[] | undefined => []);
  const list: number[] = [];
  let [openPhase, time, idle] = [-1, 0, cores];

  const release = (task: number): void => {
    const phase = phaseOf[task]!;
    if (phase < 0 || phase === openPhase) return ready.push(task);
    parked[phase]!.push(task);
    if (phaseBlockers[phase] === 0) openers.push(task);
  };
  const openBest = (): void => {
    while (openers.top >= 0 && !parked[phaseOf[openers.top]!]) openers.pop();
    if (openers.top < 0 || (ready.top >= 0 && ready.before(ready.top, openers.top))) return;
    openPhase = phaseOf[openers.top]!;
    for (const task of parked[openPhase]!) ready.push(task);
    parked[openPhase] = undefined;
  };
  const finish = (task: number): void => {
    for (const reader of readers[task]!) if (--blockers[reader]! === 0) release(reader);
    const phase = phaseOf[task]!;
    if (phase < 0 || --unfinished[phase]! > 0) return;
    openPhase = -1;
    for (const next of phaseReaders[phase]!) {
      if (--phaseBlockers[next]! === 0) for (const waiting of parked[next]!) openers.push(waiting);
    }
  };

  for (let task = 0; task < size; task++) if (blockers[task] === 0) release(task);
  while (list.length < size) {
    if (idle > 0 && openPhase < 0) openBest();
    if (idle > 0 && ready.top >= 0) {
      const task = ready.pop();
      ends[task] = time + durations[task]!;
      running.push(task);
      list.push(task);
      idle--;
      continue;
    }
    for (time = ends[running.top]!; running.top >= 0 && ends[running.top] === time; idle++) finish(running.pop());
  }
  return list;
}

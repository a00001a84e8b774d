// Judges schedules from the rules alone. It shares no code with the planner, and the benchmark uses it too.

/** The first rule that a schedule breaks, or `undefined`. `slots` has a `{ start, end, core }` for each job. */
export function brokenRule(jobs, cores, slots, makespan) {
  if (slots.length !== jobs.length) return `${slots.length} slots for ${jobs.length} jobs`;
  const [byCore, spans] = [new Map(), new Map()];
  let last = 0;
  for (const [i, { name, duration, phase, after }] of jobs.entries()) {
    const { start, end, core } = slots[i];
    if (!(start >= 0) || end - start !== duration) return `${name} runs from ${start} to ${end}, not for ${duration}`;
    if (!Number.isInteger(core) || core < 0 || core >= cores) return `${name} is on core ${core}`;
    const early = after.find((source) => slots[source].end > start);
    if (early !== undefined) return `${name} starts before ${jobs[early].name} ends`;
    if (!byCore.has(core)) byCore.set(core, []);
    byCore.get(core).push({ name, start, end });
    const span = spans.get(phase) ?? { start, end };
    if (phase !== undefined)
      spans.set(phase, { name: phase, start: Math.min(start, span.start), end: Math.max(end, span.end) });
    last = Math.max(last, end);
  }
  for (const intervals of [...byCore.values(), [...spans.values()]]) {
    intervals.sort((a, b) => a.start - b.start || a.end - b.end);
    const clash = intervals.findIndex(({ start }, i) => i > 0 && start < intervals[i - 1].end);
    if (clash > 0) return `${intervals[clash - 1].name} and ${intervals[clash].name} overlap`;
  }
  return last === makespan ? undefined : `it ends at ${last}, not ${makespan}`;
}

/** The same, for what `solve` gives. */
export function brokenRuleIn(jobs, cores, { starts, cores: coreOf, makespan }) {
  const slots = jobs.map(({ duration }, i) => ({ start: starts[i], end: starts[i] + duration, core: coreOf[i] }));
  return brokenRule(jobs, cores, slots, makespan);
}

/** The true minimum, by trying every choice in every minute. A state holds each job's minutes left, or -1 before it starts. */
export function bruteForce(jobs, cores) {
  const mayStart = (left, i) => {
    const { duration, phase, after } = jobs[i];
    if (left[i] !== -1 || after.some((source) => left[source] !== 0)) return false;
    if (duration > 0 && left.filter((minutes) => minutes > 0).length >= cores) return false;
    const isOpen = (other) => {
      const own = left.filter((_, j) => jobs[j].phase === other);
      return own.some((minutes) => minutes !== -1) && own.some((minutes) => minutes !== 0);
    };
    return (
      phase === undefined || !jobs.some((job) => job.phase !== undefined && job.phase !== phase && isOpen(job.phase))
    );
  };
  const seen = new Set();
  const isNew = (left) => !seen.has(String(left)) && seen.add(String(left));
  for (let [minute, states] = [0, [jobs.map(() => -1)]]; states.length > 0; minute++) {
    for (const left of states) {
      if (left.every((minutes) => minutes === 0)) return minute;
      for (const i of jobs.keys()) {
        const next = mayStart(left, i) && left.with(i, jobs[i].duration);
        if (next && isNew(next)) states.push(next);
      }
    }
    states = states.map((left) => left.map((minutes) => (minutes > 0 ? minutes - 1 : minutes))).filter(isNew);
  }
  return Infinity;
}

/** Random jobs whose phases can be ordered, listed in no special order. `random` gives numbers from 0 up to 1. */
export function randomJobs(random, { size, phases, longest, density, unphased, shortest = 1 }) {
  const below = (bound) => Math.floor(random() * bound);
  // Sorted by level, so that edges lead from a phase only to itself and to later ones.
  const levels = Array.from({ length: size }, () => below(Math.max(1, phases))).sort((a, b) => a - b);
  const places = [...levels.keys()];
  for (let i = size - 1, j; i > 0; i--) [places[i], places[j]] = [places[(j = below(i + 1))], places[i]];
  const jobs = [];
  for (const [i, level] of levels.entries()) {
    const wanted = Math.floor(i * density + random());
    jobs[places[i]] = {
      name: `t${i}`,
      duration: shortest + below(longest - shortest + 1),
      phase: phases === 0 || random() < unphased ? undefined : `p${level}`,
      after: Array.from({ length: Math.min(i, wanted) }, () => places[below(i)]),
    };
  }
  return jobs;
}

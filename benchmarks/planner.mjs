// The planner against published optima, and on random pipelines with phases. Every schedule is validated.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { plan } from "millrace";
import { tsImport } from "tsx/esm/api";
import { brokenRule, randomJobs } from "../test/planner/validator.mjs";

const ONE_SECOND = 1000;

/** Plans `source`, which stands for `jobs`, and holds the result to the rules. */
async function checkedPlan(source, jobs, cores, timeLimitMs) {
  const start = performance.now();
  const result = await plan(source, { cores, timeLimitMs });
  const ms = performance.now() - start;
  const slots = new Map(result.schedule.map((slot) => [String(slot.task), slot]));
  const broken = brokenRule(
    jobs,
    cores,
    jobs.map(({ name }) => slots.get(name)),
    result.makespan,
  );
  if (broken) throw new Error(`A plan for ${cores} cores is invalid: ${broken}`);
  return { ...result, ms };
}

function planJobs(jobs, cores, timeLimitMs) {
  const tasks = jobs.map((job) => ({ ...job, after: job.after.map((source) => jobs[source].name) }));
  return checkedPlan(tasks, jobs, cores, timeLimitMs);
}

/** Read apart from the planner's own reader, so that a fault of that would show. */
function jobsInStg(path) {
  const numbers = readFileSync(path, "utf8").replace(/#.*/g, "").trim().split(/\s+/).map(Number);
  const jobs = [];
  for (let at = 1; at < numbers.length; at += 3 + numbers[at + 2]) {
    const sources = numbers.slice(at + 3, at + 3 + numbers[at + 2]);
    jobs.push({
      name: String(numbers[at]),
      duration: numbers[at + 1],
      after: sources.flatMap((id) => (id > 0 ? id - 1 : [])),
    });
  }
  return jobs.slice(1, -1);
}

export async function stg(report) {
  if (!process.env.MILLRACE_CORPUS) return report.note("STG: absent (set MILLRACE_CORPUS)");
  const folder = join(process.env.MILLRACE_CORPUS, "stg");
  const cases = [];
  for (const row of readFileSync(join(folder, "optimal.csv"), "utf8").trim().split(/\r?\n/).slice(1)) {
    const [file, ...rest] = row.split(",");
    const [cores, lower, upper, proven] = rest.map(Number);
    const result = await checkedPlan(join(folder, file), jobsInStg(join(folder, file)), cores, ONE_SECOND);
    if (result.lowerBound > upper || result.makespan < lower)
      throw new Error(`${file} on ${cores} contradicts the published range.`);
    cases.push({ file, cores, upper, proven, ...result, schedule: undefined });
  }
  const [known, open] = [1, 0].map((flag) => cases.filter(({ proven }) => proven === flag));
  const count = (some, holds) => some.filter(holds).length;
  const reached = count(known, ({ makespan, upper }) => makespan === upper);
  const improved = open.filter(({ makespan, upper }) => makespan < upper);
  const seconds = cases.reduce((sum, { ms }) => sum + ms, 0) / 1000;
  report.note(
    `STG at one second each, ${seconds.toFixed(1)} s in all: ${reached} of ${known.length} published optima reached, ` +
      `${count(known, ({ optimal }) => optimal)} proven. Of ${open.length} open cases, ${count(open, ({ optimal }) => optimal)} proven and ` +
      `${improved.length} improved:\n` +
      improved
        .map((one) => `  ${one.file} on ${one.cores}: ${one.upper} -> ${one.makespan}${one.optimal ? ", proven" : ""}`)
        .join("\n"),
  );
  report.target("STG: share of the published optima reached", reached / known.length, { atLeast: 0.995 });
  report.target(
    "STG: open cases worse than the published best",
    count(open, ({ makespan, upper }) => makespan > upper),
    { atMost: 0 },
  );
}

export async function phases(report) {
  const { seeded } = await tsImport("../test/support/random.ts", import.meta.url);
  const results = [];
  for (let seed = 1; seed <= 2000; seed++) {
    const { next, pick } = seeded(seed);
    const shape = { phases: pick([2, 3, 4, 6, 10]), longest: pick([10, 60, 100]), density: pick([0, 0.04, 0.1, 0.2]) };
    const jobs = randomJobs(next, { size: 25, ...shape, unphased: pick([0, 0.2, 0.4, 0.6]) });
    results.push(await planJobs(jobs, pick([2, 3, 4, 8]), ONE_SECOND));
  }
  const open = results.filter(({ optimal }) => !optimal);
  const times = results.map(({ ms }) => ms).sort((a, b) => a - b);
  const gaps = open.map(({ makespan, lowerBound }) => `${lowerBound} to ${makespan}`).join(", ");
  report.note(
    `2,000 random pipelines of 25 tasks with phases: half proven in ${times[1000].toFixed(1)} ms, 99% in ` +
      `${Math.round(times[1980])} ms. Open after a second: ${gaps || "none"}`,
  );
  report.target("25 tasks with phases: not proven in a second, of 2,000", open.length, { atMost: 0 });

  const large = randomJobs(seeded(0).next, {
    size: 10_000,
    phases: 20,
    longest: 10_000,
    density: 0.0003,
    unphased: 0.3,
  });
  const { ms, makespan, lowerBound } = await planJobs(large, 64, ONE_SECOND);
  report.note(
    `10,000 tasks in 20 phases on 64 cores: ${((makespan / lowerBound - 1) * 100).toFixed(2)}% above the bound`,
  );
  report.target("10,000 tasks: seconds to a valid plan, with a limit of 1", ms / 1000, { atMost: 1.05 });
}

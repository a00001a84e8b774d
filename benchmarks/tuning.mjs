// How good a search's best trial is, and what a proposal costs, beside Optuna's default sampler and random search.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline, readResults, run, task } from "millrace";
import { tune } from "millrace/tune";
import { median, pathTo, runNode } from "./harness.mjs";
import { findOptuna, startOptuna } from "./peers/optuna.mjs";
import { HELD_OUT, problemOf, randomOf, STANDARD } from "./tuning-problems.mjs";

const TRIALS = 100;
const range = (length) => Array.from({ length }, (_, i) => i);

/** A whole run, at the default `parallel`. */
export async function searchWithMillrace({ space, valueOf }, seed, trials) {
  const evaluate = task("evaluate", ({ params }) => ({ value: valueOf(params) }), { cache: false });
  const search = pipeline("search", () => tune((params) => evaluate({ params }).value, { space, trials, seed }));
  const { ok, outputs, errors } = await run(search, { store: "memory", isolation: "inline", quiet: true });
  if (!ok) throw new Error(errors[0].message);
  return outputs.trials;
}

export function searchAtRandom({ space, valueOf }, seed, trials) {
  const random = randomOf(`random search ${seed}`);
  const draw = ({ distribution, low, high, values }) => {
    if (distribution === "choice") return values[Math.floor(random() * values.length)];
    if (distribution === "integer") return low + Math.floor(random() * (high - low + 1));
    return distribution === "uniform" ? low + random() * (high - low) : low * (high / low) ** random();
  };
  return range(trials)
    .map(() => Object.fromEntries(Object.entries(space).map(([name, field]) => [name, draw(field)])))
    .map((params) => ({ params, value: valueOf(params) }));
}

export async function bestOf(search, name, seed) {
  const problem = problemOf(name, seed);
  const finished = (await search(problem, seed, TRIALS)).filter(({ value }) => Number.isFinite(value));
  const { params, value } = finished.reduce((a, b) => (b.value < a.value ? b : a));
  return problem.truthOf?.(params) ?? value;
}

async function withOptuna(report, use) {
  const found = findOptuna();
  report.note(found ? `Optuna is ${found.version}.` : "Optuna is absent. On Debian, install python3-optuna.");
  const optuna = found && startOptuna(found.python);
  try {
    return await use(optuna);
  } finally {
    optuna?.close();
  }
}

/** Reports samples that were taken beforehand. */
const tabulate = (report, work, unit, samples) =>
  report.compare(
    work,
    unit,
    Object.fromEntries(Object.entries(samples).map(([who, values]) => [who, () => values.pop()])),
    samples.millrace.length,
  );

/** Gives the percentages of the functions on which millrace is no worse than Optuna, and better than random search. */
const compareOn = (problems, seeds, report) =>
  withOptuna(report, async (optuna) => {
    const searches = { millrace: searchWithMillrace, ...(optuna && { Optuna: optuna.search }), random: searchAtRandom };
    const medians = [];
    for (const name of Object.keys(problems)) {
      const samples = {};
      for (const [who, search] of Object.entries(searches))
        for (const seed of range(seeds)) (samples[who] ??= []).push(await bestOf(search, name, seed));
      medians.push(tabulate(report, `${name}: the best of ${TRIALS} trials, over ${seeds} seeds`, "", samples));
    }
    const percent = (holds) => (100 * medians.filter(holds).length) / medians.length;
    return {
      optuna: optuna && percent(({ millrace, Optuna }) => millrace <= Optuna),
      random: percent(({ millrace, random }) => millrace < random),
    };
  });

export async function tuneQuality(report) {
  const { optuna, random } = await compareOn(STANDARD, 20, report);
  if (optuna !== undefined) report.target("% of functions tuned as well as by Optuna", optuna, { atLeast: 80 });
  report.target("% of functions tuned better than by random search", random, { atLeast: 90 });
}

export const tuneHeldOut = (report) => compareOn(HELD_OUT, 5, report);

/** The last 50 of 1,000 trials. Ours include the engine's work for a trial, and Optuna's only the proposal. */
export const tuneSpeed = (report) =>
  withOptuna(report, async (optuna) => {
    const [trials, timed] = [1000, 50];
    for (const name of ["Rosenbrock 4", "Ackley 8, all kinds"]) {
      const samples = {};
      for (const seed of range(report.repeats)) {
        const { space, valueOf } = problemOf(name, seed);
        const times = [];
        const clocked = (params) => (times.push(performance.now()), valueOf(params));
        await searchWithMillrace({ space, valueOf: clocked }, seed, trials);
        (samples.millrace ??= []).push((times.at(-1) - times.at(-1 - timed)) / timed);
        // Its cost depends on how many trials it has, so the untimed ones may be its quick random ones.
        const theirs = await optuna?.search({ space, valueOf }, seed, trials, { n_startup_trials: trials - timed });
        if (theirs) (samples.Optuna ??= []).push(theirs.slice(-timed).reduce((sum, { ms }) => sum + ms, 0) / timed);
      }
      const ms = tabulate(report, `${name}: a proposal at 1,000 trials`, "ms", samples);
      if (optuna) report.target(`a proposal over Optuna's, ${name}`, ms.millrace / ms.Optuna, { atMost: 0.1 });
    }
  });

export async function tuneSpam(report) {
  const store = mkdtempSync(join(tmpdir(), "millrace-bench-"));
  const outputsOf = (file, ...flags) => {
    const args = [pathTo("../dist/cli.cjs"), "run", pathTo(`../examples/spam/${file}`), "--json", "--store", store];
    return JSON.parse(runNode([...args, ...flags]).stdout).outputs;
  };
  try {
    const { leaderboard } = outputsOf("pipeline.ts");
    const gridLoss = leaderboard[0].score.logLoss / leaderboard[0].score.mails;
    const gridEpochs = leaderboard.reduce((sum, { setting }) => sum + 5 * setting.epochs, 0);
    const [losses, shares] = [[], []];
    for (const seed of range(5)) {
      losses.push(outputsOf("tune.ts", "--input", `seed=${seed}`).best.value / gridLoss);
      // Each epoch reports once, and a cached or pruned instance still has its reports.
      const { results } = await readResults("train", { store });
      shares.push(results.reduce((sum, { metrics }) => sum + (metrics?.loss?.count ?? 0), 0) / gridEpochs);
    }
    report.target("the spam search's loss over the grid's best", median(losses), { atMost: 1.01 });
    report.target("the spam search's epochs over the grid's", median(shares), { atMost: 1 / 3 });
    tabulate(report, "The spam search's best loss, over the grid's", "", { millrace: losses });
    tabulate(report, "The spam search's epochs, over the grid's", "", { millrace: shares });
  } finally {
    rmSync(store, { recursive: true, force: true });
  }
}

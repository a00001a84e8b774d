import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Option, type Command } from "commander";
import type * as Pipelines from "../bench/pipelines.js";
import { SHAPES, type ShapeName } from "../bench/shapes.js";
import { ISOLATIONS, type Isolation } from "../model/context.js";
import { InvalidError } from "../model/errors.js";
import { checkOptions, NOT_NEGATIVE, wholeFrom } from "../model/rules.js";
import { toNumber } from "./flags.js";

interface Flags {
  readonly shape: ShapeName[];
  readonly taskUs: number[];
  readonly workers?: number[];
  readonly isolation: Isolation[];
  readonly tasks?: number;
  readonly repeats: number;
  readonly durable?: boolean;
  readonly json?: boolean;
}

interface Setting {
  readonly shape: ShapeName;
  readonly tasks: number;
  readonly taskUs: number;
  readonly workers: number;
  readonly isolation: Isolation;
}

/** Without `--tasks`, a run has about this much work, in as many tasks as that takes. */
const WORK_US = 2_000_000;
const MOST_TASKS = 100_000;

const numbers = (text: string): number[] => text.split(",").map(toNumber);

export function addBenchCommand(program: Command): void {
  program
    .command("bench")
    .description("measure millrace's throughput on this machine")
    .addOption(new Option("--shape <shapes...>", "the graphs to run").choices(SHAPES).default([...SHAPES], "all"))
    .addOption(
      new Option("--task-us <list>", "microseconds of work in a task, such as 0,10,1000")
        .argParser(numbers)
        .default([0], "0"),
    )
    .option("-w, --workers <list>", "numbers of workers, such as 1,2,4 (default: one a usable core)", numbers)
    .addOption(
      new Option("--isolation <kinds...>", "where tasks run").choices(ISOLATIONS).default(["thread"], "thread"),
    )
    .option("--tasks <n>", `tasks in a graph (default: ${MOST_TASKS}, or fewer when they are long)`, toNumber)
    .option("--repeats <n>", "runs of each setting; the median is shown", toNumber, 3)
    .option("--durable", "store every result, in a temporary folder")
    .option("--json", "print the figures as JSON")
    .addHelpText("after", "\nExample:\n  millrace bench --shape flat tree --task-us 0,100 --workers 1,2")
    .action(bench);
}

async function settingsFrom(flags: Flags): Promise<Setting[]> {
  const workerCounts = flags.workers ?? [(await import("../pool/resources.js")).usableCores()];
  const rules = {
    "--tasks": wholeFrom(2),
    "--repeats": wholeFrom(1),
    "--workers": wholeFrom(1),
    "--task-us": NOT_NEGATIVE,
  };
  const given = [
    { "--tasks": flags.tasks, "--repeats": flags.repeats },
    ...workerCounts.map((count) => ({ "--workers": count })),
    ...flags.taskUs.map((us) => ({ "--task-us": us })),
  ];
  const problems = given.flatMap((options) => checkOptions(options, rules));
  if (problems.length > 0) throw new InvalidError(problems);
  return flags.shape.flatMap((shape) =>
    flags.taskUs.flatMap((taskUs) => {
      const tasks = flags.tasks ?? Math.max(2, Math.min(MOST_TASKS, Math.round(WORK_US / taskUs)));
      return flags.isolation.flatMap((isolation) =>
        workerCounts.map((workers) => ({ shape, tasks, taskUs, workers, isolation })),
      );
    }),
  );
}

async function bench(flags: Flags): Promise<void> {
  const settings = await settingsFrom(flags);
  const pipelines = (await import(new URL("./bench/pipelines.js", import.meta.url).href)) as typeof Pipelines;
  const roundsPerUs = pipelines.roundsPerMicrosecond();
  const printRow = (...cells: string[]): void => {
    if (!flags.json)
      console.log(cells.map((cell, i) => (i < 2 ? cell.padEnd(9) : cell.padStart(i === 6 ? 13 : 10))).join(" "));
  };
  printRow("shape", "isolation", "workers", "task µs", "tasks", "median ms", "range ms", "tasks/s", "efficiency");
  const rows = [];
  for (const setting of settings) {
    const { shape, isolation, workers, taskUs, tasks } = setting;
    const workload = { shape, count: tasks, rounds: Math.round(taskUs * roundsPerUs) };
    const times = await measure(pipelines, workload, setting, flags);
    const ms = times[Math.floor(times.length / 2)]!;
    const row = {
      ...setting,
      ms,
      minMs: times[0]!,
      maxMs: times.at(-1)!,
      tasksPerSecond: (tasks / ms) * 1000,
      efficiency: (tasks * taskUs) / 1000 / (ms * workers),
    };
    rows.push(row);
    const whole = (value: number): string => Math.round(value).toLocaleString("en-US");
    const efficiency = taskUs > 0 ? `${whole(row.efficiency * 100)}%` : "-";
    printRow(
      shape,
      isolation,
      String(workers),
      String(taskUs),
      whole(tasks),
      whole(ms),
      `${whole(row.minMs)}-${whole(row.maxMs)}`,
      whole(row.tasksPerSecond),
      efficiency,
    );
  }
  if (flags.json) console.log(JSON.stringify(rows));
}

/** The times of the runs, shortest first. Each includes starting the workers and building the graph. */
async function measure(
  pipelines: typeof Pipelines,
  workload: Pipelines.Workload,
  { workers, isolation }: Setting,
  flags: Flags,
): Promise<number[]> {
  const expected = pipelines.runSerially(workload);
  const times: number[] = [];
  for (let repeat = 0; repeat < flags.repeats; repeat++) {
    const folder = flags.durable ? mkdtempSync(join(tmpdir(), "millrace-bench-")) : undefined;
    try {
      const start = performance.now();
      const { checksum } = await pipelines.runWorkload(workload, {
        workers,
        isolation,
        store: folder ?? "memory",
        quiet: true,
      });
      times.push(performance.now() - start);
      if (checksum !== expected)
        throw new Error(`The ${workload.shape} benchmark gave other results than a plain loop.`);
    } finally {
      if (folder) rmSync(folder, { recursive: true, force: true });
    }
  }
  return times.sort((a, b) => a - b);
}

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type * as Pipelines from "../../bench/pipelines.js";
import type { ShapeName } from "../../bench/shapes.js";
import { SETTINGS } from "../../config/settings.js";
import type { Isolation } from "../../model/context.js";
import { usableCores } from "../../pool/machine.js";
import { InvalidError } from "../../util/errors.js";
import { checkOptions, NOT_NEGATIVE, wholeFrom } from "../../util/rules.js";
import { grouped } from "../../util/text.js";

interface Flags {
  readonly shape: ShapeName[];
  readonly taskUs: number[];
  readonly workers?: number[];
  readonly isolation: Isolation[];
  readonly instances?: number;
  readonly repeats: number;
  readonly durable?: boolean;
  readonly json?: boolean;
}

interface Trial {
  readonly shape: ShapeName;
  readonly instances: number;
  readonly taskUs: number;
  readonly workers: number;
  readonly isolation: Isolation;
}

/** Without `--instances`, a run has about this much work, in as many instances as that takes. */
const WORK_US = 2_000_000;
const MOST_INSTANCES = 100_000;

function trialsFrom(flags: Flags): Trial[] {
  const workerCounts = flags.workers ?? [usableCores()];
  const rules = {
    "--instances": wholeFrom(2),
    "--repeats": wholeFrom(1),
    "--workers": wholeFrom(1),
    "--task-us": NOT_NEGATIVE,
  };
  const given = [
    { "--instances": flags.instances, "--repeats": flags.repeats },
    ...workerCounts.map((count) => ({ "--workers": count })),
    ...flags.taskUs.map((us) => ({ "--task-us": us })),
  ];
  const problems = given.flatMap((options) => checkOptions(options, rules));
  if (problems.length > 0) throw new InvalidError(problems);
  return flags.shape.flatMap((shape) =>
    flags.taskUs.flatMap((taskUs) => {
      const instances = flags.instances ?? Math.max(2, Math.min(MOST_INSTANCES, Math.round(WORK_US / taskUs)));
      return flags.isolation.flatMap((isolation) =>
        workerCounts.map((workers) => ({ shape, instances, taskUs, workers, isolation })),
      );
    }),
  );
}

export async function bench(flags: Flags): Promise<void> {
  const trials = trialsFrom(flags);
  // The library reads these, and a queue or a list of resources would have something else measured.
  for (const { variable } of Object.values(SETTINGS)) delete process.env[variable];
  const pipelines = (await import(new URL("./bench/pipelines.js", import.meta.url).href)) as typeof Pipelines;
  const roundsPerUs = pipelines.roundsPerMicrosecond();
  const printRow = (...cells: string[]): void => {
    if (!flags.json)
      console.log(cells.map((cell, i) => (i < 2 ? cell.padEnd(9) : cell.padStart(i === 6 ? 13 : 10))).join(" "));
  };
  printRow("shape", "isolation", "workers", "task µs", "instances", "median ms", "range ms", "tasks/s", "efficiency");
  const rows = [];
  for (const trial of trials) {
    const { shape, isolation, workers, taskUs, instances } = trial;
    const workload = { shape, count: instances, rounds: Math.round(taskUs * roundsPerUs) };
    const times = await measure(pipelines, workload, trial, flags);
    const ms = times[Math.floor(times.length / 2)]!;
    const row = {
      ...trial,
      ms,
      minMs: times[0]!,
      maxMs: times.at(-1)!,
      tasksPerSecond: (instances / ms) * 1000,
      efficiency: (instances * taskUs) / 1000 / (ms * workers),
    };
    rows.push(row);
    const whole = (value: number): string => grouped(Math.round(value));
    const efficiency = taskUs > 0 ? `${whole(row.efficiency * 100)}%` : "-";
    printRow(
      shape,
      isolation,
      String(workers),
      String(taskUs),
      whole(instances),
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
  { workers, isolation }: Trial,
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

import { savedIdIn } from "../../api/pipeline-file.js";
import { addTo, listIn, removeFrom } from "../../cron/library.js";
import { runScheduler } from "../../cron/runner.js";
import { LEAST_INTERVAL_MS } from "../../cron/timing.js";
import type { ScheduleInfo, ScheduleOptions } from "../../cron/types.js";
import { sendable, type RunSpec } from "../../detached/run-spec.js";
import { readArgs, secretsWarning } from "../../saved/args.js";
import { InvalidError } from "../../util/errors.js";
import { hideSecretArguments, timedLog } from "../daemon.js";
import { cancelOnInterrupt } from "../interrupt.js";
import { printJsonList } from "../print/json.js";
import { remark, warn } from "../print/remark.js";
import { tableText } from "../print/table.js";
import { readInputs } from "../read/inputs.js";
import { NO_TERMINAL, optionsOf, submitOptionsOf, type RunFlags } from "../read/run-options.js";
import { showAge, showTime } from "../units.js";

export async function addSchedule(id: string, file: string, flags: RunFlags & { everyMs?: number }): Promise<void> {
  const { everyMs } = flags;
  if (everyMs !== undefined && everyMs < LEAST_INTERVAL_MS) throw new InvalidError("--every must be 1s or more.");
  const { store, queue, ...options } = submitOptionsOf(flags);
  const args: RunSpec["args"][number][] = [];
  for (const source of flags.args ?? [])
    args.push(savedIdIn(source) ?? sendable(await readInputs({ args: [source], store })));
  args.push(sendable(await readInputs({ input: flags.input })));
  const all: ScheduleOptions = { ...options, everyMs: everyMs && Math.round(everyMs) };
  const { next } = await addTo({ store, queue }, id, file, all, args);
  for (const set of args) {
    const warning = typeof set === "object" && secretsWarning(readArgs(set).inputs);
    if (warning) warn(warning);
  }
  const start = `millrace schedule start${queue ? " --queue URL" : ""}`;
  remark(`Added the schedule "${id}", first due ${showTime(next!)}. It fires while this runs: ${start}`);
}

function rowOf({ id, pipeline, at, everyMs, cron, timeZone, next, last, skipped }: ScheduleInfo): string[] {
  const when = at ? `at ${showTime(at)}` : everyMs ? `every ${showAge(everyMs)}` : `${cron} (${timeZone})`;
  const lastCells = last ? [showTime(last.at), last.runId, last.state] : ["-", "-", "-"];
  return [id, pipeline, when, next ? showTime(next) : "-", ...lastCells, String(skipped)];
}

export async function listSchedules({ store, json }: { store?: string; json?: boolean }): Promise<void> {
  const problems: string[] = [];
  const all = await listIn({ store }, (problem) => problems.push(problem));
  for (const problem of problems) warn(problem);
  if (json) return printJsonList(all);
  if (all.length === 0 && problems.length > 0) return;
  if (all.length === 0) return remark("There are no schedules. Add one with: millrace schedule add ID FILE --every 1h");
  const headings = ["id", "pipeline", "when", "next", "last", "run", "state", "skipped"];
  process.stdout.write(tableText([headings, ...all.map(rowOf)]));
  for (const { id, last } of all) if (last?.problem) remark(`"${id}" was refused: ${last.problem}`);
}

export async function removeSchedule(id: string, { store }: { store?: string }): Promise<void> {
  await removeFrom({ store }, id);
  remark(`Removed the schedule "${id}".`);
}

export async function startScheduler(flags: RunFlags): Promise<void> {
  hideSecretArguments("schedule start");
  const { store, queue, quiet, ...defaults } = optionsOf({ ...flags, ...NO_TERMINAL });
  await runScheduler({ store, queue } as object, {
    defaults,
    log: timedLog(quiet),
    signal: cancelOnInterrupt().signal,
  });
}

import { once } from "node:events";
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { LogLevel } from "../../model/context.js";
import { passes } from "../../report/logs/filter.js";
import { lastOf, lineFormat, MergedLogs, type LogLine } from "../../report/logs/merge.js";
import { checkFilter, logOrigin } from "../../report/logs/origin.js";
import { isOwnerAlive } from "../../store/owner.js";
import { rethrowPrintable } from "../../util/printable.js";
import { remark } from "../print/remark.js";
import { remarkOnRun } from "../print/runs.js";

const FOLLOW_EVERY_MS = 100;
const CHUNK_CHARACTERS = 64 * 1024;

interface Flags {
  readonly worker?: string[];
  readonly task?: string[];
  readonly logLevel: LogLevel;
  readonly tail?: number;
  readonly follow?: boolean;
  readonly json?: boolean;
  readonly store?: string;
  readonly project?: string;
  readonly whileExists?: string;
}

/** Gives false once nobody reads any more. */
async function print(text: string): Promise<boolean> {
  if (text === "" || process.stdout.write(text)) return !process.stdout.errored;
  return once(process.stdout, "drain").then(
    () => true,
    () => false,
  );
}

async function printLogs(wanted: string | undefined, flags: Flags): Promise<void> {
  const origin = await logOrigin(wanted, flags);
  const { run, request } = origin;
  const filter = { workers: flags.worker, tasks: flags.task, level: flags.logLevel, request };
  if (run) {
    checkFilter(run, filter);
    remarkOnRun(run);
  }
  const marker = flags.whileExists;
  const isLive = async (): Promise<boolean> =>
    marker ? existsSync(marker) && isOwnerAlive(marker, Date.now()) : origin.isLive();
  const format = flags.json ? ({ text }: LogLine): string => text : lineFormat();
  const logs = new MergedLogs();
  function* matching(isFinal: boolean): Generator<LogLine> {
    for (const line of logs.read(origin.files(), isFinal)) if (passes(filter, line.record)) yield line;
  }

  let shown = 0;
  for (let [tail, isFinal] = [flags.tail, false]; !isFinal; tail = undefined) {
    // Asked before reading, so that the last lines of a run are not missed.
    isFinal = !flags.follow || !(await isLive());
    let text = "";
    for (const line of tail === undefined ? matching(isFinal) : lastOf(matching(isFinal), tail)) {
      shown++;
      text += `${format(line)}\n`;
      if (text.length < CHUNK_CHARACTERS) continue;
      if (!(await print(text))) return;
      text = "";
    }
    if (!(await print(text))) return;
    if (!isFinal) await sleep(FOLLOW_EVERY_MS);
  }
  if (marker) remark("The run has ended.");
  else if (shown === 0 && flags.tail !== 0) remark("No log lines match. A cached task writes none.");
}

export const showLogs = (wanted: string | undefined, flags: Flags): Promise<void> =>
  printLogs(wanted, flags).catch(rethrowPrintable);

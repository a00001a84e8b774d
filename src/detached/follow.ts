import { setTimeout as sleep } from "node:timers/promises";
import { OPTION_RULES } from "../config/run-options.js";
import type { RunResult } from "../model/result.js";
import { storeIn, withRecords } from "../records/access.js";
import { cancelRequestOf, OUTPUT_FILE, VERSION } from "../records/format.js";
import { findRuns, infoOf, readRun, type RecordedRun } from "../records/runs.js";
import type { RunInfo, StoreOptions } from "../records/types.js";
import { writeJson } from "../store/documents.js";
import type { Store } from "../store/store.js";
import { InvalidError } from "../util/errors.js";
import * as rules from "../util/rules.js";
import { plural, show } from "../util/text.js";
import { readOutcome, type Outcome } from "./outcome.js";
import type { ResultOptions } from "./types.js";

const POLL = { firstMs: 25, mostMs: 500 };
const WAIT_RULES = { wait: rules.FLAG, signal: OPTION_RULES.signal };

/** The runs that an id, the start of one or a name stands for, newest first. Never empty. */
async function find(store: Store, wanted: unknown): Promise<RecordedRun[]> {
  if (typeof wanted !== "string" || wanted === "")
    throw new InvalidError(`Name a run by its id, the start of one, or its name, not ${show(wanted)}.`);
  return findRuns(store, wanted);
}

async function untilEnded(store: Store, run: RecordedRun, signal?: AbortSignal): Promise<RecordedRun> {
  for (let ms = POLL.firstMs; run.state === "running"; ms = Math.min(ms * 1.5, POLL.mostMs)) {
    await sleep(ms, undefined, { signal });
    const latest = await readRun(store, run.id);
    if (!latest) throw new InvalidError(`The record of run ${run.id} has been removed from ${store.location}.`);
    run = latest;
  }
  return run;
}

export async function runStatus(wanted: string, options: StoreOptions = {}): Promise<RunInfo> {
  const store = storeIn(options, {});
  return withRecords(store, "read", async () => infoOf((await find(store, wanted))[0]!));
}

/** The outcome of a run whose process ended before it could store one. */
function lostOutcome({ id, state, pipeline, counts, logDir }: RecordedRun): Outcome {
  const what = state === "killed" ? "was killed" : "stored no result";
  const message = `Run ${id} ${what}. What it printed is in ${OUTPUT_FILE} in ${logDir}. Submit it again to resume.`;
  const error = { task: pipeline, config: {}, kind: "crashed", name: "Error", message, stack: "" } as const;
  return { result: { ok: false, runId: id, outputs: {}, counts, errors: [error], logDir }, exitCode: 1 };
}

/** Gives the id alone for a run that is still going. */
export async function outcomeOf(wanted: string, options: ResultOptions): Promise<Outcome | string> {
  const store = storeIn(options, WAIT_RULES);
  return withRecords(store, "read", async () => {
    let run = (await find(store, wanted))[0]!;
    if (!run.detached)
      throw new InvalidError(
        `Run ${run.id} was not submitted, so its result went to its caller. For a task's outputs: millrace results TASK --run ${run.id}`,
      );
    if (options.wait) run = await untilEnded(store, run, options.signal);
    return run.state === "running" ? run.id : ((await readOutcome(store, run)) ?? lostOutcome(run));
  });
}

export async function runResult(wanted: string, options: ResultOptions = {}): Promise<RunResult<object>> {
  const outcome = await outcomeOf(wanted, options);
  if (typeof outcome !== "string") return outcome.result;
  throw new InvalidError(`Run ${outcome} is still going. To wait for it, pass { wait: true }.`);
}

export async function cancelRun(wanted: string, options: ResultOptions = {}): Promise<RunInfo> {
  const store = storeIn(options, WAIT_RULES);
  const runs = await withRecords(store, "read", () => find(store, wanted));
  const going = runs.filter(({ state }) => state === "running");
  const [run] = going;
  if (!run) return infoOf(runs[0]!);
  if (going.length > 1) {
    const ids = going.map(({ id }) => id).join(", ");
    throw new InvalidError(`${plural(going.length, "run")} named "${wanted}" are going: ${ids}. Give an id.`);
  }
  if (run.kind === "service") throw new InvalidError(`${run.id} is a service, which only its own program can close.`);
  return withRecords(store, "write", async () => {
    await writeJson(store, cancelRequestOf(run.id), { version: VERSION });
    return infoOf(options.wait ? await untilEnded(store, run, options.signal) : run);
  });
}

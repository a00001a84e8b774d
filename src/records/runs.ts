import { join } from "node:path";
import { mapOverlapped } from "../store/batches.js";
import { isLater, laterError, readJsonOrDamage } from "../store/documents.js";
import { isRunAlive } from "../store/owner.js";
import type { Store } from "../store/store.js";
import { InvalidError } from "../util/errors.js";
import * as rules from "../util/rules.js";
import { masked } from "../util/secrets.js";
import { suggest } from "../util/text.js";
import { storeIn, withRecords } from "./access.js";
import { DETACHED_SILENCE_MS, isRunId, SUMMARIES, VERSION, type Summary } from "./format.js";
import type { ListRunsOptions, RunInfo } from "./types.js";

/** A summary whose state and log folder are brought up to date. */
export interface RecordedRun extends Omit<Summary, "state" | "logDir"> {
  readonly state: RunInfo["state"];
  readonly logDir: string;
}

/** The ids of the runs that have a document in `folder`. */
export async function runIdsIn(store: Store, folder: string): Promise<string[]> {
  return (await store.listDocuments(folder)).map((name) => name.slice(folder.length + 1)).filter(isRunId);
}

async function runOrLater(store: Store, id: string): Promise<RecordedRun | "later" | "damaged" | undefined> {
  const read = () => readJsonOrDamage<Summary>(store, `${SUMMARIES}/${id}`);
  let summary = await read();
  if (!summary || summary === "damaged") return summary;
  if (isLater(summary, VERSION)) return "later";
  const silenceMs = summary.detached && DETACHED_SILENCE_MS;
  const isOrphan = summary.state === "running" && !isRunAlive(summary.owner, summary.updatedAt, silenceMs);
  // It may have ended, and its process exited, since we read it.
  const again = isOrphan && (await read());
  if (again && again !== "damaged") summary = again;
  return {
    ...summary,
    state: isOrphan && summary.state === "running" ? "killed" : summary.state,
    logDir: store.directory ? join(store.directory, "logs", id) : (summary.logDir ?? ""),
  };
}

/** `id` may be any text. Refuses the run of a later release. */
export async function readRun(store: Store, id: string): Promise<RecordedRun | undefined> {
  const run = isRunId(id) ? await runOrLater(store, id) : undefined;
  if (run === "later") throw laterError(`Run ${id}`);
  return run === "damaged" ? undefined : run;
}

/** The runs whose summaries can be read, newest first, and the ids of those of later releases and of the damaged. */
export async function readRuns(store: Store): Promise<{ runs: RecordedRun[]; later: string[]; damaged: string[] }> {
  const ids = await runIdsIn(store, SUMMARIES);
  const all = await mapOverlapped(ids, (id) => runOrLater(store, id));
  const runs = all.filter((run) => typeof run === "object").sort((a, b) => b.startedAt - a.startedAt);
  const idsOf = (kind: string): string[] => ids.filter((_, i) => all[i] === kind);
  return { runs, later: idsOf("later"), damaged: idsOf("damaged") };
}

export function damageTo(ids: readonly string[]): string {
  const which = ids.length > 1 ? `records of the runs ${ids.join(", ")} are` : `record of run ${ids[0]} is`;
  return `The ${which} damaged. Run again for a result: the tasks that finished are cached. millrace gc removes damaged records.`;
}

/** The runs that `wanted` stands for, as in `runsCalled`, or else all. Newest first, and never empty. */
export async function findRuns(store: Store, wanted?: string, project?: string): Promise<RecordedRun[]> {
  const isInProject = (run: RecordedRun): boolean => project === undefined || run.project === project;
  const exact = await readRun(store, wanted ?? "");
  if (exact && isInProject(exact)) return [exact];
  const { runs: all, later, damaged } = await readRuns(store);
  const isMatch = (run: RecordedRun): boolean =>
    wanted === undefined || run.name === wanted || run.id.startsWith(wanted);
  const suspects = damaged.filter((id) => id.startsWith(wanted ?? ""));
  if (suspects.length > 0 && !all.some(isMatch)) throw new InvalidError(damageTo(suspects));
  if (damaged.length > 0 && all.length === 0) throw new InvalidError(damageTo(damaged));
  // One of them may be the newest of that name.
  if (damaged.length > 0) process.emitWarning(damageTo(damaged));
  if (all.length === 0 && later.length > 0) throw laterError(`Every run in ${store.location}`);
  if (all.length === 0)
    throw new InvalidError(`No runs are recorded in ${store.location}. Run a pipeline first, or name another --store.`);
  const runs = all.filter(isInProject);
  if (runs.length > 0) return wanted === undefined ? runs : runsCalled(wanted, runs);
  const projects = all.map((run) => run.project);
  throw new InvalidError(`No run belongs to the project "${project}". ${suggest(project!, projects, "projects")}`);
}

/** The run with that id, or those with that name, or the one whose id starts so. Never empty. */
export function runsCalled(wanted: string, runs: readonly RecordedRun[]): RecordedRun[] {
  for (const field of ["id", "name"] as const) {
    const exact = runs.filter((run) => run[field] === wanted);
    if (exact.length > 0) return exact;
  }
  const started = runs.filter(({ id }) => id.startsWith(wanted));
  if (started.length === 1) return started;
  if (started.length > 1) {
    const ids = started.map(({ id }) => id).join(", ");
    throw new InvalidError(`"${wanted}" starts the ids of several runs: ${ids}. Give more of the id.`);
  }
  const service = runs.find(({ id }) => /^(\w+)-\d+$/.exec(wanted)?.[1] === id);
  if (service)
    throw new InvalidError(
      `"${wanted}" is a request of the service ${service.id}, which has one record for all. Give that id.`,
    );
  const known = [...runs.map(({ name }) => name), ...runs.map(({ id }) => id)];
  const hint = suggest(wanted, known, "names and ids of the runs");
  // It may be the address of a store, given without --store.
  throw new InvalidError(`There is no run "${String(masked(wanted))}". ${hint}`);
}

export function infoOf(run: RecordedRun): RunInfo {
  const { id, name, project, pipeline, state, startedAt, instances, counts, logDir } = run;
  const times = { startedAt: new Date(startedAt), ms: Math.max(0, run.updatedAt - startedAt) };
  return { id, name, project, pipeline, state, ...times, instances, counts, workers: run.workers.length, logDir };
}

export async function listRuns(
  options: ListRunsOptions = {},
  warn = (problem: string): void => process.emitWarning(problem),
): Promise<RunInfo[]> {
  const store = storeIn(options, { project: rules.TEXT, limit: rules.wholeFrom(1) });
  const { project, limit } = options;
  const { runs, damaged } = await withRecords(store, "read", () => readRuns(store));
  if (damaged.length > 0) warn(damageTo(damaged));
  return runs
    .filter((run) => project === undefined || run.project === project)
    .slice(0, limit)
    .map(infoOf);
}

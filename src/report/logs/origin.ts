import { existsSync, statSync } from "node:fs";
import { join, sep } from "node:path";
import { storeIn, withRecords } from "../../records/access.js";
import { findRuns, readRun, type RecordedRun } from "../../records/runs.js";
import { namesIn } from "../../store/disk.js";
import type { Store } from "../../store/store.js";
import { encodingOf } from "../../util/encoding.js";
import { InvalidError } from "../../util/errors.js";
import { suggest } from "../../util/text.js";
import { readRange } from "../terminal/log-tail.js";
import { namesNode, type LogFilter } from "./filter.js";

/** Where log lines come from: a recorded run, or a folder or file that was named. */
export interface LogOrigin {
  readonly run?: RecordedRun;
  /** Set if one request of a service was named. */
  readonly request?: number | undefined;
  /** Asked again while following, since workers may join. */
  files(): string[];
  /** Whether more may be written. */
  isLive(): Promise<boolean>;
}

export function logFilesIn(folder: string): string[] {
  const names = namesIn(folder).filter((name) => name.endsWith(".log"));
  return names.sort((a, b) => a.length - b.length || (a < b ? -1 : 1)).map((name) => join(folder, name));
}

function ofPath(path: string): LogOrigin {
  if (!existsSync(path)) throw new InvalidError(`There is no file or folder ${path}. Give a run's logDir, or its id.`);
  const isFolder = statSync(path).isDirectory();
  if (isFolder && logFilesIn(path).length === 0)
    throw new InvalidError(`The folder ${path} holds no *.log file. Give a run's logDir, or its id.`);
  if (!isFolder && encodingOf(readRange(path, 0, 2)) !== "utf-8")
    throw new InvalidError(`${path} is in UTF-16, and a worker's log is in UTF-8. Save it as UTF-8.`);
  return { files: () => (isFolder ? logFilesIn(path) : [path]), isLive: async () => true };
}

/** A name such as `experiment-1` looks like a request's id, and is one only if there is such a service. */
export async function findRunOrRequest(
  store: Store,
  wanted: string | undefined,
  project?: string,
): Promise<{ run: RecordedRun; request: number | undefined }> {
  const [, id = "", request] = /^(\w+)-(\d+)$/.exec(wanted ?? "") ?? [];
  const service = await readRun(store, id);
  return { run: service ?? (await findRuns(store, wanted, project))[0]!, request: service && Number(request) };
}

/** `wanted` is a run's id, the start of one or a name, a request's id, or a path. Default: the latest run. */
export async function logOrigin(
  wanted: string | undefined,
  options: { store?: string; project?: string },
): Promise<LogOrigin> {
  const looksLikePath =
    wanted !== undefined && (wanted.includes("/") || wanted.includes(sep) || wanted.endsWith(".log"));
  if (looksLikePath && existsSync(wanted)) return ofPath(wanted);
  const store = storeIn({ store: options.store }, {});
  const find = () => findRunOrRequest(store, wanted, options.project);
  const found = await withRecords(store, "read", find).catch((error: unknown) => {
    // A run's name may look like a path, and a folder's need not.
    if (wanted !== undefined && (looksLikePath || existsSync(wanted))) return undefined;
    throw error;
  });
  if (!found) return ofPath(wanted!);
  const { id, logDir } = found.run;
  if (!existsSync(logDir))
    throw new InvalidError(
      `The logs of run ${id} are not at ${logDir}. They were removed, or it ran on another machine.`,
    );
  const isLive = (): Promise<boolean> =>
    withRecords(store, "read", async () => (await readRun(store, id))?.state === "running");
  return { ...found, files: () => logFilesIn(logDir), isLive };
}

/** A filter that nothing in the run could match is more likely a slip than a wish for no lines. */
export function checkFilter({ id, workers, callees, state }: RecordedRun, filter: LogFilter): void {
  const problems: string[] = [];
  const names = workers.flatMap(({ resource }, index) => [String(index), resource.id]);
  for (const wanted of filter.workers?.filter((one) => !names.includes(one)) ?? [])
    problems.push(`Run ${id} has no worker "${wanted}". ${suggest(wanted, names, "workers and resources")}`);
  const paths = callees.map(({ path }) => path);
  for (const wanted of filter.tasks ?? []) {
    const general = wanted.replace(/\[\d+\]$/, "").replace(/#\d+(?=\/|$)/g, "");
    // A workflow that is still going may yet call it.
    if (state !== "running" && !callees.some(({ name, path }) => name === wanted || namesNode(general, path)))
      problems.push(`Run ${id} has no task "${wanted}". ${suggest(wanted, paths, "tasks")}`);
  }
  if (problems.length > 0) throw new InvalidError(problems);
}

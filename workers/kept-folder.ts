// The `keepDir` option. Beside the folder lies a log of what its attempts have read, written as they read it, since a
// killed one cannot sum up. If any of that has changed, the next attempt starts with an empty folder.
import { appendFileSync, cpSync, existsSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { unobserved } from "../src/observe/intercept.js";
import { decodeObservations, encodeObservations, isUntracked, MISSING } from "../src/observe/observations.js";
import { subjectOf } from "../src/observe/observations.js";
import type { Environment, Kind, Observation } from "../src/observe/observations.js";
import { isInUse, renamePatiently } from "../src/values/files.js";
import { StorageError } from "./attachments.js";
import type { Attempt } from "./attempt.js";

/** A line of the log: what an attempt began with, encoded, or one thing that it read. Content counts by its stamp. */
type Logged = string | Observation;

function readLog(path: string): Logged[] {
  const lines = (existsSync(path) ? readFileSync(path, "utf8") : "").split("\n");
  return lines.flatMap((line) => {
    try {
      return [JSON.parse(line) as Logged];
    } catch {
      // A kill cut it short, before the read that it tells of.
      return [];
    }
  });
}

/** The first look at each thing. */
function readsIn(log: readonly Logged[]): Map<string, Observation> {
  const reads = log.filter((line) => typeof line !== "string").reverse();
  return new Map(reads.map((read) => [`${read[0]} ${read[1]}`, read]));
}

function stateOf(environment: Environment, kind: Kind, name: string): string {
  return unobserved(() => (kind === "read" ? environment.stampOf(name) : (environment.stateOf(kind, name) as string)));
}

/** What has changed since the earlier attempts. If nothing has, what they read counts for this one too. */
async function changeSince(log: readonly Logged[], attempt: Attempt): Promise<string | undefined> {
  const { environment } = attempt.around.observer;
  const { untracked } = attempt.observed!.definition.options;
  const starts = [...new Set(log.filter((line) => typeof line === "string"))];
  for (const encoded of starts) {
    const change = await unobserved(() => environment.changeSince(encoded, untracked));
    if (change) return change;
  }
  // A file that was not there at first is the tool's own.
  const reads = [...readsIn(log).values()].filter(([, , state]) => state !== "");
  const changed = reads.find(([kind, name, state]) => stateOf(environment, kind, name) !== state);
  if (changed) return `${subjectOf(changed)} changed`;

  for (const [kind, name, state] of [...starts.flatMap(decodeObservations), ...reads]) {
    if (kind === "read")
      unobserved(() => attempt.currentTrail().touchPath(kind, environment.pathOf(name), !isAbsolute(name), undefined));
    else attempt.currentTrail().touches.set(`${kind} ${name}`, { kind, name, state, stacks: [] });
  }
  return undefined;
}

/** Logs what the attempt begins with, and from then on what it reads. */
async function logReads(attempt: Attempt, earlier: readonly Logged[], note: (line: Logged) => void): Promise<void> {
  const { observer } = attempt.around;
  const { environment } = observer;
  const { untracked } = attempt.observed!.definition.options;
  const [trail, known] = [attempt.currentTrail(), readsIn(earlier)];
  note(await observer.readSoFar(attempt));
  // The files that its inputs name count by content, so that a new checkout of them costs no training.
  for (const name of [...trail.named.keys()].map((path) => environment.nameOf(path))) {
    if (known.has(`read ${name}`) || isUntracked(untracked, "read", name)) continue;
    const state = await unobserved(() => environment.stateOf("read", name));
    note(state === MISSING ? ["read", name, ""] : encodeObservations([["read", name, state]]));
  }
  trail.onRead = (kind, name) => {
    if (attempt.ended || isUntracked(untracked, kind, name)) return;
    if (/^(read|env|arg)$/.test(kind)) note([kind, name, stateOf(environment, kind, name)]);
    else if (kind === "reads")
      for (const path of unobserved(() => environment.filesLike(environment.pathOf(name))))
        trail.onRead!("read", environment.nameOf(path));
  };
}

/** Gives an attempt the folder that the ones before it worked in. The function puts it where results are taken from. */
export async function openKeptFolder(attempt: Attempt): Promise<() => void> {
  const { host, request, observer, attachments, settings } = attempt.around;
  const kept = await host.keptFolder(request, attempt.vertex);
  const home = kept ?? join(settings.scratch, `kept-${attempt.info.runId.replace(/\W/g, "-")}-${attempt.vertex}`);
  const [path, logFile] = [join(home, "dir"), join(home, "reads")];
  const onDisk = (act: () => unknown): void => {
    try {
      unobserved(act);
    } catch (error) {
      throw new StorageError(error);
    }
  };
  const note = (line: Logged): void => onDisk(() => appendFileSync(logFile, `\n${JSON.stringify(line)}\n`));
  const parent = join(home, "..");
  if (!observer.ownFolders.includes(parent)) observer.ownFolders.push(parent);

  const log = unobserved(() => readLog(logFile));
  const change = await changeSince(log, attempt);
  if (change) attempt.log.warn(`Starting with an empty ctx.dir, since ${change}.`);
  for (const stale of change ? [path, logFile] : []) onDisk(() => rmSync(stale, { recursive: true, force: true }));
  onDisk(() => mkdirSync(path, { recursive: true }));
  if (observer.observes) await logReads(attempt, change ? [] : log, note);

  const staged = attachments.reserve();
  attempt.folder = { name: staged.name, path };
  return () =>
    onDisk(() => {
      try {
        renamePatiently(path, staged.path);
      } catch (error) {
        if (!isInUse(error)) throw error;
        // The task has left a file open.
        cpSync(path, staged.path, { recursive: true, verbatimSymlinks: true });
      }
      rmSync(home, { recursive: true, force: true, maxRetries: 4 });
    });
}

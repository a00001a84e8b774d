// Finds and ends the programs that a worker has started, from any thread or process. A process group is not enough: a
// program may leave it, and a thread that is blocked in `execSync` cannot say which it is. So each program inherits a
// *mark* from whoever started it, and the worker's folder lists those whose ids are known.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, readlinkSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { killTrees } from "./process-group.js";

export const MARK_VARIABLE = "_MILLRACE_PROGRAM";
/** A program whose id is not known also has a file of its mark's name open here, as it may clear its variables. */
export const MARK_FD = 19;
/** In a worker's folder: a file that says that its programs are being ended. */
export const ENDED = "ended";
/** In a worker's folder: the start of a file's name, whose rest is a mark that may outlive the worker. */
export const SPARED = "spared-";

const MOST_ROUNDS = 20;
const MARK = new RegExp(`(?:^|[\\0 ])${MARK_VARIABLE}=([\\w.-]+)`);

interface Process {
  readonly pid: number;
  readonly parent: number;
  readonly group: number;
  readonly mark: string;
}

/** Processes come and go as we look, and those of other users are closed to us. */
function orElse<T>(fallback: T, read: () => T): T {
  try {
    return read();
  } catch {
    return fallback;
  }
}

function linuxProcess(pid: string): Process[] {
  const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
  const [state, parent, group] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  if (state === "Z") return [];
  const mark =
    MARK.exec(orElse("", () => readFileSync(`/proc/${pid}/environ`, "latin1")))?.[1] ??
    basename(orElse("", () => readlinkSync(`/proc/${pid}/fd/${MARK_FD}`)));
  return [{ pid: Number(pid), parent: Number(parent), group: Number(group), mark }];
}

/** Whether /proc lists processes by the ids that we signal. A PID namespace may have kept that of the one around it. */
export function hasOwnProc(): boolean {
  return process.platform === "linux" && orElse("", () => readlinkSync("/proc/self")) === String(process.pid);
}

function allProcesses(): Process[] {
  if (hasOwnProc())
    return readdirSync("/proc").flatMap((name) => (/^\d+$/.test(name) ? orElse([], () => linuxProcess(name)) : []));
  if (process.platform === "win32" || process.platform === "linux") return [];
  // A BSD may take all that follows the first = for that column's heading.
  const columns = ["pid", "ppid", "pgid", "state", "command"].flatMap((name) => ["-o", `${name}=`]);
  const flags = [process.platform === "darwin" ? "-axwwE" : "-axwwe", ...columns];
  const lines = spawnSync("/bin/ps", flags, { encoding: "latin1", maxBuffer: Infinity }).stdout.split("\n");
  return lines.flatMap((line) => {
    const [pid, parent, group, state = "Z"] = line.trim().split(/\s+/, 4);
    const mark = MARK.exec(line)?.[1] ?? "";
    return state.startsWith("Z") ? [] : [{ pid: Number(pid), parent: Number(parent), group: Number(group), mark }];
  });
}

/** The processes whose mark starts with `prefix`, with their descendants and the groups that they lead. */
function find(folder: string, prefix: string): number[] {
  const names = orElse([], () => readdirSync(folder));
  const spared = new Set(names.filter((name) => name.startsWith(SPARED)));
  const counts = (mark: string): boolean => mark.startsWith(prefix) && !spared.has(SPARED + mark.split(" ")[0]);
  const listed = names.filter(
    (name) => /^\d+$/.test(name) && counts(orElse("", () => readFileSync(join(folder, name), "latin1"))),
  );
  const all = orElse([], allProcesses);
  // With no list of processes, the groups that they may lead stand for their descendants.
  if (all.length === 0) return listed.flatMap((pid) => (process.platform === "win32" ? +pid : [+pid, -pid]));
  const found = new Set(
    all.filter(({ pid, mark }) => counts(mark) || listed.includes(String(pid))).map(({ pid }) => pid),
  );
  for (const pid of found) {
    for (const other of all) if (other.parent === pid || other.group === pid) found.add(other.pid);
  }
  return [...found];
}

export function send(pids: readonly number[], signal: NodeJS.Signals): void {
  if (process.platform !== "win32") for (const pid of pids) orElse(false, () => process.kill(pid, signal));
  else if (signal === "SIGTERM" || signal === "SIGKILL") killTrees(pids);
}

/** Stops them all, so that none starts another, or goes on to its next command as its child ends. */
function freeze(folder: string, prefix: string): number[] {
  if (process.platform === "win32") return find(folder, prefix);
  const frozen = new Set<number>();
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const fresh = find(folder, prefix).filter((pid) => !frozen.has(pid));
    if (fresh.length === 0) break;
    send(fresh, "SIGSTOP");
    for (const pid of fresh) frozen.add(pid);
  }
  return [...frozen];
}

/** Signals the programs whose mark starts with `prefix`, and all that they have started. Gives their ids. */
export function signalPrograms(folder: string, prefix: string, signal: "SIGTERM" | "SIGKILL"): number[] {
  const pids = freeze(folder, prefix);
  send(pids, signal);
  if (signal === "SIGTERM") send(pids, "SIGCONT");
  return pids;
}

/** Stops all the programs of the worker that has this folder until they get SIGCONT, and gives their ids. */
export function freezePrograms(folder: string): number[] {
  return freeze(folder, `${basename(folder)}.`);
}

/** Kills all the programs of the worker that has this folder, and gives their ids. */
export function killPrograms(folder: string): number[] {
  if (!existsSync(folder)) return [];
  // A worker that is blocked in a program must not take its death for a result, or start another.
  orElse(undefined, () => writeFileSync(join(folder, ENDED), ""));
  return signalPrograms(folder, `${basename(folder)}.`, "SIGKILL");
}

/** The same for the last time, once the worker can start no more. It removes the folder. */
export function endPrograms(folder: string, areDead = false): number[] {
  const pids = areDead ? [] : killPrograms(folder);
  orElse(undefined, () => rmSync(folder, { recursive: true, force: true }));
  return pids;
}

import { randomUUID } from "node:crypto";
import { readFileSync, readlinkSync, statSync } from "node:fs";
import { homedir, hostname, uptime } from "node:os";
import { orUndefined } from "../util/errors.js";
import { once } from "../util/objects.js";
import { digestOf, toHex } from "../values/digest.js";
import { errorCode } from "../values/files.js";

/*
 * Whatever a process is still writing carries its name, so that others can tell when it is abandoned. That is why the
 * store has no locks, and nothing to unlock after a crash.
 *
 * A name is `NAMESPACE_PID_BIRTH`, and an id is looked up only by a process of the same namespace. The first release had
 * the host name's hash in that place, so each release takes the other's processes for those of another machine.
 */

/** Work in another namespace cannot be asked about, so it counts as going on until it has been silent this long. */
const SILENCE_MS = 24 * 3600 * 1000;
/** A run writes its claim and summary every few seconds, so less will do. This allows for pauses and unequal clocks. */
const RUN_SILENCE_MS = 5 * 60 * 1000;
const UNKNOWN = "0";

const shortHash = (text: string): string => toHex(digestOf(text)).slice(0, 8);

// The first hash of a process takes milliseconds, so one that names nothing must not pay for it.
export const thisHost: () => string = once(() => shortHash(hostname()));

/** What the processes that see the same ids have in common. Containers, and even machines, may share a host name. */
function namespace(): string | undefined {
  if (process.platform !== "linux") return orUndefined(() => `${process.platform} ${statSync(homedir()).birthtimeMs}`);
  // A time namespace shifts the births that its processes read.
  const clock = orUndefined(() => readlinkSync("/proc/self/ns/time"));
  return orUndefined(
    () => `${readFileSync("/proc/sys/kernel/random/boot_id", "latin1")} ${readlinkSync("/proc/self/ns/pid")} ${clock}`,
  );
}

/** One that cannot be told is shared with nobody. */
const thisNamespace = once(() => shortHash(`${thisHost()} ${namespace() ?? randomUUID()}`));
/** A namespace may have kept the /proc of the one around it, where its ids mean other processes. */
const hasOwnProc = once(
  () => process.platform === "linux" && orUndefined(() => readlinkSync("/proc/self")) === String(process.pid),
);

/** When a process started, which tells it from a later one with the same id. */
function birthOf(pid: number): string {
  const stat = hasOwnProc() && orUndefined(() => readFileSync(`/proc/${pid}/stat`, "latin1"));
  if (!stat) return UNKNOWN;
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return fields[0] === "Z" ? "dead" : fields[19]!;
}

export const thisProcess: () => string = once(() => `${thisNamespace()}_${process.pid}_${birthOf(process.pid)}`);

function exists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === "EPERM";
  }
}

/**
 * `name` holds the name of a process somewhere in it. `lastSeen` is when that process last wrote. Where the system cannot
 * say, the process counts as alive until it has been silent for `silenceMs`.
 */
export function isOwnerAlive(name: string, lastSeen: number, silenceMs: number = SILENCE_MS): boolean {
  // The last in a path, whose folders may have such names too.
  const [owner, place, pid, birth] = [...name.matchAll(/([0-9a-f]{8})_(\d+)_(\d+)/g)].at(-1) ?? [];
  if (owner === thisProcess()) return true;
  const silentMs = Date.now() - lastSeen;
  if (place !== thisNamespace())
    return silentMs < silenceMs || (place === thisHost() && birth !== UNKNOWN && birthOf(Number(pid)) === birth);
  if (!exists(Number(pid))) return false;
  const found = birthOf(Number(pid));
  if (found === "dead") return false;
  if (found !== UNKNOWN && birth !== UNKNOWN) return found === birth;
  // It is the owner, which may be paused, or a later process with its id. No pause outlasts a restart.
  return silentMs < Math.max(silenceMs, Math.min(SILENCE_MS, uptime() * 1000));
}

/** As `isOwnerAlive`, for the process of a run that last wrote its claim or summary at `updatedAt`. */
export function isRunAlive(name: string, updatedAt: number, silenceMs: number = RUN_SILENCE_MS): boolean {
  return isOwnerAlive(name, updatedAt, silenceMs);
}

import { readFileSync } from "node:fs";
import { hostname } from "node:os";
import { digestOf, toHex } from "../values/digest.js";
import { errorCode } from "../values/files.js";

/*
 * Whatever a process is still writing carries its name, so that others can tell when it is abandoned. That is why the
 * store has no locks, and nothing to unlock after a crash.
 */

/** Work on another machine cannot be asked about, so it counts as going on until it has been silent this long. */
const SILENCE_MS = 24 * 3600 * 1000;
/** A run writes its claim and summary every few seconds, so less will do. This allows for pauses and unequal clocks. */
const RUN_SILENCE_MS = 5 * 60 * 1000;
export const thisHost: string = toHex(digestOf(hostname())).slice(0, 8);

/** When a process started, which tells it from a later one with the same id. "0" where the system does not say. */
function birthOf(pid: number): string {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return fields[0] === "Z" ? "dead" : fields[19]!;
  } catch {
    return "0";
  }
}

export const thisProcess: string = `${thisHost}_${process.pid}_${birthOf(process.pid)}`;

/** `name` holds the name of a process somewhere in it. `lastSeen` is when that process last wrote. */
export function isOwnerAlive(name: string, lastSeen: number, silenceMs: number = SILENCE_MS): boolean {
  const [, ownerHost, pid, birth] = /([0-9a-f]{8})_(\d+)_(\d+)/.exec(name) ?? [];
  if (ownerHost !== thisHost) return Date.now() - lastSeen < silenceMs;
  try {
    process.kill(Number(pid), 0);
  } catch (error) {
    if (errorCode(error) !== "EPERM") return false;
  }
  return [birth, "0"].includes(birthOf(Number(pid)));
}

/** As `isOwnerAlive`, for the process of a run that last wrote its claim or summary at `updatedAt`. */
export function isRunAlive(name: string, updatedAt: number, silenceMs: number = RUN_SILENCE_MS): boolean {
  return isOwnerAlive(name, updatedAt, silenceMs);
}

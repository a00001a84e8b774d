import { createRequire } from "node:module";

/** A child process leads a group of its own, so that ending it also ends whatever its tasks started. */
export const LEADS_GROUP: boolean = process.platform !== "win32";

/** For Windows, which has no groups to signal. It finds descendants only through parents that are still alive. */
export function killTrees(pids: readonly number[]): void {
  if (pids.length === 0) return;
  // A watchdog thread would otherwise load this as each worker starts.
  const { spawnSync } = createRequire(import.meta.url)("node:child_process") as typeof import("node:child_process");
  // By its path, since Windows looks for a program in the working folder first.
  const taskkill = `${process.env.SystemRoot ?? "C:/Windows"}/System32/taskkill.exe`;
  const args = [...pids.flatMap((pid) => ["/pid", String(pid)]), "/t", "/f"];
  const { error } = spawnSync(taskkill, args, { stdio: "ignore", windowsHide: true });
  if (error) pids.forEach(kill);
}

function kill(pid: number): void {
  try {
    process.kill(pid, "SIGKILL");
  } catch {
    // It has ended already.
  }
}

/** Ends a process that is still running, and what it has started. */
export function killGroup(pid: number): void {
  if (LEADS_GROUP) kill(-pid);
  else killTrees([pid]);
}

/** Ends what a dead process has left in its group. On Windows its id may already be another's. */
export function killRestOfGroup(pid: number): void {
  if (LEADS_GROUP) kill(-pid);
}

export function endProcessGroup(): void {
  killGroup(process.pid);
  kill(process.pid);
}

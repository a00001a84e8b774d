/** A child process leads a group of its own, so that ending it also ends whatever its tasks started. */
export const LEADS_GROUP: boolean = process.platform !== "win32";

export function killGroup(pid: number): void {
  try {
    process.kill(LEADS_GROUP ? -pid : pid, "SIGKILL");
  } catch {
    // It has ended already.
  }
}

export function endProcessGroup(): void {
  killGroup(process.pid);
}

// What the commands share that go on until they are stopped: `serve`, `schedule start` and `worker`.
import { masked } from "../util/secrets.js";
import { remark } from "./print/remark.js";
import { showTime } from "./units.js";

/** Anyone on the machine can list a process's arguments. */
export function hideSecretArguments(command: string): void {
  if (process.argv.some((word) => masked(word) !== word)) process.title = `millrace ${command}`;
}

export function timedLog(quiet: unknown): (line: string) => void {
  return (line) => void (quiet || remark(`${showTime(new Date())} ${line}`));
}

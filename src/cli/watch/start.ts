// `millrace run --watch`. Modules cannot be unloaded, so each run is a process of its own (`watched-run.ts`), started
// with the same command line. The `supervisor.ts` keeps one booted, and follows what the runs depend on.
//
// Invariants: a run's own writes start no run; an outdated instance has ended before the next run starts any; and
// only the latest run shows or publishes anything.
import { InvalidError } from "../../util/errors.js";
import type { Command } from "../command.js";
import { fileAndInputs } from "../read/run-words.js";
import { LOG_VARIABLE } from "./protocol.js";

/** Gives true once the watching has ended. In the process of a run, it gives false when that run is to begin. */
export async function startWatching(command: Command): Promise<boolean> {
  const log = process.env[LOG_VARIABLE];
  if (log !== undefined && process.send) {
    delete process.env[LOG_VARIABLE];
    await (await import("./watched-run.js")).standBy(log);
    return false;
  }
  // No edit can mend the command line.
  fileAndInputs(command.args, command.opts());
  if (command.opts().ui)
    throw new InvalidError(
      '--ui shows one run. With --watch, start "millrace serve" too, and press Latest in its page.',
    );
  const { Supervisor } = await import("./supervisor.js");
  process.exitCode = await new Supervisor(command.opts().quiet === true).watch();
  return true;
}

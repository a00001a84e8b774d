import { once } from "node:events";
import { startServer, type ServerOptions } from "../../serve/server.js";
import { masked } from "../../util/secrets.js";
import { cancelOnInterrupt } from "../interrupt.js";
import { remark } from "../print/remark.js";
import { NO_TERMINAL, optionsOf, type RunFlags } from "../read/run-options.js";
import { showTime } from "../units.js";

export async function serve(files: string[], flags: RunFlags & ServerOptions): Promise<void> {
  // This process lasts, and anyone can list its arguments.
  if (process.argv.some((word) => masked(word) !== word)) process.title = "millrace serve";
  const { port, host, allowHost, allowDir, maxBodyBytes, maxRequests, maxRuns, maxStreams, ...ofRuns } = flags;
  const { store, queue, quiet, ...settings } = optionsOf({ ...ofRuns, ...NO_TERMINAL });
  const server = await startServer({
    ...({ store, queue } as Pick<ServerOptions, "store" | "queue">),
    files,
    tasks: flags.tasks,
    var: flags.var,
    settings,
    port,
    host,
    allowHost,
    allowDir,
    maxBodyBytes,
    maxRequests,
    maxRuns,
    maxStreams,
    log: (line) => void (quiet || remark(`${showTime(new Date())} ${line}`)),
  });
  const { signal } = cancelOnInterrupt();
  process.stdout.write(`${server.link}\n`);
  await once(signal, "abort");
  await server.close();
}

import { once } from "node:events";
import { startServer, type ServerOptions } from "../../serve/server.js";
import { hideSecretArguments, timedLog } from "../daemon.js";
import { cancelOnInterrupt } from "../interrupt.js";
import { NO_TERMINAL, optionsOf, type RunFlags } from "../read/run-options.js";

export async function serve(files: string[], flags: RunFlags & ServerOptions): Promise<void> {
  hideSecretArguments("serve");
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
    log: timedLog(quiet),
  });
  const { signal } = cancelOnInterrupt();
  process.stdout.write(`${server.link}\n`);
  await once(signal, "abort");
  await server.close();
}

import { Worker } from "node:worker_threads";
import { saveCodeCache } from "../src/load/code-cache.js";
import { channelEndpoint, JOURNAL_FD, type ChannelMessage } from "./channel.js";
import { startWorker, type RunBatch } from "./isolated.js";
import { FileJournal } from "./journal.js";
import { endProcessGroup } from "./process-group.js";

// Tasks see the orchestrator's own arguments, as they would in a thread.
const orchestrator = Number(process.argv.splice(2, 1)[0]);

// A task may spin without ever yielding, so only another thread can notice that the orchestrator is gone.
new Worker(new URL("./worker-watchdog.cjs", import.meta.url), { workerData: orchestrator, execArgv: [] }).unref();

const sendToParent = process.send!.bind(process);
// A failure to send means that the orchestrator is gone, which the watchdog deals with.
const send = (message: ChannelMessage): void => void sendToParent(message, () => {});
const endpoint = channelEndpoint(send, process);
let runBatch: RunBatch;

process.on("message", (message: ChannelMessage) => {
  if (message.millrace !== "batch") return;
  if (message.settings)
    runBatch = startWorker(message.settings, new FileJournal(JOURNAL_FD), endpoint, () => [process.channel!]);
  const batch = message.batch.id;
  runBatch(message.batch)
    .finally(saveCodeCache)
    .then(
      (reply) => send({ millrace: "ended", batch, reply }),
      (error: NodeJS.ErrnoException) =>
        send({ millrace: "unjournalled", batch, message: error.message, code: error.code }),
    );
});
// The orchestrator decides when to stop. Where the console sends Ctrl-C to every process, it must not end this one.
for (const signal of ["SIGINT", "SIGBREAK"]) process.on(signal, () => {});
// Without this the process would just end, and leave running whatever its tasks started.
process.on("disconnect", endProcessGroup);

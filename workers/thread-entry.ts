import { MessagePort } from "node:worker_threads";
import type { Endpoint } from "comlink";
import { saveCodeCache } from "../src/load/code-cache.js";
import { fromExpress, type ExpressBatch, type ExpressReply } from "./express.js";
import { startWorker, type RunBatch } from "./isolated.js";
import { MemoryJournal } from "./journal.js";
import { activeHandles, NativeWork } from "./native-work.js";
import type { Batch, WorkerSettings } from "./protocol.js";

export interface ThreadStart {
  readonly settings: WorkerSettings;
  readonly journal: SharedArrayBuffer;
  /** See `NativeCell`. */
  readonly native: Int32Array;
  /** For comlink, and for the batches of requests. */
  readonly port: MessagePort;
  readonly express: MessagePort;
}

let runBatch: RunBatch;

// Not `require`: Node 20 aborts the whole process if a thread is ended while it requires an ES module, as a spare may be.
const loaded = import(new URL("./index.js", import.meta.url).href).then(() => undefined);

function initialize({ settings, journal, native, port, express }: ThreadStart): void {
  express.on("message", (message: ExpressBatch) => {
    const batch = fromExpress(message);
    void runBatch(batch).then((reply) =>
      express.postMessage((reply ? [batch.id, reply] : batch.id) satisfies ExpressReply),
    );
  });
  const ports = (): ReturnType<typeof activeHandles> => activeHandles().filter((one) => one instanceof MessagePort);
  runBatch = startWorker(
    settings,
    new MemoryJournal(journal),
    port as unknown as Endpoint,
    ports,
    new NativeWork(native),
  );
}

/** piscina's handler. An empty message gets the thread going, and its answer must come before any batch is sent. */
export default function handle(message: {
  readonly start?: ThreadStart;
  readonly batch?: Batch;
}): ReturnType<RunBatch> {
  const { start, batch } = message;
  if (start) initialize(start);
  return batch ? runBatch(batch).finally(saveCodeCache) : loaded;
}

// The limit for independent tasks: plain threads, with the work split in advance.
import { once } from "node:events";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { checksum, work } from "../../dist/bench/shapes.js";

export async function bareThreads({ count, rounds }, workers) {
  const shares = Array.from({ length: workers }, async (_, n) => {
    const [start, end] = [n, n + 1].map((edge) => Math.round((edge * count) / workers));
    const [values] = await once(
      new Worker(new URL(import.meta.url), { workerData: { start, end, rounds } }),
      "message",
    );
    return values;
  });
  return checksum((await Promise.all(shares)).flat());
}

if (!isMainThread) {
  const { start, end, rounds } = workerData;
  parentPort.postMessage(Array.from({ length: end - start }, (_, i) => work(start + i, rounds)));
}

// Copies what programs write to the streams that they inherit into a worker's log. It is a thread of its own, because
// the worker may be blocked for as long as the program runs.
import { openSync } from "node:fs";
import { parentPort, workerData } from "node:worker_threads";
import { writeFully } from "../src/values/files.js";
import { Lines, readReady } from "./lines.js";
import type { RelayData, RelayMessage, RelayedStream } from "./program-output.js";

const POLL_MS = 20;
/** More than a pipe holds, so that one turn empties it, and yet an endless writer starves no other. */
const READS_IN_A_TURN = 32;
const LEVELS = { stdout: 30, stderr: 40 };

const { logFile, flushes, answers } = workerData as RelayData;
const streams = new Map<number, RelayedStream & { lines: Lines; hasExited: boolean }>();
const buffer = Buffer.allocUnsafe(2 ** 16);
let [logFd, pending]: [number | undefined, string] = [undefined, ""];
let timer: NodeJS.Timeout | undefined;

function writePending(): void {
  try {
    if (pending) writeFully((logFd ??= openSync(logFile, "a")), Buffer.from(pending));
  } catch {
    // As in `WorkerLog`, the store reports a full disk.
  }
  pending = "";
}

function poll(justExited: readonly number[] = []): void {
  let isBusy = false;
  for (const [fd, { lines, hasExited, isPipe }] of streams) {
    let size = 0;
    for (let reads = 0; (!isPipe || reads < READS_IN_A_TURN) && (size = readReady(fd, buffer)) > 0; reads++) {
      lines.write(buffer.subarray(0, size));
      writePending();
      isBusy = true;
    }
    // Another process may still hold the pipe, if only because it has just been forked.
    const isOver = size === 0 && hasExited;
    if (isOver || justExited.includes(fd)) lines.flush();
    if (!isOver) continue;
    streams.delete(fd);
    answers.postMessage(fd);
  }
  writePending();
  clearTimeout(timer);
  if (streams.size > 0) timer = setTimeout(poll, isBusy ? 0 : POLL_MS);
}

function follow(stream: RelayedStream): void {
  const { fd, name, fields } = stream;
  const lines = new Lines((msg) => {
    pending += `${JSON.stringify({ level: LEVELS[name], time: Date.now(), ...fields, stream: name, msg })}\n`;
  });
  streams.set(fd, { ...stream, lines, hasExited: false });
  poll();
}

parentPort!.on("message", (message: RelayMessage) => {
  if ("follow" in message) return follow(message.follow);
  for (const fd of message.exited) streams.get(fd)!.hasExited = true;
  poll(message.exited);
  Atomics.add(flushes, 0, 1);
  Atomics.notify(flushes, 0);
});

import { spawnSync } from "node:child_process";
import { closeSync, constants, openSync, rmSync } from "node:fs";
import { join } from "node:path";
import { MessageChannel, receiveMessageOnPort, Worker, type MessagePort } from "node:worker_threads";
import type { Logger } from "../src/model/context.js";

export type StreamName = "stdout" | "stderr";

export interface RelayData {
  readonly logFile: string;
  /** Counts the `exited` messages that have been dealt with. */
  readonly flushes: Int32Array;
  /** Gets each descriptor that the relay is done with. */
  readonly answers: MessagePort;
}

export interface RelayedStream {
  readonly fd: number;
  readonly isPipe: boolean;
  readonly name: StreamName;
  readonly fields: object;
}

export type RelayMessage = { readonly follow: RelayedStream } | { readonly exited: readonly number[] };

export interface Pipe {
  readonly reader: number;
  readonly writer: number;
}

/** Each call of mkfifo makes this many. */
const PIPES_AT_ONCE = 32;
const FLUSH_TIMEOUT_MS = 10_000;

/** The ways by which the output of one worker's programs gets to it, and to its log. */
export class ProgramOutput {
  /** Undefined where named pipes cannot be made. */
  private unused: string[] | undefined = process.platform === "win32" ? undefined : [];
  private made = 0;
  private relay: Worker | undefined = undefined;
  private answers: MessagePort | undefined = undefined;
  private readonly followed = new Set<number>();
  private readonly flushes = new Int32Array(new SharedArrayBuffer(4));
  private flushesAsked = 0;

  constructor(
    private readonly folder: string,
    private readonly logFile: string,
  ) {}

  newPath(): string {
    return join(this.folder, `stream-${this.made++}`);
  }

  /** A real pipe. Node's are sockets, with which a program cannot open /dev/stdout or /dev/stderr. */
  openPipe(): Pipe | undefined {
    if (this.unused?.length === 0) {
      const paths = Array.from({ length: PIPES_AT_ONCE }, () => this.newPath());
      this.unused = spawnSync("mkfifo", paths, { stdio: "ignore" }).status === 0 ? paths : undefined;
    }
    const path = this.unused?.pop();
    if (!path) return undefined;
    const pipe = { reader: openSync(path, constants.O_RDONLY | constants.O_NONBLOCK), writer: openSync(path, "w") };
    rmSync(path);
    return pipe;
  }

  /** What is written to the pipe goes to `log`. The caller closes `writer`, and gives `reader` to `flush`. */
  toLog(name: StreamName, log: Logger): Pipe {
    const real = this.openPipe();
    const path = this.newPath();
    const pipe = real ?? { writer: openSync(path, "a"), reader: openSync(path, "r") };
    const fields = (log as Logger & { bindings(): object }).bindings();
    this.followed.add(pipe.reader);
    this.send({ follow: { fd: pipe.reader, isPipe: real !== undefined, name, fields } });
    return pipe;
  }

  /** Returns once all that an ended program wrote is in the log, so that it comes before the task's next line. */
  flush(readers: readonly number[]): void {
    if (readers.length === 0 || !this.relay) return;
    this.send({ exited: readers });
    Atomics.wait(this.flushes, 0, this.flushesAsked++, FLUSH_TIMEOUT_MS);
    // Not by a listener, or a task that never yields would run out of descriptors.
    for (let done; (done = receiveMessageOnPort(this.answers!));) this.release(done.message as number);
  }

  async close(): Promise<void> {
    const { relay } = this;
    this.relay = undefined;
    await relay?.terminate();
    this.answers?.close();
    for (const fd of this.followed) this.release(fd);
  }

  private release(fd: number): void {
    if (this.followed.delete(fd)) closeSync(fd);
  }

  private send(message: RelayMessage): void {
    if (!this.relay) {
      const { port1, port2 } = new MessageChannel();
      const workerData: RelayData = { logFile: this.logFile, flushes: this.flushes, answers: port2 };
      const options = { workerData, transferList: [port2], execArgv: [], env: {} };
      this.relay = new Worker(new URL("./worker-relay.cjs", import.meta.url), options);
      this.relay.unref();
      this.answers = port1;
    }
    this.relay.postMessage(message);
  }
}

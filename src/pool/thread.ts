import { createRequire } from "node:module";
import { availableParallelism } from "node:os";
import { MessageChannel, type MessagePort } from "node:worker_threads";
import { expose, wrap, type Endpoint, type Remote } from "comlink";
import type * as Piscina from "piscina";
import { toExpress, type ExpressReply } from "../../workers/express.js";
import { MemoryJournal } from "../../workers/journal.js";
import type { Batch, Lifecycle, Reply } from "../../workers/protocol.js";
import type { ThreadStart } from "../../workers/thread-entry.js";
import { describeThrown, fault, type Thrown } from "../values/failure.js";
import { BootQueue } from "./boot-queue.js";
import { NativeGate } from "./native-threads.js";
import { NoticeBoard } from "./pause.js";
import { WorkerPrograms } from "./programs.js";
import { inheritedFlags, OpenBatches, settingsToSend, type BatchEnd, type Worker, type WorkerInit } from "./worker.js";

/** Native code that blocks keeps a thread from ending. The run does not wait for it longer than this. */
const TERMINATE_TIMEOUT_MS = 2000;
/** A thread refuses V8's flags, which hold for the whole process anyway. */
const THREAD_FLAGS =
  /^(-r|--require|--import|-C|--conditions|--experimental-.*|--no-warnings|--preserve-symlinks)(=|$)/;

const boots = new BootQueue(availableParallelism());

type Message = { readonly start?: ThreadStart; readonly batch: Batch };

function describeDeath(error: unknown): Thrown {
  const thrown = describeThrown(error);
  if (thrown.code === "ERR_WORKER_OUT_OF_MEMORY") {
    return fault("WorkerCrash", "The worker thread ran out of memory. Use less, or raise Node's --max-old-space-size.");
  }
  const code = /^worker exited with code: (\d+)/.exec(thrown.message)?.[1];
  return code
    ? fault(
        "WorkerCrash",
        `The worker thread exited with code ${code}. Throw an error in place of calling process.exit().`,
      )
    : thrown;
}

/** A piscina pool of one thread. One pool for each resource is what keeps a worker bound to it. */
export class ThreadWorker implements Worker {
  readonly sharesMemory = true;
  death: Thrown | undefined;
  private readonly pool: Piscina.Piscina;
  /** Gives up the thread's turn to boot. */
  private leaveQueue: (() => void) | undefined;
  private readonly died: Promise<void>;
  private die!: (reason: Thrown) => void;
  private readonly open = new OpenBatches();
  private readonly programs = new WorkerPrograms();
  /** What waits for the thread to boot. Sent earlier, messages could overtake each other while piscina loads our entry. */
  private early: Message[] | undefined = [];
  private ownJournal: MemoryJournal | undefined;
  private notices: NoticeBoard | undefined;
  private gate: NativeGate | undefined;
  private isStopping = false;
  private hasExited = false;
  private stopped: Promise<void> | undefined;
  private channel: MessageChannel | undefined;
  private express: MessagePort | undefined;
  private lifecycle: Remote<Lifecycle> | undefined;

  constructor() {
    const { Piscina: Pool } = createRequire(import.meta.url)("piscina") as typeof Piscina;
    this.died = new Promise((resolve) => {
      this.die = (reason) => {
        this.death ??= reason;
        this.leaveQueue?.();
        this.notices?.close();
        if (!this.isStopping) this.programs.end();
        // Batches end only once a killed thread has stopped, so that its successor never works beside it.
        if (!this.isStopping) this.open.endAll();
        resolve();
      };
    });
    const flags = inheritedFlags();
    this.pool = new Pool({
      filename: new URL("./worker-thread.cjs", import.meta.url).href,
      // With no minimum, piscina does not replace a dead thread behind our back.
      minThreads: 0,
      maxThreads: 1,
      // For concurrent calls. The scheduler still has the only queue.
      concurrentTasksPerWorker: 2 ** 30,
      idleTimeout: Infinity,
      // With atomics, an idle thread is frozen and would not answer comlink.
      atomics: "disabled",
      recordTiming: false,
      argv: process.argv.slice(2),
      execArgv: flags.filter((word, i) => THREAD_FLAGS.test(word.startsWith("-") ? word : flags[i - 1]!)),
    });
    this.pool.on("error", (error) => this.die(describeDeath(error)));
    // A death during a batch comes with its reason, a moment after this event.
    this.pool.on("workerDestroy", () => setImmediate(() => this.die(fault("WorkerCrash", "The worker thread ended."))));
    const booted = (): void => {
      this.leaveQueue!();
      const { early } = this;
      this.early = undefined;
      for (const message of early!) this.send(message);
    };
    // piscina starts the thread for its first message.
    const boot = async (): Promise<unknown> => this.pool.run({});
    this.leaveQueue = boots.join(() => void boot().then(booted, (error: unknown) => this.die(describeDeath(error))));
  }

  /** A thread that was started early may never get a batch. */
  get journal(): MemoryJournal {
    return (this.ownJournal ??= new MemoryJournal());
  }

  run(batch: Batch, init: WorkerInit): Promise<BatchEnd> {
    if (this.death) return Promise.resolve({});
    if (this.express && batch.request > 0) this.express.postMessage(toExpress(batch));
    else {
      const message = this.channel ? { batch } : { start: this.initialize(init), batch };
      if (this.early) this.early.push(message);
      else this.send(message);
    }
    // piscina never answers if the thread dies while it boots, so a death ends the batch too.
    return this.open.add(batch.id);
  }

  private initialize(init: WorkerInit): ThreadStart {
    const { port1, port2 } = (this.channel = new MessageChannel());
    expose(this.programs.listen(init.host), port1 as unknown as Endpoint);
    this.lifecycle = wrap<Lifecycle>(port1 as unknown as Endpoint);
    const express = new MessageChannel();
    this.express = express.port1.on("message", (reply: ExpressReply) =>
      typeof reply === "number" ? this.answered(reply, undefined) : this.answered(reply[0], reply[1]),
    );
    this.notices = new NoticeBoard(init.settings.scratch, () => this.programs.freeze());
    this.gate = new NativeGate(() => void (this.lifecycle as Remote<Required<Lifecycle>>).disconnect());
    const settings = settingsToSend(init, this.notices.file);
    return { settings, journal: this.journal.memory, native: this.gate.cells, port: port2, express: express.port2 };
  }

  private answered(batch: number, reply: Reply | undefined): void {
    if (!this.isStopping) this.open.end(batch, reply);
  }

  private send(message: Message): void {
    if (this.death) return;
    this.pool
      .run(
        message,
        (message.start && { transferList: [message.start.port, message.start.express] }) as object | undefined,
      )
      .then(
        (reply) => this.answered(message.batch.id, reply as Reply | undefined),
        (error: unknown) => this.die(describeDeath(error)),
      );
  }

  cancel(batch: number): void {
    this.notices?.cancel(batch, this.open);
    void this.lifecycle?.cancel(batch);
  }

  drop(batch: number): void {
    void this.lifecycle?.drop(batch);
  }

  async teardown(): Promise<void> {
    await Promise.race([this.lifecycle?.teardown(), this.died]);
  }

  kill(): Promise<void> {
    return (this.stopped ??= this.stop());
  }

  release(): void {
    if (this.hasExited) this.ownJournal?.release();
  }

  private async endThread(isAlive: boolean): Promise<void> {
    const [thread] = this.pool.threads;
    if (isAlive && thread && this.gate?.close() === false) await new Promise((resolve) => thread.once("exit", resolve));
    await this.pool.destroy();
  }

  private async stop(): Promise<void> {
    // piscina does not wait for a thread that it has given up already.
    const wasAlive = !this.death;
    this.death ??= fault("WorkerCrash", "The worker was stopped.");
    this.isStopping = true;
    this.leaveQueue!();
    let timer: NodeJS.Timeout | undefined;
    const destroyed = this.endThread(wasAlive).then(() => {
      this.gate?.release();
      this.hasExited = wasAlive;
    });
    this.programs.killUntilEnd();
    await Promise.race([destroyed, new Promise((resolve) => (timer = setTimeout(resolve, TERMINATE_TIMEOUT_MS)))]);
    clearTimeout(timer);
    this.channel?.port1.close();
    this.express?.close();
    this.isStopping = false;
    this.die(this.death);
  }
}

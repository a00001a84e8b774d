import { fork, type ChildProcess, type ForkOptions, type SpawnOptions } from "node:child_process";
import { closeSync, openSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expose, wrap, type Endpoint, type Remote } from "comlink";
import { channelEndpoint, type ChannelMessage } from "../../workers/channel.js";
import { FileJournal } from "../../workers/journal.js";
import { killGroup, killRestOfGroup, LEADS_GROUP } from "../../workers/process-group.js";
import { send } from "../../workers/process-tree.js";
import type { Batch, Lifecycle } from "../../workers/protocol.js";
import { unobserved } from "../observe/intercept.js";
import { fault, type Thrown } from "../values/failure.js";
import { uniqueName } from "../values/pack.js";
import { NoticeBoard } from "./pause.js";
import { WorkerPrograms } from "./programs.js";
import type { WorkerSlot } from "./resources.js";
import { inheritedFlags, OpenBatches, settingsToSend, type BatchEnd, type Worker, type WorkerInit } from "./worker.js";

const KEPT_STDERR = 8000;
/** How long a dead worker's last output may take to arrive. */
const LAST_WORDS_MS = 200;

function describeDeath(code: number | null, signal: string | null, stderr: string): Thrown {
  let message = `The worker process exited with code ${code}. Throw an error in place of calling process.exit().`;
  if (signal) message = `The worker process was ended by ${signal}.`;
  if (signal === "SIGKILL") message += " If nobody killed it, the system ran out of memory: use fewer workers.";
  if (/out of memory|allocation failed/i.test(stderr)) {
    message = "The worker process ran out of memory. Use less, or raise Node's --max-old-space-size.";
  }
  return fault("WorkerCrash", message);
}

function start(env: WorkerSlot["env"], journalPath: string): ChildProcess {
  // Only the worker's descriptor appends, since Windows truncates through none that does.
  const journal = openSync(journalPath, "a");
  const options: ForkOptions & Pick<SpawnOptions, "windowsHide"> = {
    env: { ...process.env, ...env },
    execArgv: inheritedFlags(),
    serialization: "advanced",
    stdio: ["ignore", "pipe", "pipe", "ipc", journal],
    detached: LEADS_GROUP,
    // A detached run has no console, so each of its workers would open one.
    windowsHide: true,
  };
  try {
    const args = [String(process.pid), ...process.argv.slice(2)];
    return fork(new URL("./worker-process.cjs", import.meta.url), args, options);
  } finally {
    closeSync(journal);
  }
}

/** A child process. Unlike a thread, it can be bound to a device, and its crash harms nobody else. */
export class ProcessWorker implements Worker {
  readonly journal: FileJournal;
  readonly sharesMemory = false;
  death: Thrown | undefined;
  private readonly child: ChildProcess;
  private readonly endpoint: Endpoint;
  private readonly lifecycle: Remote<Lifecycle>;
  private readonly died: Promise<void>;
  private readonly journalPath: string;
  private journalFd: number | undefined;
  private init: WorkerInit | undefined;
  private readonly open = new OpenBatches();
  private readonly programs = new WorkerPrograms();
  private readonly notices: NoticeBoard;
  private stderr = "";

  constructor({ env }: WorkerSlot, scratch: string) {
    this.journalPath = join(scratch, uniqueName());
    this.journal = new FileJournal((this.journalFd = openSync(this.journalPath, "w+")));
    const child = (this.child = unobserved(() => start(env, this.journalPath)));
    for (const stream of ["stdout", "stderr"] as const) {
      child[stream]?.setEncoding("utf8").on("data", (text: string) => {
        if (stream === "stderr") this.stderr = (this.stderr + text).slice(-KEPT_STDERR);
        this.init?.output(stream, text);
      });
    }
    child.on("message", (message: ChannelMessage) => {
      if (message?.millrace === "ended") this.open.end(message.batch, message.reply);
      if (message?.millrace === "unjournalled") this.open.end(message.batch, { storageError: message });
    });
    this.notices = new NoticeBoard(scratch, () => this.freeze());
    this.endpoint = channelEndpoint((message) => this.send(message), child);
    this.lifecycle = wrap<Lifecycle>(this.endpoint);
    this.died = this.awaitDeath().then((reason) => {
      this.death ??= reason;
      this.notices.close();
      // Windows ends a process's children with it, and soon gives their ids to others.
      this.programs.end(!LEADS_GROUP);
      this.open.endAll();
    });
  }

  private awaitDeath(): Promise<Thrown> {
    const { child } = this;
    return new Promise((resolve) => {
      child.on("error", (error) =>
        resolve(fault("WorkerCrash", `A worker process could not be started: ${error.message}`)),
      );
      child.on("exit", (code, signal) => {
        killRestOfGroup(child.pid!);
        const report = (): void => resolve(describeDeath(code, signal, this.stderr));
        child.on("close", report);
        setTimeout(report, LAST_WORDS_MS).unref();
      });
    });
  }

  /** The worker comes first, so that it starts no program meanwhile. */
  private freeze(): number[] {
    const group = this.child.pid === undefined ? [] : [-this.child.pid];
    send(group, "SIGSTOP");
    return [...this.programs.freeze(), ...group];
  }

  /** A failure to send means that the process is dead, which is reported by its exit. */
  private send(message: ChannelMessage): void {
    if (this.child.connected) this.child.send(message, () => {});
  }

  run(batch: Batch, init: WorkerInit): Promise<BatchEnd> {
    if (this.death) return Promise.resolve({});
    const isFirst = !this.init;
    this.init = init;
    if (isFirst) expose(this.programs.listen(init.host), this.endpoint);
    this.send({ millrace: "batch", settings: isFirst ? settingsToSend(init, this.notices.file) : undefined, batch });
    return this.open.add(batch.id);
  }

  cancel(batch: number): void {
    this.notices.cancel(batch, this.open);
    void this.lifecycle.cancel(batch);
  }

  drop(batch: number): void {
    void this.lifecycle.drop(batch);
  }

  async teardown(): Promise<void> {
    if (this.init) await Promise.race([this.lifecycle.teardown(), this.died]);
  }

  async kill(): Promise<void> {
    const { child } = this;
    if (child.pid !== undefined && child.exitCode === null && child.signalCode === null) {
      // Windows takes a program to end a tree, which a worker that has started nothing can do without.
      if (LEADS_GROUP || this.programs.hasAny) unobserved(() => killGroup(child.pid!));
      if (!LEADS_GROUP) child.kill();
    }
    await this.died;
  }

  dispose(): void {
    if (this.journalFd !== undefined) closeSync(this.journalFd);
    this.journalFd = undefined;
    this.child.stdout?.destroy();
    this.child.stderr?.destroy();
    rmSync(this.journalPath, { force: true });
  }
}

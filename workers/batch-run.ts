import { clearTimeout, setImmediate, setTimeout } from "node:timers";
import { asyncEncoders, codecs } from "../src/model/codecs.js";
import type { PruningLimits } from "../src/model/search.js";
import { mayHoldString } from "../src/observe/named-files.js";
import { Reader, type Writer } from "../src/values/bytes.js";
import { Decoder } from "../src/values/decode.js";
import { digestOf, toHex } from "../src/values/digest.js";
import { encodeOutputsAhead } from "../src/values/encode-ahead.js";
import { EncodeError } from "../src/values/encode.js";
import { NeedsAwait } from "../src/values/encoded.js";
import { adviceOn, describeThrown, fault, type Thrown } from "../src/values/failure.js";
import { digestOfPath } from "../src/values/file-digests.js";
import { LostAttachment } from "../src/values/files.js";
import { mayHave } from "../src/values/key-set.js";
import { identityOf, writeOutputs } from "../src/values/outputs.js";
import { folderId, uniqueName } from "../src/values/pack.js";
import { isPending, whenWhole } from "../src/values/pending.js";
import { StorageError, type WorkerAttachments } from "./attachments.js";
import { Attempt, Context, type Surroundings } from "./attempt.js";
import { owners } from "./capture.js";
import { now } from "./clock.js";
import { CodecContext } from "./codec-context.js";
import { HeldOutputs } from "./hand-over.js";
import { JOURNAL_BYTES, JOURNAL_FULL, type JournalWriter } from "./journal.js";
import { openKeptFolder } from "./kept-folder.js";
import { LEAST_MEASURED_MS, takePeakMemory } from "./peak-memory.js";
import { SetupFailure, type PreparedTask, type PreparedTasks } from "./prepared-tasks.js";
import { Entry, readLabel, StepFlag, timeoutFault, type Batch, type FailureKind, type Label } from "./protocol.js";
import { promisesMade, stopCountingPromises } from "./rejections.js";
import { StepEntries } from "./step-entries.js";

/** After a step this short, the next of its task is spared the two readings of the clock that time its transfer. */
const BRIEF_MS = 0.02;

type Awaitable<T> = T | Promise<T>;
type TaskFunction = PreparedTask["definition"]["fn"];

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === "function";
}

/** Runs the steps of one batch. */
export class BatchRun {
  /** The attempt that is running. */
  current: Attempt | undefined = undefined;
  private readonly attachments: WorkerAttachments;
  private readonly entries: StepEntries;
  /** By callee: whether its last step was brief. */
  private readonly wasBrief: boolean[] = [];
  /** The running step: its position, its flags, and when it started. */
  private step = 0;
  private flags = 0;
  private start = now();
  private isObserved = false;
  private madeAttachments = false;
  /** What the running step took to decode its inputs, if that was timed. */
  private decodingMs = 0;
  /** Whether the last step has left a value here, whose reader then comes next. */
  private holds = false;
  private cancelled = false;
  /** Stops waiting for a `setup`, which goes on for the batches to come. */
  private leaveSetup: (() => void) | undefined = undefined;
  /** Set while a task with `keepDir` runs. */
  private leaveKeptFolder: (() => void) | undefined = undefined;

  /** `entry` is room to build journal entries in, which nothing else uses meanwhile. */
  constructor(
    private readonly batch: Batch,
    private readonly around: Surroundings,
    private readonly tasks: PreparedTasks,
    journal: JournalWriter,
    entry: Writer,
  ) {
    this.entries = new StepEntries(journal, entry);
    this.attachments = around.attachments;
  }

  /**
   * Runs steps in order until one fails or the time is up. The journal says how far it got. What few steps wait for is
   * in methods of its own, since V8 is slow to optimise a long async function.
   */
  async run(steps: Buffer): Promise<void> {
    const { batch, entries } = this;
    const reader = new Reader(steps);
    const decoder = new Decoder(reader, this.attachments);
    this.start = entries.started();

    for (this.step = 0; this.step < batch.count && !this.cancelled; this.step++) {
      this.decodingMs = 0;
      const vertex = reader.count();
      const number = reader.count();
      const flags = (this.flags = reader.byte());
      const label = readLabel(reader);
      // The orchestrator moves new attachments, so only it can tell a later step where they are.
      if (this.madeAttachments && flags & StepFlag.ReadsLocal) return;
      if (flags & StepFlag.MayBeStored && this.mayBeStored(reader, decoder, label.callee)) return;
      const id = batch.clientRun ? batch.clientRun.callees[label.callee]! : label.callee;
      const found = this.taskFor(id, reader, number > 1);
      const task = isThenable(found) ? await found : found;
      if (!task) return;

      const attempt = this.newAttempt(task, id, vertex, number, label);
      if (flags & StepFlag.MayBePruned) attempt.pruning = decoder.read() as PruningLimits;
      const timesTransfer = this.wasBrief[label.callee] !== true;
      let inTaskMs = -1;
      try {
        let { fn } = task.definition;
        const inputs = decoder.readOrDefer();
        this.attachments.decoded();
        if (isPending(inputs) || flags & StepFlag.IsInspected || task.definition.options.keepDir)
          fn = await this.beginLater(attempt, task, inputs);
        else this.begin(attempt, inputs);
        const calledAt = timesTransfer ? now() : 0;
        if (timesTransfer) this.decodingMs = calledAt - this.start;
        let returned = this.call(fn, attempt, task);
        if (task.makesPromises || isThenable(returned)) returned = await this.settle(returned, attempt, task);
        if (timesTransfer) inTaskMs = now() - calledAt;
        const encoding = this.takeResult(returned, attempt, task);
        if (encoding) await encoding;
      } catch (error) {
        if (!attempt.metrics?.isPruned) return this.threw(error, attempt, task);
        return await this.pruned(attempt, task).catch((cause) => this.threw(cause, attempt, task));
      } finally {
        this.end(attempt, task);
      }
      this.finished(label.callee, inTaskMs);
      // The clock is read after publishing: the orchestrator relies on that order when it takes steps back.
      if (this.holds || this.start > batch.deadline || entries.size > JOURNAL_FULL) return;
    }
  }

  get id(): number {
    return this.batch.id;
  }

  cancel(): void {
    this.cancelled = true;
    this.current?.abort(new DOMException("The run was cancelled.", "AbortError"));
  }

  /** Ends the running attempt without waiting for its task, which has timed out or been cancelled. */
  drop(): void {
    this.leaveSetup?.();
    this.current?.interrupt?.(new DOMException("The task did not stop in time.", "AbortError"));
  }

  /** The task in the state that the step needs, or `undefined` if the step goes no further, having said why. */
  private taskFor(id: number, reader: Reader, isRetry: boolean): Awaitable<PreparedTask | undefined> {
    const task = this.tasks.ready[id];
    if (!task) return this.load(id).then((isLoaded) => (isLoaded ? this.taskFor(id, reader, isRetry) : undefined));
    if (task.definition.options.timeoutMs) this.start = this.entries.started();
    if (!(this.flags & StepFlag.HasState)) return task;
    const [key, size] = [reader.sized(), reader.int32()];
    const at = (reader.position += size) - size;
    return this.tasks.stateAt(id, key) ?? this.setUpState(id, key, new Reader(reader.buffer, at), isRetry);
  }

  private async load(id: number): Promise<boolean> {
    const unusable = await this.preparing(this.tasks.prepare(id));
    if (unusable) this.failed("unusable", unusable);
    if (unusable || this.cancelled) return false;
    this.start = this.entries.started();
    return true;
  }

  private async setUpState(id: number, key: string, at: Reader, isRetry: boolean): Promise<PreparedTask | undefined> {
    const inputs = (): unknown => whenWhole(new Decoder(at, this.attachments).readOrDefer());
    const pending = this.tasks.setUpState(id, key, inputs, isRetry);
    try {
      const task = await this.preparing(pending);
      if (this.cancelled) return void pending.then((unused) => unused.users--).catch(() => {});
      this.start = this.entries.started();
      return task;
    } catch (error) {
      if (error instanceof LostAttachment) this.entries.text(Entry.Lost, error.id);
      else this.failed("threw", error instanceof SetupFailure ? error.thrown : describeThrown(error));
      return undefined;
    }
  }

  /** Waits for `work`, which must not have begun yet, unless the batch is cancelled and dropped. */
  private preparing<T>(work: Promise<T>): Promise<T | undefined> {
    this.entries.mark(Entry.Preparing);
    const left = new Promise<undefined>((resolve) => (this.leaveSetup = () => this.cancelled && resolve(undefined)));
    return Promise.race([work, left]).finally(() => (this.leaveSetup = undefined));
  }

  private newAttempt(task: PreparedTask, id: number, vertex: number, number: number, label: Label): Attempt {
    const { around, batch } = this;
    const { timeoutMs } = task.definition.options;
    if (batch.isConcurrent && timeoutMs) void around.host.started(batch.id);
    const attempt = new Attempt(around, vertex, number, label, this.tasks.callees[id]!.path, task.observed, this);
    if (timeoutMs) attempt.limit = [this.start, timeoutMs];
    if (around.settings.logsLifecycle) attempt.log.trace({ event: "run" }, "running");
    return (this.current = attempt);
  }

  private begin(attempt: Attempt, inputs: unknown): void {
    attempt.inputs = inputs;
    this.around.observer.begin(attempt);
    this.isObserved = true;
  }

  /** Begins once async codecs, a debugger and the kept folder are ready. Gives the function to call. */
  private async beginLater(attempt: Attempt, task: PreparedTask, inputs: unknown): Promise<TaskFunction> {
    const { host, request, settings } = this.around;
    const { keepDir, timeoutMs } = task.definition.options;
    let { fn } = task.definition;
    if (isPending(inputs)) inputs = await this.settle(owners.run(attempt, whenWhole, inputs), attempt, task);
    if (this.flags & StepFlag.IsInspected) {
      const announce = (url: string): unknown => host.event(request, attempt.vertex, { type: "inspecting", url });
      fn = await (await import("./debugger.js")).debugged(fn, settings.inspectorPort!, announce);
    }
    this.begin(attempt, inputs);
    if (!keepDir) return fn;
    this.leaveKeptFolder = await this.untimed(openKeptFolder(attempt), task);
    this.start = this.entries.started();
    if (timeoutMs) attempt.limit = [this.start, timeoutMs];
    return fn;
  }

  private call(fn: TaskFunction, attempt: Attempt, task: PreparedTask): unknown {
    const promises = task.makesPromises ? 0 : promisesMade();
    const context = new (codecs.byName.size > 0 ? CodecContext : Context)(attempt, task.state);
    const returned = owners.run(attempt, fn, attempt.inputs, context);
    if (!task.makesPromises && promisesMade() - promises > (isThenable(returned) ? 1 : 0)) task.makesPromises = true;
    if (task.makesPromises) stopCountingPromises();
    return returned;
  }

  /** Throws if what the task returned is no result. Gives a promise if it cannot be encoded at once. */
  private takeResult(returned: unknown, attempt: Attempt, task: PreparedTask): Promise<void> | void {
    const { observer } = this.around;
    if (attempt.isLate) throw timeoutFault(attempt.limit![1]);
    // What a task returns after seeing its signal may be half done, and must not pass for its result.
    if (this.cancelled && attempt.heedsSignal) attempt.abortion.signal.throwIfAborted();
    if (attempt.metrics?.isPruned) throw new Error("The task went on after it was pruned.");
    const observed = observer.observes ? observer.observationsOf(attempt, returned) : "";
    const isPlain = observed === this.entries.observed && !attempt.metrics && !attempt.folder;
    if (!(isPlain && this.encodeAtOnce(returned, attempt, undefined)))
      return this.encodeLater(returned, observed, attempt, task);
  }

  private async encodeLater(
    returned: unknown,
    observed: Awaitable<string>,
    attempt: Attempt,
    task: PreparedTask,
  ): Promise<void> {
    this.noteObserved(typeof observed === "string" ? observed : await this.untimed(observed, task));
    if (attempt.metrics) this.entries.text(Entry.Metrics, attempt.metrics.encode());
    const folder = attempt.folder && (await this.stageFolder(attempt.folder));
    if (this.encodeAtOnce(returned, attempt, folder)) return;
    const { encodable, ready } = owners.run(attempt, encodeOutputsAhead, returned);
    if (ready) await this.settle(ready, attempt, task);
    this.encode(encodable, attempt, folder);
  }

  private end(attempt: Attempt, task: PreparedTask): void {
    const { observer, programs, host, request } = this.around;
    attempt.ended = true;
    attempt.onEnd?.();
    if (this.isObserved) observer.end(attempt);
    this.current = this.leaveKeptFolder = undefined;
    this.isObserved = false;
    if (this.flags & StepFlag.HasState) task.users--;
    if (programs.isolation !== "process" || this.batch.isConcurrent || now() - this.start < LEAST_MEASURED_MS) return;
    const mb = takePeakMemory();
    if (mb !== undefined) void host.event(request, attempt.vertex, { type: "memory", mb });
  }

  /** Makes the key of a fused step from its pieces and the outputs between them. If the store has it, the batch ends. */
  private mayBeStored(reader: Reader, decoder: Decoder, callee: number): boolean {
    let text = reader.sized();
    try {
      for (let left = reader.count(); left > 0; left--)
        text +=
          identityOf(this.attachments.local(reader.count(), decoder.read() as string | undefined)) + reader.sized();
    } catch {
      // It lacks an input, which its lookup will report.
      return true;
    }
    return mayHave(this.around.storedKeys.get(callee)!, digestOf(text));
  }

  private settle(returned: unknown, attempt: Attempt, task: PreparedTask): Promise<unknown> {
    const { timeoutMs } = task.definition.options;
    if (this.around.settings.takesConcurrentCalls && !this.batch.isConcurrent) {
      this.entries.mark(Entry.Awaiting);
    }
    const settled = new Promise((resolve, reject) => {
      attempt.interrupt = reject;
      // A promise of the task that has rejected by now interrupts it first.
      const end = task.makesPromises ? (value: unknown) => void setImmediate(resolve, value) : resolve;
      if (isThenable(returned)) returned.then(end, reject);
      else end(returned);
    });
    if (!timeoutMs) return settled;
    const timeOut = (): void => {
      // A timer may fire a little early by our clock, and cannot wait longer than 32 bits of milliseconds.
      const left = attempt.deadline! - now();
      if (!attempt.isLate) timer = setTimeout(timeOut, Math.min(Math.max(left, 0) + 1, 2 ** 31 - 1));
      else attempt.timeOut();
    };
    let timer: NodeJS.Timeout | undefined;
    timeOut();
    return settled.finally(() => clearTimeout(timer));
  }

  /** Hashing what a task has touched is no part of its time. */
  private async untimed<T>(work: Promise<T>, { definition }: PreparedTask): Promise<T> {
    if (!definition.options.timeoutMs) return work;
    this.entries.mark(Entry.Preparing);
    return work.finally(() => this.entries.started());
  }

  private noteObserved(observed: string): void {
    if (observed !== this.entries.observed) this.entries.text(Entry.Observed, (this.entries.observed = observed));
  }

  private async stageFolder({ name, path }: { name: string; path: string }): Promise<string> {
    const id = folderId(this.attachments.keyed ? toHex(await digestOfPath(path)) : uniqueName());
    this.attachments.staged.push([id, name]);
    return id;
  }

  /** Gives false, having kept nothing, if a codec is async. */
  private encodeAtOnce(returned: unknown, attempt: Attempt, folder: string | undefined): boolean {
    if (asyncEncoders.size > 0) return false;
    try {
      this.encode(returned, attempt, folder);
      return true;
    } catch (error) {
      if (!(error instanceof NeedsAwait)) throw error;
      this.attachments.rewind(folder ? 1 : 0);
      return false;
    }
  }

  /** Puts the outputs into the entry that `finished` publishes. */
  private encode(returned: unknown, attempt: Attempt, folder: string | undefined, flags = this.flags): void {
    const { attachments, entries } = this;
    const entry = entries.room;
    const folders = attachments.foldersFor(attempt, folder, this.around.observer.environment.copies);
    const at = entries.beginOutputs();
    // A path into a task's folder changes on its way, which only the codec sees to.
    const handsOver = flags & StepFlag.HandsOver && !folders && mayHoldString(returned);
    const held = handsOver ? new HeldOutputs(attachments, (flags & StepFlag.NeedsNoFile) > 0) : undefined;
    const attached = writeOutputs(entry, returned, attachments, folders, held);
    this.holds = held !== undefined && held.count > 0;
    if (entry.length > JOURNAL_BYTES - 2 * JOURNAL_FULL)
      throw new EncodeError("The task returned too many outputs. Group them in one.");
    entry.patchInt32(at - 4, entry.length - at);
    if (flags & StepFlag.IsRead) attachments.locals[this.step] = entry.toString(at);
    this.leaveKeptFolder?.();
    if (attachments.staged.length > 0) entries.staged(attachments.staged.splice(0), this.holds);
    this.madeAttachments ||= attached.length > 0;
  }

  /** Publishes the entry that `encode` made. The next step starts after that. */
  private finished(callee: number, inTaskMs: number): void {
    const ms = now() - this.start;
    this.wasBrief[callee] = ms < BRIEF_MS;
    this.entries.finished(this.start, ms, inTaskMs);
    this.start = now();
  }

  /** Stores how far a pruned attempt got, and what it had read, in place of a result. */
  private async pruned(attempt: Attempt, task: PreparedTask): Promise<void> {
    const { observer } = this.around;
    this.attachments.discard(task.definition.options.keepDir ? undefined : attempt.folder?.path);
    const observed = observer.observes ? observer.observationsOf(attempt, undefined) : "";
    this.noteObserved(typeof observed === "string" ? observed : await this.untimed(observed, task));
    this.entries.text(Entry.Metrics, attempt.metrics!.encode());
    this.encode(undefined, attempt, undefined, 0);
    this.entries.finished(this.start, now() - this.start, -1);
  }

  private threw(error: unknown, attempt: Attempt, { definition }: PreparedTask): void {
    const { timeoutMs, keepDir } = definition.options;
    this.attachments.discard(keepDir ? undefined : attempt.folder?.path);
    if (attempt.metrics) this.entries.text(Entry.Metrics, attempt.metrics.encode());
    if (error instanceof LostAttachment) this.entries.text(Entry.Lost, error.id);
    else if (error instanceof StorageError) this.failed("storage", describeThrown(error.cause));
    else if (this.cancelled) this.failed("cancelled", fault("AbortError", "The run was cancelled."));
    else if (timeoutMs && attempt.isLate) this.failed("timeout", timeoutFault(timeoutMs));
    else if (error instanceof EncodeError) this.failed("unencodable", fault(error.name, error.message));
    else this.failed("threw", { ...describeThrown(error), retry: adviceOn(error, definition.options) });
  }

  private failed(kind: FailureKind, thrown: Thrown): void {
    this.entries.failed(kind, thrown, this.start, this.decodingMs);
  }
}

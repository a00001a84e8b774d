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
import { Entry, readLabel, StepFlag, timeoutFault, type Batch, type FailureKind } from "./protocol.js";
import { promisesMade, stopCountingPromises } from "./rejections.js";
import { StepEntries } from "./step-entries.js";

/** After a step this short, the next of its task is spared the two readings of the clock that time its transfer. */
const BRIEF_MS = 0.02;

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

  /** Runs steps in order until one fails or the time is up. The journal says how far it got. */
  async run(steps: Buffer): Promise<void> {
    const { batch, around, tasks } = this;
    const { observer } = around;
    const reader = new Reader(steps);
    const decoder = new Decoder(reader, this.attachments);
    const isAlone = around.programs.isolation === "process" && !batch.isConcurrent;
    let madeAttachments = false;
    let start = this.entries.started();

    for (let step = 0; step < batch.count && !this.cancelled; step++) {
      this.decodingMs = 0;
      const vertex = reader.count();
      const number = reader.count();
      const flags = reader.byte();
      const label = readLabel(reader);
      // The orchestrator moves new attachments, so only it can tell a later step where they are.
      if (madeAttachments && flags & StepFlag.ReadsLocal) return;
      if (flags & StepFlag.MayBeStored && this.mayBeStored(reader, decoder, label.callee)) return;
      const id = batch.clientRun ? batch.clientRun.callees[label.callee]! : label.callee;
      const callee = tasks.callees[id]!;
      let task = tasks.ready[id];
      if (!task) {
        this.entries.mark(Entry.Preparing);
        const unusable = await new Promise<Thrown | undefined>((resolve, reject) => {
          this.leaveSetup = () => this.cancelled && resolve(undefined);
          tasks.prepare(id).then(resolve, reject);
        });
        this.leaveSetup = undefined;
        if (unusable) return this.failed("unusable", unusable, start);
        if (this.cancelled) return;
        task = tasks.ready[id]!;
        start = this.entries.started();
      } else if (task.definition.options.timeoutMs) start = this.entries.started();
      if (flags & StepFlag.HasState) {
        const [key, size] = [reader.sized(), reader.int32()];
        const at = (reader.position += size) - size;
        const known = tasks.stateAt(id, key);
        const made = known ?? (await this.setUpState(id, key, new Reader(steps, at), number > 1, start));
        if (!made) return;
        task = made;
        if (!known) start = this.entries.started();
      }

      let { fn } = task.definition;
      const { options } = task.definition;
      if (batch.isConcurrent && options.timeoutMs) void around.host.started(batch.id);
      const attempt = (this.current = new Attempt(around, vertex, number, label, callee.path, task.observed, this));
      if (options.timeoutMs) attempt.limit = [start, options.timeoutMs];
      if (around.settings.logsLifecycle) attempt.log.trace({ event: "run" }, "running");
      if (flags & StepFlag.MayBePruned) attempt.pruning = decoder.read() as PruningLimits;
      const timesTransfer = this.wasBrief[label.callee] !== true;
      let inTaskMs = -1;
      let hasBegun = false;
      try {
        let inputs = decoder.readOrDefer();
        this.attachments.decoded();
        if (isPending(inputs)) inputs = await this.settle(owners.run(attempt, whenWhole, inputs), attempt, task);
        attempt.inputs = inputs;
        if (flags & StepFlag.IsInspected) fn = await this.debugged(fn, vertex);
        observer.begin(attempt);
        hasBegun = true;
        this.leaveKeptFolder = options.keepDir ? await this.untimed(openKeptFolder(attempt), task) : undefined;
        if (options.keepDir) start = this.entries.started();
        if (options.keepDir && options.timeoutMs) attempt.limit = [start, options.timeoutMs];
        const calledAt = timesTransfer ? now() : 0;
        if (timesTransfer) this.decodingMs = calledAt - start;
        const promises = task.makesPromises ? 0 : promisesMade();
        const context = new (codecs.byName.size > 0 ? CodecContext : Context)(attempt, task.state);
        let returned = owners.run(attempt, fn, inputs, context);
        const isAsync = isThenable(returned);
        if (!task.makesPromises && promisesMade() - promises > (isAsync ? 1 : 0)) task.makesPromises = true;
        if (task.makesPromises) stopCountingPromises();
        if (isAsync || task.makesPromises) returned = await this.settle(returned, attempt, task);
        if (timesTransfer) inTaskMs = now() - calledAt;
        if (options.timeoutMs && attempt.isLate) throw timeoutFault(options.timeoutMs);
        // What a task returns after seeing its signal may be half done, and must not pass for its result.
        if (this.cancelled && attempt.heedsSignal) attempt.abortion.signal.throwIfAborted();
        if (attempt.metrics?.isPruned) return await this.pruned(attempt, task, start);
        const observed = observer.observes ? observer.observationsOf(attempt, returned) : "";
        if (observed !== this.entries.observed)
          this.noteObserved(typeof observed === "string" ? observed : await this.untimed(observed, task));
        if (attempt.metrics) this.entries.text(Entry.Metrics, attempt.metrics.encode());
        const folder = attempt.folder && (await this.stageFolder(attempt.folder));
        let made = asyncEncoders.size > 0 ? undefined : this.encodeAtOnce(returned, step, flags, attempt, folder);
        if (made === undefined) {
          const { encodable, ready } = owners.run(attempt, encodeOutputsAhead, returned);
          if (ready) await this.settle(ready, attempt, task);
          made = this.encode(encodable, step, flags, attempt, folder);
        }
        madeAttachments ||= made;
      } catch (error) {
        if (!attempt.metrics?.isPruned) return this.threw(error, attempt, task, start);
        return await this.pruned(attempt, task, start).catch((cause) => this.threw(cause, attempt, task, start));
      } finally {
        attempt.ended = true;
        attempt.onEnd?.();
        this.current = undefined;
        if (hasBegun) observer.end(attempt);
        if (isAlone && now() - start >= LEAST_MEASURED_MS) this.reportMemory(vertex);
        if (flags & StepFlag.HasState) task.users--;
      }
      start = this.finished(start, label.callee, inTaskMs);
      // The clock is read after publishing: the orchestrator relies on that order when it takes steps back.
      if (this.holds || start > batch.deadline || this.entries.size > JOURNAL_FULL) return;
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

  /** Gives `undefined` if the step goes no further, having said why. */
  private async setUpState(
    id: number,
    key: string,
    inputs: Reader,
    isRetry: boolean,
    start: number,
  ): Promise<PreparedTask | undefined> {
    this.entries.mark(Entry.Preparing);
    const pending = this.tasks.setUpState(
      id,
      key,
      () => whenWhole(new Decoder(inputs, this.attachments).readOrDefer()),
      isRetry,
    );
    try {
      const left = new Promise<undefined>((resolve) => (this.leaveSetup = () => this.cancelled && resolve(undefined)));
      const task = await Promise.race([pending, left]);
      if (!this.cancelled) return task;
      pending.then((unused) => unused.users--).catch(() => {});
    } catch (error) {
      if (error instanceof LostAttachment) this.entries.text(Entry.Lost, error.id);
      else this.failed("threw", error instanceof SetupFailure ? error.thrown : describeThrown(error), start);
    }
    return (this.leaveSetup = undefined);
  }

  private async debugged<Fn extends (...args: never[]) => unknown>(fn: Fn, vertex: number): Promise<Fn> {
    const { host, request, settings } = this.around;
    const announce = (url: string): unknown => host.event(request, vertex, { type: "inspecting", url });
    return (await import("./debugger.js")).debugged(fn, settings.inspectorPort!, announce);
  }

  private reportMemory(vertex: number): void {
    const mb = takePeakMemory();
    if (mb !== undefined) void this.around.host.event(this.around.request, vertex, { type: "memory", mb });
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

  /** Gives `undefined`, having kept nothing, if a codec turns out to be async. */
  private encodeAtOnce(
    returned: unknown,
    step: number,
    flags: number,
    attempt: Attempt,
    folder: string | undefined,
  ): boolean | undefined {
    try {
      return this.encode(returned, step, flags, attempt, folder);
    } catch (error) {
      if (!(error instanceof NeedsAwait)) throw error;
      return void this.attachments.rewind(folder ? 1 : 0);
    }
  }

  /** Puts the outputs into the entry that `finished` publishes. Gives true if they have attachments. */
  private encode(
    returned: unknown,
    step: number,
    flags: number,
    attempt: Attempt,
    folder: string | undefined,
  ): boolean {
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
    if (flags & StepFlag.IsRead) attachments.locals[step] = entry.toString(at);
    this.leaveKeptFolder?.();
    if (attachments.staged.length > 0) entries.staged(attachments.staged.splice(0), this.holds);
    return attached.length > 0;
  }

  /** Publishes the entry that `encode` made, and gives the time after that. */
  private finished(start: number, callee: number, inTaskMs: number): number {
    const ms = now() - start;
    this.wasBrief[callee] = ms < BRIEF_MS;
    this.entries.finished(start, ms, inTaskMs);
    return now();
  }

  /** Stores how far a pruned attempt got, and what it had read, in place of a result. */
  private async pruned(attempt: Attempt, task: PreparedTask, start: number): Promise<void> {
    const { observer } = this.around;
    this.attachments.discard(task.definition.options.keepDir ? undefined : attempt.folder?.path);
    const observed = observer.observes ? observer.observationsOf(attempt, undefined) : "";
    this.noteObserved(typeof observed === "string" ? observed : await this.untimed(observed, task));
    this.entries.text(Entry.Metrics, attempt.metrics!.encode());
    this.encode(undefined, 0, 0, attempt, undefined);
    this.entries.finished(start, now() - start, -1);
  }

  private threw(error: unknown, attempt: Attempt, { definition }: PreparedTask, start: number): void {
    const { timeoutMs, keepDir } = definition.options;
    this.attachments.discard(keepDir ? undefined : attempt.folder?.path);
    if (attempt.metrics) this.entries.text(Entry.Metrics, attempt.metrics.encode());
    if (error instanceof LostAttachment) this.entries.text(Entry.Lost, error.id);
    else if (error instanceof StorageError) this.failed("storage", describeThrown(error.cause), start);
    else if (this.cancelled) this.failed("cancelled", fault("AbortError", "The run was cancelled."), start);
    else if (timeoutMs && attempt.isLate) this.failed("timeout", timeoutFault(timeoutMs), start);
    else if (error instanceof EncodeError) this.failed("unencodable", fault(error.name, error.message), start);
    else this.failed("threw", { ...describeThrown(error), retry: adviceOn(error, definition.options) }, start);
  }

  private failed(kind: FailureKind, thrown: Thrown, start: number): void {
    this.entries.failed(kind, thrown, start, this.decodingMs);
  }
}

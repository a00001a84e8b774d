// The engine in one thread: a clock that only moves when nothing else can, and an executor that runs steps on it.
import { rmSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { execute } from "../../src/run/index.js";
import { Reader, Writer } from "../../src/values/bytes.js";
import { Decoder } from "../../src/values/decode.js";
import { describeThrown, fault } from "../../src/values/failure.js";
import { LostAttachment } from "../../src/values/files.js";
import { writeOutputs } from "../../src/values/outputs.js";
import { WorkerAttachments } from "../../workers/attachments.js";
import { readLabel, StepFlag } from "../../workers/protocol.js";

const PATIENCE_MS = 10_000;

export class FakeClock {
  time = 0;
  readonly timers = new Set<{ at: number; act: () => void }>();
  now = () => this.time;
  nextTurn = () => nextTurn();

  after = (ms, act) => {
    const timer = { at: this.time + ms, act };
    this.timers.add(timer);
    return () => void this.timers.delete(timer);
  };

  sleep = (ms) => new Promise((resolve) => this.after(ms, resolve));

  /** Fires timers in order until `work` has settled. */
  async drive(work) {
    let isOver = false;
    work.finally(() => (isOver = true)).catch(() => {});
    for (let firedAt = Date.now(); await nextTurn(), !isOver;) {
      const [timer] = [...this.timers].sort((a, b) => a.at - b.at);
      // With no timer it may be waiting for the disk.
      if (!timer && Date.now() - firedAt > PATIENCE_MS) throw new Error("The run hangs.");
      if (!timer) continue;
      this.timers.delete(timer);
      [this.time, firedAt] = [timer.at, Date.now()];
      timer.act();
    }
    return work;
  }
}

/**
 * `fate({ task, attempt })` says what becomes of a step: how many `ms` it takes, and whether it `crashes`, `loses` an
 * input's attachment, or `returns` the steps behind it. A step that takes for ever heeds no signal.
 */
export class FakeExecutor {
  readonly startedAt = 0;
  readonly startedOn = Date.now();
  /** Each step that was started. */
  readonly steps = [];
  /** By busy slot: what ends its step at once. */
  private readonly busy = new Map();
  private source;

  constructor(
    private readonly setup,
    private readonly clock: FakeClock,
    private readonly fate,
  ) {}

  get allBusy() {
    return this.busy.size === this.setup.slots.length;
  }

  attach(source) {
    this.source = source;
  }

  detach() {
    if (this.busy.size > 0) throw new Error("The run ended while a batch was out.");
  }

  dispatch() {
    for (const slot of this.setup.slots.filter((slot) => !this.busy.has(slot))) {
      const batch = this.source.nextBatch({ slot, maxSteps: () => Infinity });
      if (batch) void this.run(slot, batch);
    }
  }

  cancel() {}

  abandon() {
    for (const end of this.busy.values()) end();
  }

  async close() {}

  private async run(slot, { vertices, steps }) {
    const { source, setup, clock } = this;
    const abandoned = new Promise((resolve) => this.busy.set(slot, () => resolve("abandoned")));
    const left = [...vertices];
    const { losses } = source.attachments;
    source.inFlight++;
    try {
      const places = steps.needed && (await source.attachments.places(steps.needed, true));
      const settings = { keyed: source.attachments.keyed, scratch: setup.workspace.scratch };
      const attachments = new WorkerAttachments(settings, new Map(), new Map(), places);
      const reader = new Reader(Buffer.from(steps.bytes));
      for (let index = 0, madeFiles = false; left.length > 0 && !source.cancelled; index++) {
        const [vertex, attempt, flags] = [reader.count(), reader.count(), reader.byte()];
        if (madeFiles && flags & StepFlag.ReadsLocal) break;
        const { task } = source.graph.callees[readLabel(reader).callee];
        const { ms = 1, crashes, loses, returns } = this.fate({ task: task.name, attempt });
        const read = [...(steps.needed?.keys() ?? [])];
        if (loses && read.length > 0) throw new LostAttachment(read[0]);
        const inputs = new Decoder(reader, attachments).read();
        const step = { slot, losses, start: clock.now(), ms, setupMs: 0, transferMs: 0 };
        this.steps.push({ task: task.name, inputs, attempt, start: step.start, isFused: flags & StepFlag.ReadsLocal });
        if (returns) source.returned(left.splice(1));
        const end = await Promise.race([abandoned, ms < Infinity ? clock.sleep(ms) : abandoned]);
        left.shift();
        if (end === "abandoned") return source.failed(vertex, "cancelled", fault("AbortError", "Too slow."), step);
        if (crashes) return source.failed(vertex, "crashed", fault("WorkerCrash", "It crashed."), step);
        const outputs = new Writer();
        try {
          madeFiles = writeOutputs(outputs, task.fn(inputs, { attempt }), attachments).length > 0 || madeFiles;
        } catch (error) {
          return source.failed(vertex, "threw", describeThrown(error), step);
        }
        attachments.locals[index] = outputs.toString();
        const staged = attachments.staged.splice(0);
        source.finished(vertex, outputs.toString(), { ...step, staged: staged.length > 0 ? staged : undefined });
      }
    } catch (error) {
      if (!(error instanceof LostAttachment)) throw error;
      source.lost(left.shift(), error.id);
    } finally {
      this.busy.delete(slot);
      source.inFlight--;
      source.returned(left);
      source.wake();
    }
  }
}

/** Gives the result, with the `steps` that were started, the `events`, and the `time` at the end. */
export async function runOnFakes(pipeline, options = {}, { fate = () => ({}), clock = new FakeClock() } = {}) {
  let executor;
  const events = [];
  const running = execute(
    pipeline,
    { store: "memory", workers: 2, isolation: "inline", ...options },
    {
      clock,
      executor: async (setup) => (executor = new FakeExecutor(setup, clock, fate)),
      listenersFor: () => [{ hearsEveryInstance: true, on: (event) => events.push(event) }],
    },
  );
  const result = await clock.drive(running);
  rmSync(result.logDir, { recursive: true });
  return { ...result, steps: executor.steps, events, time: clock.time };
}

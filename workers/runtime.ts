import { configShape, fillConfig, type ConfigLayout, type Shape } from "../src/model/config.js";
import type { Isolation } from "../src/model/context.js";
import { Observer } from "../src/observe/observer.js";
import { propertyStep } from "../src/util/text.js";
import { Reader, Writer } from "../src/values/bytes.js";
import { Copies } from "../src/values/copies.js";
import { Decoder } from "../src/values/decode.js";
import { isPending } from "../src/values/pending.js";
import { WorkerAttachments, type KeptBlobs } from "./attachments.js";
import { Attempt, Context, type Surroundings } from "./attempt.js";
import { BatchRun } from "./batch-run.js";
import { owners } from "./capture.js";
import { ReplyJournal, type JournalWriter } from "./journal.js";
import { WorkerLog } from "./log.js";
import { PreparedTasks, type FindTask, type PreparedTask } from "./prepared-tasks.js";
import { Programs } from "./programs.js";
import type { Batch, Host, Lifecycle, Reply, WorkerSettings } from "./protocol.js";
import { droppedShared } from "./reclaim.js";

/** The config layouts of one graph, and the shapes that have been worked out from them. */
interface Layouts {
  readonly items: ConfigLayout[];
  readonly shapes: Map<number, Shape>;
}

const UNSWEPT: ConfigLayout = { parents: [], entries: [], columns: [] };

/** `ctx.info` cannot wait for an async codec, so a swept value that needs one throws when it is read. */
function refusePending(part: unknown, shape: Shape, path: string): void {
  if (shape === null || typeof shape === "number") return;
  for (const [i, item] of shape.items.entries()) {
    const key = shape.keys?.[i] ?? i;
    const where = path + (typeof key === "number" ? `[${key}]` : propertyStep(key));
    const value = (part as Record<string, unknown>)[key];
    const get = (): never => {
      throw new Error(`${where} needs an async codec, so it cannot be read there. Pass it to the task as an input.`);
    };
    if (isPending(value)) Object.defineProperty(part, key, { get });
    else refusePending(value, item, where);
  }
}

/** What a worker keeps from batch to batch. It is the same in a thread, in a process and inline. */
export class Runtime implements Lifecycle {
  readonly log: WorkerLog;
  readonly tasks: PreparedTasks;
  readonly observer: Observer;
  readonly programs: Programs;
  private readonly kept: KeptBlobs = new Map();
  private readonly held = new Map<string, unknown>();
  private readonly storedKeys = new Map<number, Int32Array>();
  private readonly entry = new Writer();
  private readonly running = new Map<number, BatchRun>();
  /** Batches that were cancelled before they arrived. */
  private readonly cancelledEarly = new Set<number>();
  private layouts: Layouts = { items: [UNSWEPT], shapes: new Map() };
  private ordinary: BatchRun | undefined = undefined;
  private lastId = 0;

  constructor(
    private readonly settings: WorkerSettings,
    private readonly journal: JournalWriter,
    private readonly host: Host,
    find: FindTask,
    isolation: Isolation,
  ) {
    this.log = new WorkerLog(settings);
    this.programs = new Programs(settings, host, isolation);
    const observer = (this.observer = new Observer(settings));
    this.tasks = new PreparedTasks(
      find,
      (callee, task) => this.callHook(callee, task),
      settings,
      this.log,
      observer,
      this.programs,
    );
  }

  /** The attempt that is running, apart from concurrent calls. */
  get current(): Attempt | undefined {
    return this.ordinary?.current;
  }

  get isBusy(): boolean {
    return this.running.size > 0;
  }

  async run(batch: Batch): Promise<Reply | undefined> {
    this.takeTables(batch);
    this.observer.forgetFolder();
    if (batch.request > 0) {
      this.tasks.forgetFailures();
      this.tasks.dropStale(!this.isBusy);
    }
    if (batch.prepare) return this.prepare(batch.prepare);
    const steps = Buffer.from(batch.steps.buffer, batch.steps.byteOffset, batch.steps.length);
    const side = batch.isConcurrent && new ReplyJournal();
    const around = this.surroundings(batch, steps);
    const run = new BatchRun(batch, around, this.tasks, side ?? this.journal, side ? new Writer(256) : this.entry);
    if (this.cancelledEarly.size > 0 && this.cancelledEarly.delete(batch.id)) run.cancel();
    if (!side) this.ordinary = run;
    this.running.set(batch.id, run);
    try {
      await run.run(steps);
    } finally {
      this.running.delete(batch.id);
      if (!side) this.ordinary = undefined;
    }
    if (this.programs.spoilsWorker) return { isSpoilt: true, ...(side && { journal: side.bytes }) };
    return side && { journal: side.bytes };
  }

  cancel(batch: number): void {
    if (batch > this.lastId) this.cancelledEarly.add(batch);
    else this.running.get(batch)?.cancel();
  }

  drop(batch: number): void {
    this.running.get(batch)?.drop();
  }

  cancelAll(): void {
    for (const run of this.running.values()) run.cancel();
  }

  async teardown(): Promise<void> {
    await this.tasks.teardown();
    await this.programs.close();
    this.log.close();
  }

  private takeTables({ id, callees, layouts, forget, clientRun, request, storedKeys }: Batch): void {
    this.lastId = id;
    if (callees) for (const callee of callees) this.tasks.callees.push(callee);
    for (const copy of clientRun?.copies?.files.values() ?? [])
      (this.observer.environment.copies ??= new Copies()).add(copy);
    if (storedKeys) for (const [callee, keys] of storedKeys) this.storedKeys.set(callee, keys);
    for (const attachment of forget ?? []) {
      const blob = this.kept.get(attachment);
      // The workers of an agent or a service outlive any number of runs. Only shared values are kept decoded.
      if ((clientRun || request > 0) && blob?.decoded.size) droppedShared(blob.bytes.length);
      this.kept.delete(attachment);
      this.held.delete(attachment);
    }
    if (!layouts) return;
    // Concurrent calls of another request may still read the old ones.
    if (layouts.from < this.layouts.items.length) this.layouts = { items: [UNSWEPT], shapes: new Map() };
    for (const layout of layouts.items) this.layouts.items.push(layout);
  }

  private async prepare(callees: readonly number[]): Promise<Reply | undefined> {
    for (const callee of callees) {
      const unusable = await this.tasks.prepare(callee);
      if (unusable) return { unusable };
    }
    return undefined;
  }

  private surroundings(
    { request, places, clientRun }: Pick<Batch, "request" | "places" | "clientRun">,
    steps: Buffer,
  ): Surroundings {
    const { settings, host, log, observer, programs, storedKeys } = this;
    const { items, shapes } = this.layouts;
    const attachments = new WorkerAttachments(settings, this.kept, this.held, places, clientRun?.copies);
    const configOf: Surroundings["configOf"] = ({ layout, columnsAt }) => {
      if (!shapes.has(layout)) shapes.set(layout, configShape(items, layout));
      const decoder = new Decoder(new Reader(steps, columnsAt), attachments);
      const columns = items[layout]!.columns.map(() => decoder.readOrDefer());
      const config = fillConfig(shapes.get(layout)!, columns);
      if (columns.some(isPending)) refusePending(config, shapes.get(layout)!, "ctx.info.config");
      return config;
    };
    return {
      settings,
      request,
      clientRun: clientRun?.run,
      host,
      log,
      observer,
      programs,
      attachments,
      storedKeys,
      configOf,
    };
  }

  /** A hook is a task with no inputs and no place in the graph. What it returns is dropped. */
  private callHook(callee: number, { definition, state }: PreparedTask): Promise<unknown> {
    const label = { callee, ordinal: 1, index: -1, layout: 0, columnsAt: 0 };
    const attempt = new Attempt(
      this.surroundings({ request: 0 }, Buffer.of()),
      -1,
      1,
      label,
      definition.name,
      undefined,
    );
    return new Promise((resolve, reject) => {
      attempt.interrupt = reject;
      Promise.resolve(owners.run(attempt, definition.fn, {}, new Context(attempt, state))).then(resolve, reject);
    }).finally(() => (attempt.ended = true));
  }
}

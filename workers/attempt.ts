import { getEventListeners } from "node:events";
import { mkdirSync } from "node:fs";
import { contextIn } from "../src/context/texts.js";
import type { ContextValues } from "../src/context/values.js";
import type { InstanceInfo, Logger, Resource, TaskContext } from "../src/model/context.js";
import { instanceName, nodeName } from "../src/model/nodes.js";
import type { PruningLimits } from "../src/model/search.js";
import type { Config } from "../src/model/types.js";
import type { Execution, ObservedTask, Observer } from "../src/observe/observer.js";
import type { Trail } from "../src/observe/trail.js";
import { show } from "../src/util/text.js";
import { decodeCheckpoint, encodeCheckpoint, withAttempt } from "../src/values/checkpoint.js";
import type { BatchCopies } from "../src/values/copies.js";
import { locateError } from "../src/values/encode.js";
import { StorageError, type WorkerAttachments } from "./attachments.js";
import { owners } from "./capture.js";
import { now } from "./clock.js";
import type { WorkerLog } from "./log.js";
import { Metrics } from "./metrics.js";
import { readNotices, timeLeft } from "./notices.js";
import type { Programs, Starter } from "./programs.js";
import { requestId, timeoutFault } from "./protocol.js";
import type { Host, Label, RunNames, TaskEvent, WorkerSettings } from "./protocol.js";

const PROGRESS_EVERY_MS = 100;
/** Calls that come together, as for a training and a validation loss, are all shown. */
const METRICS_BURST_MS = 300;
/** A message costs more than a tiny task, so a stream of those cannot each send one. */
const METRICS_OF_ANY_EVERY_MS = 5;
let nextMetricsOfAny = -Infinity;
const NOTICES_EVERY_MS = 20;
const NOTHING_SAVED = Promise.resolve("");

/** What the attempts of one batch have in common. */
export interface Surroundings {
  readonly settings: WorkerSettings;
  readonly request: number;
  /** On an agent: the run that the batch belongs to. */
  readonly clientRun: RunNames | undefined;
  readonly host: Host;
  readonly log: WorkerLog;
  readonly observer: Observer;
  readonly programs: Programs;
  readonly attachments: WorkerAttachments;
  /** See `Batch`. */
  readonly storedKeys: ReadonlyMap<number, Int32Array>;
  configOf(label: Label): Config;
}

/** One go at one instance. What it offers is made on first use, since most tiny tasks use none of it. */
export class Attempt implements Execution, Starter {
  ended = false;
  inputs: unknown = undefined;
  trail: Trail | undefined = undefined;
  /** Whether the task has looked at its signal, and so may have cut its work short because of it. */
  heedsSignal = false;
  /** The task's own folder, once it has asked for it. */
  folder: { readonly name: string; readonly path: string } | undefined = undefined;
  /** Fails the attempt from outside, as when one of its timers throws. Set while an async task is awaited. */
  interrupt: ((error: unknown) => void) | undefined = undefined;
  /** When its time started and how much it has, if it can time out. */
  limit: readonly [start: number, timeoutMs: number] | undefined = undefined;
  /** Set once it has started a program. */
  onEnd: (() => void) | undefined = undefined;
  pruning: PruningLimits | undefined = undefined;
  /** Set once it has reported any. */
  metrics: Metrics | undefined = undefined;
  private nextMetrics = 0;
  private polled: AbortSignal | undefined = undefined;
  private controller: AbortController | undefined = undefined;
  private logger: Logger | undefined = undefined;
  private knownInfo: InstanceInfo | undefined = undefined;
  private nextProgress = 0;
  private saving: Promise<string> = NOTHING_SAVED;

  constructor(
    readonly around: Surroundings,
    readonly vertex: number,
    readonly number: number,
    private readonly label: Label,
    private readonly path: string,
    readonly observed: ObservedTask | undefined,
    private readonly batch?: { readonly id: number; cancel(): void },
  ) {}

  currentTrail(): Trail {
    return this.around.observer.trailOf(this);
  }

  get programs(): Programs {
    return this.around.programs;
  }

  get storedFolders(): ReadonlyMap<string, string> | undefined {
    return this.around.attachments.folders;
  }

  get copies(): BatchCopies | undefined {
    return this.around.attachments.copies;
  }

  private get node(): string {
    return nodeName(this.path, this.label.ordinal);
  }

  get name(): string {
    return instanceName(this.node, this.label.index);
  }

  get log(): Logger {
    if (this.logger) return this.logger;
    const retry = this.number > 1 && { attempt: this.number };
    const { log, request, clientRun } = this.around;
    const tags = {
      task: this.node,
      instance: this.name,
      ...retry,
      ...(clientRun ? { run: clientRun.runId } : request > 0 && { request }),
    };
    return (this.logger = log.logger.child(tags));
  }

  get abortion(): AbortController {
    return (this.controller ??= new AbortController());
  }

  /** When it times out, if it can. A pause puts that off. */
  get deadline(): number | undefined {
    return this.limit && timeLeft(this.around.settings.notices, ...this.limit) + now();
  }

  get isLate(): boolean {
    return this.limit !== undefined && timeLeft(this.around.settings.notices, ...this.limit) < 0;
  }

  get isAborted(): boolean {
    return this.controller !== undefined && Reflect.get(AbortSignal.prototype, "aborted", this.controller.signal);
  }

  /** Whether a cancel may be what the task is waiting for. The programs of an attempt have one listener. */
  get awaitsSignal(): boolean {
    const { polled } = this;
    if (!polled || polled.aborted) return false;
    // `AbortSignal.any` adds no listener, but lists its signals in a set.
    const isFollowed = Object.getOwnPropertySymbols(polled).some((key) => key.description === "kDependantSignals");
    return isFollowed || getEventListeners(polled, "abort").length > (this.onEnd ? 1 : 0);
  }

  /** The task's signal. A loop that never yields gets no timer or message, so reading it looks for their causes. */
  get signal(): AbortSignal {
    if (this.polled) return this.polled;
    const { signal } = this.abortion;
    let next = now() + NOTICES_EVERY_MS;
    const poll = (): void => {
      if (this.ended || now() < next || this.isAborted) return;
      next = now() + NOTICES_EVERY_MS;
      if (this.isLate) this.timeOut();
      else if (this.batch && readNotices(this.around.settings.notices).cancelled.includes(this.batch.id))
        this.batch.cancel();
    };
    return (this.polled = Object.defineProperties(signal, {
      aborted: { get: () => (poll(), this.isAborted), configurable: true },
      throwIfAborted: {
        value: () => (poll(), AbortSignal.prototype.throwIfAborted.call(signal)),
        configurable: true,
        writable: true,
      },
    }));
  }

  abort(reason: DOMException): void {
    owners.run(this, () => this.abortion.abort(reason));
  }

  timeOut(): void {
    this.abort(new DOMException(timeoutFault(this.limit![1]).message, "TimeoutError"));
  }

  get info(): InstanceInfo {
    const { around, label } = this;
    const { run } = around.settings;
    return (this.knownInfo ??= {
      ...(around.clientRun ?? { ...run, runId: requestId(run.runId, around.request) }),
      task: this.node,
      instance: this.name,
      config: around.configOf(label),
    });
  }

  get dir(): string {
    if (this.folder) return this.folder.path;
    const folder = this.around.attachments.reserve();
    try {
      mkdirSync(folder.path);
    } catch (error) {
      throw new StorageError(error);
    }
    return (this.folder = folder).path;
  }

  progress(fraction: number, message: string | undefined): void {
    if (this.ended || (now() < this.nextProgress && fraction !== 1)) return;
    this.nextProgress = now() + PROGRESS_EVERY_MS;
    const clamped = Math.min(1, Math.max(0, Number(fraction) || 0));
    this.emit({ type: "progress", fraction: clamped, message: message === undefined ? undefined : String(message) });
  }

  metric(...[values, options]: Parameters<TaskContext["metric"]>): void {
    if (this.ended) return;
    const metrics = (this.metrics ??= new Metrics(this.pruning));
    metrics.add(values, options);
    const time = now();
    if (time < this.nextMetrics || time < nextMetricsOfAny) return;
    this.nextMetrics = Math.max(this.nextMetrics, time - METRICS_BURST_MS) + PROGRESS_EVERY_MS;
    nextMetricsOfAny = Math.max(nextMetricsOfAny, time - METRICS_BURST_MS) + METRICS_OF_ANY_EVERY_MS;
    this.emit({ type: "metrics", ...metrics.latest() });
  }

  private emit(event: TaskEvent): void {
    // A start-up hook is no instance.
    if (this.vertex >= 0) void this.around.host.event(this.around.request, this.vertex, event);
  }

  /** What the attempt has read follows the value, so that a checkpoint made from other files is never resumed. */
  async save(name: string, value: Buffer): Promise<void> {
    const { host, request, observer } = this.around;
    const metrics = this.metrics?.encode() ?? "";
    // Calls must reach the store in the order that they were made.
    const observed = (this.saving = this.saving.then(() =>
      observer.observes && this.observed ? observer.readSoFar(this) : "",
    ));
    const bytes = withAttempt(value, await observed, metrics);
    await host.saveCheckpoint(request, this.vertex, name, bytes);
  }

  async load(name: string): Promise<unknown> {
    const { host, request, observer, attachments } = this.around;
    await this.saving;
    const bytes = await host.loadCheckpoint(request, this.vertex, name);
    if (!bytes) return undefined;
    const holds = (observed: string): Promise<boolean> => observer.resume(this, observed);
    const resumeMetrics = (metrics: string): void => (this.metrics ??= new Metrics(this.pruning)).resume(metrics);
    return decodeCheckpoint(bytes, attachments.folders, () => this.dir, holds, resumeMetrics);
  }

  async delete(name: string): Promise<void> {
    await this.saving;
    await this.around.host.deleteCheckpoint(this.around.request, this.vertex, name);
  }

  checkpointName(name: unknown): string {
    if (this.ended)
      throw new Error(`${this.name} used a checkpoint after it had ended. Await the call inside the task.`);
    if (typeof name === "string" && name !== "") return name;
    throw new TypeError(
      `A checkpoint's name comes first and is a string, as in ctx.save("epoch", value), not ${show(name)}.`,
    );
  }
}

/** `ctx.exec`, whose code is loaded at its first call. */
export function execFor(owner: Starter): TaskContext["exec"] {
  return async (...args) => {
    const wasEnded = owner.ended;
    const { exec } = await import("./exec.js");
    // The task did not wait for it.
    return owner.ended && !wasEnded ? new Promise(() => {}) : await exec(owner, ...args);
  };
}

/** The face that an attempt shows to its task. Methods are getters so that `ctx` can be destructured. */
export class Context implements TaskContext {
  readonly #attempt: Attempt;

  constructor(
    attempt: Attempt,
    readonly state: unknown,
  ) {
    this.#attempt = attempt;
  }

  get resource(): Resource {
    return this.#attempt.around.settings.resource;
  }
  get log(): Logger {
    return this.#attempt.log;
  }
  get context(): ContextValues {
    return contextIn(this.#attempt.around.settings.context);
  }
  get signal(): AbortSignal {
    this.#attempt.heedsSignal = true;
    return this.#attempt.signal;
  }
  get attempt(): number {
    return this.#attempt.number;
  }
  get info(): InstanceInfo {
    return this.#attempt.info;
  }
  get dir(): string {
    return this.#attempt.dir;
  }
  get progress(): TaskContext["progress"] {
    return (fraction, message) => this.#attempt.progress(fraction, message);
  }

  get metric(): TaskContext["metric"] {
    return (values, options) => this.#attempt.metric(values, options);
  }

  get exec(): TaskContext["exec"] {
    return execFor(this.#attempt);
  }

  get save(): TaskContext["save"] {
    const attempt = this.#attempt;
    return async (name, value) => {
      attempt.checkpointName(name);
      let bytes: Buffer;
      try {
        bytes = encodeCheckpoint(value, attempt.around.attachments.folders, attempt.folder?.path);
      } catch (error) {
        throw locateError(error, `The checkpoint "${name}"`);
      }
      await attempt.save(name, bytes);
    };
  }

  get load(): TaskContext["load"] {
    const attempt = this.#attempt;
    return async <T>(name: string) => attempt.load(attempt.checkpointName(name)) as Promise<T | undefined>;
  }

  get delete(): TaskContext["delete"] {
    const attempt = this.#attempt;
    return async (name) => attempt.delete(attempt.checkpointName(name));
  }
}

import type { RunNames, TaskEvent } from "../../workers/protocol.js";
import type { WorkerEvent } from "../executor/executor.js";
import type { Graph } from "../graph/graph.js";
import type { LogLevel, Resource } from "../model/context.js";
import type { Counts, RunError, RunResult } from "../model/result.js";
import type { Study, TrialOutcome } from "../model/search.js";
import type { Store } from "../store/store.js";
import type { Secrets } from "../util/known-secrets.js";
import type { Writer } from "../values/bytes.js";
import type { Thrown } from "../values/failure.js";

export type Outcome = keyof Counts;

/** What listeners may look at while a run goes on. Instances are named by their vertex in `graph`. */
export interface RunView extends RunNames {
  readonly pipeline: string;
  readonly graph: Graph;
  /** On a cluster, it starts empty and grows as agents take work. */
  readonly workers: readonly { readonly resource: Resource; readonly logFile: string }[];
  readonly logDir: string;
  readonly logLevel: LogLevel;
  /** Absent when the run stores nothing. */
  readonly store: Store | undefined;
  /** Kept up to date. With `graph.instances`, it says how far the run is. */
  readonly counts: Readonly<Counts>;
  /** Whether it runs `only` some instances. */
  readonly isPartial: boolean;
  /** Whether `only` lets a vertex run. */
  isNeeded(vertex: number): boolean;
  /** Whether it runs under a debugger. */
  readonly isInspected: boolean;
  /** As they were given, secrets and all. */
  readonly inputs: object;
  /** The paths that `file()` names before the run, each with the identity of its content. */
  givenFiles(): Iterable<readonly [path: string, identity: string | undefined]>;
  /** Masks what is shown of `graph`. */
  readonly secrets: Secrets;
  /** The scope that a callee's results are stored under, if they are. */
  scopeOf(callee: number): string | undefined;
  /** What that scope is made of. */
  partsOf(callee: number): Readonly<Record<string, string>> | undefined;
  /** Writes what `readLabel` reads, with no secrets. `layoutShift` is added to the number of its config layout, if it is swept. */
  writeLabel(out: Writer, vertex: number, layoutShift?: number): void;
  /** The time that the unfinished instances need on all workers, or `undefined` until that can be told. Walks the graph. */
  remainingMs(): number | undefined;
}

/** Where and when an attempt ran. `start` counts milliseconds from the start of the run. */
export interface AttemptTiming {
  readonly worker: number;
  readonly start: number;
  readonly ms: number;
  /** How long the worker took, just before `start`, to start up, load the task's module and run its `setup`. */
  readonly setupMs?: number;
  /** The part of `ms` that went to decoding inputs and encoding outputs. Not timed after a very brief instance. */
  readonly transferMs?: number;
}

export type RunEvent =
  | { readonly type: "started"; readonly view: RunView }
  /** An instance ended. It ends a second time if its stored value turns out to be damaged. */
  | {
      readonly type: "settled";
      readonly vertex: number;
      readonly outcome: Outcome;
      readonly key: string | undefined;
      readonly timing: AttemptTiming | undefined;
    }
  /** A junction, such as a gather, has its value. */
  | { readonly type: "gathered"; readonly vertex: number }
  /** Follows `settled`, for an instance that pruning has stopped, or has left without its inputs. It has no result. */
  | { readonly type: "pruned"; readonly vertex: number; readonly isSkipped?: true }
  /** All that the last attempt of an instance gave to `ctx.metric`, encoded. */
  | { readonly type: "curves"; readonly vertex: number; readonly metrics: string; readonly isStored: boolean }
  /** A trial has ended. `search` is the name of its search, such as `tune` or `tune[1]`. */
  | {
      readonly type: "trial";
      readonly search: string;
      readonly trials: number;
      readonly maximize: boolean;
      readonly scales: Study["scales"];
      /** Its `score` junction, or -1 if it ended without one. */
      readonly vertex: number;
      readonly index: number;
      readonly state: TrialOutcome["state"];
      readonly value: number | undefined;
      readonly params: Readonly<Record<string, unknown>>;
    }
  | WorkerEvent
  | (TaskEvent & { readonly worker: number; readonly vertex: number })
  | {
      readonly type: "retrying";
      readonly vertex: number;
      readonly error: RunError;
      readonly attempt: number;
      readonly timing: AttemptTiming | undefined;
    }
  /** `vertex` is -1 for a failure of the run itself. */
  | {
      readonly type: "failed";
      readonly vertex: number;
      readonly error: RunError;
      readonly timing: AttemptTiming | undefined;
      /** In a run with keys: the identities of the instance's inputs, without secrets. */
      readonly inputs?: string | undefined;
    }
  | { readonly type: "cancelling"; readonly graceMs: number }
  | { readonly type: "ended"; readonly result: RunResult<object>; readonly cancelled: boolean; readonly ms: number };

/** The terminal, records and a service's subscribers hear of a run through this. */
export interface Listener {
  /** Awaited once the store is open, before the run reads from it. */
  open?(): Promise<void>;
  /** Whether to be sent `settled`, which comes once an instance and so must be cheap to handle. */
  readonly hearsEveryInstance?: boolean;
  on(event: RunEvent): void;
  /** In a service, whose own events are `started`, `ended` and those of workers: who hears those of the next request. */
  forRequest?(): Listener | undefined;
  /** Awaited after the `ended` event, or in place of all events if the run cannot start. */
  close?(): Promise<void>;
}

/** The one way from a run to its listeners. */
export class EventBus {
  private readonly ofInstances: readonly Listener[];
  private readonly warned = new Set<string>();

  constructor(
    readonly listeners: readonly Listener[],
    private readonly secrets: Secrets,
  ) {
    this.ofInstances = listeners.filter((listener) => listener.hearsEveryInstance);
  }

  emit(event: RunEvent): void {
    if (event.type === "failed" || event.type === "retrying") event = { ...event, error: this.shown(event.error) };
    for (const listener of this.listeners) listener.on(event);
  }

  /** Takes the fields apart, so that an instance allocates nothing when nobody listens. */
  settled(vertex: number, outcome: Outcome, key: string | undefined, timing: AttemptTiming | undefined): void {
    for (const listener of this.ofInstances) listener.on({ type: "settled", vertex, outcome, key, timing });
  }

  /** The same warning is given once. */
  warn(message: string): void {
    if (!this.warned.has(message)) this.emit({ type: "warning", message });
    this.warned.add(message);
  }

  /** `thrown` as it may be shown. */
  shown<T extends Thrown & Partial<Pick<RunError, "earlierAttempts" | "config">>>(thrown: T): T {
    const { secrets } = this;
    const { message, stack, cause, earlierAttempts, config } = thrown;
    for (const swept of Object.values(config ?? {})) secrets.noteInputs(swept);
    return {
      ...thrown,
      message: secrets.redact(message),
      stack: secrets.redact(stack),
      ...(config && { config: secrets.maskConfig(config) }),
      ...(cause && { cause: this.shown(cause) }),
      ...(earlierAttempts && { earlierAttempts: earlierAttempts.map((earlier) => this.shown(earlier)) }),
    };
  }
}

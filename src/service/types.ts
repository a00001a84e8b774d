import type { RunSettings } from "../config/run-options.js";
import type { Resource } from "../model/context.js";
import type { RunError, RunResult } from "../model/result.js";
import type { Args, Config } from "../model/types.js";

// So that these declarations compile where neither `lib` nor Node's types have the symbol.
declare global {
  interface SymbolConstructor {
    readonly asyncDispose: unique symbol;
  }
}

interface OfWorker {
  /** As in the name of its log file. A worker that replaces another has the same number. */
  readonly worker: number;
  /** What it is bound to. */
  readonly resource: Resource;
  /** Its worker group, if it is in one. */
  readonly group: string | undefined;
}

interface OfRequest {
  /** The request's id, as in its result. */
  readonly runId: string;
}

interface OfInstance extends OfRequest {
  /** The node's name, such as `fit`. */
  readonly task: string;
  /** The node's name and its position in the sweep, such as `fit[2]`. */
  readonly instance: string;
  /** The swept arguments of the instance and of its ancestors. */
  readonly config: Config;
}

/** What a service tells its subscribers, by the name of the event. A flush counts as a request. */
export interface ServiceEvents {
  /** A worker has started, at first or in place of another. */
  workerStarted: OfWorker;
  /** `killed` is for a task that would not stop. */
  workerEnded: OfWorker & { readonly reason: "closed" | "recycled" | "crashed" | "killed" };
  /** Every worker is set up. Only the `on` option is early enough to hear this. */
  opened: { readonly runId: string };
  /** A request has got its turn. */
  requestStarted: OfRequest;
  /** A request has its result. */
  requestEnded: OfRequest & { readonly result: RunResult<object>; readonly ms: number };
  /** A task has called `ctx.progress`. */
  taskProgress: OfInstance & { readonly fraction: number; readonly message: string | undefined };
  /** An attempt failed, and another will follow. */
  taskRetrying: OfInstance & { readonly attempt: number; readonly error: RunError };
  /** `worker` and `ms` are `undefined` if it was not run. */
  taskEnded: OfInstance & {
    readonly outcome: "ran" | "cached" | "failed" | "skipped";
    readonly worker: number | undefined;
    readonly ms: number | undefined;
  };
  /** The workers have ended. This is the last event. */
  closed: { readonly runId: string };
}

/** The options of `open`. Those that it has in common with `run` hold for every request. */
export interface ServiceOptions<
  I = object,
  Shared extends keyof I = keyof I,
  Exposed extends string = string,
> extends Omit<RunSettings, "queue"> {
  /** Inputs for every request, as in `{ model: "small" }`, encoded once. A request's own go over them. */
  readonly inputs?: Args<Pick<I, Shared>>;
  /** Nodes whose results are added to `outputs` under their names, as in `["load"]`. */
  readonly expose?: readonly Exposed[];
  /** How many requests may be under way. Further ones wait their turn. Default: 4 for each call that the workers can have under way, and at least 64. */
  readonly maxInFlight?: number;
  /** Subscribers from the very start, as in `{ workerStarted: console.log }`. */
  readonly on?: { readonly [Name in keyof ServiceEvents]?: (event: ServiceEvents[Name]) => void };
  /** Cancels every request, and closes the service, as in `controller.signal`. */
  readonly signal?: AbortSignal;
}

/** The options of one request, or of all those of a `map`. */
export interface RequestOptions<Wanted extends string = string> extends Pick<RunSettings, "force" | "keepGoing"> {
  /** Run only what these outputs need. Default: every node. */
  readonly outputs?: readonly Wanted[];
  /** Cancels the request, and no other, as in `AbortSignal.timeout(1000)`. */
  readonly signal?: AbortSignal;
}

/** The options of `service.flush`. */
export interface FlushOptions extends Pick<RequestOptions, "signal" | "force" | "keepGoing"> {
  /** Forget the collected values even if the flush fails. By default the next flush gets them again. */
  readonly dropOnFailure?: boolean;
}

type RequestArguments<I, Wanted extends string> =
  Record<never, never> extends I
    ? [inputs?: Args<I>, options?: RequestOptions<Wanted>]
    : [inputs: Args<I>, options?: RequestOptions<Wanted>];

/** A pipeline on warm workers. `I` are the inputs of a request, and `O` the pipeline's outputs. */
export interface Service<I, O> {
  /** The id of the service's record. Its requests have this id with a number after it. */
  readonly runId: string;
  /** Runs one request. It rejects only if the inputs or options are invalid, or the service is closed. */
  run<Wanted extends keyof O & string = keyof O & string>(
    ...args: RequestArguments<I, Wanted>
  ): Promise<RunResult<Pick<O, Wanted>>>;
  /** Runs a request for each item and yields the results in order, taking items only as results are taken. */
  map<Wanted extends keyof O & string = keyof O & string>(
    inputs: Iterable<Args<I>> | AsyncIterable<Args<I>>,
    options?: RequestOptions<Wanted>,
  ): AsyncGenerator<RunResult<Pick<O, Wanted>>, void>;
  /** Runs the nodes that read an `aggregate`, on the values of the requests made before this call. */
  flush(options?: FlushOptions): Promise<RunResult<Partial<O>>>;
  /** Subscribes to an event, until the function that it gives is called. */
  on<Name extends keyof ServiceEvents>(name: Name, listener: (event: ServiceEvents[Name]) => void): () => void;
  /** Takes no more requests, waits for those that were made, and ends the workers. */
  close(): Promise<void>;
  /** Closes the service at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void>;
}

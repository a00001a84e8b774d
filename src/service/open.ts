// A service keeps one set of `RunServices` open, and carries out each request as a small run on them.
//
// Invariants: requests share workers, scopes and literals, and nothing else; all that a request holds goes when it ends;
// and a flush sees exactly the requests that came before it.
import { now } from "../../workers/clock.js";
import { rulesFor } from "../config/run-options.js";
import { DEFAULT_GRACE_MS } from "../executor/executor.js";
import type { LocalExecutor } from "../executor/local/local-executor.js";
import { Pool } from "../pool/pool.js";
import { localExecutor, prepareRun, viewOf, withServices } from "../run/index.js";
import type { Listener, PreparedRun, PrepareOptions, RunServices } from "../run/index.js";
import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import * as rules from "../util/rules.js";
import { plural, show } from "../util/text.js";
import type { Thrown } from "../values/failure.js";
import { hasAggregates } from "./aggregates.js";
import { RequestPreparer } from "./request-preparer.js";
import { Requests } from "./requests.js";
import { serviceFor } from "./service.js";
import { Subscribers, subscriptionProblem } from "./subscribers.js";
import { surveyService } from "./survey.js";
import type { Service, ServiceEvents, ServiceOptions } from "./types.js";

const IN_FLIGHT = { least: 64, aCall: 4 };
const COMMON_RULES = rulesFor("service");
const OWN_RULES = { maxInFlight: rules.wholeFrom(1), on: rules.OBJECT };

interface Setting {
  readonly run: PreparedRun;
  readonly subscribers: Subscribers;
  readonly maxInFlight: number | undefined;
  readonly hasAggregates: boolean;
}

/** Checks all that can be checked before a request, and reports all that is wrong at once. */
async function settingFor(pipeline: unknown, options: unknown = {}): Promise<Setting> {
  if (!isPlainObject(options)) throw new InvalidError(`The options must be an object, not ${show(options)}.`);
  const { maxInFlight, on, ...rest } = options as ServiceOptions;
  const isCommon = ([name]: [string, unknown]): boolean => Object.hasOwn(COMMON_RULES, name);
  const unknown = Object.fromEntries(Object.entries(rest).filter((entry) => !isCommon(entry)));
  const problems = rules.checkOptions({ ...unknown, maxInFlight, on }, { ...COMMON_RULES, ...OWN_RULES });
  const subscribers = new Subscribers();
  for (const [name, listener] of Object.entries(isPlainObject(on) ? on : {})) {
    const problem = listener === undefined ? undefined : subscriptionProblem(name, listener);
    if (problem) problems.push(problem);
    else if (listener) subscribers.add(name as keyof ServiceEvents, listener);
  }
  let aggregates = false;
  const survey: PrepareOptions["survey"] = (...args) => {
    const outlines = surveyService(...args);
    aggregates = hasAggregates(outlines.known);
    return outlines;
  };
  const run = await prepareRun(pipeline, Object.fromEntries(Object.entries(rest).filter(isCommon)), {
    survey,
    problems,
  });
  return { run, subscribers, maxInFlight, hasAggregates: aggregates };
}

function defaultInFlight({ slots }: PreparedRun, { policies }: RunServices): number {
  const concurrent = policies.lanes.filter(({ concurrency }) => concurrency > 1);
  const calls = concurrent.reduce((sum, lane) => sum + lane.slots.length * lane.concurrency, slots.length);
  return Math.max(IN_FLIGHT.least, IN_FLIGHT.aCall * calls);
}

/** Gives the reason if a worker cannot be set up. A `setup` may take long, so the signal is heeded meanwhile. */
async function warmUp(run: PreparedRun, { executor, policies }: RunServices<LocalExecutor>): Promise<void> {
  const { signal } = run.options;
  signal?.throwIfAborted();
  let abort!: () => void;
  const aborted = new Promise<never>((_, reject) => (abort = () => reject(signal!.reason)));
  signal?.addEventListener("abort", abort, { once: true });
  const callees = run.graph.callees.filter(({ id }) => policies.ofCallee(id));
  const failure: Thrown | undefined = await Promise.race([executor.warmUp(run.graph, callees), aborted]).finally(() =>
    signal?.removeEventListener("abort", abort),
  );
  if (failure)
    throw new Error(`"${run.outline.pipeline.name}" could not be opened. ${failure.message}`, { cause: failure });
}

/** Serves requests until it is asked to close. `onOpen` gets the service once its workers are set up. */
async function serve(
  services: RunServices<LocalExecutor>,
  setting: Setting,
  ended: () => Promise<void>,
  onOpen: (service: Service<object, object>) => void,
): Promise<void> {
  const { policies, executor, names, workspace, events } = services;
  const { run, subscribers, maxInFlight = defaultInFlight(run, services) } = setting;
  const { signal, graceMs = DEFAULT_GRACE_MS } = run.options;
  const preparer = new RequestPreparer(run, services);
  const requests = new Requests(services, preparer, { maxInFlight, hasAggregates: setting.hasAggregates });
  let isClosing = false;
  let askToClose!: () => void;
  const closing = new Promise<void>((resolve) => (askToClose = resolve));
  const close = (): Promise<void> => ((isClosing = true), askToClose(), ended());
  const cancel = (): void => (requests.tickets.cancelAll(), void close().catch(() => {}));
  let ok = false;
  try {
    await preparer.takeSharedInputs();
    events.emit({ type: "started", view: viewOf(run, services, requests.counts) });
    policies.announce(events);
    await warmUp(run, services);
    signal?.throwIfAborted();
    signal?.addEventListener("abort", cancel, { once: true });
    subscribers.emit("opened", () => ({ runId: names.runId }));
    const { name } = run.outline.pipeline;
    onOpen(serviceFor({ name, runId: names.runId, requests, subscribers, isClosing: () => isClosing, close }));

    await closing;
    await requests.tickets.turnOf();
    const unflushed = requests.collection.requests;
    if (unflushed > 0) events.warn(`The values of ${plural(unflushed, "request")} were never flushed.`);
    // Durations only order work, so a store that cannot take them loses nothing.
    await policies.history?.save().catch(() => {});
    ok = true;
  } finally {
    signal?.removeEventListener("abort", cancel);
    const cancelled = signal?.aborted ?? false;
    await executor.close(cancelled || !ok ? graceMs : undefined);
    workspace.close();
    const result = {
      ok,
      runId: names.runId,
      outputs: {},
      counts: requests.counts,
      errors: [],
      logDir: workspace.logDir,
    };
    events.emit({ type: "ended", result, cancelled, ms: now() - executor.startedAt });
  }
}

/** Rejects if the pipeline or the options are invalid, or a worker cannot be set up. */
export function openService(
  pipeline: unknown,
  options: unknown,
  listenersFor: (run: PreparedRun) => Listener[],
  pool: Pool = new Pool(),
): Promise<Service<object, object>> {
  return new Promise((resolve, reject) => {
    const life: Promise<void> = (async () => {
      try {
        const setting = await settingFor(pipeline, options);
        let runId = "";
        const listeners = [...listenersFor(setting.run), setting.subscribers];
        await withServices(setting.run, { pool, listeners, executor: localExecutor }, (services) => {
          runId = services.names.runId;
          return serve(services, setting, () => life, resolve);
        });
        setting.subscribers.emit("closed", () => ({ runId }));
      } finally {
        await pool.close();
      }
    })();
    life.catch(reject);
  });
}

import { now } from "../../workers/clock.js";
import { rulesFor } from "../config/run-options.js";
import type { Crew } from "../executor/local/local-executor.js";
import { Pool } from "../pool/pool.js";
import type { Listener, RunEvent } from "../run/events.js";
import { localCrew, withWorks } from "../run/execute.js";
import { DEFAULT_GRACE_MS, viewOf } from "../run/execution.js";
import { HOOKS } from "../run/hooks.js";
import type { Works } from "../run/parts.js";
import { makePlan, type Plan, type Planning } from "../run/prepare/prepare.js";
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
  readonly plan: Plan;
  readonly subscribers: Subscribers;
  readonly maxInFlight: number | undefined;
  readonly hasAggregates: boolean;
}

/** Checks all that can be checked before a request, and reports all that is wrong at once. */
function settingFor(pipeline: unknown, options: unknown = {}): Setting {
  if (!isPlainObject(options)) throw new InvalidError(`The options must be an object, not ${show(options)}.`);
  const { maxInFlight, on, ...rest } = options as ServiceOptions;
  const isCommon = ([name]: [string, unknown]): boolean => Object.hasOwn(COMMON_RULES, name);
  const strangers = Object.fromEntries(Object.entries(rest).filter((entry) => !isCommon(entry)));
  const problems = rules.checkOptions({ ...strangers, maxInFlight, on }, { ...COMMON_RULES, ...OWN_RULES });
  const subscribers = new Subscribers();
  for (const [name, listener] of Object.entries(isPlainObject(on) ? on : {})) {
    const problem = listener === undefined ? undefined : subscriptionProblem(name, listener);
    if (problem) problems.push(problem);
    else if (listener) subscribers.add(name as keyof ServiceEvents, listener);
  }
  let aggregates = false;
  const survey: Planning["survey"] = (...args) => {
    const outlines = surveyService(...args);
    aggregates = hasAggregates(outlines.known);
    return outlines;
  };
  const common = { ...Object.fromEntries(Object.entries(rest).filter(isCommon)), [HOOKS]: { problems } };
  const plan = makePlan(pipeline, common, { survey });
  return { plan, subscribers, maxInFlight, hasAggregates: aggregates };
}

function defaultInFlight({ plan, policies }: Works): number {
  const calls = policies.sideLanes.reduce(
    (sum, { slots, concurrency }) => sum + slots.length * concurrency,
    plan.slots.length,
  );
  return Math.max(IN_FLIGHT.least, IN_FLIGHT.aCall * calls);
}

/** Gives the reason if a worker cannot be set up. A `setup` may take long, so the signal is heeded meanwhile. */
async function warmUp({ crew, plan }: Works<Crew>): Promise<void> {
  const { signal } = plan.options;
  signal?.throwIfAborted();
  let abort!: () => void;
  const aborted = new Promise<never>((_, reject) => (abort = () => reject(signal!.reason)));
  signal?.addEventListener("abort", abort, { once: true });
  const failure: Thrown | undefined = await Promise.race([crew.warmUp(), aborted]).finally(() =>
    signal?.removeEventListener("abort", abort),
  );
  if (failure)
    throw new Error(`"${plan.outline.pipeline.name}" could not be opened. ${failure.message}`, { cause: failure });
}

/** Serves requests until it is asked to close. `hand` is given the service, with a function that makes its `close`. */
async function serve(
  works: Works<Crew>,
  listeners: readonly Listener[],
  setting: Setting,
  ended: () => Promise<void>,
  hand: (service: Service<object, object>) => void,
): Promise<void> {
  const { plan, policies, crew, names, workspace } = works;
  const { subscribers, maxInFlight = defaultInFlight(works) } = setting;
  const { signal, graceMs = DEFAULT_GRACE_MS } = plan.options;
  const tell = (event: RunEvent): void => listeners.forEach((listener) => listener.on(event));
  const planner = new RequestPreparer(works);
  const requests = new Requests(works, planner, listeners, subscribers, {
    maxInFlight,
    hasAggregates: setting.hasAggregates,
  });
  let isClosing = false;
  let askToClose!: () => void;
  const closing = new Promise<void>((resolve) => (askToClose = resolve));
  const close = (): Promise<void> => ((isClosing = true), askToClose(), ended());
  const cancel = (): void => (requests.tickets.cancelAll(), void close().catch(() => {}));
  let ok = false;
  try {
    await planner.takeSharedInputs();
    crew.watcher = subscribers.crewWatcher;
    tell({ type: "started", view: viewOf(works, requests.counts) });
    for (const message of policies.warnings) tell({ type: "warning", message });
    policies.noteScopes();
    await warmUp(works);
    signal?.throwIfAborted();
    signal?.addEventListener("abort", cancel, { once: true });
    subscribers.emit("opened", () => ({ runId: names.runId }));
    const { name } = plan.outline.pipeline;
    hand(serviceFor({ name, runId: names.runId, requests, subscribers, isClosing: () => isClosing, close }));

    await closing;
    await requests.tickets.turnOf();
    const unflushed = requests.collection.requests;
    if (unflushed > 0)
      tell({ type: "warning", message: `The values of ${plural(unflushed, "request")} were never flushed.` });
    // Durations only order work, so a store that cannot take them loses nothing.
    await policies.history?.save().catch(() => {});
    ok = true;
  } finally {
    signal?.removeEventListener("abort", cancel);
    const cancelled = signal?.aborted ?? false;
    await crew.close(cancelled || !ok ? graceMs : undefined);
    workspace.close();
    const result = {
      ok,
      runId: names.runId,
      outputs: {},
      counts: requests.counts,
      errors: [],
      logDir: workspace.logDir,
    };
    tell({ type: "ended", result, cancelled, ms: now() - crew.startedAt });
  }
}

/** Rejects if the pipeline or the options are invalid, or a worker cannot be set up. */
export function openService(
  pipeline: unknown,
  options: unknown,
  listenersFor: (plan: Plan) => Listener[],
  pool: Pool = new Pool(),
): Promise<Service<object, object>> {
  return new Promise((resolve, reject) => {
    const life: Promise<void> = (async () => {
      try {
        const setting = settingFor(pipeline, options);
        let runId = "";
        await withWorks(setting.plan, pool, listenersFor, localCrew, (works, listeners) => {
          runId = works.names.runId;
          return serve(works, listeners, setting, () => life, resolve);
        });
        setting.subscribers.emit("closed", () => ({ runId }));
      } finally {
        await pool.close();
      }
    })();
    life.catch(reject);
  });
}

import { systemClock, type Clock } from "../../workers/clock.js";
import type { RunNames } from "../../workers/protocol.js";
import type { Executor, ExecutorFactory } from "../executor/executor.js";
import { Workspace } from "../executor/workspace.js";
import { widestSweep } from "../graph/checks.js";
import type { Pool } from "../pool/pool.js";
import { hurryOnAbort, isStoreFailure, storeProblem, withStore } from "../store/open.js";
import { InvalidError } from "../util/errors.js";
import { newRunId } from "../util/run-id.js";
import { EventBus, type Listener, type RunView } from "./events.js";
import { TaskPolicies } from "./prepare/policies.js";
import { countThreads, type PreparedRun } from "./prepare/prepare.js";

/** What lasts from the start of a run to its end, or is common to the requests of a service. */
export interface RunServices<E extends Executor = Executor> {
  readonly names: RunNames;
  readonly policies: TaskPolicies;
  readonly workspace: Workspace;
  readonly executor: E;
  readonly events: EventBus;
  readonly clock: Clock;
}

export interface ServiceSetup<E extends Executor = Executor> {
  readonly pool: Pool;
  readonly listeners: readonly Listener[];
  readonly executor: ExecutorFactory<E>;
  /** For a caller that must know the run's id beforehand. */
  readonly runId?: string | undefined;
  readonly clock?: Clock | undefined;
}

/** Opens the store and the listeners for the length of `use`, which must close the executor and the workspace. */
export function withServices<E extends Executor, T>(
  run: PreparedRun,
  setup: ServiceSetup<E>,
  use: (services: RunServices<E>) => Promise<T>,
): Promise<T> {
  const { listeners } = setup;
  return withStore(run.store, "write", async () => {
    const unwatch = hurryOnAbort(run.store, run.options.signal);
    try {
      await Promise.all(listeners.map((listener) => listener.open?.()));
      return await use(await openServices(run, setup));
    } finally {
      run.data.files.environment.digests.save();
      await Promise.all(listeners.map((listener) => listener.close?.())).finally(unwatch);
    }
  });
}

async function openServices<E extends Executor>(run: PreparedRun, setup: ServiceSetup<E>): Promise<RunServices<E>> {
  const { options, outline, store, slots, servesRequests } = run;
  const { pool, clock = systemClock, runId = newRunId() } = setup;
  const { pipeline } = outline;
  const names = { runId, runName: options.name ?? pipeline.name, project: options.project ?? "default" };
  const events = new EventBus(setup.listeners, run.data.secrets);
  let workspace: Workspace | undefined;
  try {
    const policies = await TaskPolicies.prepare(run);
    // Now as well as at the end, since a run may be killed.
    run.data.files.environment.digests.save();
    if (run.keyed && policies.isSureToRun) pool.prestart(Math.min(countThreads(slots, options), widestSweep(outline)));
    workspace = new Workspace(store, runId, slots);
    const { attachments } = run.data;
    attachments.useScratch(workspace.scratch);
    const { lanes, scopes } = policies;
    const callees = outline.trace.calleeTable;
    const common = { names, pipeline, options, slots, lanes, callees, scopes, store, attachments };
    const executor = await setup.executor({
      ...common,
      environment: run.data.files.environment,
      workspace,
      pool,
      servesRequests,
      events,
    });
    return { names, policies, workspace, executor, events, clock };
  } catch (cause) {
    workspace?.close();
    throw isStoreFailure(cause) ? new InvalidError(storeProblem(store.location, cause), { cause }) : cause;
  }
}

function* givenFiles({ data }: PreparedRun): ReturnType<RunView["givenFiles"]> {
  for (const path of data.literals.paths) yield [path, data.files.identity(path)];
}

/** What listeners may see of a run that needs no orchestrator. */
export function viewOf(
  run: PreparedRun,
  { policies, names, workspace }: RunServices,
  counts: RunView["counts"],
): RunView {
  return {
    runId: names.runId,
    runName: names.runName,
    project: names.project,
    pipeline: run.outline.pipeline.name,
    graph: run.graph,
    workers: workspace.workers,
    logDir: workspace.logDir,
    logLevel: run.options.logLevel ?? "info",
    store: run.keyed ? run.store : undefined,
    counts,
    isPartial: run.needed !== undefined,
    isNeeded: (vertex) => run.needed?.has(vertex) ?? true,
    isInspected: run.inspection !== undefined,
    inputs: run.options.inputs ?? {},
    givenFiles: () => givenFiles(run),
    partsOf: (callee) => policies.ofCallee(callee)?.scope?.parts,
    secrets: run.data.secrets,
    scopeOf: (callee) => policies.ofCallee(callee)?.scope?.name,
    writeLabel: () => {},
    remainingMs: () => undefined,
  };
}

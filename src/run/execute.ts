import { customAlphabet } from "nanoid";
import { Crew } from "../executor/local/local-executor.js";
import { Workspace } from "../executor/workspace.js";
import { widestSweep } from "../graph/checks.js";
import type { RunResult } from "../model/result.js";
import { Pool } from "../pool/pool.js";
import { hurryOnAbort, isStoreFailure, storeProblem, withStore } from "../store/open.js";
import { InvalidError } from "../util/errors.js";
import type { Listener } from "./events.js";
import { Execution } from "./execution.js";
import type { Workforce, Works } from "./parts.js";
import { TaskPolicies } from "./prepare/policies.js";
import { countThreads, makePlan, type Plan } from "./prepare/prepare.js";

// No capitals or dashes, so that an id is safe as a file name and is never taken for a flag.
export const newRunId: () => string = customAlphabet("0123456789abcdefghijklmnopqrstuvwxyz", 10);

export type Hiring<C extends Workforce> = (parts: Omit<Works, "crew">) => Promise<C>;

export const localCrew: Hiring<Crew> = async (parts) => new Crew(parts);

/** Runs a pipeline from start to end. Rejects only if it or the options are invalid. */
export async function execute(
  pipeline: unknown,
  options: unknown,
  listenersFor: (plan: Plan) => Listener[],
  pool: Pool = new Pool(),
  hire: Hiring<Workforce> = localCrew,
): Promise<RunResult<object>> {
  try {
    const plan = makePlan(pipeline, options, { expectThreads: (threads) => pool.prestart(threads) });
    return await withWorks(plan, pool, listenersFor, hire, conduct);
  } finally {
    await pool.close();
  }
}

/** Opens the store and the listeners for the length of `use`, which must close the crew and the workspace. */
export function withWorks<C extends Workforce, T>(
  plan: Plan,
  pool: Pool,
  listenersFor: (plan: Plan) => Listener[],
  hire: Hiring<C>,
  use: (works: Works<C>, listeners: readonly Listener[]) => Promise<T>,
): Promise<T> {
  return withStore(plan.store, "write", async () => {
    const listeners = listenersFor(plan);
    const unwatch = hurryOnAbort(plan.store, plan.options.signal);
    try {
      await Promise.all(listeners.map((listener) => listener.open?.()));
      return await use(await prepare(plan, pool, hire), listeners);
    } finally {
      await Promise.all(listeners.map((listener) => listener.close?.())).finally(unwatch);
    }
  });
}

async function prepare<C extends Workforce>(plan: Plan, pool: Pool, hire: Hiring<C>): Promise<Works<C>> {
  const { options, outline, store } = plan;
  const names = {
    runId: plan.hooks.runId ?? newRunId(),
    runName: options.name ?? outline.pipeline.name,
    project: options.project ?? "default",
  };
  try {
    const policies = await TaskPolicies.prepare(plan);
    if (plan.keyed && policies.isSureToRun)
      pool.prestart(Math.min(countThreads(plan.slots, options), widestSweep(outline)));
    const workspace = new Workspace(store, names.runId, plan.slots);
    plan.attachments.useScratch((pool.scratch = workspace.scratch));
    const parts = { plan, policies, names, pool, workspace };
    const crew = await hire(parts).catch((error: unknown) => {
      workspace.close();
      throw error;
    });
    return { ...parts, crew };
  } catch (cause) {
    if (!isStoreFailure(cause)) throw cause;
    throw new InvalidError(storeProblem(store.location, cause), { cause });
  }
}

async function conduct(works: Works, listeners: readonly Listener[]): Promise<RunResult<object>> {
  const { plan, policies, crew, workspace } = works;
  const { signal } = plan.options;
  const execution = new Execution(works, plan, 0, listeners);
  const { ledger } = execution;
  crew.watcher = { activity: (worker, vertex, since) => ledger.emit({ type: "activity", worker, vertex, since }) };
  for (const message of policies.warnings) ledger.warn(message);
  policies.noteScopes();

  const cancel = (): void => execution.cancel();
  if (signal?.aborted) cancel();
  else signal?.addEventListener("abort", cancel, { once: true });
  let outputs: Record<string, unknown>;
  try {
    outputs = await execution.run();
  } finally {
    signal?.removeEventListener("abort", cancel);
    await crew.close(execution.cancelled ? execution.graceMs : undefined);
    workspace.close();
  }
  return execution.conclude(outputs);
}

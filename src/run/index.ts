// The engine, and the only file of it that other layers import. `prepareRun` checks and expands a pipeline.
// `Orchestrator` then loops: it looks ready instances up, and has the executor take the misses through `RunClient`.
// Whatever happens to a vertex is a call of `Transitions`, and listeners hear of it through the `EventBus`.
//
// Invariants: only `Transitions` changes a state; a key is computed once in a run, however many instances have it; a
// result reaches the store after its files, and before its checkpoints go; and all is committed when the run resolves.
import type { ExecutorFactory } from "../executor/executor.js";
import { LocalExecutor } from "../executor/local/local-executor.js";
import type { DryRunResult, RunResult } from "../model/result.js";
import { Pool } from "../pool/pool.js";
import type { Foresight } from "./dry-run.js";
import type { Listener } from "./events.js";
import { Orchestrator } from "./orchestrator.js";
import { prepareRun, type PreparedRun, type PrepareOptions } from "./prepare/prepare.js";
import { withServices, type RunServices, type ServiceSetup } from "./services.js";

export { Identities } from "./data/identities.js";
export { LiteralCache } from "./data/literal-cache.js";
export { ValueTable } from "./data/value-table.js";
export { EventBus, type AttemptTiming, type Listener, type Outcome, type RunEvent, type RunView } from "./events.js";
export { DEFAULT_ESTIMATE_MS, hashFiles } from "./prepare/policies.js";
export { InputPaths } from "./prepare/input-paths.js";
export { checkInputs } from "./prepare/ports.js";
export { readTexts, type Texts } from "./prepare/texts.js";
export { expandOutline, outlineOfWorkflow, packingLiterals, type Outlines } from "./prepare/prepare.js";
export type { Handover, Survivor } from "./handover.js";
export { viewOf } from "./services.js";
export { Orchestrator, prepareRun, withServices };
export type { Foresight, PreparedRun, PrepareOptions, RunServices };

/** What a layer gives the engine besides the user's options. */
export interface Internals extends PrepareOptions, Partial<Omit<ServiceSetup, "listeners">> {
  /** Called once the run is known to be valid, before anything is written. */
  listenersFor?(run: PreparedRun): Listener[];
  /** Called just before the first instance is looked up. */
  onStart?(orchestrator: Orchestrator, services: RunServices): void;
}

export const localExecutor: ExecutorFactory<LocalExecutor> = async (setup) => new LocalExecutor(setup);

/** Runs a pipeline from start to end. Rejects only if it or the options are invalid. */
export async function execute(pipeline: unknown, options: unknown, internals: Internals): Promise<RunResult<object>> {
  const { pool = new Pool(), executor = localExecutor, listenersFor, runId, clock } = internals;
  try {
    const run = await prepareRun(pipeline, options, { ...internals, pool });
    const setup = { pool, executor, listeners: listenersFor?.(run) ?? [], runId, clock };
    return await withServices(run, setup, (services) => orchestrate(run, services, internals));
  } finally {
    await pool.close();
  }
}

async function orchestrate(run: PreparedRun, services: RunServices, internals: Internals): Promise<RunResult<object>> {
  const { signal } = run.options;
  const orchestrator = new Orchestrator(run, services);
  services.policies.announce(services.events);
  internals.onStart?.(orchestrator, services);
  const cancel = (): void => orchestrator.cancel();
  if (signal?.aborted) cancel();
  else signal?.addEventListener("abort", cancel, { once: true });
  let outputs: Record<string, unknown>;
  try {
    outputs = await orchestrator.execute();
  } finally {
    signal?.removeEventListener("abort", cancel);
    await services.executor.close(orchestrator.cancelled ? orchestrator.graceMs : undefined);
    services.workspace.close();
  }
  return orchestrator.conclude(outputs);
}

/** Says what a run would execute, and why. It runs and stores nothing. */
export async function explainRun(pipeline: unknown, options: unknown, how?: PrepareOptions): Promise<DryRunResult> {
  return (await import("./dry-run.js")).explain(await prepareRun(pipeline, options, how));
}

/** What watch mode needs, and no other run loads. */
export async function watchParts() {
  const { Inherited } = await import("./results/inherited.js");
  const { lookAtMatches } = await import("./files/items.js");
  const { foreseeNeeds } = await import("./dry-run.js");
  return { Inherited, lookAtMatches, foreseeNeeds };
}

/** Expands the computed sweeps whose lists are cached, and finds the branches that are decided. The store must be open. */
export async function followCache(run: PreparedRun): Promise<Foresight> {
  return (await import("./dry-run.js")).follow(run);
}

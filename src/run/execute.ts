import { customAlphabet } from "nanoid";
import { now } from "../../workers/clock.js";
import { widestSweep } from "../graph/checks.js";
import { InvalidError } from "../model/errors.js";
import { Pool } from "../pool/pool.js";
import { remainingMs } from "../schedule/forecast.js";
import { storeProblem, withStore } from "../store/open.js";
import { fault } from "../values/failure.js";
import type { Listener, RunView } from "./events.js";
import { Jobs } from "./jobs.js";
import { Ledger } from "./ledger.js";
import { Orchestrator } from "./orchestrator.js";
import type { RunParts } from "./parts.js";
import { countThreads, makePlan, type Plan } from "./plan.js";
import type { RunResult } from "./result.js";
import { Workspace } from "./workspace.js";

const DEFAULT_GRACE_MS = 3000;
// No capitals or dashes, so that an id is safe as a file name and is never taken for a flag.
const newRunId = customAlphabet("0123456789abcdefghijklmnopqrstuvwxyz", 10);

/** Runs a pipeline from start to end. Rejects only if it or the options are invalid. */
export async function execute(
  pipeline: unknown,
  options: unknown,
  listenersFor: (plan: Plan) => Listener[],
  pool: Pool = new Pool(),
): Promise<RunResult<object>> {
  try {
    const plan = makePlan(pipeline, options, (threads) => pool.prestart(threads));
    return await withStore(plan.store, "write", async () => {
      const listeners = listenersFor(plan);
      try {
        await Promise.all(listeners.map((listener) => listener.open?.()));
        return await conduct(await prepare(plan, pool, listeners));
      } finally {
        await Promise.all(listeners.map((listener) => listener.close?.()));
      }
    });
  } finally {
    await pool.close();
  }
}

async function prepare(plan: Plan, pool: Pool, listeners: Listener[]): Promise<RunParts> {
  const { options, outline, store, graph } = plan;
  const names = {
    runId: newRunId(),
    runName: options.name ?? outline.pipeline.name,
    project: options.project ?? "default",
  };
  try {
    const jobs = await Jobs.prepare(plan);
    if (jobs.isSureToRun) pool.prestart(Math.min(countThreads(plan.seats, options), widestSweep(outline)));
    const workspace = new Workspace(store, names.runId, plan.seats);
    pool.scratch = plan.attachments.scratch = workspace.scratch;
    return {
      plan,
      jobs,
      names,
      pool,
      workspace,
      ledger: new Ledger(graph, outline.pipeline.name, listeners),
    };
  } catch (cause) {
    if (!(cause instanceof Error && "syscall" in cause)) throw cause;
    throw new InvalidError(storeProblem(store.location, cause), { cause });
  }
}

async function conduct(parts: RunParts): Promise<RunResult<object>> {
  const { plan, jobs, ledger, pool, workspace, names } = parts;
  const { signal, graceMs = DEFAULT_GRACE_MS } = plan.options;
  const orchestrator = new Orchestrator(parts);
  ledger.emit({ type: "started", view: viewOf(parts, orchestrator) });
  for (const message of jobs.warnings) ledger.warn(message);
  jobs.noteScopes();

  let cancelled = false;
  const cancel = (): void => {
    cancelled = true;
    ledger.emit({ type: "cancelling", graceMs });
    orchestrator.cancel(graceMs);
  };
  if (signal?.aborted) cancel();
  else signal?.addEventListener("abort", cancel, { once: true });
  let outputs: Record<string, unknown>;
  try {
    outputs = await orchestrator.run();
  } finally {
    signal?.removeEventListener("abort", cancel);
    await pool.close(cancelled ? graceMs : undefined);
    workspace.close();
  }

  const { counts } = ledger;
  counts.skipped = plan.graph.instances - counts.ran - counts.cached - counts.failed;
  if (cancelled && !ledger.errors.some(({ kind }) => kind === "cancelled")) {
    ledger.fail(-1, ledger.describe(-1, "cancelled", fault("AbortError", "The run was cancelled.")));
  }
  const isOk = (): boolean => ledger.errors.every(({ handled }) => handled);
  const problems = isOk() ? await plan.hooks.checkOutputs?.(outputs) : undefined;
  if (problems?.length) ledger.fail(-1, ledger.describe(-1, "threw", fault("TypeError", problems.join("\n"))));
  const { errors } = ledger;
  const result = { ok: isOk(), runId: names.runId, outputs, counts, errors, logDir: workspace.logDir };
  ledger.emit({ type: "ended", result, cancelled, ms: now() - orchestrator.startedAt });
  return result;
}

function viewOf(
  { plan, jobs, names, ledger, workspace }: RunParts,
  { machinery: { values, scheduler } }: Orchestrator,
): RunView {
  return {
    ...names,
    pipeline: plan.outline.pipeline.name,
    graph: plan.graph,
    workers: plan.seats.map((seat) => ({ resource: seat.resource, logFile: workspace.logFile(seat) })),
    logDir: workspace.logDir,
    logLevel: plan.options.logLevel ?? "info",
    store: plan.keyed ? plan.store : undefined,
    counts: ledger.counts,
    scopeOf: (callee) => jobs.ofCallee(callee)?.scope?.name,
    writeLabel: (out, vertex) => values.writeLabel(out, vertex),
    remainingMs: () => remainingMs(scheduler.board, plan.seats.length),
  };
}

import { now } from "../../workers/clock.js";
import { requestId } from "../../workers/protocol.js";
import type { RunResult } from "../model/result.js";
import { remainingMs } from "../scheduler/forecast.js";
import { fault } from "../values/failure.js";
import type { Listener, RunView } from "./events.js";
import { Orchestrator } from "./orchestrator.js";
import type { Works } from "./parts.js";
import type { Plan } from "./prepare/prepare.js";
import { Ledger } from "./status.js";

export const DEFAULT_GRACE_MS = 3000;

/** What listeners may see of `works` that needs no orchestrator. */
export function viewOf({ plan, policies, names, workspace }: Works, counts: RunView["counts"]): RunView {
  return {
    runId: names.runId,
    runName: names.runName,
    project: names.project,
    pipeline: plan.outline.pipeline.name,
    graph: plan.graph,
    workers: workspace.workers,
    logDir: workspace.logDir,
    logLevel: plan.options.logLevel ?? "info",
    store: plan.keyed ? plan.store : undefined,
    counts,
    scopeOf: (callee) => policies.ofCallee(callee)?.scope?.name,
    writeLabel: () => {},
    remainingMs: () => undefined,
  };
}

/** One plan carried out on a crew, from its `started` event to its result: a whole run, or a request of a service. */
export class Execution {
  readonly ledger: Ledger;
  cancelled = false;
  private readonly orchestrator: Orchestrator;
  private readonly startedAt = now();

  /** `request` is 0 for a run. */
  constructor(
    private readonly works: Works,
    private readonly plan: Plan,
    private readonly request: number,
    listeners: readonly Listener[],
  ) {
    const { policies, names, pool, workspace, crew } = works;
    const ledger = (this.ledger = new Ledger(plan.graph, plan.outline.pipeline.name, listeners));
    this.orchestrator = new Orchestrator({ plan, policies, names, pool, workspace, crew, request, ledger });
    if (listeners.length === 0) return;
    const { machinery } = this.orchestrator;
    const own: Partial<RunView> = {
      runId: requestId(names.runId, request),
      writeLabel: (out, vertex, layoutShift) => machinery.values.writeLabel(out, vertex, layoutShift),
      remainingMs: () => remainingMs(machinery.scheduler.table, Math.max(1, workspace.workers.length)),
    };
    ledger.emit({ type: "started", view: Object.assign(viewOf(machinery, ledger.counts), own) });
  }

  get graceMs(): number {
    return this.plan.options.graceMs ?? DEFAULT_GRACE_MS;
  }

  /** Gives the outputs that were finished, for `conclude`. */
  run(): Promise<Record<string, unknown>> {
    return this.orchestrator.run();
  }

  cancel(): void {
    if (this.cancelled) return;
    this.cancelled = true;
    this.ledger.emit({ type: "cancelling", graceMs: this.graceMs });
    this.orchestrator.cancel(this.graceMs);
  }

  async conclude(outputs: Record<string, unknown>): Promise<RunResult<object>> {
    const { ledger, plan, cancelled, works } = this;
    const { counts } = ledger;
    counts.skipped = plan.graph.instances - counts.ran - counts.cached - counts.failed;
    if (cancelled && !ledger.errors.some(({ kind }) => kind === "cancelled")) {
      ledger.fail(-1, ledger.describe(-1, "cancelled", fault("AbortError", "The run was cancelled.")));
    }
    const problems = plan.hooks.checkOutputs && ledger.isOk ? await plan.hooks.checkOutputs(outputs) : undefined;
    if (problems?.length) ledger.fail(-1, ledger.describe(-1, "threw", fault("TypeError", problems.join("\n"))));
    const runId = requestId(works.names.runId, this.request);
    const result = { ok: ledger.isOk, runId, outputs, counts, errors: ledger.errors, logDir: works.workspace.logDir };
    ledger.emit({ type: "ended", result, cancelled, ms: now() - this.startedAt });
    return result;
  }
}

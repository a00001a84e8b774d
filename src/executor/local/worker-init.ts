import type { Host } from "../../../workers/protocol.js";
import { textsOf } from "../../context/texts.js";
import { hookTasks } from "../../pool/groups.js";
import type { WorkerSlot } from "../../pool/resources.js";
import type { WorkerInit } from "../../pool/worker.js";
import type { Tenant } from "../../run/client.js";
import type { Works } from "../../run/parts.js";
import { codecOrigins } from "../../run/prepare/prepare.js";
import type { Checkpoints } from "../../cache/checkpoints.js";
import type { WorkerSupervisor } from "./supervisor.js";

/** What a slot's workers are told when they start, and the answers to their calls. */
export function workerInitFor(
  slot: WorkerSlot,
  { plan, names, workspace, policies }: Omit<Works, "crew">,
  supervisor: () => WorkerSupervisor,
  tenantOf: (request: number) => Tenant | undefined,
): WorkerInit {
  const { index: worker, resource } = slot;
  const { options, outline, graph } = plan;
  const hooks = [...hookTasks(options.onStart), ...(slot.onStart ?? [])];
  const withCheckpoints = async <T>(request: number, use: (checkpoints: Checkpoints) => Promise<T>) => {
    // A call may overtake the journal entries of the steps before its own, whose outputs its key needs.
    supervisor().poll();
    const tenant = tenantOf(request);
    tenant?.wake();
    return tenant && use(tenant.keeper.checkpoints);
  };
  const host: Host = {
    started: (batch) => supervisor().started(batch),
    progress: (request, vertex, fraction, message) => {
      if (vertex >= 0) tenantOf(request)?.ledger.emit({ type: "progress", worker, vertex, fraction, message });
    },
    saveCheckpoint: (request, vertex, name, bytes) => withCheckpoints(request, (all) => all.save(vertex, name, bytes)),
    loadCheckpoint: (request, vertex, name) => withCheckpoints(request, (all) => all.load(vertex, name)),
    deleteCheckpoint: (request, vertex, name) => withCheckpoints(request, (all) => all.delete(vertex, name)),
  };
  return {
    settings: {
      index: worker,
      resource,
      run: names,
      context: textsOf(options.context),
      logFile: workspace.logFile(slot),
      logLevel: options.logLevel ?? "info",
      scratch: workspace.scratch,
      keyed: plan.keyed,
      env: { ...process.env, ...slot.env },
      sources: policies.sources,
      codecOrigins: codecOrigins(),
      reportsMemory: options.recycleAfterMb !== undefined,
      takesConcurrentCalls: policies.sideLanes.some(({ slots }) => slots.includes(worker)),
      onStart: hooks.map((hook) => outline.trace.calleeTable.of(hook, hook.name).id),
    },
    host,
    output: (stream, text) => {
      supervisor().poll();
      const { flight } = supervisor();
      flight?.tenant.wake();
      const fields = { ...(flight && tenantOf(flight.tenant.request)?.tagsOf(flight.current)), stream };
      workspace.log(slot, stream === "stdout" ? "info" : "warn", fields, text.trimEnd());
    },
    definitionOf: (callee) => graph.callees[callee]!.task,
  };
}

import type { Host } from "../../../workers/protocol.js";
import type { Checkpoints } from "../../cache/checkpoints.js";
import type { ScopeReader } from "../../cache/scope-reader.js";
import { inspectorPort, type AllOptions } from "../../config/run-options.js";
import type { ContextTexts } from "../../context/texts.js";
import { precompile, type Precompiled } from "../../load/precompile.js";
import type { Callees } from "../../model/callees.js";
import { codecs } from "../../model/codecs.js";
import { unobserved } from "../../observe/intercept.js";
import { watchLog } from "../../observe/watch-log.js";
import { hookTasks } from "../../pool/groups.js";
import type { WorkerSlot } from "../../pool/resources.js";
import type { WorkerInit } from "../../pool/worker.js";
import type { BatchOwner, ExecutorSetup } from "../executor.js";

/** What the workers of a run, a service or an agent have in common. */
export interface WorkerSetup extends Pick<
  ExecutorSetup,
  "names" | "slots" | "lanes" | "callees" | "environment" | "workspace"
> {
  readonly options: AllOptions;
  readonly context: ContextTexts;
  readonly servesRequests?: boolean;
  /** Absent in a run without keys. */
  readonly scopes: Pick<ScopeReader, "sources" | "coverageOf"> | undefined;
}

/** What the calls of a slot's workers need of its supervisor. */
interface Supervision {
  poll(): void;
  started(batch: number): void;
  ownerOf(request: number): BatchOwner | undefined;
  readonly batch: { readonly owner: BatchOwner; readonly current: number } | undefined;
}

/** Node's own remarks, which the run makes in other words. */
const INSPECTOR_LINES = /^(Debugger (listening on|attached|ending on)|For help, see: ).*\r?\n?/gm;

const precompiledFor = new WeakMap<Callees, Precompiled>();

/** Made when the first worker needs it, so a run that is all cached never pays. */
function precompiledOnce(callees: Callees, codecOrigins: readonly string[]): Precompiled {
  let made = precompiledFor.get(callees);
  if (made) return made;
  const origins = [...callees.all.flatMap(({ task }) => task.address.origin ?? []), ...codecOrigins];
  made = unobserved(() => precompile(origins));
  precompiledFor.set(callees, made);
  return made;
}

/** What a slot's workers are told when they start, and the answers to their calls. */
export function workerInitFor(slot: WorkerSlot, setup: WorkerSetup, supervisor: Supervision): WorkerInit {
  const { index, resource } = slot;
  const { options, workspace, callees, environment } = setup;
  const withCheckpoints = async <T>(request: number, vertex: number, use: (all: Checkpoints) => Promise<T>) => {
    // A call may overtake the journal entries of the steps before its own, whose outputs its key needs.
    supervisor.poll();
    const owner = supervisor.ownerOf(request);
    owner?.wake();
    return owner && use(owner.checkpointsOf(vertex));
  };
  const host: Host = {
    started: (batch) => supervisor.started(batch),
    event: (request, vertex, event) => supervisor.ownerOf(request)?.taskEvent(vertex, index, event),
    saveCheckpoint: (request, vertex, name, bytes) =>
      withCheckpoints(request, vertex, (all) => all.save(vertex, name, bytes)),
    loadCheckpoint: (request, vertex, name) => withCheckpoints(request, vertex, (all) => all.load(vertex, name)),
    keptFolder: (request, vertex) => withCheckpoints(request, vertex, (all) => all.keptFolder(vertex)),
    deleteCheckpoint: (request, vertex, name) => withCheckpoints(request, vertex, (all) => all.delete(vertex, name)),
  };
  const port = inspectorPort(options);
  const codecOrigins = [...new Set([...codecs.byName.values()].flatMap(({ address }) => address.origin ?? []))];
  return {
    settings: {
      index,
      resource,
      run: setup.names,
      context: setup.context,
      logFile: workspace.logFile(slot),
      logLevel: options.logLevel ?? "info",
      // A test's logs are only what its tasks have logged.
      logsLifecycle: options.logLevel === "trace" && !slot.isPretended,
      scratch: workspace.scratch,
      keyed: setup.scopes !== undefined,
      project: environment.project,
      storeFolder: environment.storeFolder,
      digests: environment.digests.ofLargeFiles(),
      watchLog: watchLog()?.file,
      keepsStates: setup.servesRequests && callees.all.some(({ task }) => task.options.setup),
      env: { ...environment.env, ...slot.env },
      sources: setup.scopes?.sources ?? new Map(),
      codecOrigins,
      inspectorPort: port,
      reportsMemory: options.recycleAfterMb !== undefined,
      takesConcurrentCalls: setup.lanes.some(({ slots, concurrency }) => concurrency > 1 && slots.includes(index)),
      onStart: [...hookTasks(options.onStart), ...(slot.onStart ?? [])].map((hook) => callees.of(hook, hook.name).id),
    },
    host,
    precompiled: () => precompiledOnce(callees, codecOrigins),
    output: (stream, written) => {
      const text = port === undefined ? written : written.replace(INSPECTOR_LINES, "");
      if (text === "") return;
      supervisor.poll();
      const { batch } = supervisor;
      batch?.owner.wake();
      const fields = { ...batch?.owner.tagsOf(batch.current), stream };
      workspace.log(slot, stream === "stdout" ? "info" : "warn", fields, text.trimEnd());
    },
    definitionOf: (callee) => callees.all[callee]!.task,
  };
}

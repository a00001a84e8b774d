import { getHeapStatistics } from "node:v8";
import { isMainThread } from "node:worker_threads";
import { expose, wrap, type Endpoint } from "comlink";
import { startImportLog } from "../src/load/import-log.js";
import { takePrecompiled } from "../src/load/precompile.js";
import { intercept } from "../src/observe/intercept.js";
import { watchProcess } from "../src/observe/process-state.js";
import { isObserved } from "../src/observe/observer.js";
import type { Trail } from "../src/observe/trail.js";
import { Attempt } from "./attempt.js";
import { captureOutput, logForOwner, owners } from "./capture.js";
import { TaskFinder } from "./find-task.js";
import type { JournalWriter } from "./journal.js";
import { currentStarter, interceptPrograms, type Starter } from "./programs.js";
import type { NativeWork } from "./native-work.js";
import type { Batch, Host, Lifecycle, Reply, WorkerSettings } from "./protocol.js";
import { Runtime } from "./runtime.js";
import { StallWatch, type Channel } from "./stalls.js";

export type RunBatch = (batch: Batch) => Promise<Reply | undefined>;

/** Turns this thread or process into a worker. Unlike an inline one, it has its globals to itself. */
export function startWorker(
  settings: WorkerSettings,
  journal: JournalWriter,
  endpoint: Endpoint,
  channels: () => readonly Channel[],
  native?: NativeWork,
): RunBatch {
  for (const name of Object.keys(process.env)) if (settings.env[name] === undefined) delete process.env[name];
  Object.assign(process.env, settings.env);
  if (settings.precompiled) takePrecompiled(settings.precompiled);
  const finder = new TaskFinder(settings);
  const stalls = new StallWatch();
  const runtime = new Runtime(
    settings,
    journal,
    stalls.counting(wrap<Host>(endpoint) as Host),
    (callee) => finder.find(callee),
    isMainThread ? "process" : "thread",
  );
  const lifecycle: Lifecycle = {
    cancel: (batch) => runtime.cancel(batch),
    drop: (batch) => runtime.drop(batch),
    teardown: () => runtime.teardown().finally(() => native?.forgetListeners(false)),
    disconnect: () => native?.disconnect(stalls.channels, runtime.isBusy && !runtime.current),
  };
  expose(lifecycle, endpoint);

  captureOutput((level, text) => {
    if (logForOwner(level, text)) return true;
    // With no attempt running, this is a module's top level, whose output the user saw when the main thread loaded it.
    if (runtime.current) runtime.current.log[level](text);
    else runtime.log.logger.debug(text);
    return true;
  });
  const currentTrail = (): Trail => owners.getStore()?.currentTrail?.() ?? runtime.observer.trailOf(undefined);
  const observes = isObserved(settings);
  watchProcess(currentTrail, observes);
  if (observes) intercept(currentTrail);
  const worker: Starter = {
    programs: runtime.programs,
    get log() {
      return runtime.log.logger;
    },
  };
  interceptPrograms(() => currentStarter() ?? runtime.current ?? worker);
  if (observes) startImportLog();
  process.on("uncaughtException", (error) => blame(runtime, error));
  process.on("unhandledRejection", (error) => blame(runtime, error));
  guardExit();

  stalls.channels = channels();
  const run: RunBatch = (batch) => {
    // A concurrent call may wait for one that has yet to come.
    if (!settings.takesConcurrentCalls) stalls.arm(runtime);
    return runtime.run(batch);
  };
  if (!settings.reportsMemory) return run;
  return async (batch) => ({ ...(await run(batch)), memory: memoryInUse() });
}

/** An error that nothing caught fails the attempt that it comes from, if that is still running, and never another. */
function blame(runtime: Runtime, error: unknown): void {
  const owner = owners.getStore();
  const attempt = owner instanceof Attempt ? owner : undefined;
  const interrupt = attempt ? !attempt.ended && attempt.interrupt : owner && runtime.tasks.interrupt;
  if (interrupt) return interrupt(error);
  const source = attempt ? `${attempt.name} left a timer or promise behind that` : "Code that no running task owns";
  const waiting =
    runtime.current && ` If ${runtime.current.name} is waiting for that code, it will never end: give it a timeoutMs.`;
  (owner?.log ?? runtime.log.logger).warn(
    { err: error },
    `${source} failed later. No instance is failed for it.${waiting ?? ""}`,
  );
}

/** Keeps a timer that a finished attempt left behind from ending the worker under another. */
function guardExit(): void {
  const exit = process.exit.bind(process);
  process.exit = (code) => {
    const owner = owners.getStore();
    if (owner instanceof Attempt && owner.ended)
      throw new Error(`process.exit(${code ?? ""}) was called after the task had ended.`);
    return exit(code);
  };
}

function memoryInUse(): number {
  if (isMainThread) return process.memoryUsage.rss();
  const { used_heap_size: heap, external_memory: external } = getHeapStatistics();
  return heap + external;
}

import type { Texts } from "../run/prepare/ports.js";
import type { RunResult } from "../model/result.js";
import { driverOf } from "../model/workflow-driver.js";
import type { Pool } from "../pool/pool.js";
import { Recorder, type Remote } from "../records/recorder.js";
import { terminalListener } from "../report/terminal/listener.js";
import { tmuxListener } from "../report/tmux.js";
import type { Listener } from "../run/events.js";
import { execute, localCrew, type Hiring } from "../run/execute.js";
import type { Workforce } from "../run/parts.js";
import type { Plan } from "../run/prepare/prepare.js";
import { isPlainObject } from "../util/objects.js";
import { withPortsChecked } from "./checked.js";

function listenersFor(plan: Plan, remote: Remote): Listener[] {
  const { keyed, store, options } = plan;
  const listeners = [
    keyed && new Recorder(store, driverOf(plan.outline.pipeline) ? "workflow" : "pipeline", remote),
    !options.quiet && terminalListener(options),
    options.tmux && tmuxListener(options),
  ];
  return listeners.filter((listener) => !!listener);
}

const hire: Hiring<Workforce> = async (parts) =>
  parts.plan.options.queue === undefined
    ? localCrew(parts)
    : (await import("../cluster/cluster-executor.js")).ClusterExecutor.connect(parts);

/** The options with one more way to cancel the run. Invalid ones are left for the engine to report. */
function cancelledBy(asked: AbortSignal, options: unknown = {}): unknown {
  if (!isPlainObject(options)) return options;
  const { signal } = options;
  if (signal === undefined) return { ...options, signal: asked };
  return signal instanceof AbortSignal ? { ...options, signal: AbortSignal.any([signal, asked]) } : options;
}

/** Joins the engine to those who listen to it. */
export function runWithListeners(
  pipeline: unknown,
  options: unknown,
  pool?: Pool,
  texts?: Texts,
  keep?: Remote["keep"],
): Promise<RunResult<object>> {
  const asked = new AbortController();
  // A pool ends with the attempt that was given it.
  const pools = [pool];
  const attempt = (checked: unknown, confirm: () => void): Promise<RunResult<object>> => {
    const listen = (plan: Plan): Listener[] => {
      confirm();
      return listenersFor(plan, { cancel: () => asked.abort(), keep });
    };
    return execute(pipeline, checked, listen, pools.pop(), hire);
  };
  return withPortsChecked(pipeline, cancelledBy(asked.signal, options), attempt, texts);
}

import type { Listener, RunEvent, RunView } from "../run/index.js";
import { InvalidError } from "../util/errors.js";
import { messageOf, show, suggest } from "../util/text.js";
import type { ServiceEvents } from "./types.js";

type Name = keyof ServiceEvents;
type Subscriber = (event: never) => unknown;

/** For each event, whether it comes from a request. */
const OF_REQUEST: Record<Name, boolean> = {
  workerStarted: false,
  workerEnded: false,
  opened: false,
  requestStarted: true,
  requestEnded: true,
  taskProgress: true,
  taskRetrying: true,
  taskEnded: true,
  closed: false,
};

export function subscriptionProblem(name: string, listener: unknown): string | undefined {
  if (!Object.hasOwn(OF_REQUEST, name))
    return `A service has no event ${show(name)}. ${suggest(String(name), Object.keys(OF_REQUEST), "events")}`;
  return typeof listener === "function"
    ? undefined
    : `The listener for "${name}" must be a function, not ${show(listener)}.`;
}

/** Turns the engine's events into those of a service, for whoever has subscribed. */
export class Subscribers implements Listener {
  private readonly byName = new Map<Name, readonly Subscriber[]>();
  private ofRequests = 0;

  add(name: Name, listener: Subscriber): () => void {
    const problem = subscriptionProblem(name, listener);
    if (problem) throw new InvalidError(problem);
    // One function may be subscribed twice, and each subscription ends by itself.
    const own: Subscriber = (event) => listener(event);
    this.set(name, [...(this.byName.get(name) ?? []), own]);
    return () =>
      this.set(
        name,
        this.byName.get(name)!.filter((other) => other !== own),
      );
  }

  /** A listener's error is no fault of a request, and must not reach the engine. */
  emit<N extends Name>(name: N, describe: () => ServiceEvents[N]): void {
    const listeners = this.byName.get(name);
    if (!listeners?.length) return;
    const event = describe();
    const warn = (error: unknown): void =>
      process.emitWarning(`A listener for the service's "${name}" event failed: ${messageOf(error)}`);
    // The engine is in the middle of something, and a listener may call back into it.
    queueMicrotask(() => {
      for (const listener of listeners) void (async () => listener(event as never))().catch(warn);
    });
  }

  on(event: RunEvent): void {
    if (event.type !== "workerStarted" && event.type !== "workerEnded") return;
    const { index: worker, resource, group } = event.slot;
    if (event.type === "workerStarted") this.emit("workerStarted", () => ({ worker, resource, group }));
    else this.emit("workerEnded", () => ({ worker, resource, group, reason: event.reason }));
  }

  /** `undefined` if nobody would hear anything. */
  forRequest(): Listener | undefined {
    if (this.ofRequests === 0) return undefined;
    let view: RunView;
    return {
      hearsEveryInstance: true,
      on: (event) => this.relay(event, event.type === "started" ? (view = event.view) : view),
    };
  }

  private set(name: Name, listeners: readonly Subscriber[]): void {
    if (OF_REQUEST[name]) this.ofRequests += listeners.length - (this.byName.get(name)?.length ?? 0);
    this.byName.set(name, listeners);
  }

  private relay(event: RunEvent, { runId, graph }: RunView): void {
    const of = (vertex: number) => ({
      runId,
      task: graph.nodeName(vertex),
      instance: graph.instanceName(vertex),
      config: graph.config(vertex),
    });
    switch (event.type) {
      case "started":
        return this.emit("requestStarted", () => ({ runId }));
      case "ended":
        return this.emit("requestEnded", () => ({ runId, result: event.result, ms: event.ms }));
      case "progress":
        return this.emit("taskProgress", () => ({
          ...of(event.vertex),
          fraction: event.fraction,
          message: event.message,
        }));
      case "retrying":
        return this.emit("taskRetrying", () => ({ ...of(event.vertex), attempt: event.attempt, error: event.error }));
      case "settled": {
        const { vertex, outcome, timing } = event;
        return this.emit("taskEnded", () => ({ ...of(vertex), outcome, worker: timing?.worker, ms: timing?.ms }));
      }
    }
  }
}

// Stops a task in a debugger. Loaded only for the one step that a run inspects.
import inspector from "node:inspector";
import { isMainThread } from "node:worker_threads";
import { objectIdOf, post } from "../src/util/inspector.js";

const HOST = "127.0.0.1";

/** Blocks this thread. Were it the orchestrator's, its handler of Ctrl-C could never run, so the system's is restored. */
function waitForDebugger(): void {
  const handlers = isMainThread && !process.send ? process.listeners("SIGINT") : [];
  for (const handler of handlers) process.off("SIGINT", handler);
  inspector.waitForDebugger();
  for (const handler of handlers) process.on("SIGINT", handler);
}

/** Opens the inspector and waits for a debugger. Gives a function like `fn` whose call stops there. */
export async function debugged<Fn extends (...args: never[]) => unknown>(
  fn: Fn,
  port: number,
  announce: (url: string) => unknown,
): Promise<Fn> {
  // Under node --inspect, or an editor that attaches to every process, a debugger is there already.
  const wasOpen = inspector.url() !== undefined;
  if (!wasOpen) inspector.open(port, HOST);
  const url = inspector.url();
  if (!url) throw new Error(`The inspector cannot listen on port ${port}. Give another, or 0 for any.`);
  await announce(url);
  if (!wasOpen) waitForDebugger();

  const stopping = (...args: never[]): unknown => {
    const session = new inspector.Session();
    session.connect();
    post(session, "Debugger.enable");
    post(session, "Debugger.setBreakpointOnFunctionCall", { objectId: objectIdOf(session, fn) });
    // Left on, this session would hold the task paused after the user's debugger has gone.
    session.once("Debugger.paused", () => session.post("Debugger.disable"));
    try {
      return fn(...args);
    } finally {
      session.disconnect();
    }
  };
  return stopping as Fn;
}

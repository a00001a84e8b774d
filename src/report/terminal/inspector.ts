import type { Listener, RunView } from "../../run/index.js";
import { sharedScreen } from "./screen.js";
import { safeLine } from "./text.js";

/** Says where a debugger can attach. It speaks in a quiet run too, which would otherwise seem to hang. */
export function inspectorListener(): Listener {
  let view: RunView;
  let hasStopped = false;
  return {
    on(event) {
      if (event.type === "started") view = event.view;
      else if (event.type === "inspecting") {
        hasStopped = true;
        sharedScreen().print([
          `Debugger listening on ${event.url}`,
          `${safeLine(view.graph.instanceName(event.vertex))} waits for a debugger. No result is stored from here on.`,
          `Attach your editor, open chrome://inspect, or run: node inspect ${new URL(event.url).host}`,
        ]);
      } else if (event.type === "ended" && !hasStopped && !event.cancelled) {
        const why = view.isPartial
          ? "no chosen instance got as far as its function."
          : "no task's function was called. With --only, an instance runs even if it is cached.";
        sharedScreen().print([`Nothing was inspected, as ${why}`]);
      }
    },
  };
}

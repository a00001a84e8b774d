import { now } from "../../../workers/clock.js";
import type { Listener, RunEvent } from "../../run/index.js";
import { warningLine } from "./lines.js";
import { LogFeed } from "./log-feed.js";
import { LogFormat } from "./log-format.js";
import { sharedScreen } from "./screen.js";
import { styleOf, wantsColor } from "./style.js";

const POLL_MS = 200;

/** Shows a service's log lines and warnings on stderr. Its failures are for the caller, who has each result. */
export function serviceTerminal(isKeyed: boolean): Listener {
  const [screen, style, startedAt] = [sharedScreen(), styleOf(wantsColor()), now()];
  let logs: LogFeed | undefined;
  let timer: NodeJS.Timeout | undefined;
  const warnings: Listener = {
    on: (event) => event.type === "warning" && screen.print([warningLine(event.message, style)]),
  };
  return {
    on(event: RunEvent) {
      if (event.type !== "started") return warnings.on(event);
      const feed = (logs = new LogFeed(event.view, new LogFormat(style), style));
      timer = setInterval(() => screen.print(feed.poll(now() - startedAt)), POLL_MS).unref();
    },
    // A request warns only about the cache.
    forRequest: () => (isKeyed ? warnings : undefined),
    async close() {
      clearInterval(timer);
      if (logs) screen.print(logs.finish(now() - startedAt));
    },
  };
}

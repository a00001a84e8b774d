import type { Pool } from "../pool/pool.js";
import { ServiceRecorder } from "../records/service-recorder.js";
import { serviceTerminal } from "../report/terminal/service.js";
import { tmuxListener } from "../report/tmux.js";
import type { Listener, PreparedRun } from "../run/index.js";
import { openService } from "../service/open.js";
import type { Service } from "../service/types.js";

function listenersFor({ keyed, store, options }: PreparedRun): Listener[] {
  const listeners = [
    keyed && new ServiceRecorder(store, "service"),
    !options.quiet && serviceTerminal(keyed),
    options.tmux && tmuxListener(options),
  ];
  return listeners.filter((listener) => !!listener);
}

export function openWithListeners(pipeline: unknown, options: unknown, pool: Pool): Promise<Service<object, object>> {
  return openService(pipeline, options, listenersFor, pool);
}

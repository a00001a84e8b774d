import { CTRL_C } from "../report/terminal/ctrl-c.js";
import { EXIT } from "./exit.js";

/** A launcher such as npm passes on the Ctrl-C that the terminal has sent us already. That echo is not a second one. */
const ECHO_MS = 40;

/** The first Ctrl-C cancels the run, and the second ends the process at once. */
export function cancelOnInterrupt(): { readonly signal: AbortSignal; exitCode(): number | undefined } {
  const controller = new AbortController();
  let first: { readonly time: number; readonly code: number } | undefined;
  for (const [signal, code] of [
    ["SIGINT", EXIT.interrupted],
    ["SIGTERM", EXIT.terminated],
  ] as const) {
    process.on(signal, () => {
      if (first && performance.now() - first.time > ECHO_MS) process.exit(code);
      first ??= { time: performance.now(), code };
      controller.abort(signal === "SIGINT" ? CTRL_C : undefined);
    });
  }
  return { signal: controller.signal, exitCode: () => first?.code };
}

import { closeSync, fstatSync } from "node:fs";
import { isatty } from "node:tty";
import { CTRL_C } from "../report/terminal/ctrl-c.js";
import { EXIT } from "./exit.js";

/** A launcher such as npm passes on the Ctrl-C that the terminal has sent us already. That echo is not a second one. */
const ECHO_MS = 40;

/**
 * Node undoes what `nohup` does to SIGHUP before any script runs, so we go by its other traces: the shell names the
 * command that it started in `_`, and `nohup` leaves no stream on the terminal and sends the output to a file.
 */
function isUnderNohup(): boolean {
  if (/(^|\/)nohup$/.test(process.env._ ?? "")) return true;
  if (process.platform === "win32" || [0, 1, 2].some((fd) => isatty(fd))) return false;
  const output = fstatSync(1);
  return !output.isFIFO() && !output.isSocket();
}

/** The first Ctrl-C cancels the run, and the second ends the process at once. */
export function cancelOnInterrupt(): { readonly signal: AbortSignal; exitCode(): number | undefined } {
  const controller = new AbortController();
  let first: { readonly time: number; readonly code: number } | undefined;
  for (const [signal, code] of [
    ["SIGINT", EXIT.interrupted],
    ["SIGTERM", EXIT.terminated],
    // Ctrl-Break, on Windows, where nothing can send a SIGTERM that is heard.
    ["SIGBREAK", EXIT.terminated],
  ] as const) {
    process.on(signal, () => {
      if (first && performance.now() - first.time > ECHO_MS) process.exit(code);
      first ??= { time: performance.now(), code };
      controller.abort(signal === "SIGINT" ? CTRL_C : undefined);
    });
  }
  const outlivesTerminal = isUnderNohup();
  const onTerminal = [0, 1, 2].filter((fd) => isatty(fd));
  // As it exits, Node restores the terminal's settings, and crashes if that is gone.
  process.once("SIGHUP", () =>
    process.on("exit", () => {
      for (const fd of onTerminal) if (!isatty(fd)) closeSync(fd);
    }),
  );
  // It often comes twice, from the shell and from the system, so it never counts as a second Ctrl-C.
  process.on("SIGHUP", () => {
    if (outlivesTerminal) return;
    first ??= { time: performance.now(), code: EXIT.hungUp };
    controller.abort();
  });
  return { signal: controller.signal, exitCode: () => first?.code };
}

import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import type { RunSettings } from "../config/run-options.js";
import { SETTINGS } from "../config/settings.js";
import type { Listener, RunView } from "../run/index.js";
import { inFolder, remove, scratchPath, temporaryRoot } from "../store/disk.js";
import { messageOf } from "../util/text.js";
import { errorCode } from "../values/files.js";
import { warningLine } from "./terminal/lines.js";
import { sharedScreen } from "./terminal/screen.js";
import { styleOf, wantsColor } from "./terminal/style.js";
import { safeLine } from "./terminal/text.js";

const TIMEOUT_MS = 5000;

/** tmux takes a last semicolon for the end of a command. */
const asWord = (text: string): string => text.replace(/;$/, "\\;");
/** In a name or title, tmux would expand `#{...}` and run `#(...)`. */
const asTitle = (text: string): string => safeLine(text, 80).replaceAll("#", "##");

/** Runs tmux commands in a row. No shell is involved, here or in a pane. */
async function tmux(...commands: readonly (readonly string[])[]): Promise<void> {
  const words = commands.flatMap((command, i) => [...(i > 0 ? [";"] : []), ...command.map(asWord)]);
  await promisify(execFile)("tmux", words, { timeout: TIMEOUT_MS });
}

/** Gives the session's name. Its panes follow the logs while `marker` exists, and stay on show afterwards. */
async function openSession(view: RunView, panesPerWindow: number, marker: string): Promise<string> {
  const plain = `${view.project}--${view.runName}`
    .replace(/[^\p{L}\p{N}_-]/gu, "_")
    .replace(/^-/, "_")
    .slice(0, 60);
  const isTaken = await tmux(["has-session", "-t", `=${plain}`]).then(
    () => true,
    () => false,
  );
  const name = isTaken ? `${plain}--${view.runId}` : plain;
  const window = `=${name}:`;
  const cli = fileURLToPath(new URL("./cli.cjs", import.meta.url));
  for (const [index, { logFile, resource }] of view.workers.entries()) {
    const follow = [
      "--",
      process.execPath,
      cli,
      "logs",
      logFile,
      "--follow",
      "--log-level",
      view.logLevel,
      "--while-exists",
      marker,
    ];
    const title = ["select-pane", "-t", window, "-T", asTitle(`worker ${index}: ${resource.id}`)];
    const startWindow = (...opening: string[]): Promise<void> =>
      tmux(
        [...opening, "-n", `workers ${index}+`, ...follow],
        ["set-option", "-w", "-t", window, "remain-on-exit", "on"],
        // Its note at the foot of an ended pane would push the text out of a smaller terminal. Older versions lack this.
        ["set-option", "-qw", "-t", window, "remain-on-exit-format", ""],
        ["set-option", "-w", "-t", window, "pane-border-status", "top"],
        title,
      );
    if (index === 0) await startWindow("new-session", "-d", "-x", "200", "-y", "50", "-s", name);
    else if (index % panesPerWindow === 0) await startWindow("new-window", "-t", window);
    else {
      // A window may be too small for as many panes as are allowed.
      await tmux(["split-window", "-t", window, ...follow], title, ["select-layout", "-t", window, "tiled"]).catch(() =>
        startWindow("new-window", "-t", window),
      );
    }
  }
  await tmux(["select-window", "-t", `${window}^`]);
  return name;
}

function explain(error: unknown): string {
  if (errorCode(error) === "ENOENT")
    return "tmux is not installed, so the run goes on without it. Use millrace logs --follow.";
  const reason = (error as { stderr?: string }).stderr?.trim() || messageOf(error);
  return `tmux could not show the logs, so the run goes on without it: ${reason}`;
}

/** Opens a tmux session with a pane for each worker's log. The run does not wait for it. */
export function tmuxListener({
  panesPerWindow = SETTINGS.panesPerWindow.fallback as number,
  quiet,
}: RunSettings): Listener {
  const say = (line: string): void => sharedScreen().print([line]);
  let marker: string | undefined;
  let opened: Promise<void> | undefined;
  const open = async (view: RunView): Promise<void> => {
    if (view.workers.length === 0)
      throw new Error("The workers of a cluster are not known in advance. Use millrace logs --follow.");
    const path = (marker = scratchPath(temporaryRoot()));
    inFolder(path, () => writeFileSync(path, ""));
    const name = await openSession(view, panesPerWindow, path);
    if (!quiet) say(`Each worker's log has a pane: tmux ${process.env.TMUX ? "switch-client" : "attach"} -t ${name}`);
  };
  return {
    on(event) {
      if (event.type === "started")
        opened = open(event.view).catch((error: unknown) => say(warningLine(explain(error), styleOf(wantsColor()))));
    },
    async close() {
      await opened;
      if (marker) remove(marker);
    },
  };
}

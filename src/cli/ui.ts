// `millrace run --ui`: a server that only shows the store, for as long as one run is worth looking at.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { escapeXml } from "../report/markup.js";
import { shown } from "../serve/page.js";
import { startServer } from "../serve/server.js";
import { InvalidError } from "../util/errors.js";
import { newRunId } from "../util/run-id.js";
import { remark } from "./print/remark.js";

/** With nobody at the terminal, how long the page is given to show the end. */
const UNATTENDED_MS = 15_000;
/** The page asks for the log's last lines after it has seen the end. */
const LAST_LINES_MS = 1500;

export interface Ui {
  readonly runId: string;
  /** Call it when the run has ended. `interrupt` is the run's. */
  linger(interrupt: AbortSignal): Promise<void>;
}

function browserCommand(): string | undefined {
  const { BROWSER, DISPLAY, WAYLAND_DISPLAY, SSH_CONNECTION } = process.env;
  if (BROWSER) return BROWSER === "none" ? undefined : BROWSER;
  if (!process.stderr.isTTY) return undefined;
  if (process.platform === "darwin") return SSH_CONNECTION ? undefined : "open";
  if (process.platform === "win32") return "explorer.exe";
  return DISPLAY || WAYLAND_DISPLAY ? "xdg-open" : undefined;
}

/** By way of a private file, since any user can list a program's arguments, and the link holds the token. */
function openBrowser(command: string, link: string): void {
  const folder = mkdtempSync(join(tmpdir(), "millrace-ui-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  const file = join(folder, "open.html");
  writeFileSync(file, `<!doctype html><meta http-equiv="refresh" content="0;url=${escapeXml(link)}">`, { mode: 0o600 });
  spawn(command, [file], { stdio: "ignore", detached: true })
    .on("error", () => remark(`warning: ${command} could not be started. Open the link yourself.`))
    .unref();
}

export async function openUi({ store, dryRun }: { store?: unknown; dryRun?: boolean }): Promise<Ui> {
  if (dryRun) throw new InvalidError("--ui shows a run, and --dry-run makes none. Leave one out.");
  if (store === "memory")
    throw new InvalidError(
      '--ui reads the run from its store, and "memory" keeps nothing. Give a folder with --store.',
    );
  const runId = newRunId();
  const server = await startServer({ store: store as string | undefined, port: 0 });
  const link = `${server.link}${server.link.includes("#") ? "&" : "#"}run=${runId}`;
  remark(`The run's page: ${link}`);
  const command = browserCommand();
  if (command) openBrowser(command, `${server.url}/#token=${encodeURIComponent(server.token)}&run=${runId}`);

  let isOpen = false;
  const sawEnd = new Promise<void>((resolve) =>
    shown.on(runId, (state) => {
      isOpen = true;
      if (state !== "running") resolve(sleep(LAST_LINES_MS));
    }),
  );
  async function linger(interrupt: AbortSignal): Promise<void> {
    if (interrupt.aborted) return isOpen ? Promise.race([sawEnd, sleep(3 * LAST_LINES_MS)]) : undefined;
    const isAttended = process.stdin.isTTY && process.stderr.isTTY;
    if (isAttended) remark("The page stays up until you press Ctrl-C.");
    await Promise.race([once(interrupt, "abort"), ...(isAttended ? [] : [sawEnd, sleep(UNATTENDED_MS)])]);
  }
  return { runId, linger: (interrupt) => linger(interrupt).then(() => server.close()) };
}

// Which of the user's modules this thread has loaded, and for whom. It shows what a computed import leads to.
import { statSync } from "node:fs";
import { MessageChannel, receiveMessageOnPort, type MessagePort } from "node:worker_threads";
import { isInstalled } from "./files.js";

export interface LoggedImport {
  readonly file: string;
  /** Absent where a module is compiled, whoever asked for it. */
  readonly by?: { readonly importer: string; readonly specifier: string };
  /** From before it was read, in the form of `stampOf`. */
  readonly stamp: string;
}

let log: LoggedImport[] | undefined;
/** Between this thread and that of the loader's hooks. */
let port: MessagePort | undefined;
let isReceiver = false;

/** On the hooks' thread, give the port that `importLogPort` made. */
export function startImportLog(toMain?: MessagePort): void {
  [log, port] = [[], toMain];
}

export function importLogPort(): MessagePort | undefined {
  if (!log) return undefined;
  const { port1, port2 } = new MessageChannel();
  port = port1;
  isReceiver = true;
  return port2;
}

export function logImport(file: string, by?: LoggedImport["by"]): void {
  if (!log || isInstalled(file)) return;
  const stats = statSync(file, { throwIfNoEntry: false });
  const entry = { file, by, stamp: stats ? `${stats.size} ${stats.ino} ${stats.mtimeMs}` : "" };
  if (port && !isReceiver) port.postMessage(entry);
  else log.push(entry);
}

/** Runs `act`, which only looks at modules and loads none. */
export function unlogged(act: () => void): void {
  const paused = log;
  log = undefined;
  try {
    act();
  } finally {
    log = paused;
  }
}

/** All that was logged so far. */
export function importLog(): readonly LoggedImport[] {
  for (let got; isReceiver && (got = receiveMessageOnPort(port!));) log!.push(got.message as LoggedImport);
  return log ?? NONE;
}

const NONE: readonly LoggedImport[] = [];

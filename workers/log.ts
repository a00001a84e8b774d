import { closeSync, openSync } from "node:fs";
import { createRequire } from "node:module";
import type Pino from "pino";
import type { Logger } from "../src/model/context.js";
import { writeFully } from "../src/values/files.js";
import type { WorkerSettings } from "./protocol.js";

/** A worker's log file. Lines are written synchronously, so a worker that dies loses none. */
export class WorkerLog {
  private root: Logger | undefined = undefined;
  private fd: number | undefined = undefined;
  private closed = false;

  constructor(private readonly settings: WorkerSettings) {}

  /** pino takes longer to load than many runs take in all, so it waits for the first line. */
  get logger(): Logger {
    if (this.root) return this.root;
    const pino = createRequire(import.meta.url)("pino") as typeof Pino;
    const { index, resource, logLevel } = this.settings;
    // The file keeps debug lines even when the terminal does not show them.
    const options = { level: logLevel === "trace" ? "trace" : "debug", base: { worker: index, resource: resource.id } };
    return (this.root = pino(options, { write: (line) => this.write(line) }) as Logger);
  }

  private write(line: string): void {
    if (this.closed) return;
    try {
      writeFully((this.fd ??= openSync(this.settings.logFile, "a")), Buffer.from(line));
    } catch {
      // A full disk must not look like the fault of whichever task was logging. The store reports it.
    }
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    if (this.fd !== undefined) closeSync(this.fd);
  }
}

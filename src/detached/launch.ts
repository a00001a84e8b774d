// Runs that outlive their caller. The orchestrator process gets one message. Once its run is recorded, it is followed
// and cancelled through the store alone.
import { spawn, type ChildProcess } from "node:child_process";
import { closeSync, mkdirSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { inheritedFlags } from "../pool/worker.js";
import { checkOptions, storeIn, withRecords } from "../records/access.js";
import { OUTPUT_FILE } from "../records/format.js";
import { readRun } from "../records/runs.js";
import { remove, temporaryRoot } from "../store/disk.js";
import { InvalidError } from "../util/errors.js";
import { printable } from "../util/printable.js";
import { newRunId } from "../util/run-id.js";
import { queueOf, runSpecOf, SUBMIT_RULES, type Reply, type Request, type RunSpec } from "./run-spec.js";
import type { SubmitOptions } from "./types.js";

const POLL_MS = 20;
const OUTPUT_QUOTED = 2000;

/** Starts an orchestrator in a session of its own. `ended` gives why it refused, or else how it ended. */
function start(request: Request, output: number | "ignore"): { child: ChildProcess; ended: Promise<Reply | string> } {
  const entry = fileURLToPath(new URL("./detached.cjs", import.meta.url));
  const flags = inheritedFlags();
  const child = spawn(process.execPath, [...flags, entry], {
    detached: true,
    windowsHide: true,
    stdio: ["ignore", output, output, "ipc"],
  });
  const ended = new Promise<Reply | string>((resolve) => {
    // The user's module may send messages too.
    child.on("message", (message) => {
      const { problems, doubt } = (message ?? {}) as { problems?: unknown; doubt?: unknown };
      if (Array.isArray(problems)) resolve({ problems });
      if (typeof doubt === "string") process.stderr.write(`warning: ${printable(doubt)}\n`);
    });
    child.on("error", ({ message }) => resolve(message));
    child.on("close", (code, signal) => resolve(signal ?? `exit code ${code}`));
  });
  // A message is seen by no other process, as an argument would be. If it is not delivered, `ended` says why.
  child.send?.(request, () => {});
  return { child, ended };
}

function refusal({ spec }: Request, end: Reply | string, output = ""): InvalidError {
  if (typeof end !== "string") return new InvalidError(end.problems);
  const printed = output.trim() && ` It printed:\n${output.trim().slice(-OUTPUT_QUOTED)}`;
  return new InvalidError(`The process that loads ${spec.file} ended before the run started (${end}).${printed}`);
}

/** Rejects if `run` would refuse the spec. It runs nothing, and loads nothing into this process. */
export async function check(request: Request): Promise<void> {
  queueOf(request);
  const end = await start(request, "ignore").ended;
  if (typeof end === "string" || end.problems.length > 0) throw refusal(request, end);
}

/** Resolves once the run is recorded in the store. From then on it needs nothing of this process. */
export async function launch(request: Request & { readonly runId: string }): Promise<void> {
  queueOf(request);
  const store = storeIn({ store: request.store }, {});
  await withRecords(store, "write", async () => {
    const logDir = join(store.directory ?? temporaryRoot(), "logs", request.runId);
    mkdirSync(logDir, { recursive: true });
    const output = openSync(join(logDir, OUTPUT_FILE), "a");
    const { child, ended } = start(request, output);
    closeSync(output);
    try {
      for (;;) {
        const end = await Promise.race([ended, sleep(POLL_MS)]);
        if (await readRun(store, request.runId)) return;
        if (end === undefined) continue;
        const error = refusal(request, end, readFileSync(join(logDir, OUTPUT_FILE), "utf8"));
        remove(logDir);
        throw error;
      }
    } finally {
      if (child.connected) child.disconnect();
      child.unref();
    }
  });
}

export async function submit(pipeline: unknown, options: SubmitOptions = {}, args?: RunSpec["args"]): Promise<string> {
  checkOptions(options, SUBMIT_RULES);
  const runId = newRunId();
  await launch({ spec: runSpecOf(pipeline, options, args), store: options.store, queue: options.queue, runId });
  return runId;
}

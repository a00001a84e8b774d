import { DEFAULT_PORT, LIMITS } from "../../serve/limits.js";
import type { Command } from "../command.js";
import { flag, group } from "../flags/flag.js";
import { repeated, toCount } from "../flags/parsers.js";
import { configFlag, settings } from "../flags/settings.js";
import { fileFlags, PIPELINE, workerFlags } from "../flags/shared.js";

const limit = (usage: string, what: string, fallback: number) => flag(usage, `${what} (default: ${fallback})`, toCount);

export function addServe(program: Command): void {
  program
    .command("serve")
    .description("serve pipelines and the store over HTTP, and fire the schedules")
    .argument("[files...]", `each is ${PIPELINE} (with none, it only shows the store)`)
    .flags(
      group(
        "Access",
        flag("--port <n>", `the port, or 0 for any free one (default: ${DEFAULT_PORT})`, toCount),
        flag("--host <address>", "the address to listen on (default: 127.0.0.1)"),
        flag("--allow-host <name>", "a further name that clients reach it by (repeatable)", repeated),
        flag("--allow-dir <folder>", "a folder whose files the inputs of requests may name (repeatable)", repeated),
      ),
      group(
        "Limits",
        limit("--max-body-bytes <n>", "the largest body of a request", LIMITS.maxBodyBytes),
        limit("--max-requests <n>", "requests to warm workers, under way or waiting", LIMITS.maxRequests),
        limit("--max-runs <n>", "runs under way that requests have started", LIMITS.maxRuns),
        limit("--max-streams <n>", "open event streams", LIMITS.maxStreams),
      ),
      group("Inputs", settings("context"), fileFlags()),
      group("What runs", settings("keepGoing", "maxInstances")),
      workerFlags(),
      group("Store and settings", settings("store", "queue", "leaseMs", "project", "quiet"), configFlag()),
    )
    .note("Every request needs the token: that of MILLRACE_TOKEN, or else a new one, which the printed link holds.")
    .examples("millrace serve pipeline.ts --port 8080")
    .does(async () => (await import("../actions/serve.js")).serve);
}

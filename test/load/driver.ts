import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { Worker, isMainThread } from "node:worker_threads";
import { hasHooksThread } from "../../src/load/hooks-thread.js";
import { importModule } from "../../src/load/import.js";
import type { Request } from "./harness.js";

const request = JSON.parse(process.argv[2]!) as Request;

async function valueOf(entry: string, sources: Map<string, string>): Promise<unknown> {
  const { default: value } = await importModule(entry, sources);
  return typeof value === "function" ? value() : value;
}

async function outcome(): Promise<object> {
  const sources = new Map(Object.entries(request.sources ?? {}).map(([name, text]) => [resolve(name), text]));
  if (request.preload) await import(pathToFileURL(request.preload).href);
  try {
    return { values: await Promise.all(request.entries.map((entry) => valueOf(entry, sources))) };
  } catch (error) {
    const { name, message, stack, code } = error as NodeJS.ErrnoException;
    return { error: { name, message, stack, code } };
  }
}

if (request.inThread && isMainThread) new Worker(new URL(import.meta.url), { argv: process.argv.slice(2) });
else console.log(JSON.stringify({ ...(await outcome()), usedHooksThread: hasHooksThread() }));

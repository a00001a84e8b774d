import { AsyncLocalStorage } from "node:async_hooks";
import { format } from "node:util";
import type { Logger, LogLevel } from "../src/model/context.js";
import type { Trail } from "../src/observe/trail.js";
import { sharedState } from "../src/util/globals.js";

/** Whoever is answerable for the code that is running: an attempt, or a task's `setup` or `teardown`. */
export interface Owner {
  readonly log: Logger;
  /** Who answers for what it touches. */
  currentTrail?(): Trail;
}

/** Follows timers and promises, so that a late line or error goes to the instance that caused it. */
export const owners: AsyncLocalStorage<Owner> = sharedState("owners", () => new AsyncLocalStorage<Owner>());

const CONSOLE_LEVELS = { log: "info", info: "info", debug: "debug", warn: "warn", error: "error" } as const;

/** Writes one piece of output. Gives false to let it through to where it would have gone. */
type Sink = (level: LogLevel, text: string) => boolean;

export function logForOwner(level: LogLevel, text: string): boolean {
  const owner = owners.getStore();
  owner?.log[level](text);
  return owner !== undefined;
}

/** Sends `console` and the standard streams to `sink`, until the function that it gives is called. */
export function captureOutput(sink: Sink): () => void {
  const restores: (() => void)[] = [];
  for (const [method, level] of Object.entries(CONSOLE_LEVELS) as [keyof typeof CONSOLE_LEVELS, LogLevel][]) {
    const original = console[method];
    console[method] = (...values: unknown[]): void => {
      if (!sink(level, format(...values))) original.apply(console, values);
    };
    restores.push(() => (console[method] = original));
  }
  for (const [stream, level] of [
    [process.stdout, "info"],
    [process.stderr, "warn"],
  ] as const) {
    const original = stream.write;
    stream.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
      const text = typeof chunk === "string" ? chunk : Buffer.from(chunk).toString();
      if (text === "" || !sink(level, text.replace(/\r?\n$/, "")))
        return Reflect.apply(original, stream, [chunk, ...rest]) as boolean;
      const done = rest.at(-1);
      if (typeof done === "function") process.nextTick(done);
      return true;
    };
    restores.push(() => (stream.write = original));
  }
  return () => restores.forEach((restore) => restore());
}

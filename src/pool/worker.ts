import type { JournalReader } from "../../workers/journal.js";
import type { Batch, Host, Reply, WorkerSettings } from "../../workers/protocol.js";
import type { TaskDefinition } from "../model/definitions.js";
import type { Thrown } from "../values/failure.js";

/** What ties a worker to a run. A worker may be started before this is known. */
export interface WorkerInit {
  readonly settings: WorkerSettings;
  readonly host: Host;
  /** For a worker that has to import its tasks. */
  precompiled?(): WorkerSettings["precompiled"];
  /** Takes what a child process writes past its log, such as the output of native code. */
  output(stream: "stdout" | "stderr", text: string): void;
  /** For a worker in this thread, which need not import anything. */
  definitionOf(callee: number): TaskDefinition;
}

export function settingsToSend(init: WorkerInit, notices: string): WorkerSettings {
  return { ...init.settings, precompiled: init.precompiled?.(), notices };
}

/** How a batch ended. What its steps did is in the journal either way. */
export interface BatchEnd extends Reply {
  /** Set if the worker could not write its journal. */
  readonly storageError?: unknown;
}

/** One thread, process or inline worker. It is never restarted: once dead, it is replaced. */
export interface Worker {
  readonly journal: JournalReader;
  /** Whether shared memory reaches it. */
  readonly sharesMemory: boolean;
  /** Why it died, once it has. */
  readonly death: Thrown | undefined;
  /** One batch at a time, and any concurrent calls. Resolves when the batch ends or the worker dies, and never rejects. */
  run(batch: Batch, init: WorkerInit): Promise<BatchEnd>;
  /** Aborts the signal of the batch's running task, and starts no other. */
  cancel(batch: number): void;
  /** Has the worker stop waiting for the batch's running task, if it is free to listen. */
  drop(batch: number): void;
  /** Runs the tasks' `teardown`. Resolves early if the worker dies. */
  teardown(): Promise<void>;
  /** Ends the worker at once. Its journal can still be read. */
  kill(): Promise<void>;
  /** After `kill`, once nothing reads the journal any more, gives up its memory. */
  release?(): void;
  /** Frees what a dead worker holds. */
  dispose?(): void;
}

/** The batches that a worker has yet to answer. Its death answers them all. */
export class OpenBatches {
  private readonly resolvers = new Map<number, (end: BatchEnd) => void>();

  add(batch: number): Promise<BatchEnd> {
    return new Promise((resolve) => this.resolvers.set(batch, resolve));
  }

  has(batch: number): boolean {
    return this.resolvers.has(batch);
  }

  end(batch: number, end: BatchEnd = {}): void {
    this.resolvers.get(batch)?.(end);
    this.resolvers.delete(batch);
  }

  endAll(): void {
    for (const batch of this.resolvers.keys()) this.end(batch);
  }
}

/** Flags that belong to the orchestrator alone: its script, its debugger's port, and loaders that ours replaces. */
const OWN_FLAGS = /^(-e|--eval|-p|--print|-pe|--input-type|--inspect.*|--debug-port|--watch.*|--test.*|--env-file.*)$/;
const PRELOADS = /^(-r|--require|--import|--loader|--experimental-loader)$/;
const LOADERS = /(^|[\\/@])(tsx|ts-node|vitest|vite-node|jiti|swc-node|esbuild-register)([\\/]|$)/;

/** The Node flags that a worker inherits. */
export function inheritedFlags(execArgv: readonly string[] = process.execArgv): string[] {
  const groups: string[][] = [];
  for (const word of execArgv) {
    const last = groups.at(-1);
    const awaitsCode = last?.length === 1 && /^(-e|--eval|-p|--print|-pe)$/.test(last[0]!);
    if (last && (awaitsCode || !word.startsWith("-"))) last.push(word);
    else groups.push([word]);
  }
  return groups
    .filter(([first, value]) => {
      const [flag, attached] = first!.split("=", 2) as [string, string?];
      return !OWN_FLAGS.test(flag) && !(PRELOADS.test(flag) && LOADERS.test(attached ?? value ?? ""));
    })
    .flat();
}

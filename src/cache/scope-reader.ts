// What decides whether a result is reused. Results are stored by scope, which is one version of a task's code, and then
// by key. Where `fingerprint/` is in doubt, it re-runs a task rather than risk a stale result.
import { statSync } from "node:fs";
import { textsOf } from "../context/texts.js";
import type { ContextValues } from "../context/values.js";
import { codecs } from "../model/codecs.js";
import type { CodecDefinition, TaskDefinition } from "../model/definitions.js";
import type { Coverage } from "../observe/coverage.js";
import { mayReadContext } from "./context-use.js";
import { ENTRY_VERSION } from "./entry.js";
import { CodeReader, type LateWrite } from "./fingerprint/index.js";
import { memoize } from "./fingerprint/memoize.js";
import { definitionName, hashOf, scopePrefix, type Scope } from "./scope.js";

/** Changes whenever the same task and inputs would get another key, or a key would mean something else. */
const KEY_VERSION = 1;

/** Computes scopes from the code on disk. */
export class ScopeReader {
  private readonly reader = new CodeReader();
  private codecParts: Record<string, string> | undefined;
  private readonly contextParts: readonly (readonly [label: string, hash: string])[];

  constructor(context?: ContextValues) {
    this.contextParts = textsOf(context).map(([name, json]) => [`the context key ${name}`, hashOf(json, 32)]);
  }

  /** The text of every file that the scopes depend on. */
  get sources(): ReadonlyMap<string, string> {
    return this.reader.sources;
  }

  /** `undefined` if the task's source cannot be read, as in a REPL. */
  of(task: TaskDefinition, withContext = true): Scope | undefined {
    const { version, setup, env = [] } = task.options;
    const code = this.codeOf(task, version, setup ? [task.fn, setup] : [task.fn]);
    if (!code) return undefined;
    const variables = [...env]
      .sort()
      .map((name) => [`the environment variable ${name}`, hashOf(JSON.stringify([name, process.env[name]]), 32)]);
    // A version stands in for the code alone, so the context counts whether or not there is one.
    const context = withContext && this.contextParts.length > 0 && this.dependsOnContext(task) ? this.contextParts : [];
    // Any input may turn out to hold a registered class, whose methods the task can call without importing it.
    const rest = {
      ...Object.fromEntries([...variables, ...context]),
      ...(version === undefined && this.ofCodecs()),
    } as Record<string, string>;
    const digest = hashOf(JSON.stringify([KEY_VERSION, ENTRY_VERSION, task.name, task.ordinal, code.digest, rest]), 32);
    return { name: scopePrefix(task.name) + digest, parts: { ...code.parts, ...rest } };
  }

  /** Where the task's code is, with or without a version. `undefined` if its source cannot be read. */
  readonly coverageOf = memoize((task: TaskDefinition): Coverage | undefined => {
    const { kind, name, site, ordinal, fn, options } = task;
    const { setup, version } = options;
    // What a task with a version captures is not in its key, so the code that computed it counts instead.
    const functions = version !== undefined ? [] : setup ? [fn, setup] : [fn];
    return this.reader.coverage({ kind, name, site, ordinal, functions }, setup && `state of ${task.address.id}`);
  });

  /** A write by the script that `task` would see in this thread but not in a worker. A fixed version reads no code. */
  lateWrite({ kind, name, site, ordinal, options }: TaskDefinition): LateWrite | undefined {
    if (options.version !== undefined) return undefined;
    return this.reader.lateWrite({ kind, name, site, ordinal, functions: [] });
  }

  /** A file that was saved after this thread loaded `task`, which therefore is not the code that its scope covers. */
  editedSince(task: TaskDefinition, files: Iterable<string> = this.sources.keys()): string | undefined {
    return [...files].find((file) => {
      const saved = statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
      return saved > task.site.time + 1 && saved <= Date.now();
    });
  }

  /** After an edit, workers load other functions than those that this thread can look at. */
  private dependsOnContext(task: TaskDefinition): boolean {
    return mayReadContext(task) || this.editedSince(task, [...task.site.files, ...this.sources.keys()]) !== undefined;
  }

  private ofCodecs(): Record<string, string> {
    const byName = [...codecs.byName].sort(([a], [b]) => (a < b ? -1 : 1));
    return (this.codecParts ??= Object.fromEntries(
      byName.map(([name, codec]) => [
        `the class or codec ${name}`,
        this.codeOf(codec, codec.version, [codec.encode, codec.decode])?.digest ?? "",
      ]),
    ));
  }

  private codeOf(
    definition: TaskDefinition | CodecDefinition,
    version: string | number | undefined,
    functions: readonly ((...args: never[]) => unknown)[],
  ): { digest: string; parts: Record<string, string> } | undefined {
    const { kind, name, site, ordinal } = definition;
    if (version === undefined) return this.reader.fingerprint({ kind, name, site, ordinal, functions });
    const digest = hashOf(JSON.stringify([String(version), definitionName(definition)]), 32);
    return { digest, parts: { version: digest } };
  }
}

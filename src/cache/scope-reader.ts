// What decides whether a result is reused. Results are stored by scope, which is one version of a task's code, and then
// by key. Where `fingerprint/` is in doubt, it re-runs a task rather than risk a stale result.
import { statSync } from "node:fs";
import { textsOf } from "../context/texts.js";
import type { ContextValues } from "../context/values.js";
import { bundleKindOf } from "../load/bundles.js";
import { codecs } from "../model/codecs.js";
import type { CodecDefinition, TaskDefinition } from "../model/definitions.js";
import type { Coverage } from "../observe/coverage.js";
import { isUntracked } from "../observe/observations.js";
import { watchLog } from "../observe/watch-log.js";
import type { Store } from "../store/store.js";
import { once } from "../util/objects.js";
import { canonicalDigest } from "../values/pack.js";
import { mayReadContext } from "./context-use.js";
import { ENTRY_VERSION } from "./entry.js";
import { CodeReader, type Definition, type Doubt, type Fingerprint, type LateWrite } from "./fingerprint/index.js";
import { answerFolderOf } from "./fingerprint/kept.js";
import { memoize } from "./fingerprint/memoize.js";
import { definitionName, hashOf, scopePrefix, type Scope } from "./scope.js";
import { mockIn, runningTest } from "./test-runner.js";

/** Changes whenever the same task and inputs would get another key, or a key would mean something else. */
const KEY_VERSION = 1;

const UNREADABLE: Doubt = { cause: "its source cannot be read", fix: "Give it a version to cache it." };

const IN_CHUNK: Doubt = {
  cause: "it is in a bundler's chunk, whose imports millrace cannot follow",
  fix: "Keep its file out of the bundle, or give it a version.",
};

/** Computes scopes from the code on disk. */
export class ScopeReader {
  private readonly reader: CodeReader;
  private isSaveDue = false;
  private codecCode: (readonly [label: string, code: Fingerprint | undefined])[] | undefined;
  private readonly formerNames = new WeakMap<Scope, () => string>();
  private readonly contextParts: readonly (readonly [label: string, hash: string])[];

  /** With a store, it uses the analysis of earlier runs where nothing has changed. */
  constructor(context?: ContextValues, store?: Store, mayWrite = false) {
    this.reader = new CodeReader(undefined, store && answerFolderOf(store, mayWrite));
    this.contextParts = textsOf(context).map(([name, json]) => [`the context key ${name}`, hashOf(json, 32)]);
  }

  /** The text of every file that the scopes depend on. */
  get sources(): ReadonlyMap<string, string> {
    return this.reader.sources;
  }

  /** `undefined` if the task's source cannot be read, as in a REPL. */
  of(task: TaskDefinition, withContext = true): Scope | undefined {
    const code = this.codeOfTask(task);
    return code && this.scopeOf(task, code, withContext);
  }

  /** The task's scope, or why its results must not be stored. */
  judge(task: TaskDefinition, isInline: boolean): Scope | Doubt {
    const { origin } = task.address;
    if (origin && task.options.version === undefined && bundleKindOf(origin) === "chunk") return IN_CHUNK;
    const code = this.codeOfTask(task);
    if (!code) return UNREADABLE;
    const test = isInline ? runningTest() : testBehindCaptures(code);
    const doubt = code.doubt ?? (isInline ? this.inlineDoubt(task, test) : this.denoDoubt(task));
    // Not every mock shows, so what a test computes in its own thread is kept apart from all else.
    return doubt ?? this.scopeOf(task, code, true, test === undefined ? {} : { "the test file": hashOf(test, 32) });
  }

  private scopeOf(task: TaskDefinition, code: Fingerprint, withContext: boolean, extra: Scope["parts"] = {}): Scope {
    const { version, env = [], untracked, setupInputs } = task.options;
    const variables = [...env]
      .sort()
      .map((name) => [`the environment variable ${name}`, hashOf(JSON.stringify([name, process.env[name]]), 32)]);
    // A version stands in for the code alone, so the context counts whether or not there is one.
    const context = withContext && this.contextParts.length > 0 && this.dependsOnContext(task) ? this.contextParts : [];
    // Any input may turn out to hold a registered class, whose methods the task can call without importing it.
    const registered = version === undefined ? this.ofCodecs() : [];
    const restBy = (digestOf: (code: Fingerprint) => string): Record<string, string> => ({
      ...Object.fromEntries([...variables, ...context]),
      ...Object.fromEntries(registered.map(([label, codec]) => [label, codec ? digestOf(codec) : ""])),
      ...(setupInputs && {
        "what its setup gets": hashOf(JSON.stringify(setupInputs) + canonicalDigest(task.parameters), 32),
      }),
      // Results that were stored without some observations must not be found once those count again.
      ...(untracked && { "the untracked option": hashOf(JSON.stringify(untracked), 32) }),
      // A call that leaves out an input must not find the result of one for which a file ignored it.
      ...(task.overrides?.ignore && { "the ignore option": hashOf(JSON.stringify(task.overrides.ignore), 32) }),
      ...extra,
    });
    const nameBy = (digestOf: (code: Fingerprint) => string): string => {
      const keyed = [KEY_VERSION, ENTRY_VERSION, task.name, task.ordinal, digestOf(code), restBy(digestOf)];
      return scopePrefix(task.name) + hashOf(JSON.stringify(keyed), 32);
    };
    const present = ({ digest }: Fingerprint) => digest;
    const rest = restBy(present);
    const partsOf = once(() => ({ ...code.parts, ...rest }));
    const scope = {
      name: nameBy(present),
      get parts() {
        return partsOf();
      },
    };
    this.formerNames.set(scope, () => nameBy((one) => one.formerDigest?.() ?? one.digest));
    return scope;
  }

  /** The name that the first release gave to one of this reader's scopes. */
  formerName(scope: Scope): string {
    return this.formerNames.get(scope)?.() ?? scope.name;
  }

  /** Where the task's code is, with or without a version. `undefined` if its source cannot be read. */
  readonly coverageOf = memoize((task: TaskDefinition): Coverage | undefined => {
    // This is asked as tasks are sent to workers, which should not wait for the write.
    if (!this.isSaveDue) setImmediate(() => this.save());
    this.isSaveDue = true;
    return this.reader.coverage(definitionOf(task), task.options.setup && `state of ${task.address.id}`);
  });

  /** Keeps the analysis so far for later runs. */
  save(): void {
    this.isSaveDue = false;
    this.reader.save();
  }

  /** A write by the script that `task` would see in this thread but not in a worker. A fixed version reads no code. */
  lateWrite({ kind, name, site, ordinal, options }: TaskDefinition): LateWrite | undefined {
    if (options.version !== undefined) return undefined;
    return this.reader.lateWrite({ kind, name, site, ordinal, functions: [] });
  }

  private denoDoubt(task: TaskDefinition): Doubt | undefined {
    if (!process.versions.deno) return undefined;
    return this.reader.inlineView(definitionOf(task))?.unobserved.find(({ isAnywhere }) => isAnywhere);
  }

  private inlineDoubt(task: TaskDefinition, test: string | undefined): Doubt | undefined {
    const { version, env = [], untracked } = task.options;
    const { files = [], unobserved = [] } = this.reader.inlineView(definitionOf(task)) ?? {};
    const mock = test === undefined ? undefined : mockIn(test, files);
    if (mock) return mock;
    // Any module may have been loaded long before the task's own. A test, though, often writes files and then loads them.
    const loaded = test === undefined ? (watchLog()?.openedAt ?? performance.timeOrigin) : task.site.time;
    const edited = version === undefined ? changedSince(loaded, this.sources.keys()) : undefined;
    if (edited !== undefined) {
      const cause = `it runs inline, and ${edited} may have changed since this process loaded it`;
      return { cause, fix: "Restart the process, or run the task in a thread or a process." };
    }
    const isSettled = (variable: string): boolean => env.includes(variable) || isUntracked(untracked, "env", variable);
    return unobserved.find(
      ({ variable, isCode }) => !(isCode && version !== undefined) && !(variable && isSettled(variable)),
    );
  }

  /** After an edit, workers load other functions than those that this thread can look at. */
  private dependsOnContext(task: TaskDefinition): boolean {
    const { time, files } = task.site;
    return mayReadContext(task) || changedSince(time, [...files, ...this.sources.keys()]) !== undefined;
  }

  private codeOfTask(task: TaskDefinition): Fingerprint | undefined {
    return this.codeOf(task, task.options.version, definitionOf(task).functions);
  }

  private ofCodecs() {
    const byName = [...codecs.byName].sort(([a], [b]) => (a < b ? -1 : 1));
    return (this.codecCode ??= byName.map(([name, codec]) => [
      `the class or codec ${name}`,
      this.codeOf(codec, codec.version, [codec.encode, codec.decode, ...(codec.prototype ? [] : [codec.is!])]),
    ]));
  }

  private codeOf(
    definition: TaskDefinition | CodecDefinition,
    version: string | number | undefined,
    functions: Definition["functions"],
  ): Fingerprint | undefined {
    const { kind, name, site, ordinal } = definition;
    if (version === undefined) return this.reader.fingerprint({ kind, name, site, ordinal, functions });
    const digest = hashOf(JSON.stringify([String(version), definitionName(definition)]), 32);
    return { digest, parts: { version: digest } };
  }
}

/** A key has the values that a task captures in this thread, where a mock may have made them. A worker has the real ones. */
function testBehindCaptures(code: Fingerprint): string | undefined {
  const test = runningTest();
  const isAtRisk = test !== undefined && Object.keys(code.parts).some((label) => label.startsWith("captured "));
  return isAtRisk && mockIn(test, []) ? test : undefined;
}

function definitionOf({ kind, name, site, ordinal, fn, options: { setup, version } }: TaskDefinition): Definition {
  // What a task with a version captures is not in its key, so the code that computed it counts instead.
  return { kind, name, site, ordinal, functions: version !== undefined ? [] : setup ? [fn, setup] : [fn] };
}

/** `cp -p`, tar and rsync keep a file's modification time, but nothing can keep its change time. */
function changedSince(time: number, files: Iterable<string>): string | undefined {
  return [...files].find((file) => {
    const { mtimeMs = 0, ctimeMs = 0 } = statSync(file, { throwIfNoEntry: false }) ?? {};
    return [mtimeMs, ctimeMs].some((changed) => changed > time + 1 && changed <= Date.now() + 1);
  });
}

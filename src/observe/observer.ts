import { pinnedSources } from "../load/files.js";
import { importLog, type LoggedImport } from "../load/import-log.js";
import type { TaskDefinition } from "../model/definitions.js";
import { withoutPaths } from "../model/ignored.js";
import { ownFolder } from "../model/site.js";
import { orUndefined } from "../util/errors.js";
import { spellingIn, withSlashes } from "../util/windows.js";
import { isReplaced, placeAmong, type BatchCopies } from "../values/copies.js";
import { digestOf } from "../values/digest.js";
import { FileDigests, stampsBelow, statOf } from "../values/file-digests.js";
import type { Coverage } from "./coverage.js";
import { unobserved } from "./intercept.js";
import { computedModules, loadReaches, Memos, type Reader } from "./earlier-reads.js";
import { forEachString, mayHoldString, pathIn } from "./named-files.js";
import { decodeObservations, encodeObservations, Environment, isPathKind, short } from "./observations.js";
import type { Change } from "./process-state.js";
import { stackAt, type Boundary, type Stack } from "./stack.js";
import { settle, summarise, warningAbout } from "./summary.js";
import { storedFolderError, Trail, type TrailOwner, type Touch } from "./trail.js";
import { openWatchLog, type WatchLog } from "./watch-log.js";
import { WatchedTrail } from "./watched-trail.js";

const MOST_VALUES = 1000;

export interface ObserverSettings {
  /** Whether the run stores results. If not, attempts are only kept from changing the process for each other. */
  readonly keyed: boolean;
  readonly project: string;
  readonly storeFolder: string | undefined;
  readonly scratch: string;
  readonly env: Readonly<Record<string, string | undefined>>;
  /** Of the large files that the run has hashed. See `FileDigests`. */
  readonly digests: ReadonlyMap<string, string>;
  /** The file of the run's `WatchLog`, if it is watched. Then reads are observed even without keys. */
  readonly watchLog?: string | undefined;
  /** Whether its states outlive a request. Then what a `setup` reads is observed even without keys. */
  readonly keepsStates?: boolean | undefined;
}

export const isObserved = ({ keyed, watchLog, keepsStates }: ObserverSettings): boolean =>
  keyed || watchLog !== undefined || keepsStates === true;

/** A task, as one worker observes it. */
export class ObservedTask {
  /** What its `setup` touched, and changed in the process. Those changes hold for this task's attempts alone. */
  setup: Touch[] = [];
  changes: Change[] = [];
  /** What counts for every attempt, and its encoding, as of this `version` of the worker's. */
  earlier = { version: -1, touches: [] as Touch[], encoded: "" };
  hasWarned = false;

  constructor(
    readonly definition: TaskDefinition,
    readonly coverage: Coverage | undefined,
  ) {}
}

/** One attempt, or one `setup`. Its trail is made on first use, since most tiny tasks touch nothing. */
export interface Execution {
  readonly observed: ObservedTask | undefined;
  readonly vertex?: number;
  readonly inputs?: unknown;
  readonly isSetup?: boolean;
  /** The stored folders among its inputs, by id. */
  readonly storedFolders?: ReadonlyMap<string, string> | undefined;
  readonly copies?: BatchCopies | undefined;
  readonly ended: boolean;
  readonly log?: { warn(message: string): void };
  trail: Trail | undefined;
}

/** Works out, for one worker, what each attempt's result depends on, and puts back what an attempt changes. */
export class Observer implements TrailOwner {
  readonly observes: boolean;
  readonly environment: Environment;
  readonly ownFolders: string[];
  /** Takes what is touched as modules load and start-up hooks run. */
  private readonly load: Trail = Object.assign(new Trail(this, true), { isLoad: true });
  private readonly tasks = new Set<ObservedTask>();
  private readonly memos = new Memos();
  private readonly readers = new WeakMap<Trail, Reader>();
  private readonly moduleTouches = new WeakMap<LoggedImport, Touch>();
  /** Counts what `load` has gained. */
  private loadVersion = 0;
  private isLoading = false;
  private running = 0;
  private latest: Execution | undefined = undefined;
  private changes: Change[] = [];
  /** The tasks whose `setup`'s changes are in place. */
  private readonly applied = new Set<ObservedTask>();
  private namesHere: Set<string> | undefined = undefined;
  private readonly watchLog: WatchLog | undefined;
  private watchedImports = 0;

  constructor(private readonly settings: ObserverSettings) {
    const { project, storeFolder, digests, env, scratch, watchLog } = settings;
    this.observes = isObserved(settings);
    this.environment = new Environment(project, storeFolder, new FileDigests(new Map(digests)), env);
    this.ownFolders = [scratch, ownFolder];
    this.watchLog = watchLog === undefined ? undefined : openWatchLog(watchLog, storeFolder);
    this.load.watched = this.watchLog && new WatchedTrail(this.watchLog, this.environment);
  }

  /** Whose it is, when code runs for `execution`. A callback may have lost track of that, or outlived it. */
  trailOf(execution: Execution | undefined): Trail {
    if (!execution || execution.ended)
      execution = this.running === 1 && !this.isLoading && !this.latest?.ended ? this.latest : undefined;
    if (!execution?.observed) return this.load;
    if (execution.trail) return execution.trail;
    const { observed: task, inputs, storedFolders } = execution;
    const trail = new Trail(this, task.coverage?.writers.length !== 0, storedFolders && [...storedFolders.values()]);
    if (this.observes && !execution.isSetup)
      this.readers.set(trail, { task, values: valuesAmong(inputs), sites: new Set() });
    if (this.watchLog) {
      const { address, options } = task.definition;
      const reader = execution.isSetup ? address.id : execution.vertex;
      trail.watched = new WatchedTrail(this.watchLog, this.environment, reader, options.untracked);
    }
    return (execution.trail = trail);
  }

  touched(trail: Trail, touch: Touch, stack: Stack): void {
    const reader = this.readers.get(trail);
    if (trail !== this.load && stack.isLoading) {
      const key = `${touch.kind} ${touch.name} ${this.loadVersion}`;
      this.load.touches.set(key, { ...touch, stacks: [stack] });
    }
    if (trail === this.load || stack.isLoading) this.loadVersion++;
    else if (reader) this.memos.add(reader, touch, this.environment.pathOf(touch.name), stack);
  }

  changed(trail: Trail, change: Change, boundary: Boundary): void {
    // A module is loaded only once, so what it adds has to stay. What the run started with comes first, though.
    const isNew =
      change.variable !== undefined && this.settings.env[spellingIn(this.settings.env, change.variable)] === undefined;
    const stays =
      trail === this.load ? (this.isLoading ? isNew : this.tasks.size === 0) : isNew && stackAt(boundary).isLoading;
    if (!stays) this.changes.push(change);
  }

  /** Loads a task's module. */
  async loading<T>(load: () => Promise<T>): Promise<T> {
    this.isLoading = true;
    try {
      return await load();
    } finally {
      this.isLoading = false;
      if (this.watchLog) this.tellWatchLog(this.load);
      this.restore();
    }
  }

  /** Runs a task's `setup` as `execution`. */
  async settingUp<T>(task: ObservedTask, execution: Execution, setUp: () => Promise<T>): Promise<T> {
    this.tasks.add(task);
    this.begin(execution);
    const first = this.changes.length;
    try {
      const state = await setUp();
      if (execution.trail && this.observes) task.setup = unobserved(() => settle(execution.trail!, this.environment));
      // Before a long attempt gives the files time to change.
      if (this.observes) await this.earlierReadsOf(task);
      return state;
    } finally {
      task.changes = this.changes.splice(first);
      if (task.changes.length > 0) this.applied.add(task);
      this.end(execution);
    }
  }

  begin(execution: Execution): void {
    const task = execution.observed!;
    if (this.changes.length > 0) this.restore();
    if (this.applied.size + task.changes.length > 0) this.apply(task);
    this.running++;
    this.latest = execution;
    const namesFiles = execution.isSetup ? this.observes : this.settings.keyed || this.watchLog;
    if (!namesFiles || !mayHoldString(execution.inputs)) return;
    this.nameFilesIn(withoutPaths(execution.inputs, task.definition.options.ignore ?? []), execution);
  }

  end(execution?: Execution): void {
    if (this.watchLog) this.tellWatchLog(execution?.trail);
    this.running--;
    this.latest = undefined;
    if (this.changes.length > 0) this.restore();
  }

  /** Its state has been torn down. */
  forget(task: ObservedTask): void {
    this.tasks.delete(task);
  }

  /** Call between batches. */
  forgetFolder(): void {
    this.namesHere = undefined;
  }

  /** The encoded observations of an attempt that has returned. Throws if it has changed a stored folder. */
  observationsOf(execution: Execution, returned: unknown): string | Promise<string> {
    const task = execution.observed!;
    if (execution.trail) this.namesHere = undefined;
    if (execution.trail?.guarded) unobserved(() => checkStoredFolders(execution.trail!));
    if (task.definition.options.cache === false || !this.settings.keyed) return "";
    if (mayHoldString(returned)) this.nameFilesIn(returned, execution, execution.copies);
    if (!execution.trail && this.memos.isEmpty && task.earlier.version === this.version) return task.earlier.encoded;
    return this.summarise(execution, task);
  }

  /** What an attempt has read so far, for a checkpoint. */
  readSoFar({ trail, observed, inputs }: Execution): Promise<string> {
    const { environment } = this;
    const isInput = ({ kind, name }: Touch): boolean => kind !== "read" || !trail!.isOwnWork(environment.pathOf(name));
    const reads = [...(trail?.touches.values() ?? [])].filter(
      (touch) => !/exists|size|time|list|tree/.test(touch.kind) && isInput(touch),
    );
    // Of what programs and native code were given, what they have left as it was.
    for (const path of trail?.passed ?? []) {
      const { before, isRelative, role } = trail!.named.get(path)!;
      if (role === "output" || trail!.isOwnWork(path)) continue;
      const now = [...unobserved(() => environment.stampsAt(path))];
      const hasFile = now.some(([, stamp]) => stamp !== "" && stamp !== "folder");
      if (hasFile && now.length === before.size && now.every(([file, stamp]) => stamp === before.get(file)))
        reads.push({ kind: "read", name: environment.nameOf(path, isRelative), state: undefined, stacks: [] });
    }
    return this.summariseWith(reads, trail, observed!, inputs);
  }

  /** Whether what was read before a checkpoint still holds. If so, it counts for this attempt too. */
  async resume(execution: Execution, observed: string): Promise<boolean> {
    if (execution.copies) observed = this.onCopies(observed, execution.copies);
    if (await this.environment.changeSince(observed, execution.observed?.definition.options.untracked)) return false;
    const { touches } = this.trailOf(execution);
    for (const [kind, name, state] of decodeObservations(observed))
      touches.set(`${kind} ${name}`, { kind, name, state, stacks: [] });
    return true;
  }

  /** The same observations, about an agent's copies of what they name. */
  private onCopies(observed: string, { files }: BatchCopies): string {
    return encodeObservations(
      decodeObservations(observed).map(([kind, name, state]) => {
        const place = isPathKind(kind) ? placeAmong(files.values(), name) : undefined;
        return [kind, place ? this.environment.nameOf(place) : name, state];
      }),
    );
  }

  private tellWatchLog(trail: Trail | undefined): void {
    unobserved(() => trail?.watched?.end(trail.named));
    const imports = importLog();
    while (this.watchedImports < imports.length) this.watchLog!.imported(imports[this.watchedImports++]!);
  }

  private get version(): number {
    return this.loadVersion + importLog().length;
  }

  private summarise(execution: Execution, task: ObservedTask): Promise<string> {
    const { trail, inputs } = execution;
    const own = trail ? unobserved(() => settle(trail, this.environment)) : [];
    if (trail?.unclear.length && !task.hasWarned) {
      const warning = unobserved(() => {
        // Not every disk knows when a folder was made.
        const runStart = statOf(this.settings.scratch)?.birthtimeMs || Date.now() - process.uptime() * 1000;
        return warningAbout(trail, this.environment, task.definition.options.untracked, runStart);
      });
      if (warning) execution.log?.warn(warning);
      task.hasWarned = warning !== undefined;
    }
    return this.summariseWith(own, trail, task, inputs);
  }

  private async summariseWith(
    own: Touch[],
    trail: Trail | undefined,
    task: ObservedTask,
    inputs: unknown,
  ): Promise<string> {
    const reader = (trail && this.readers.get(trail)) ?? {
      task,
      values: valuesAmong(this.memos.isEmpty ? undefined : inputs),
      sites: new Set<string>(),
    };
    // It has read these itself, and they may have changed since another attempt did.
    const isOwn = ({ kind, name }: Touch): boolean => trail?.touches.has(`${kind} ${name}`) ?? false;
    const kept = [...this.memos.usableBy(reader)].filter((touch) => !isOwn(touch));
    return summarise(
      [...own, ...kept, ...(await this.earlierReadsOf(task))],
      this.environment,
      task.definition.options.untracked,
    );
  }

  private async earlierReadsOf(task: ObservedTask): Promise<Touch[]> {
    const { version, environment } = this;
    if (task.earlier.version === version) return task.earlier.touches;
    const { coverage, definition } = task;
    const others = [...this.tasks].flatMap((other) => other.coverage ?? []);
    const modules = coverage ? computedModules(importLog(), coverage, others) : new Map<string, LoggedImport>();
    const loaded = [...this.load.touches.values()].filter((touch) => loadReaches(touch, coverage, modules));
    // A version stands in for all of the code.
    const code =
      definition.options.version === undefined ? [...modules.values()].map((module) => this.touchOf(module)) : [];
    const touches = [...loaded, ...code, ...task.setup];
    task.earlier = { version, touches, encoded: await summarise(touches, environment, definition.options.untracked) };
    return touches;
  }

  private touchOf(module: LoggedImport): Touch {
    const { file, stamp } = module;
    const pinned = pinnedSources().get(file);
    const state = pinned === undefined ? undefined : short(digestOf(pinned));
    const touch = this.moduleTouches.get(module) ?? {
      kind: "read",
      name: this.environment.nameOf(file),
      state,
      stamp,
      stacks: [],
    };
    this.moduleTouches.set(module, touch);
    return touch;
  }

  /** With `copies`, a name that one stands in for does not mean the agent's own file. */
  private nameFilesIn(value: unknown, execution: Execution, copies?: BatchCopies): void {
    const { cwd } = this.environment;
    // Most strings are bare words that name nothing, which one listing shows for all of them.
    const mayName = (text: string): boolean =>
      (/[./\\]/.test(text) || (this.namesHere ??= new Set(this.environment.namesIn(cwd))).has(text)) &&
      !(copies && isReplaced(copies, pathIn(text, cwd) ?? cwd));
    unobserved(() =>
      forEachString(value, (text) => mayName(text) && this.trailOf(execution).name(text, cwd, false) !== undefined),
    );
  }

  /** Concurrent calls share one process, so nothing is put back under one that is running. */
  private restore(): void {
    if (this.running > 0) return;
    for (const change of this.changes.splice(0).reverse()) undo(change);
  }

  /** Puts the changes of this task's `setup` in the place of any other's. */
  apply(task: ObservedTask | undefined): void {
    for (const other of this.running === 0 ? this.applied : []) {
      if (other !== task && this.applied.delete(other)) for (const change of other.changes.toReversed()) undo(change);
    }
    if (!task?.changes.length || this.applied.has(task)) return;
    this.applied.add(task);
    for (const change of task.changes) orUndefined(change.redo);
  }

  /** Leaves the process as it was found. */
  close(): void {
    this.running = 0;
    this.restore();
    this.apply(undefined);
  }
}

/** The folder to go back to may be gone. */
const undo = (change: Change): void => orUndefined(change.undo);

function valuesAmong(inputs: unknown): Set<string> {
  const values = new Set<string>();
  forEachString(
    inputs,
    (text) => values.add(withSlashes(text).replace(/^\.\//, "")).size > 0,
    () => values.size >= MOST_VALUES,
  );
  for (const value of Object.values(inputs ?? {})) if (typeof value === "number") values.add(String(value));
  return values;
}

function checkStoredFolders({ guarded }: Trail): void {
  for (const [folder, before] of guarded!) {
    const after = before && stampsBelow(folder)!;
    const changed = after && [...before!.keys(), ...after.keys()].find((path) => before!.get(path) !== after.get(path));
    if (changed) throw storedFolderError(changed);
  }
}

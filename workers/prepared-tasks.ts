import { inspect } from "node:util";
import { contextIn } from "../src/context/texts.js";
import type { WorkerContext } from "../src/model/context.js";
import { DEFAULT_MAX_STATES, type Address, type TaskDefinition } from "../src/model/definitions.js";
import { strayFiles } from "../src/model/marks.js";
import { ObservedTask, type Observer } from "../src/observe/observer.js";
import { adviceOn, describeThrown, type Thrown } from "../src/values/failure.js";
import { execFor } from "./attempt.js";
import { owners } from "./capture.js";
import type { WorkerLog } from "./log.js";
import { currentStarter, type Programs, type Starter } from "./programs.js";
import type { CalleeInfo, WorkerSettings } from "./protocol.js";
import { StaleStates } from "./stale-states.js";

/** A task that is loaded on this worker, with one of its states. */
export interface PreparedTask {
  readonly definition: TaskDefinition;
  readonly state: unknown;
  readonly observed: ObservedTask;
  /** Whether it has been seen to make a promise besides the one that it returns. */
  makesPromises: boolean;
  /** How many attempts are using it. Counted only where states come and go. */
  users: number;
}

/** The states of a task with `setupInputs`, by key, the one unused longest first. */
type States = Map<string, PreparedTask>;

/** A `setup` failed for the inputs of one step. */
export class SetupFailure {
  constructor(readonly thrown: Thrown) {}
}

export type FindTask = (callee: CalleeInfo, id: number) => Promise<TaskDefinition>;

const none = (): undefined => undefined;

function failedIn(stage: string): (error: unknown) => Thrown {
  return (error) => {
    const thrown = describeThrown(error);
    return { ...thrown, message: `${stage} failed: ${thrown.message}` };
  };
}

/** What a `setup` gets from `file()` is no path, and whatever it hands that to complains in words of its own. */
function withFileHint(error: unknown): unknown {
  const hint =
    "file() gives a path only as a task's input. Pass it in the pipeline's body, name that input in setupInputs, " +
    "and take it as in setup: (ctx, { model }) => load(model).";
  if (error instanceof Error) Reflect.set(error, "message", `${error.message}\n${hint}`);
  return error;
}

function stateless(definition: TaskDefinition, { coverage }: CalleeInfo): PreparedTask {
  return {
    definition,
    state: undefined,
    observed: new ObservedTask(definition, coverage),
    makesPromises: false,
    users: 0,
  };
}

function overridden(definition: TaskDefinition, { overrides }: CalleeInfo): TaskDefinition {
  return overrides ? { ...definition, overrides, options: { ...definition.options, ...overrides } } : definition;
}

/** These options steer what is observed of a `setup`, so uses of a task that differ in them cannot share a state. */
function observationOverrides({ overrides = {} }: TaskDefinition): string {
  const values = [overrides.cache, overrides.version, overrides.ignore, overrides.untracked];
  return values.some((value) => value !== undefined) ? JSON.stringify(values) : "";
}

/** What a task's states are kept under. Each holds a definition, so they go with the options that a file has set. */
function holderOf({ address, overrides }: TaskDefinition): Address | string {
  return overrides ? address.id + JSON.stringify(overrides) : address;
}

/** Calls a start-up hook. */
export type CallHook = (callee: number, task: PreparedTask) => Promise<unknown>;

/** Loads each task and runs its `setup` once, however many nodes call it. The worker's start-up hooks come first. */
export class PreparedTasks {
  readonly callees: CalleeInfo[] = [];
  /** By callee. */
  readonly ready: (PreparedTask | undefined)[] = [];
  /** Fails the preparation that is under way, as when one of its timers throws. */
  interrupt: ((error: unknown) => void) | undefined = undefined;
  /** By address, since an inline worker may be handed several copies of one definition; or by node, if it has its own. */
  private readonly prepared = new Map<Address | string, PreparedTask>();
  private readonly states = new Map<Address | string, States>();
  /** Why a state could not be set up, so that its other instances need not try. */
  private readonly failures = new Map<string, Thrown>();
  /** All that have been set up and not torn down, in order. */
  private readonly live = new Set<PreparedTask>();
  private readonly stale: StaleStates;
  /** Stale states, which concurrent calls may still be using. */
  private readonly retired: PreparedTask[] = [];
  private hooksDone = 0;
  /** Concurrent calls may want the same task at once, so preparations take turns. */
  private turn: Promise<Thrown | undefined> = Promise.resolve(undefined);

  constructor(
    private readonly find: FindTask,
    private readonly callHook: CallHook,
    private readonly settings: WorkerSettings,
    private readonly log: WorkerLog,
    private readonly observer: Observer,
    private readonly programs: Programs,
  ) {
    this.stale = new StaleStates(observer.environment);
  }

  /** Gives the reason if the task cannot be used. */
  prepare(id: number): Promise<Thrown | undefined> {
    return (this.turn = this.turn.then(async () => (await this.runHooks()) ?? this.setUp(id)));
  }

  private async runHooks(): Promise<Thrown | undefined> {
    for (const { onStart } = this.settings; this.hooksDone < onStart.length; this.hooksDone++) {
      const id = onStart[this.hooksDone]!;
      const stage = `The start-up hook "${this.callees[id]!.name}"`;
      const failure = (await this.setUp(id)) ?? (await this.callHook(id, this.ready[id]!).then(none, failedIn(stage)));
      if (failure) return failure;
    }
    return undefined;
  }

  private async setUp(id: number): Promise<Thrown | undefined> {
    if (this.ready[id]) return undefined;
    const callee = this.callees[id]!;
    let stage = `Loading the task "${callee.name}" in a worker`;
    try {
      let definition = overridden(await this.observer.loading(() => this.find(callee, id)), callee);
      if (this.settings.inspectorPort !== undefined)
        definition = { ...definition, options: { ...definition.options, timeoutMs: undefined } };
      stage = `The setup of "${callee.name}"`;
      const { parameters, hasStates, path } = callee;
      const observing = observationOverrides(definition);
      const owner =
        parameters || hasStates
          ? `${hasStates} ${path} ${definition.address.id} ${inspect(parameters, { depth: null })}${observing}`
          : observing
            ? definition.address.id + observing
            : definition.address;
      if (!this.prepared.has(owner)) {
        const isHook = this.settings.onStart.includes(id);
        const task = hasStates
          ? stateless(definition, callee)
          : await this.runSetup(definition, callee, structuredClone(parameters ?? {}), isHook);
        this.prepared.set(owner, task);
      }
      const shared = this.prepared.get(owner)!;
      this.ready[id] = definition.overrides || shared.definition.overrides ? { ...shared, definition } : shared;
      return undefined;
    } catch (error) {
      return failedIn(stage)(error);
    }
  }

  /** The state of this key, if it is here. It stays until `users` is counted down again. */
  stateAt(id: number, key: string): PreparedTask | undefined {
    const states = this.states.get(holderOf(this.ready[id]!.definition));
    const task = states?.get(key);
    if (!task) return undefined;
    states!.delete(key);
    states!.set(key, task);
    task.users++;
    return task;
  }

  /** The same, having set it up. It first makes room, since two models may not fit at once. */
  setUpState(id: number, key: string, inputs: () => unknown, isRetry: boolean): Promise<PreparedTask> {
    const { definition } = this.ready[id]!;
    const setUp = async (): Promise<PreparedTask> => {
      const failure = isRetry ? undefined : this.failures.get(definition.address.id + key);
      if (failure) throw new SetupFailure(failure);
      const holder = holderOf(definition);
      if (!this.states.has(holder)) this.states.set(holder, new Map());
      const states = this.states.get(holder)!;
      if (states.has(key)) return this.stateAt(id, key)!;
      const given = await inputs();
      for (const [other, task] of states) {
        if (states.size < (definition.options.maxStates ?? DEFAULT_MAX_STATES)) break;
        if (task.users === 0 && states.delete(other)) await this.tearDown(task);
      }
      const task = await this.runSetup(definition, this.callees[id]!, given, false).catch((error: unknown) => {
        const retry = { ...adviceOn(error, definition.options), inSetup: true };
        const thrown = { ...failedIn(`The setup of "${definition.name}"`)(error), retry };
        this.failures.set(definition.address.id + key, thrown);
        throw new SetupFailure(thrown);
      });
      this.failures.delete(definition.address.id + key);
      states.set(key, task);
      return this.stateAt(id, key)!;
    };
    const pending = this.turn.then(setUp);
    this.turn = pending.then(none, none);
    return pending;
  }

  /** A later request may find its model mended. */
  forgetFailures(): void {
    if (this.failures.size > 0) this.failures.clear();
  }

  /** Has a `setup` run again if a file that it read has changed. Old states are torn down once the worker `isIdle`. */
  dropStale(isIdle: boolean): void {
    for (const [observed, path] of this.stale.take()) {
      const { log } = this.contextFor(observed.definition, "setup");
      log.info(`${path} has changed, so the setup of "${observed.definition.name}" runs again.`);
      for (const [id, task] of this.ready.entries()) if (task?.observed === observed) this.ready[id] = undefined;
      for (const tasks of [this.prepared, ...this.states.values()] as Map<unknown, PreparedTask>[])
        for (const [key, task] of tasks) if (task.observed === observed && tasks.delete(key)) this.retired.push(task);
    }
    if (!isIdle || this.retired.length === 0) return;
    // The next `setup` waits for this, since two models may not fit at once.
    for (const task of this.retired.splice(0)) this.turn = this.turn.then(() => this.tearDown(task)).then(none);
  }

  /** What a start-up hook does is for the whole worker, so it is not observed as a task's is. */
  private async runSetup(
    definition: TaskDefinition,
    callee: CalleeInfo,
    inputs: unknown,
    isHook: boolean,
  ): Promise<PreparedTask> {
    const { observer } = this;
    const { setup } = definition.options;
    const blank = stateless(definition, callee);
    const { observed } = blank;
    const context = this.contextFor(definition, "setup");
    if (setup && this.settings.logsLifecycle) context.log.trace({ event: "setup" }, "setting up");
    const execution = { observed, inputs, isSetup: true, ended: false, trail: undefined };
    const owner: Starter = {
      programs: this.programs,
      get log() {
        return context.log;
      },
      currentTrail: () => observer.trailOf(isHook ? undefined : execution),
    };
    const fileCalls = strayFiles.count;
    const run = (): Promise<unknown> =>
      new Promise((resolve, reject) => {
        this.interrupt = reject;
        Promise.resolve(setup && owners.run(owner, setup, context, inputs as Record<string, unknown>)).then(
          resolve,
          reject,
        );
      }).finally(() => ([execution.ended, this.interrupt] = [true, undefined]));
    const state = await (isHook ? run() : observer.settingUp(observed, execution, run)).catch((error: unknown) => {
      throw strayFiles.count > fileCalls ? withFileHint(error) : error;
    });
    const task = { ...blank, state };
    this.live.add(task);
    this.stale.watch(observed);
    return task;
  }

  /** The last task that was set up is the first to be torn down. */
  async teardown(): Promise<void> {
    this.prepared.clear();
    this.states.clear();
    for (const task of [...this.live].reverse()) await this.tearDown(task);
  }

  /** A failure here spoils no result, so it is only logged. */
  private async tearDown(task: PreparedTask): Promise<void> {
    const { definition, state, observed } = task;
    const { teardown } = definition.options;
    const context = this.contextFor(definition, "teardown");
    if (!this.live.delete(task)) return;
    this.stale.forget(observed);
    if (teardown && this.settings.logsLifecycle) context.log.trace({ event: "teardown" }, "tearing down");
    try {
      if (teardown) this.observer.apply(observed);
      if (teardown) await owners.run(context, teardown, state, context);
    } catch (error) {
      context.log.error({ err: error, failure: "teardown" }, `The teardown of "${definition.name}" failed`);
    }
    this.observer.forget(observed);
  }

  private contextFor(
    { name }: TaskDefinition,
    phase: "setup" | "teardown",
  ): WorkerContext & Starter & { phase: string } {
    const { log, settings, programs } = this;
    return {
      phase,
      programs,
      get exec(): WorkerContext["exec"] {
        // A state may keep it, and then the program is that of the attempt that calls it.
        return (...args) => execFor(currentStarter() ?? this)(...args);
      },
      resource: settings.resource,
      get context() {
        return contextIn(settings.context);
      },
      get log() {
        return log.logger.child({ task: name, instance: `${name} ${phase}` });
      },
    };
  }
}

import { contextIn } from "../src/context/texts.js";
import type { WorkerContext } from "../src/model/context.js";
import type { Address, TaskDefinition } from "../src/model/definitions.js";
import { ObservedTask, type Observer } from "../src/observe/observer.js";
import { describeThrown, type Thrown } from "../src/values/failure.js";
import { owners, type Owner } from "./capture.js";
import type { WorkerLog } from "./log.js";
import type { CalleeInfo, WorkerSettings } from "./protocol.js";

/** A task that is loaded and set up on this worker. */
export interface PreparedTask {
  readonly definition: TaskDefinition;
  readonly state: unknown;
  readonly observed: ObservedTask;
  /** Whether it has been seen to make a promise besides the one that it returns. */
  makesPromises: boolean;
}

export type FindTask = (callee: CalleeInfo, id: number) => Promise<TaskDefinition>;

const none = (): undefined => undefined;

function failedIn(stage: string): (error: unknown) => Thrown {
  return (error) => {
    const thrown = describeThrown(error);
    return { ...thrown, message: `${stage} failed: ${thrown.message}` };
  };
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
  /** By address, since an inline worker may be handed several copies of one definition. */
  private readonly prepared = new Map<Address, PreparedTask>();
  private hooksDone = 0;
  /** Concurrent calls may want the same task at once, so preparations take turns. */
  private turn: Promise<Thrown | undefined> = Promise.resolve(undefined);

  constructor(
    private readonly find: FindTask,
    private readonly callHook: CallHook,
    private readonly settings: WorkerSettings,
    private readonly log: WorkerLog,
    private readonly observer: Observer,
  ) {}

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
      const definition = await this.observer.loading(() => this.find(callee, id));
      stage = `The setup of "${callee.name}"`;
      let task = this.prepared.get(definition.address);
      if (!task) {
        const observed = new ObservedTask(definition, callee.coverage);
        const state = await this.runSetup(observed, this.settings.onStart.includes(id));
        this.prepared.set(definition.address, (task = { definition, state, observed, makesPromises: false }));
      }
      this.ready[id] = task;
      return undefined;
    } catch (error) {
      return failedIn(stage)(error);
    } finally {
      this.interrupt = undefined;
    }
  }

  /** What a start-up hook does is for the whole worker, so it is not observed as a task's is. */
  private async runSetup(observed: ObservedTask, isHook: boolean): Promise<unknown> {
    const { observer } = this;
    const { setup } = observed.definition.options;
    const context = this.contextFor(observed.definition, "setup");
    const actor = { observed, ended: false, trail: undefined };
    const owner: Owner = {
      get log() {
        return context.log;
      },
      witness: () => observer.trailOf(isHook ? undefined : actor),
    };
    const run = (): Promise<unknown> =>
      new Promise((resolve, reject) => {
        this.interrupt = reject;
        Promise.resolve(setup && owners.run(owner, setup, context)).then(resolve, reject);
      }).finally(() => (actor.ended = true));
    return isHook ? run() : observer.settingUp(observed, actor, run);
  }

  /** The last task that was set up is the first to be torn down. A failure here spoils no result, so it is only logged. */
  async teardown(): Promise<void> {
    const tasks = [...this.prepared.values()].reverse();
    this.prepared.clear();
    for (const { definition, state, observed } of tasks) {
      const { teardown } = definition.options;
      const context = this.contextFor(definition, "teardown");
      try {
        if (teardown) this.observer.apply(observed);
        if (teardown) await owners.run(context, teardown, state, context);
      } catch (error) {
        context.log.error({ err: error, failure: "teardown" }, `The teardown of "${definition.name}" failed`);
      }
    }
  }

  private contextFor({ name }: TaskDefinition, phase: "setup" | "teardown"): WorkerContext & { phase: string } {
    const { log, settings } = this;
    return {
      phase,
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

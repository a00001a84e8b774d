import { contextIn } from "../src/model/context-texts.js";
import type { WorkerContext } from "../src/model/context.js";
import type { Address, TaskDefinition } from "../src/model/definitions.js";
import { describeThrown, type Thrown } from "../src/values/failure.js";
import { owners } from "./capture.js";
import type { WorkerLog } from "./log.js";
import type { CalleeInfo, WorkerSettings } from "./protocol.js";

/** A task that is loaded and set up on this worker. */
export interface PreparedTask {
  readonly definition: TaskDefinition;
  readonly state: unknown;
}

export type FindTask = (callee: CalleeInfo, id: number) => Promise<TaskDefinition>;

/** Loads each task and runs its `setup` once, however many nodes call it. */
export class PreparedTasks {
  /** By callee. */
  readonly ready: (PreparedTask | undefined)[] = [];
  /** Fails the preparation that is under way, as when one of its timers throws. */
  interrupt: ((error: unknown) => void) | undefined = undefined;
  /** By address, since an inline worker may be handed several copies of one definition. */
  private readonly prepared = new Map<Address, PreparedTask>();

  constructor(
    private readonly find: FindTask,
    private readonly settings: WorkerSettings,
    private readonly log: WorkerLog,
  ) {}

  /** Gives the reason if the task cannot be used. */
  async prepare(callee: CalleeInfo, id: number): Promise<Thrown | undefined> {
    let stage = `Loading the task "${callee.name}" in a worker`;
    try {
      const definition = await this.find(callee, id);
      stage = `The setup of "${callee.name}"`;
      let task = this.prepared.get(definition.address);
      if (!task) {
        const { setup } = definition.options;
        const context = this.contextFor(definition, "setup");
        const state = await new Promise((resolve, reject) => {
          this.interrupt = reject;
          Promise.resolve(setup && owners.run(context, setup, context)).then(resolve, reject);
        });
        this.prepared.set(definition.address, (task = { definition, state }));
      }
      this.ready[id] = task;
      return undefined;
    } catch (error) {
      const thrown = describeThrown(error);
      return { ...thrown, message: `${stage} failed: ${thrown.message}` };
    } finally {
      this.interrupt = undefined;
    }
  }

  /** The last task that was set up is the first to be torn down. A failure here spoils no result, so it is only logged. */
  async teardown(): Promise<void> {
    const tasks = [...this.prepared.values()].reverse();
    this.prepared.clear();
    for (const { definition, state } of tasks) {
      const { teardown } = definition.options;
      const context = this.contextFor(definition, "teardown");
      try {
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

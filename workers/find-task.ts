import { importModule } from "../src/load/import.js";
import { registry, type Address, type Definition, type TaskDefinition } from "../src/model/definitions.js";
import { Trace } from "../src/model/trace.js";
import { worker } from "../src/util/globals.js";
import { owners } from "./capture.js";
import type { CalleeInfo, WorkerSettings } from "./protocol.js";

/** How long a script gets to reach its `run()` after its top level has ended, as one with an async `main` needs. */
const SCRIPT_TIMEOUT_MS = 10_000;
const SCRIPT_POLL_MS = 10;

/** Gets a worker its tasks, by importing the modules that define them. */
export class TaskFinder {
  private readonly defined = new Map<string, Definition>();
  private readonly imports = new Map<string, Promise<unknown>>();
  /** Whether a script has reached a `run()`, where it now waits for good. */
  private held = false;
  private onHold: (() => void) | undefined = undefined;

  constructor(private readonly settings: WorkerSettings) {
    registry.byId = this.defined;
    worker.isFindingTasks = () => !owners.getStore();
    registry.holdRun = () => {
      // A task may start a run of its own.
      if (owners.getStore()) return false;
      this.held = true;
      this.onHold?.();
      return true;
    };
  }

  async find({ name, address }: CalleeInfo): Promise<TaskDefinition> {
    for (const origin of [address.origin!, ...this.settings.codecOrigins]) await this.load(origin);
    for (let waited = 0; !this.lookUp(address) && !this.held && waited < SCRIPT_TIMEOUT_MS; waited += SCRIPT_POLL_MS) {
      await new Promise((resolve) => setTimeout(resolve, SCRIPT_POLL_MS));
    }
    const found = this.lookUp(address);
    if (found) return found as TaskDefinition;
    throw new Error(
      `A worker imported ${address.origin} to get the task "${name}", but that did not define it. ` +
        (this.held
          ? "Define every task before the file's first run()"
          : "Define the task at the top level of a module") +
        ', or use isolation: "inline".',
    );
  }

  private load(origin: string): Promise<unknown> {
    let loading = this.imports.get(origin);
    if (loading) return loading;
    loading = new Promise((resolve, reject) => {
      this.onHold = () => resolve(undefined);
      // A module that imports a held script would wait with it.
      if (this.held) setTimeout(resolve, SCRIPT_TIMEOUT_MS).unref();
      importModule(origin, this.settings.sources).then(resolve, reject);
    });
    this.imports.set(origin, loading);
    return loading;
  }

  private lookUp({ id, within }: Address): Definition | undefined {
    for (const outer of within) {
      const pipeline = this.defined.get(outer);
      if (!this.defined.has(id) && pipeline?.kind === "pipeline") new Trace().callPipeline(pipeline, undefined);
    }
    return this.defined.get(id);
  }
}

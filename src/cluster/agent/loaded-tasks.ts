import { ScopeReader } from "../../cache/scope-reader.js";
import type { Scope } from "../../cache/scope.js";
import { Callees } from "../../model/callees.js";
import type { PipelineDefinition, TaskDefinition } from "../../model/definitions.js";
import type { Callee } from "../../model/nodes.js";
import { hookTasks, routeOf } from "../../pool/groups.js";
import { surveyService } from "../../service/survey.js";
import type { BatchMessage, CalleeMessage, Refusal } from "../wire.js";

interface LoadedTask {
  readonly task: TaskDefinition;
  readonly route: string;
  readonly paths: readonly string[];
  readonly code: Scope | undefined;
}

/** The tasks that an agent has loaded from its own disk, as they were when it started. It runs no others. */
export class LoadedTasks {
  readonly callees = new Callees();
  /** A task of each route. */
  readonly routes = new Map<string, TaskDefinition>();
  /** Workers load its sources in place of the files, so a later edit cannot change what runs under a key. */
  readonly scopes = new ScopeReader();
  private readonly loaded: LoadedTask[];

  private readonly hooks: Pick<LoadedTask, "task" | "code">[];

  /** `hooks` are other tasks that a run may name as start-up hooks. */
  constructor(pipeline: PipelineDefinition, hooks: readonly TaskDefinition[] = []) {
    const { callees } = surveyService(pipeline, {}, []).known;
    this.loaded = [...new Set(callees.map(({ task }) => task))].map((task) => {
      const { options } = task;
      // The main thread renews the job's lock, so no task may run on it.
      const own = options.isolation === "inline" ? { ...task, options: { ...options, isolation: undefined } } : task;
      this.routes.set(routeOf(task), own);
      const paths = callees.flatMap((callee) => (callee.task === task ? callee.path : []));
      return { task: own, route: routeOf(task), paths, code: this.read(task) };
    });
    const ofGroups = Object.values(pipeline.groups ?? {}).flatMap(({ onStart }) => hookTasks(onStart));
    this.hooks = [...new Set([...ofGroups, ...hooks])].map((task) => ({ task, code: this.read(task) }));
  }

  private read(task: TaskDefinition): Scope | undefined {
    const { options } = task;
    // A version stands in for the code, which then is not read. Its files must be kept all the same.
    if (options.version !== undefined) this.scopes.of({ ...task, options: { ...options, version: undefined } });
    return this.scopes.of(task);
  }

  /** Our own task for one of a run's start-up hooks, or why there is none. */
  matchHook({ name, code }: BatchMessage["onStart"][number]): TaskDefinition | Refusal {
    const named = this.hooks.filter(({ task }) => task.name === name);
    const same = named.find((hook) => (hook.code?.name ?? "") === code);
    if (same) return same.task;
    if (named.length > 0)
      return { reason: `its code for the start-up hook "${name}" differs from the run's`, task: name };
    return {
      reason: `it has no start-up hook "${name}". Define that in the agent's pipeline file, or in one that this imports`,
    };
  }

  /** Our own callee for one of a run's, or why there is none. */
  match(route: string, { name, path, code }: CalleeMessage): Callee | Refusal {
    const named = this.loaded.filter((one) => one.task.name === name && one.route === route);
    const alike = named.filter((one) => (one.code?.name ?? "") === code);
    // A pipeline file may give each use of a task its own options.
    const same = alike.find((one) => one.paths.includes(path)) ?? alike[0];
    if (same) return this.callees.of(same.task, path);
    if (named.length === 0) return { reason: `its pipeline has no task "${name}"`, task: name };
    return { reason: `its code for "${name}" differs from the run's`, task: name, parts: named[0]!.code?.parts };
  }
}

import { ScopeReader } from "../../cache/scope-reader.js";
import type { Scope } from "../../cache/scope.js";
import { Callees } from "../../model/callees.js";
import type { PipelineDefinition, TaskDefinition } from "../../model/definitions.js";
import type { Callee } from "../../model/nodes.js";
import { routeOf } from "../../pool/groups.js";
import { surveyService } from "../../service/survey.js";
import type { CalleeMessage, Refusal } from "../wire.js";

interface Piece {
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
  private readonly pieces: Piece[];

  constructor(pipeline: PipelineDefinition) {
    const { scopes } = this;
    const { callees } = surveyService(pipeline, {}, []).known;
    this.pieces = [...new Set(callees.map(({ task }) => task))].map((task) => {
      const { options } = task;
      // A version stands in for the code, which then is not read. Its files must be kept all the same.
      if (options.version !== undefined) scopes.of({ ...task, options: { ...options, version: undefined } });
      // The main thread renews the job's lock, so no task may run on it.
      const own = options.isolation === "inline" ? { ...task, options: { ...options, isolation: undefined } } : task;
      this.routes.set(routeOf(task), own);
      const paths = callees.flatMap((callee) => (callee.task === task ? callee.path : []));
      return { task: own, route: routeOf(task), paths, code: scopes.of(task) };
    });
  }

  /** Our own callee for one of a run's, or why there is none. */
  match(route: string, { name, path, code }: CalleeMessage): Callee | Refusal {
    const named = this.pieces.filter((piece) => piece.task.name === name && piece.route === route);
    const alike = named.filter((piece) => (piece.code?.name ?? "") === code);
    // A pipeline file may give each use of a task its own options.
    const same = alike.find((piece) => piece.paths.includes(path)) ?? alike[0];
    if (same) return this.callees.of(same.task, path);
    if (named.length === 0) return { reason: `its pipeline has no task "${name}"`, task: name };
    return { reason: `its code for "${name}" differs from the run's`, task: name, parts: named[0]!.code?.parts };
  }
}

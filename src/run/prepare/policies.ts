import { storedName } from "../../cache/former-scopes.js";
import { History } from "../../cache/history.js";
import type { ScopeReader } from "../../cache/scope-reader.js";
import type { Scope } from "../../cache/scope.js";
import { countsAmounts, holdsOf } from "../../executor/amounts.js";
import type { Graph } from "../../graph/graph.js";
import { shapeOf } from "../../inspect/function-shape.js";
import { isSameTask } from "../../model/callees.js";
import { DEFAULT_MAX_STATES, stateInputsOf, usesOf, type TaskDefinition } from "../../model/definitions.js";
import type { Node } from "../../model/nodes.js";
import { slotsFor } from "../../pool/groups.js";
import { isolationFor } from "../../pool/resources.js";
import type { Lane } from "../../scheduler/admission.js";
import { DurationEstimate, StateHomes, type Policy } from "../../scheduler/policy.js";
import { InvalidError } from "../../util/errors.js";
import { messageOf, show } from "../../util/text.js";
import type { RunData } from "../data/value-table.js";
import type { EventBus } from "../events.js";
import type { PreparedRun } from "./prepare.js";

const DEFAULT_BACKOFF_MS = 100;
export const DEFAULT_ESTIMATE_MS = 1;

export interface TaskPolicy extends Policy {
  readonly task: TaskDefinition;
  /** Absent if the task's results are not stored. */
  readonly scope: Scope | undefined;
  readonly forced: boolean;
  /** Whether its scope had no results when the run began. */
  readonly cold: boolean;
  /** The inputs that only its `setup` reads. */
  readonly unread: readonly string[];
  /** The keys that its scope has, once a long chain of misses has made them worth listing. Workers then check fused steps. */
  storedKeys?: Int32Array;
}

/** Hashes what the run's `file()` arguments name. */
export async function hashFiles({ literals, files }: RunData): Promise<void> {
  const problems: string[] = [];
  for (const path of literals.paths) {
    await files
      .hash(path)
      .catch((error: unknown) => problems.push(`file(${show(path)}) cannot be read: ${messageOf(error)}`));
  }
  if (problems.length > 0) throw new InvalidError(problems);
}

/** How each task of a run or a service is to be scheduled and cached. */
export class TaskPolicies {
  readonly lanes: Lane[] = [];
  /** For each slot, the lanes that it takes batches of. */
  readonly lanesOf: number[][];
  hasPhases = false;
  hasStates = false;
  history: History | undefined = undefined;
  /** Absent in a run without keys. */
  scopes: ScopeReader | undefined = undefined;
  /** Why a task that asks to be cached is not. */
  readonly doubts = new Map<TaskDefinition, string>();
  private readonly countsAmounts: boolean;
  private readonly warnings: string[] = [];
  private readonly laneIds = new Map<string, number>();
  private readonly byTask = new Map<TaskDefinition, TaskPolicy>();
  /** By callee, so that the common case needs no map. */
  private readonly byCallee: (TaskPolicy | undefined)[] = [];

  private constructor(private readonly run: PreparedRun) {
    this.lanesOf = run.slots.map(() => []);
    this.countsAmounts = !run.slots[0]?.isPretended && countsAmounts(run.tasks, run.options.capacity);
  }

  /** Reads the user's code and files, and what the store knows of them. The store must be open. */
  static async prepare(run: PreparedRun, isDry = false): Promise<TaskPolicies> {
    const policies = new TaskPolicies(run);
    if (run.keyed) {
      const { ScopeReader } = await import("../../cache/scope-reader.js");
      policies.scopes = new ScopeReader(run.options.context, run.store, !isDry);
      policies.history = await History.load(run.store, run.outline.pipeline);
      await hashFiles(run.data);
    }
    const { scopes } = policies;
    for (const task of run.tasks) {
      const scope = scopes && policies.scopeFor(task, scopes);
      const name = scope && (await storedName(run.store, scope.name, () => scopes.formerName(scope), !isDry));
      await policies.add(task, scope && name && name !== scope.name ? { ...scope, name } : scope);
    }
    scopes?.save();
    policies.addCallees([]);
    return policies;
  }

  /** Whether most of the work will need a worker, whatever the store says. */
  get isSureToRun(): boolean {
    const { forced, outline } = this.run;
    return forced.size > outline.wanted.length / 2 || [...this.byTask.values()].every(({ cold }) => cold);
  }

  /** Gives new callees their policies, and says which tasks of `nodes` were not announced before the run began. */
  addCallees(nodes: readonly Node[]): string[] {
    const { callees } = this.run.graph;
    while (this.byCallee.length < callees.length) {
      const { task } = callees[this.byCallee.length]!;
      const policy = this.byTask.get(task) ?? this.policyLike(task);
      const isUncached = policy?.scope && task.options.cache === false;
      this.byCallee.push(isUncached ? { ...policy, scope: undefined, uncached: true, fusable: true } : policy);
    }
    const problems: string[] = [];
    for (const { callee } of nodes) {
      if (!callee || this.byCallee[callee.id]) continue;
      const problem = `"${callee.task.name}" is called only for some inputs of its pipeline. Call it always, or use when().`;
      if (!problems.includes(problem)) problems.push(problem);
    }
    return problems;
  }

  ofCallee(callee: number): TaskPolicy | undefined {
    return this.byCallee[callee];
  }

  /** `undefined` for a vertex that is no task. */
  of({ graph, forced, inspection, data: { literals } }: PreparedRun, vertex: number): TaskPolicy | undefined {
    const node = graph.nodeOf[vertex]!;
    const policy = node.callee && this.byCallee[node.callee.id];
    // Not fused, so that all that it needs is stored before the debugger comes.
    if (policy && inspection?.isChosen(vertex)) return { ...policy, scope: undefined, uncached: true, fusable: false };
    if (!policy || (forced.size === 0 && literals.readFiles.size === 0)) return policy;
    const isForced = forced.has(node);
    // A file's content must be known before its task starts, for the key or for an agent that lacks the file.
    const needsPaths = policy.scope || this.run.isRemote;
    const fusable = (policy.fusable || isForced) && !(needsPaths && literals.readFiles.has(node));
    return isForced || fusable !== policy.fusable ? { ...policy, forced: isForced, fusable } : policy;
  }

  /** How long this very instance took in an earlier run, or -1. */
  recordedMs(graph: Graph, vertex: number, signatureOf: (vertex: number) => string): number {
    const { callee } = graph.nodeOf[vertex]!;
    const durations = callee && this.history?.durations(this.byCallee[callee.id]!.task);
    return durations?.size ? (durations.get(signatureOf(vertex)) ?? -1) : -1;
  }

  /** Call when the run starts. It gives the warnings, and lets a later dry run say what has changed since. */
  announce(events: EventBus): void {
    for (const message of [...(this.run.warnings ?? []), ...this.warnings]) events.warn(message);
    for (const { task, scope } of this.byTask.values()) if (scope) this.history!.noteScope(task, scope);
  }

  private policyLike(task: TaskDefinition): TaskPolicy | undefined {
    const defined = [...this.byTask.values()].filter((policy) => policy.task.address.id === task.address.id);
    return defined.find((policy) => isSameTask(policy.task, task)) ?? defined[0];
  }

  private scopeFor(task: TaskDefinition, scopes: ScopeReader): Scope | undefined {
    const { cache } = task.options;
    if (cache === false) return undefined;
    const isInline = isolationFor(slotsFor(this.run.slots, task)[0]!, this.run.options.isolation, task) === "inline";
    let verdict = scopes.judge(task, isInline);
    const late = scopes.lateWrite(task);
    if (late) {
      const when = late.isGuarded ? "under a main guard" : "between runs";
      const cause = `reads ${late.variable}, which ${late.file}:${late.line} changes ${when}`;
      const fix = "Pass the value as an input.";
      if (!isInline) throw new InvalidError(`"${task.name}" ${cause}. Workers do not see that change. ${fix}`);
      verdict = { cause: `it ${cause}`, fix };
    }
    if (!("cause" in verdict)) return verdict;
    const warning = `"${task.name}" is not cached, as ${verdict.cause}. ${verdict.fix}`;
    if (!this.warnings.includes(warning)) this.warnings.push(warning);
    this.doubts.set(task, verdict.cause);
    return undefined;
  }

  private async add(task: TaskDefinition, scope: Scope | undefined): Promise<void> {
    const { retries = 0, backoffMs = DEFAULT_BACKOFF_MS, estimateMs = DEFAULT_ESTIMATE_MS } = task.options;
    this.hasPhases ||= task.options.phase !== undefined;
    const meanMs = this.history?.meanMs(task);
    const duration =
      meanMs === undefined ? new DurationEstimate(estimateMs, "guessed") : new DurationEstimate(meanMs, "measured");
    // In a service, any request may find what an earlier one stored.
    const mayGain = this.run.servesRequests || (scope && this.run.inherited?.hasScope(scope.name));
    const cold = !scope || (!mayGain && !(await this.run.store.hasResults(scope.name)));
    const stateInputs = stateInputsOf(task);
    const shape = stateInputs && shapeOf(task.fn);
    this.hasStates ||= stateInputs !== undefined;
    this.byTask.set(task, {
      homes: stateInputs && new StateHomes(task.options.maxStates ?? DEFAULT_MAX_STATES),
      unread: shape && !shape.open ? stateInputs.filter((name) => !shape.names.has(name)) : [],
      lane: this.laneFor(task),
      duration,
      retries,
      backoffMs,
      // A fused instance is not looked up, so nothing may be stored that it could have hit.
      fusable: cold,
      cold,
      uncached: !scope,
      phase: task.options.phase,
      task,
      scope,
      forced: false,
    });
  }

  private laneFor(task: TaskDefinition): number {
    const { name, options } = task;
    const { slots, options: settings } = this.run;
    const suited = slotsFor(slots, task);
    const isolations = suited.map((slot) => isolationFor(slot, settings.isolation, task));
    const uses = usesOf(task);
    if ((options.needs?.kind === "gpu" || uses?.gpus) && isolations.includes("thread")) {
      this.warnings.push(
        `"${name}" runs in a thread, where CUDA_VISIBLE_DEVICES cannot be set. It must choose its device from ctx.resource.`,
      );
    }
    const { concurrency = 1 } = options;
    const places = suited.map(({ index }, i) => `${index}${isolations[i]}`).join();
    const signature = `${places} ${JSON.stringify(uses)} ${concurrency > 1 ? `${concurrency} ${task.address.id}` : ""}`;
    let id = this.laneIds.get(signature);
    if (id !== undefined) return (this.lanes[id]!.tasks!.push(task.label ?? name), id);
    this.laneIds.set(signature, (id = this.lanes.length));
    const holds = this.countsAmounts ? holdsOf(slots, task, uses) : undefined;
    const tasks = [task.label ?? name];
    this.lanes.push({ id, slots: suited.map(({ index }) => index), concurrency, tasks, uses, holds });
    if (concurrency === 1) for (const { index } of suited) this.lanesOf[index]!.push(id);
    return id;
  }
}

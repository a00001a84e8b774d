import { projectOf } from "../../cache/project.js";
import { WatchedFiles } from "../../cache/watched-files.js";
import { readOptions, type AllOptions } from "../../config/run-options.js";
import { caughtNodes } from "../../graph/caught.js";
import { checkSize, forcedNodes, widestSweep } from "../../graph/checks.js";
import { Deferred } from "../../graph/deferred.js";
import { Graph } from "../../graph/graph.js";
import { exposing, outline as makeOutline, selecting, surveyParts, type Outline } from "../../graph/outline.js";
import { checkPhaseOrder, checkServedPhases } from "../../graph/phases.js";
import { codecs } from "../../model/codecs.js";
import type { PipelineDefinition, TaskDefinition } from "../../model/definitions.js";
import type { Node } from "../../model/nodes.js";
import { pipelineIn } from "../../model/pipeline-argument.js";
import { Trace } from "../../model/trace.js";
import { driverOf } from "../../model/workflow-driver.js";
import { checkGroupNames, groupSlots } from "../../pool/groups.js";
import { isolationFor, workerSlots, type WorkerSlot } from "../../pool/resources.js";
import { routeSlots } from "../../pool/routes.js";
import { storeFor } from "../../store/open.js";
import type { Store } from "../../store/store.js";
import { InvalidError } from "../../util/errors.js";
import { show } from "../../util/text.js";
import { Attachments } from "../../executor/attachments.js";
import { Literals } from "../data/literals.js";
import { hooksIn, type Hooks } from "../hooks.js";
import { checkPaths, checkRemote, checkStartHooks, checkTask, checkWorkflowOptions } from "./checks.js";

const MAX_INSTANCES = 5_000_000;

/** A run that is known to be valid. Nothing has been written yet. */
export interface Plan {
  readonly options: AllOptions;
  readonly outline: Outline;
  readonly graph: Graph;
  /** The tasks that have a node to run. */
  readonly tasks: readonly TaskDefinition[];
  readonly slots: readonly WorkerSlot[];
  readonly deferred: Deferred;
  readonly maxInstances: number;
  readonly forced: Set<Node>;
  /** The nodes whose failure a `fallback` makes up for. */
  readonly caught: Set<Node>;
  readonly hooks: Hooks;
  readonly store: Store;
  /** False for `store: "memory"`, which computes no keys. */
  readonly keyed: boolean;
  readonly attachments: Attachments;
  readonly literals: Literals;
  readonly files: WatchedFiles;
  /** Whether it is a service's plan, or that of one of its requests. */
  readonly servesRequests: boolean;
}

/** `known` is what can be checked beforehand. A service, or a pipeline with a driver, starts with no nodes, so there the two differ. */
export interface Outlines {
  readonly outline: Outline;
  readonly known: Outline;
}

export interface Planning {
  /** Told how many threads the run will need, if that is known before the store is read. */
  expectThreads?(count: number): void;
  /** Given by a service. */
  survey?(pipeline: PipelineDefinition, options: AllOptions, problems: string[]): Outlines;
}

/** Checks everything that can be checked before the run, and reports all that is wrong at once. */
export function makePlan(pipeline: unknown, given: unknown = {}, { expectThreads, survey }: Planning = {}): Plan {
  const definition = pipelineIn(pipeline);
  if (typeof given !== "object" || given === null)
    throw new InvalidError(`The options must be an object, not ${show(given)}.`);
  const hooks = hooksIn(given);
  const problems: string[] = [...(hooks.problems ?? [])];
  const options = readOptions(given, problems, hooks.ignoresVariables);
  // A service stays on its machine, whatever MILLRACE_QUEUE says.
  const isRemote = options.queue !== undefined && !survey;
  const slots = isRemote ? [] : workerSlots(options.resources ?? [], options.workers, problems, hooks.pretendsDevices);
  const keyed = options.store !== "memory";
  const store = storeFor(options.store, problems);
  // With keys, it is not known yet whether anything will run.
  const threads = keyed ? 0 : countThreads(slots, options);

  const { outline, known } =
    survey?.(definition, options, problems) ?? outlinesOf(definition, options, hooks, problems);
  const named = forcedNodes(known, [options.force ?? []].flat(), problems);
  const { callees, wanted } = outline;
  const called = known.wanted === known.nodes ? known.callees : known.wanted.flatMap(({ callee }) => callee ?? []);
  const tasks = [...new Set(called.map(({ task }) => task))];
  checkGroupNames(
    options.groups ?? {},
    known.callees.map(({ task }) => task),
    problems,
  );
  if (isRemote) {
    checkRemote(options, keyed, problems);
    slots.push(...routeSlots(tasks));
  }
  // A test runs every task on its one worker.
  else if (!hooks.pretendsDevices)
    slots.push(...groupSlots(tasks, definition.groups ?? {}, options.groups ?? {}, slots.length, problems));
  if (slots.length > 0) for (const task of tasks) checkTask(task, slots, options, problems);
  for (const slot of slots) checkStartHooks(slot, options, problems);
  if (survey) checkServedPhases(known.wanted, problems);
  else if (tasks.some((task) => task.options.phase !== undefined)) checkPhaseOrder(wanted, problems);
  const { maxInstances = MAX_INSTANCES } = options;
  checkSize(outline, maxInstances, problems);
  if (problems.length === 0 && threads > 1) expectThreads?.(Math.min(threads, widestSweep(outline)));
  const attachments = new Attachments(store, keyed);
  const literals = new Literals(attachments);
  literals.add(wanted, problems);
  checkPaths(literals, problems);
  if (problems.length > 0) throw new InvalidError(problems);

  const graph = new Graph(outline.nodes, callees);
  const deferred = new Deferred(graph, maxInstances);
  deferred.admit(wanted, outline.trace.hasLists);
  const forced = known === outline ? named : new Set<Node>();
  const caught = caughtNodes(wanted);
  const { origin } = definition.address;
  return {
    options,
    outline,
    graph,
    deferred,
    maxInstances,
    tasks,
    slots,
    forced,
    caught,
    hooks,
    store,
    keyed,
    attachments,
    literals,
    files: new WatchedFiles(projectOf(origin), store.directory),
    servesRequests: survey !== undefined,
  };
}

function outlinesOf(pipeline: PipelineDefinition, options: AllOptions, hooks: Hooks, problems: string[]): Outlines {
  const newTrace = (): Trace => Object.assign(new Trace(), { standIn: hooks.standIn });
  const driver = driverOf(pipeline);
  if (driver) {
    problems.push(...(driver.check?.({ ...options.inputs }) ?? []));
    checkWorkflowOptions(pipeline, options, problems);
    const empty = surveyParts(pipeline, [], newTrace(), problems);
    return { outline: { ...empty, wanted: [] }, known: surveyParts(pipeline, driver.parts, newTrace(), problems) };
  }
  const traced = makeOutline(pipeline, options.inputs ?? {}, undefined, problems, newTrace());
  if (!traced) throw new InvalidError(problems);
  const outline = selecting(exposing(traced, options.expose, problems), options.outputs, problems);
  return { outline, known: outline };
}

export function countThreads(slots: readonly WorkerSlot[], { isolation }: AllOptions): number {
  return slots.filter((slot) => slot.group === undefined && isolationFor(slot, isolation, undefined) === "thread")
    .length;
}

/** The modules that a worker must import to know the registered classes. */
export function codecOrigins(): string[] {
  return [...new Set([...codecs.byName.values()].flatMap(({ address }) => address.origin ?? []))];
}

import { isDeepStrictEqual } from "node:util";
import { projectOf } from "../../cache/project.js";
import { WatchedFiles } from "../../cache/watched-files.js";
import { inspectorPort, readOptions, type AllOptions } from "../../config/run-options.js";
import { doubtsOnKeys, isContext } from "../../context/values.js";
import { addSharingSlots } from "../../executor/amounts.js";
import { Attachments } from "../../executor/attachments.js";
import { caughtNodes } from "../../graph/caught.js";
import { checkSize, forcedNodes, widestSweep } from "../../graph/checks.js";
import { Deferred } from "../../graph/deferred.js";
import { Graph } from "../../graph/graph.js";
import { choosing, Needed } from "../../graph/only.js";
import { exposing, outline as makeOutline, selecting, surveyParts, uncheckedOutputs } from "../../graph/outline.js";
import type { Outline } from "../../graph/outline.js";
import { checkPhaseOrder, checkServedPhases } from "../../graph/phases.js";
import { stateInputsOf } from "../../model/definitions.js";
import type { OutputPort, PipelineDefinition, TaskDefinition } from "../../model/definitions.js";
import type { Node } from "../../model/nodes.js";
import { pipelineIn } from "../../model/pipeline-argument.js";
import { Trace } from "../../model/trace.js";
import { driverOf } from "../../model/workflow-driver.js";
import { Environment } from "../../observe/observations.js";
import { watchLog } from "../../observe/watch-log.js";
import { checkDeviceKinds } from "../../pool/devices.js";
import { checkGroupNames, groupSlots, routeSlots } from "../../pool/groups.js";
import type { Pool } from "../../pool/pool.js";
import { isolationFor, resourcesFor, workerSlots, type Needs, type WorkerSlot } from "../../pool/resources.js";
import { KeptDigests } from "../../store/kept-digests.js";
import { storeFor } from "../../store/open.js";
import type { Store } from "../../store/store.js";
import { InvalidError } from "../../util/errors.js";
import { Secrets } from "../../util/known-secrets.js";
import { show } from "../../util/text.js";
import { FileDigests } from "../../values/file-digests.js";
import type { LiteralCache } from "../data/literal-cache.js";
import { Literals } from "../data/literals.js";
import type { RunData } from "../data/value-table.js";
import { checkInspectorPort, Inspection } from "../inspection.js";
import type { Inherited } from "../results/inherited.js";
import { checkIgnored, checkPaths, checkRemote, checkSetupInputs, checkStartHooks, checkTask } from "./checks.js";
import { checkWorkflowOptions } from "./checks.js";
import { InputPaths } from "./input-paths.js";
import { checkInputs, ownPorts } from "./ports.js";
import { readTexts, type Texts } from "./texts.js";

const MAX_INSTANCES = 5_000_000;

/** What the requests of a service have in common. A plain run has one of its own. */
interface RunBase {
  /** The tasks that have a node to run. */
  readonly tasks: readonly TaskDefinition[];
  readonly slots: readonly WorkerSlot[];
  readonly store: Store;
  /** False for `store: "memory"`, which computes no keys. */
  readonly keyed: boolean;
  /** Whether the agents of a cluster run its tasks. */
  readonly isRemote: boolean;
  /** Whether it is a service, or one of its requests. */
  readonly servesRequests: boolean;
}

/** A run that is known to be valid. Nothing has been written yet. Only its graph and data change, as it grows. */
export interface PreparedRun extends RunBase {
  readonly options: AllOptions;
  readonly outline: Outline;
  readonly graph: Graph;
  readonly deferred: Deferred;
  /** Whether vertices may be added during the run. */
  readonly grows: boolean;
  readonly forced: Set<Node>;
  /** The nodes whose failure a `fallback` makes up for. */
  readonly caught: Set<Node>;
  /** The declared outputs that the run is held to. */
  readonly outputPorts: readonly OutputPort[];
  readonly data: RunData;
  /** With `only`: the vertices that are to run. */
  readonly needed?: Needed | undefined;
  readonly inspection?: Inspection | undefined;
  /** What is in doubt about its inputs and its context. */
  readonly warnings?: readonly string[];
  readonly inherited?: Inherited | undefined;
}

/** `known` is what can be checked beforehand. A service, or a pipeline with a driver, starts with no nodes, so there the two differ. */
export interface Outlines {
  readonly outline: Outline;
  readonly known: Outline;
}

export interface PrepareOptions {
  /** Has its threads started early, if it is plain how many the run needs. */
  readonly pool?: Pool | undefined;
  /** Problems that the caller has found, to be reported together with the engine's. */
  readonly problems?: readonly string[];
  readonly texts?: Texts | undefined;
  /** Gets the warnings for someone who will not hear the run's listeners, as after a dry run or a submit. */
  readonly warn?: (message: string) => void;
  /** Gives a task to run in place of `task` at the node of this name, such as `train/fit#2`. */
  readonly standIn?: Trace["standIn"];
  /**
   * The same on every machine: no option but the store comes from a variable, no device is looked for, and resources
   * that are not given are made up to meet the tasks' needs.
   */
  readonly hermetic?: boolean;
  /** Names the instances that `only: ["failed"]` stands for. */
  readonly failuresIn?: (store: Store, pipeline: string, project: string | undefined) => Promise<string[]>;
  /** Under `run --watch`: what the run before this one is still computing. */
  readonly inherited?: Inherited | undefined;
  /** Given by a service, in place of tracing the body. */
  survey?(pipeline: PipelineDefinition, options: AllOptions, problems: string[]): Outlines;
}

/** Checks everything that can be checked before the run, and reports all that is wrong at once. */
export async function prepareRun(
  pipeline: unknown,
  given: unknown = {},
  how: PrepareOptions = {},
): Promise<PreparedRun> {
  const definition = pipelineIn(pipeline);
  if (typeof given !== "object" || given === null)
    throw new InvalidError(`The options must be an object, not ${show(given)}.`);
  const { survey, hermetic } = how;
  const problems: string[] = [...(how.problems ?? [])];
  let read = readOptions(given, problems, hermetic);
  const port = inspectorPort(read);
  if (port !== undefined) {
    // Unlike a thread, a process can be ended while it is paused, and a debugger takes it for any other program.
    if (read.isolation !== "inline") read = { ...read, isolation: "process" };
    if (read.queue === undefined) await checkInspectorPort(port, problems);
    else problems.push("inspect debugs a task on this machine, so leave out queue, or unset MILLRACE_QUEUE.");
  }
  // A service stays on its machine, whatever MILLRACE_QUEUE says.
  const isRemote = read.queue !== undefined && !survey;
  const makesUpResources = hermetic && !read.resources?.length;
  const slots = isRemote || makesUpResources ? [] : workerSlots(read.resources ?? [], read.workers, problems, hermetic);
  const keyed = read.store !== "memory";
  const store = storeFor(read.store, problems);
  if (store.directory) watchLog()?.writes("store", store.directory);
  // With keys, it is not known yet whether anything will run.
  const threads = keyed ? 0 : countThreads(slots, read);

  const warnings = isContext(read.context) ? doubtsOnKeys(read.context) : [];
  const traced = survey
    ? { ...survey(definition, read, problems), options: read, outputPorts: [] }
    : await traceRun(definition, read, how, problems, warnings);
  const { options } = traced;
  const only =
    options.only?.length && !driverOf(definition)
      ? await chooseOnly(traced, store, how, problems, warnings)
      : undefined;
  const { outline, known, outputPorts } = only
    ? { outline: only.outline, known: only.outline, outputPorts: [] }
    : traced;
  const named = forcedNodes(known, [options.force ?? []].flat(), problems);
  const called = known.wanted === known.nodes ? known.callees : known.wanted.flatMap(({ callee }) => callee ?? []);
  const tasks = [...new Set(called.map(({ task }) => task))];
  const groups = options.groups ?? {};
  checkGroupNames(
    groups,
    known.callees.map(({ task }) => task),
    problems,
  );
  if (isRemote) {
    checkRemote(definition, tasks, options, keyed, problems);
    slots.push(...routeSlots(tasks));
  } else if (makesUpResources) {
    const needs = tasks.map(({ options }): Needs => ({ ...(options.uses?.gpus && { kind: "gpu" }), ...options.needs }));
    slots.push(...workerSlots(resourcesFor(needs), undefined, problems, true));
  } else if (!hermetic) slots.push(...groupSlots(tasks, definition.groups ?? {}, groups, slots.length, problems));
  if (!hermetic) {
    checkDeviceKinds(
      slots.map(({ resource }) => resource),
      tasks,
      problems,
    );
    addSharingSlots(slots, tasks);
  }
  if (slots.length > 0) for (const task of tasks) checkTask(task, slots, options, problems);
  for (const task of tasks) {
    if (stateInputsOf(task)) checkSetupInputs(task, outline.wanted, problems);
    // A service and a workflow learn their inputs later.
    if (task.options.ignore?.length && !survey) checkIgnored(task, outline.wanted, problems);
  }
  for (const slot of slots) checkStartHooks(slot, options, problems);
  if (survey) checkServedPhases(known.wanted, problems);
  else if (tasks.some((task) => task.options.phase !== undefined)) checkPhaseOrder(outline.wanted, problems);
  if (problems.length === 0 && threads > 1) how.pool?.prestart(Math.min(threads, widestSweep(outline)));

  const base = { tasks, slots, store, keyed, isRemote, servesRequests: survey !== undefined };
  const keeper = store.location === "memory" ? undefined : new KeptDigests(store.directory);
  const digests = new FileDigests(undefined, keeper);
  const files = new WatchedFiles(
    new Environment(projectOf(definition.address.origin), store.directory, digests),
    options.inputDirs && !survey
      ? new InputPaths(options.inputDirs, store.directory, read.inputs ?? {}, options.inputs ?? {}).checkAhead(
          outline.wanted,
        )
      : undefined,
  );
  if (outline.trace.hasLists && !survey && outline.wanted.some(({ rule }) => rule?.fileSweep))
    await (await import("../files/items.js")).checkFileSweeps(outline.wanted, files, problems);
  const forced = known === outline ? named : undefined;
  const attachments = new Attachments(store, keyed);
  const run = expandOutline(base, { options, outline, forced, outputPorts, attachments, files }, problems);
  await packingLiterals(run);
  const needed = only && new Needed(run.graph, run.deferred, only.chosen);
  const lacking = needed?.update();
  if (lacking?.length) {
    attachments.releaseAll();
    throw new InvalidError(lacking);
  }
  const unchecked = uncheckedOutputs(outline, options.outputs).map(
    (name) => `Only a run can tell whether "${definition.name}" has the output "${name}".`,
  );
  for (const message of [...warnings, ...unchecked]) how.warn?.(message);
  const inspection = port === undefined ? undefined : new Inspection(run.graph, only?.chosen);
  return { ...run, warnings, needed, inspection, inherited: how.inherited };
}

async function chooseOnly(
  { outline, options }: Traced,
  store: Store,
  { failuresIn }: PrepareOptions,
  problems: string[],
  warnings: string[],
): Promise<ReturnType<typeof choosing>> {
  if (options.outputs?.length || options.expose?.length)
    problems.push("only says what runs and gives the outputs of that, so leave out outputs and expose.");
  const names = options.only!.filter((name) => name !== "failed" || !failuresIn);
  const wantsFailed = names.length < options.only!.length && problems.length === 0;
  const failed = wantsFailed ? await failuresIn!(store, outline.pipeline.name, options.project) : [];
  if (wantsFailed && failed.length === 0)
    warnings.push(`The last run of "${outline.pipeline.name}" has no failures left to run.`);
  return choosing(outline, names, failed, problems);
}

/** Gives a promise if some of a run's literals wait for async codecs. It rejects if one cannot be encoded. */
export function packingLiterals({ data }: PreparedRun): Promise<void> | undefined {
  return data.literals.packing()?.then((problems) => {
    if (problems.length === 0) return;
    data.attachments.releaseAll();
    throw new InvalidError(problems);
  });
}

/** What one run or request has of its own, before it is expanded. */
interface Expansion
  extends Pick<PreparedRun, "options" | "outline" | "outputPorts">, Omit<RunData, "literals" | "secrets"> {
  readonly forced: Iterable<Node> | undefined;
  readonly lasting?: LiteralCache;
}

/** Packs an outline's literals and expands its nodes. Throws if there are problems, the caller's included. */
export function expandOutline(base: RunBase, own: Expansion, problems: string[]): PreparedRun {
  const { options, outline, outputPorts, attachments, files, lasting } = own;
  const { wanted, trace } = outline;
  const { maxInstances = MAX_INSTANCES } = options;
  checkSize(outline, maxInstances, problems);
  const literals = new Literals(attachments, lasting);
  literals.add(wanted, problems);
  lasting?.endRequest();
  checkPaths(literals, files, problems);
  if (problems.length > 0) {
    attachments.releaseAll();
    void literals.packing()?.then(() => attachments.releaseAll());
    throw new InvalidError(problems);
  }

  const graph = new Graph(outline.nodes, outline.callees);
  const deferred = new Deferred(graph, maxInstances);
  deferred.admit(wanted, trace.hasLists);
  const { tasks, slots, store, keyed, isRemote, servesRequests } = base;
  return {
    tasks,
    slots,
    store,
    keyed,
    isRemote,
    servesRequests,
    options,
    outline,
    graph,
    deferred,
    grows: trace.hasLists || driverOf(outline.pipeline) !== undefined,
    forced: new Set(own.forced),
    caught: caughtNodes(wanted),
    outputPorts,
    data: { attachments, literals, files, secrets: new Secrets(options.inputs, driverOf(outline.pipeline)?.revealed) },
  };
}

type Traced = Outlines & Pick<PreparedRun, "options" | "outputPorts">;

/**
 * Runs the body, and holds the inputs to their declared ports. The pipeline's own are checked first. Those that it
 * inherits from its tasks are known only from the trace, so if their validators, types or defaults change a value,
 * it is traced again.
 */
async function traceRun(
  pipeline: PipelineDefinition,
  given: AllOptions,
  how: PrepareOptions,
  problems: string[],
  warnings: string[],
): Promise<Traced> {
  const newTrace = (): Trace => Object.assign(new Trace(), { standIn: how.standIn });
  const own = ownPorts(pipeline);
  let read = await readTexts(pipeline, { ...given.inputs }, how.texts, { ports: own.inputs });
  const checked = await checkInputs(pipeline, own.inputs, read.inputs, read.texts);
  let { inputs } = checked;
  problems.push(...checked.problems);
  const wanted = (ports: readonly OutputPort[]): readonly OutputPort[] =>
    given.outputs?.length ? ports.filter(({ name }) => given.outputs!.includes(name)) : ports;

  const driver = driverOf(pipeline);
  if (driver) {
    const options = { ...given, inputs };
    problems.push(...read.problems);
    warnings.push(...read.warnings);
    problems.push(...(driver.check?.({ ...inputs }) ?? []));
    const outline = outlineOfWorkflow(pipeline, options, newTrace(), problems);
    const known = surveyParts(pipeline, driver.parts, newTrace(), problems);
    return { outline, known, options, outputPorts: own.outputs };
  }
  let [trace, found] = [newTrace(), [] as string[]];
  if (read.texts.size > 0) trace.ports.links = new Map();
  let traced = makeOutline(pipeline, inputs, undefined, found, trace);
  const inherited = own.isComplete ? [] : trace.ports.inheritedInputs(own.inputs);
  const ports = [...own.inputs, ...inherited];
  read = await readTexts(pipeline, { ...given.inputs }, how.texts, { ports, links: trace.ports.links });
  const reread = [...read.texts.keys()].filter((name) => !own.inputs.some((port) => port.name === name));
  const steered = { ...inputs, ...Object.fromEntries(reread.map((name) => [name, read.inputs[name]])) };
  const { inputs: converted, problems: refused } = await checkInputs(pipeline, inherited, steered, read.texts);
  problems.push(...read.problems, ...refused);
  warnings.push(...read.warnings);
  if (
    inherited.some(({ name }) => !reread.includes(name) && !Object.is(converted[name], inputs[name])) ||
    reread.some((name) => !isDeepStrictEqual(converted[name], inputs[name]))
  ) {
    [inputs, trace, found] = [converted, newTrace(), []];
    traced = makeOutline(pipeline, inputs, undefined, found, trace);
  }
  problems.push(...found);
  if (!traced) throw new InvalidError(problems);
  const outline = selecting(exposing(traced, given.expose, problems), given.outputs, problems);
  const outputPorts = wanted([...own.outputs, ...(own.isComplete ? [] : trace.ports.inheritedOutputs(own.outputs))]);
  return { outline, known: outline, options: { ...given, inputs }, outputPorts };
}

/** A workflow starts with no nodes. */
export function outlineOfWorkflow(
  pipeline: PipelineDefinition,
  options: AllOptions,
  trace: Trace,
  problems: string[],
): Outline {
  checkWorkflowOptions(pipeline, options, problems);
  return { ...surveyParts(pipeline, [], trace, problems), wanted: [] };
}

export function countThreads(slots: readonly WorkerSlot[], { isolation }: AllOptions): number {
  return slots.filter((slot) => slot.group === undefined && isolationFor(slot, isolation) === "thread").length;
}

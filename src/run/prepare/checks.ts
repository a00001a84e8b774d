// What would make a run fail, found before it starts. Each check adds to `problems`, so that all are reported at once.
import { resolve } from "node:path";
import type { WatchedFiles } from "../../cache/watched-files.js";
import type { AllOptions } from "../../config/run-options.js";
import { ofRun, unmetAmounts } from "../../executor/amounts.js";
import { stateInputsOf, usesOf, type PipelineDefinition, type TaskDefinition } from "../../model/definitions.js";
import { expressionIn, type Composite, type Node } from "../../model/nodes.js";
import { signatureOf } from "../../model/signature.js";
import { watchLog } from "../../observe/watch-log.js";
import { groupSettings, hookTasks, slotsFor, slotsMeeting, slotsOpenTo } from "../../pool/groups.js";
import { isolationFor, workerSlots, type WorkerSlot } from "../../pool/resources.js";
import { isPlainObject } from "../../util/objects.js";
import { show, suggest } from "../../util/text.js";
import { statOf } from "../../values/file-digests.js";
import type { Literals } from "../data/literals.js";
import { checkImportable } from "./importable.js";

export function checkPaths({ paths }: Literals, { inputPaths }: WatchedFiles, problems: string[]): void {
  for (const path of paths) {
    try {
      inputPaths?.check(path);
    } catch (error) {
      problems.push((error as Error).message);
      continue;
    }
    watchLog()?.depends("content", resolve(path), { isGiven: true });
    const stats = statOf(path);
    if (!stats)
      problems.push(
        `file(${show(path)}) names ${resolve(path)}, which does not exist. Paths count from the working folder.`,
      );
    // Each worker has descriptors of its own.
    else if (!(stats.isFile() || stats.isDirectory()) || /^\/(dev\/(stdin|fd\/)|proc\/self\/)/.test(path))
      problems.push(
        `file(${show(path)}) is a pipe or a device, which tasks cannot each read. Save its content to a file first.`,
      );
  }
}

export function checkWorkflowOptions({ name }: PipelineDefinition, options: AllOptions, problems: string[]): void {
  const refusal = (wish: string): string =>
    `"${name}" runs its steps in order, so it cannot ${wish}. Leave that option out.`;
  if (options.outputs?.length) problems.push(refusal("run only some outputs"));
  if (options.only?.length) problems.push(refusal("run only some instances"));
  if (options.expose?.length) problems.push(refusal("expose nodes"));
}

export function checkRemote(
  pipeline: PipelineDefinition,
  tasks: readonly TaskDefinition[],
  { groups = {}, isolation }: AllOptions,
  keyed: boolean,
  problems: string[],
): void {
  if (!keyed)
    problems.push(
      'Agents share values through the store, so with a queue it cannot be "memory". Give --store one that they all reach.',
    );
  const noInline = 'With a queue the agents run the tasks, so isolation: "inline" has no effect. Leave it out.';
  if (isolation === "inline") problems.push(noInline);
  for (const group of new Set(tasks.flatMap(({ options }) => options.group ?? []))) {
    const { resources = [] } = groupSettings(group, pipeline.groups ?? {}, groups, problems);
    const found = groups[group]?.isolation === "inline" ? [noInline] : [];
    // The devices are on other machines, so only their form is checked.
    workerSlots(resources, 1, found, true);
    problems.push(...found.map((problem) => `The group "${group}": ${problem}`));
  }
}

export function checkTask(
  task: TaskDefinition,
  slots: readonly WorkerSlot[],
  { isolation, resources, capacity }: AllOptions,
  problems: string[],
): void {
  const { needs } = task.options;
  const open = slotsOpenTo(slots, task);
  const suited = slotsFor(slots, task);
  const uses = slots[0]!.route === undefined ? usesOf(task) : ofRun(usesOf(task));
  if (uses && !slots[0]!.isPretended) problems.push(...unmetAmounts(slots, task, uses, capacity));
  if (slots[0]!.route === undefined && slotsMeeting(slots, task).length === 0) {
    const bound = [...new Set(open.map(({ resource }) => resource.id))].join(", ");
    const example =
      typeof needs?.kind === "string" && Object.keys(needs).length === 1
        ? `--resource ${needs.kind}:0`
        : 'the "resources" option';
    const group = open[0]?.group;
    const fix = group
      ? `Give its group "${group}" such a resource, in the "groups" option`
      : open.length < (resources?.length ?? 0)
        ? "Raise workers so that every resource has one"
        : `Add such a resource with ${example}`;
    problems.push(`"${task.name}" needs ${show(needs)}, but the workers have only: ${bound}. ${fix}.`);
  }
  const isIsolated = suited.some((slot) => isolationFor(slot, isolation, task) !== "inline");
  if (isIsolated) checkImportable(task, problems);
}

/** The dotted paths of the fields in an argument. One that ends in `?` stands for what only the run will show. */
function pathsIn(expression: unknown, depth: number, found: Set<string>, prefix = ""): void {
  const compound = expressionIn(expression);
  const visit = (name: string, field: unknown): void => {
    found.add(prefix + name);
    if (depth > 1) pathsIn(field, depth - 1, found, `${prefix}${name}.`);
  };
  if (!compound) {
    if (isPlainObject(expression)) for (const [name, field] of Object.entries(expression)) visit(name, field);
  } else if (compound.kind === "composite") compound.keys?.forEach((name, i) => visit(name, compound.items[i]));
  else if (compound.kind === "constant") pathsIn(compound.value, depth, found, prefix);
  else if (compound.kind === "output" || (compound.kind === "column" && compound.axis.list)) found.add(`${prefix}?`);
  else
    for (const one of compound.kind === "column" ? compound.values : [compound.inner])
      pathsIn(one, depth, found, prefix);
}

/** A name that the task's own code mentions may be an optional input, which this run leaves out. */
export function checkIgnored(task: TaskDefinition, nodes: readonly Node[], problems: string[]): void {
  const ignore = task.options.ignore!;
  const given = new Set<string>();
  const depth = 1 + Math.max(...ignore.map((path) => path.split(".").length));
  const calls = nodes.filter(({ callee }) => callee?.task === task);
  for (const { argument } of calls) pathsIn(argument, depth, given);
  const unknown = [...given].flatMap((path) => (path.endsWith("?") ? path.slice(0, -1) : []));
  const known = [...given].filter((path) => !path.endsWith("?"));
  const words = new Set(String(task.fn).split(/[^\w$]+/));
  const { inputs, open } = signatureOf(task);
  for (const path of calls.length > 0 ? ignore : []) {
    if (given.has(path) || unknown.some((prefix) => path.startsWith(prefix))) continue;
    const [first, ...rest] = path.split(".");
    const isPort = inputs.some(({ name }) => name === first || name === path);
    const deeper = known.find((other) => other.endsWith(`.${path}`));
    const mayBeOptional =
      rest.length === 0
        ? isPort || (open && words.has(path))
        : (isPort && !given.has(first!)) || words.has(rest.at(-1)!);
    if (mayBeOptional && (isPort || !deeper)) continue;
    const fix = deeper ? `Did you mean "${deeper}"?` : suggest(path, known, "inputs");
    problems.push(`"${task.name}" lists "${path}" in ignore, but is given no such input or field. ${fix}`);
  }
}

/** An input that is left out is `undefined` to `setup`, so only a name that no call has is taken for a slip. */
export function checkSetupInputs(task: TaskDefinition, nodes: readonly Node[], problems: string[]): void {
  const calls = nodes.flatMap(({ callee, argument }) => (callee?.task === task ? (argument as Composite) : []));
  if (calls.length === 0 || calls.some(({ kind }) => kind !== "composite")) return;
  const given = new Set(calls.flatMap(({ keys }) => keys!));
  const isOptional = (name: string): boolean =>
    signatureOf(task).inputs.some((port) => port.name === name && port.optional);
  for (const name of stateInputsOf(task)!.filter((name) => !given.has(name) && !isOptional(name)))
    problems.push(
      `"${task.name}" lists "${name}" in setupInputs, but is given no such input. ${suggest(name, given, "inputs")}`,
    );
}

export function checkStartHooks(slot: WorkerSlot, { onStart, isolation }: AllOptions, problems: string[]): void {
  if (isolationFor(slot, isolation) === "inline") return;
  for (const hook of [...hookTasks(onStart), ...(slot.onStart ?? [])]) checkImportable(hook, problems);
}

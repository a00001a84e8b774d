import type { PipelineDefinition } from "../model/definitions.js";
import { axesOf, Composite, expressionIn, forEachOutput, forEachSource, isCompound, misuse } from "../model/nodes.js";
import { isTaskResult, NO_AXES, Output, taskNodeName } from "../model/nodes.js";
import type { Callee, Expression, Node } from "../model/nodes.js";
import { toComposite, withDefaults } from "../model/parse-args.js";
import { outputNamesOf } from "../model/signature.js";
import { Trace } from "../model/trace.js";
import type { Part } from "../model/workflow-driver.js";
import { InvalidError, isInvalid } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import { messageOf, show, suggest } from "../util/text.js";
import { checkPhaseOrder } from "./phases.js";

/** A node whose value goes to the caller of `run`. */
export interface ResultNode {
  readonly node: Node;
  /** `undefined` when the body returned a task's outputs whole, so that their names come with the value. */
  readonly name: string | undefined;
  readonly gathered: boolean;
}

/** A pipeline's nodes for given inputs, before they are expanded into instances. */
export interface Outline {
  readonly pipeline: PipelineDefinition;
  readonly trace: Trace;
  readonly nodes: readonly Node[];
  readonly callees: readonly Callee[];
  readonly results: readonly ResultNode[];
  /** The nodes that are to run, in order. */
  readonly wanted: readonly Node[];
}

/** Runs the pipeline's body. Adds what is wrong to `problems`, and gives `undefined` if the body itself failed. */
export function outline(
  pipeline: PipelineDefinition,
  inputs: object,
  outputs: readonly string[] | undefined,
  problems: string[],
  trace: Trace = new Trace(),
): Outline | undefined {
  return outlineOf(pipeline, trace, () => trace.callPipeline(pipeline, { value: inputs }), outputs, problems);
}

/** The same, with `call` to run the body. */
export function outlineOf(
  pipeline: PipelineDefinition,
  trace: Trace,
  call: () => unknown,
  outputs: readonly string[] | undefined,
  problems: string[],
): Outline | undefined {
  const results = traceResults(trace, pipeline, call, problems);
  const { nodes, callees } = trace;
  return results && selecting({ pipeline, trace, nodes, callees, results, wanted: nodes }, outputs, problems);
}

/** Gives `undefined` if the body returns a task's outputs whole, and the task's code does not show their names. */
function outputNamesIn({ results }: Outline): string[] | undefined {
  const names = results.map(({ name, node }) => {
    if (name !== undefined) return [name];
    const source = (node.argument as Output).node;
    const { callee } = source.kind === "gather" ? (source.argument as Output).node : source;
    return callee && outputNamesOf(callee.task);
  });
  return names.every((some) => some !== undefined) ? names.flat() : undefined;
}

export function unknownOutputs({ name: owner }: Part, wanted: readonly string[], names: readonly string[]): string[] {
  const unknown = wanted.filter((name) => !names.includes(name));
  return unknown.map((name) => `"${owner}" has no output "${name}". ${suggest(name, names, "outputs")}`);
}

/** Those of `wanted` that can be checked only against the result. */
export function uncheckedOutputs(outline: Outline, wanted: readonly string[] | undefined): string[] {
  if (!wanted?.length || outputNamesIn(outline)) return [];
  return wanted.filter((name) => !outline.results.some((result) => result.name === name));
}

/** Narrows an outline to what these outputs need. With none named, it stays whole. */
export function selecting(outline: Outline, outputs: readonly string[] | undefined, problems: string[]): Outline {
  if (!outputs?.length) return outline;
  const { pipeline, nodes } = outline;
  const names = outputNamesIn(outline);
  if (names) problems.push(...unknownOutputs(pipeline, outputs, names));
  const results = outline.results.filter(({ name }) => name === undefined || outputs.includes(name));
  return { ...outline, results, wanted: ancestry(nodes, results) };
}

export function tasksByName(nodes: readonly Node[]): Map<string, Node> {
  return new Map(nodes.filter(({ callee }) => callee).map((node) => [taskNodeName(node), node]));
}

/** Adds to a whole outline an output for each of the named nodes: all that it returns, under its name. `all` names every node. */
export function exposing(outline: Outline, names: readonly string[] | undefined, problems: string[]): Outline {
  if (!names?.length) return outline;
  const { pipeline, trace, nodes } = outline;
  const byName = tasksByName(nodes);
  const results = [...outline.results];
  const wantsAll = names.includes("all") && !byName.has("all");
  const named = new Set(names.filter((name) => !wantsAll || name !== "all"));
  const taken = new Set(results.map(({ name }) => name));
  for (const [name, node] of wantsAll ? byName : []) {
    // An output is often named after the node that makes it, which must not rule out asking for all.
    if (!named.has(name))
      results.push(addResult(trace, taken.has(name) ? `${name}#1` : name, new Output(node, undefined)));
  }
  for (const name of named) {
    const node = byName.get(name);
    if (!node)
      problems.push(`"${pipeline.name}" has no node "${name}" to expose. ${suggest(name, byName.keys(), "nodes")}`);
    else if (results.some((result) => result.name === name))
      problems.push(
        `The node "${name}" cannot be exposed, as "${pipeline.name}" has an output of that name. Rename one.`,
      );
    else results.push(addResult(trace, name, new Output(node, undefined)));
  }
  return { ...outline, results };
}

/** Adds one call of a driver to its pipeline's trace, and gives the outline of that call alone. */
export function outlineCall(
  { pipeline, trace }: Outline,
  part: Part,
  inputs: object,
  problems: string[],
): Outline | undefined {
  const first = trace.nodes.length;
  const call = (): unknown =>
    part.kind === "task"
      ? trace.callTask(part, part.options.inputs ? withDefaults(inputs, part.options.inputs) : inputs)
      : trace.callPipeline(part, { value: inputs });
  const results = trace.drivenBy(pipeline, () => traceResults(trace, part, call, problems));
  const nodes = trace.nodes.slice(first);
  return results && { pipeline, trace, nodes, callees: trace.callees, results, wanted: nodes };
}

/** The nodes that a driver's parts have whatever their inputs, which is all that is known before it runs. */
export function surveyParts(
  pipeline: PipelineDefinition,
  parts: readonly Part[],
  trace: Trace,
  problems: string[],
): Outline {
  for (const part of new Set(parts)) {
    const first = trace.nodes.length;
    try {
      trace.drivenBy(pipeline, () =>
        part.kind === "task" ? trace.callTask(part, {}) : trace.callPipeline(part, undefined),
      );
    } catch (error) {
      problems.push(...describeThrow(part, error));
    }
    // Separate calls may need their phases in opposite orders.
    checkPhaseOrder(trace.nodes.slice(first), problems);
  }
  return { pipeline, trace, nodes: trace.nodes, callees: trace.callees, results: [], wanted: trace.nodes };
}

function traceResults(trace: Trace, part: Part, call: () => unknown, problems: string[]): ResultNode[] | undefined {
  const first = trace.nodes.length;
  try {
    const results = addResults(trace, part, call());
    problems.push(...trace.problems);
    return ownsAllSources(part, trace.nodes, first, problems) ? results : undefined;
  } catch (error) {
    // A missing input is `undefined` in the body, so what the body then threw is only a consequence.
    problems.push(...(trace.missesInput ? trace.problems : describeThrow(part, error)));
    return undefined;
  }
}

const REFUSED_REFERENCE = /Received an instance of (Wrapped|Output|Column|Constant)$/;

function describeThrow({ name, site }: Part, error: unknown): string[] {
  const stack = error instanceof Error ? (error.stack ?? "") : "";
  const line = stack.split("\n").find((line) => /^\s+at /.test(line) && site.files.some((file) => line.includes(file)));
  const where = line ? `\n${line}` : "";
  if (isInvalid(error)) return [error.message + where];
  // Node's own functions name the class of an argument that they refuse.
  if (REFUSED_REFERENCE.test(messageOf(error))) return [misuse("call a function of Node on").message + where];
  return [`The body of "${name}" threw: ${messageOf(error)}${where}`];
}

export function addResult(trace: Trace, name: string | undefined, expression: Expression): ResultNode {
  const node = trace.add("result", gatherSwept(trace, expression), NO_AXES);
  return { name, node, gathered: axesOf(expression).length > 0 };
}

function addResults(trace: Trace, { name }: Part, returned: unknown): ResultNode[] {
  if (returned === undefined) return [];
  const whole = expressionIn(returned);
  if (whole && isTaskResult(whole)) return [addResult(trace, undefined, whole)];
  if (whole || !isPlainObject(returned)) {
    throw new InvalidError(
      `The body of "${name}" must return an object of named outputs, as in return { loss }, ` +
        `but it returned ${whole ? "a bare reference" : show(returned)}.`,
    );
  }
  const { keys, items } = toComposite(returned, trace.literals);
  return items.map((item, i) => addResult(trace, keys![i], item));
}

function gatherSwept(trace: Trace, expression: Expression): Expression {
  if (!isCompound(expression) || axesOf(expression).length === 0) return expression;
  if (expression.kind !== "composite") return new Output(trace.add("gather", expression, NO_AXES), undefined);
  return new Composite(
    expression.keys,
    expression.items.map((item) => gatherSwept(trace, item)),
  );
}

function ownsAllSources({ name }: Part, nodes: readonly Node[], first: number, problems: string[]): boolean {
  let foreign = false;
  const check = ({ node }: Output): void => void (foreign ||= node.id < first || nodes[node.id] !== node);
  for (let id = first; id < nodes.length; id++) if (!nodes[id]!.plain) forEachOutput(nodes[id]!.argument, check);
  if (foreign) {
    problems.push(
      `"${name}" uses a reference that was made by another pipeline or an earlier run. ` +
        "Pass references between pipelines as inputs and outputs, not through outer variables.",
    );
  }
  return !foreign;
}

/** Those of `nodes` that `results` need, in order. */
export function ancestry(nodes: readonly Node[], results: readonly Pick<ResultNode, "node">[]): Node[] {
  const needed = new Set(results.map(({ node }) => node));
  for (const node of needed) forEachSource(node, (output) => needed.add(output.node));
  return nodes.filter((node) => needed.has(node));
}

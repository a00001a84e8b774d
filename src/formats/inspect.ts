import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { partIn } from "../compose/parts.js";
import { outline, surveyParts } from "../graph/outline.js";
import { checkPhaseOrder } from "../graph/phases.js";
import type { PipelineDefinition } from "../model/definitions.js";
import { forEachOutput, isCompound, Wrapped, type Expression, type Node } from "../model/nodes.js";
import { outputNamesOf, signatureOf } from "../model/signature.js";
import { captureSite, type Frame } from "../model/site.js";
import { Trace } from "../model/trace.js";
import { driverOf } from "../model/workflow-driver.js";
import { safeLine, shortPath } from "../report/terminal/text.js";
import { InvalidError, isInvalid } from "../util/errors.js";
import { suggest } from "../util/text.js";
import { located } from "./source.js";

const MOST_PLACED = 100;
const THROWN_AT = /\n\s+at (?:async )?(?:.*? \()?(.+?):(\d+):(\d+)\)?$/;

/** Notes where the body made certain nodes. A stack for every node would make a large pipeline slow to check. */
class PlacingTrace extends Trace {
  readonly frames = new Map<number, Frame | undefined>();

  constructor(private readonly sought: ReadonlySet<number>) {
    super();
  }

  override add(...args: Parameters<Trace["add"]>): Node {
    const node = super.add(...args);
    if (this.sought.has(node.id)) this.frames.set(node.id, captureSite(this.add).frames()[0]);
    return node;
  }
}

function placed(frame: Frame | undefined, message: string): string {
  if (!frame) return safeLine(message, Infinity);
  const { file, line, column } = frame;
  try {
    const text = readFileSync(file, "utf8").split(/\r\n?|\n/)[line - 1] ?? "";
    return located(shortPath(file), line, column, text, message);
  } catch {
    // A source map may name a file that was not shipped.
    return safeLine(`${file}:${line}:${column}: ${message}`, Infinity);
  }
}

/** Moves the frame that ends a problem to its start. */
function placeThrown(problem: string, otherwise: Frame | undefined): string {
  const found = THROWN_AT.exec(problem);
  if (!found) return placed(otherwise, problem);
  const file = found[1]!.startsWith("file:") ? fileURLToPath(found[1]!) : found[1]!;
  return placed({ file, line: Number(found[2]), column: Number(found[3]) }, problem.slice(0, found.index));
}

/** What a run would find only once it got there, each with the node to point at. */
function wiringProblems(nodes: readonly Node[]): (readonly [id: number, problem: string])[] {
  const found = new Map<string, number>();
  const note = ({ id }: Node, problem: string): void => void found.set(problem, found.get(problem) ?? id);
  for (const node of nodes) {
    forEachOutput(node.argument, ({ node: source, port }) => {
      const names = source.callee && outputNamesOf(source.callee.task);
      if (!names || port === undefined || names.includes(port)) return;
      note(
        node.callee ? node : source,
        `"${source.callee!.path}" has no output "${port}". ${suggest(port, names, "outputs")}`,
      );
    });
    const given = namesIn(node.argument);
    if (!node.callee || !given) continue;
    const { inputs } = signatureOf(node.callee.task);
    const names = inputs.map(({ name }) => name);
    const unknown = given.filter((name) => !names.includes(name));
    for (const { name } of inputs.filter((port) => !port.optional && !given.includes(port.name))) {
      const instead = unknown.length > 0 ? `It is given ${unknown.join(", ")}, which it does not name.` : "Pass it.";
      note(node, `"${node.callee.path}" needs the input "${name}". ${instead}`);
    }
  }
  return [...found].slice(0, MOST_PLACED).map(([problem, id]) => [id, problem]);
}

function namesIn(argument: Expression): readonly string[] | undefined {
  return isCompound(argument) && argument.kind === "composite" ? argument.keys : undefined;
}

function requiredBy(pipeline: PipelineDefinition): string[] {
  try {
    return signatureOf(pipeline).inputs.flatMap(({ name, optional }) => (optional ? [] : [name]));
  } catch (error) {
    // Parts that do not fit together make the body throw this again.
    if (isInvalid(error)) return [];
    throw error;
  }
}

/** Traces any pipeline with placeholders for its inputs, and throws all that is wrong with it. No task runs. */
export function inspectPipeline(value: unknown): { name: string; nodes: number; required: string[] } {
  const pipeline = partIn(value, "What is checked");
  const { name, site } = pipeline;
  if (pipeline.kind === "task")
    throw new InvalidError(placed(site.frames()[0], `"${name}" is a task. Check a pipeline that calls it.`));
  const required = requiredBy(pipeline);
  const inputs = Object.fromEntries(required.map((input) => [input, new Wrapped("input", undefined)]));
  const driver = driverOf(pipeline);
  const [trace, thrown] = [new Trace(), [] as string[]];
  if (driver) surveyParts(pipeline, driver.parts, trace, thrown);
  else outline(pipeline, inputs, undefined, thrown, trace);
  if (!driver) checkPhaseOrder(trace.nodes, thrown);

  // A driver's tasks get their inputs only during the run.
  const miswired = driver ? [] : wiringProblems(trace.nodes);
  if (thrown.length === 0 && miswired.length === 0)
    return { name, nodes: trace.nodes.filter(({ kind }) => kind === "task").length, required };
  const placing = new PlacingTrace(new Set(miswired.map(([id]) => id)));
  if (miswired.length > 0) outline(pipeline, inputs, undefined, [], placing);
  const [start] = site.frames();
  throw new InvalidError([
    ...miswired.map(([id, problem]) => placed(placing.frames.get(id) ?? start, problem)),
    ...thrown.map((problem) => placeThrown(problem, start)),
  ]);
}

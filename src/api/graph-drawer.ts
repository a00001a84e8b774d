import { linksFrom } from "../config/input-kinds.js";
import { OPTION_RULES } from "../config/run-options.js";
import type { Outline } from "../graph/outline.js";
import { countPoints } from "../graph/points.js";
import type { PipelineDefinition } from "../model/definitions.js";
import { pipelineIn } from "../model/pipeline-argument.js";
import { signatureOf } from "../model/signature.js";
import { dotOf } from "../report/graph/dot.js";
import type { Drawing, Tally } from "../report/graph/drawing.js";
import { mermaidOf } from "../report/graph/mermaid.js";
import { drawPipeline, type Forecast } from "../report/graph/pipeline-drawing.js";
import { missingFrom, traceForDrawing } from "../report/graph/traced-pipeline.js";
import { checkLaidOut, MOST_LAID_OUT, svgOf } from "../report/graph/svg.js";
import { textOf, type Terminal } from "../report/graph/text.js";
import { drawWorkflow, rootOf } from "../report/graph/workflow-drawing.js";
import { checkInputs, followCache, prepareRun, readTexts, type PreparedRun, type Texts } from "../run/index.js";
import { withStore } from "../store/open.js";
import { InvalidError } from "../util/errors.js";
import { checkOptionsOf, FLAG, OBJECT, oneOf, type Rule } from "../util/rules.js";
import { grouped, plural } from "../util/text.js";
import type { GraphOptions } from "./types.js";

const WRITERS = { text: textOf, svg: svgOf, dot: dotOf, mermaid: mermaidOf };
/** The most instances that are expanded, or looked up in the cache. */
const MOST_INSTANCES = 100_000;
/** Mermaid's own defaults. */
const MERMAID = { maxEdges: 500, maxTextSize: 50_000 };

const RULES: Record<keyof GraphOptions, Rule> = {
  format: oneOf(Object.keys(WRITERS)),
  expanded: FLAG,
  cache: FLAG,
  inputs: OBJECT,
  store: OPTION_RULES.store,
  context: OPTION_RULES.context,
};

function countInstances({ nodes }: Outline): number {
  return nodes.reduce((sum, { kind, axes }) => sum + (kind === "task" ? countPoints(axes) : 0), 0);
}

function checkExpandable(outline: Outline, { format }: GraphOptions): void {
  const count = countInstances(outline);
  const start = `"${outline.pipeline.name}" has ${plural(count, "instance")}`;
  const fix = "Draw it as defined, with a box for each node, or give it smaller inputs.";
  if (count > MOST_INSTANCES)
    throw new InvalidError(`${start}, and at most ${grouped(MOST_INSTANCES)} are expanded. ${fix}`);
  if (format === "svg" && count > MOST_LAID_OUT)
    throw new InvalidError(
      `${start}, and an SVG takes ${MOST_LAID_OUT} boxes at most. ${fix} The formats text, dot and mermaid take more.`,
    );
}

async function pipelineDrawing(
  pipeline: unknown,
  definition: PipelineDefinition,
  options: GraphOptions,
  notes: string[],
  texts?: Texts,
): Promise<Drawing> {
  const { expanded = false, cache = true, store, context } = options;
  const given = { ...options.inputs };
  const missing = missingFrom(definition, given);
  const ports = signatureOf(definition).inputs.filter(({ name }) => !missing.includes(name));
  const read = await readTexts(definition, given, texts, {
    ports,
    links: new Map([...(texts?.keys() ?? [])].map((name) => [name, linksFrom({ part: definition, port: name })])),
  });
  notes.push(...read.warnings);
  const { inputs, problems } = await checkInputs(definition, ports, read.inputs, read.texts);
  const traced = traceForDrawing(definition, inputs, [...read.problems, ...problems]);
  const needed = `the ${missing.length > 1 ? "inputs" : "input"} ${missing.join(", ")}`;
  if (expanded && missing.length > 0) {
    throw new InvalidError(
      `"${definition.name}" cannot be expanded without ${needed}. ` +
        `Pass each (--input ${missing[0]}=VALUE, or the "inputs" option), or draw it as defined.`,
    );
  }
  if (expanded) checkExpandable(traced.outline, options);
  else {
    if (options.format === "svg") checkLaidOut(traced.outline.nodes.filter(({ callee }) => callee).length);
    const isTooLarge = countInstances(traced.outline) > MOST_INSTANCES;
    const obstacle =
      missing.length > 0 ? `without ${needed}` : isTooLarge && `for over ${grouped(MOST_INSTANCES)} instances`;
    if (cache && obstacle) notes.push(`What is cached is not shown ${obstacle}.`);
    if (!cache || obstacle) return drawPipeline(traced, false);
  }

  // A picture needs none of the devices that a run would.
  const settings = { inputs: given, store: cache ? store : "memory", context, isolation: "inline" };
  const run = await prepareRun(pipeline, settings, { hermetic: true, texts });
  const forecast = run.keyed ? await forecastOf(run) : undefined;
  // Cached lists may have made it larger.
  if (expanded) checkExpandable(run.outline, options);
  return drawPipeline({ ...traced, outline: run.outline, graph: run.graph, forecast }, expanded);
}

/** `notes` say what the drawing leaves out, and why. */
export async function drawGraph(
  pipeline: unknown,
  unchecked: unknown,
  { texts, ...terminal }: Terminal & { readonly texts?: Texts } = {},
): Promise<{ text: string; notes: string[] }> {
  const definition = pipelineIn(pipeline, "drawn");
  checkOptionsOf("graph()", unchecked, RULES);
  const options = unchecked as GraphOptions;
  const { format = "text", expanded = false, inputs = {} } = options;
  const notes: string[] = [];
  const root = rootOf(definition);
  if (root && Object.keys(inputs).length > 0) notes.push("A workflow is drawn the same whatever its inputs.");
  const drawing = root
    ? drawWorkflow(root, expanded)
    : await pipelineDrawing(pipeline, definition, options, notes, texts);
  const text = WRITERS[format](drawing, terminal);
  if (format === "mermaid" && (drawing.arrows.length > MERMAID.maxEdges || text.length > MERMAID.maxTextSize))
    notes.push("Mermaid will show a graph of this size only if its settings maxEdges and maxTextSize are raised.");
  return { text, notes };
}

/** Asks the dry run about each instance. The run's graph grows by the cached lists. */
function forecastOf(run: PreparedRun): Promise<Forecast> {
  return withStore(run.store, "read", async (): Promise<Forecast> => {
    const { untaken, isKnown, explain } = await followCache(run);
    const missed = run.graph.nodeOf.flatMap(({ kind }, vertex) =>
      kind === "task" && !untaken.has(vertex) && !isKnown(vertex) ? [vertex] : [],
    );
    const { planned } = await explain();
    const states = new Map(
      missed.map((vertex, i): [number, keyof Tally] => [vertex, planned[i]?.certain ? "ran" : "unfinished"]),
    );
    return (vertex) => states.get(vertex) ?? (untaken.has(vertex) ? "skipped" : "cached");
  });
}

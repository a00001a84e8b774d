import type { Outline } from "../../graph/outline.js";
import type { PipelineDefinition } from "../../model/definitions.js";
import { nodeName } from "../../model/nodes.js";
import { signatureOf } from "../../model/signature.js";
import { InvalidError } from "../../util/errors.js";
import type { TracedPipeline } from "./pipeline-drawing.js";
import { sketch } from "./sketch.js";

type Inputs = Readonly<Record<string, unknown>>;

/** The required inputs that `inputs` lacks. */
export function missingFrom(pipeline: PipelineDefinition, inputs: Inputs): string[] {
  const lacks = (name: string): boolean => !Object.hasOwn(inputs, name) || inputs[name] === undefined;
  return signatureOf(pipeline).inputs.flatMap(({ name, optional }) => (!optional && lacks(name) ? [name] : []));
}

function tasksIn({ nodes }: Outline): string {
  return JSON.stringify(nodes.flatMap(({ callee, ordinal }) => (callee ? nodeName(callee.path, ordinal) : [])));
}

/** Traces a pipeline for drawing, whether or not it has all its inputs. `problems` are those found so far. */
export function traceForDrawing(pipeline: PipelineDefinition, inputs: Inputs, problems: string[] = []): TracedPipeline {
  const missing = missingFrom(pipeline, inputs);
  const outline = sketch(pipeline, inputs, missing, problems);
  if (!outline || problems.length > 0) throw new InvalidError(problems);

  const ports = signatureOf(pipeline).inputs;
  const optional = ports.flatMap((port) => (port.optional ? [port.name] : []));
  const given = [...new Set([...missing, ...Object.keys(inputs)])];
  const defaulted = optional.filter((name) => !given.includes(name));
  const wiringWith = (names: string[]): TracedPipeline["wiring"] | undefined => {
    const wiring = names.length > missing.length ? sketch(pipeline, {}, names, []) : outline;
    return wiring && tasksIn(wiring) === tasksIn(outline) ? wiring : undefined;
  };
  // A body may compute with a default, as it cannot with a placeholder. Such an input is not drawn.
  const wiring =
    wiringWith([...given, ...defaulted]) ??
    wiringWith([...given, ...defaulted.filter((name) => wiringWith([...given, name]))]) ??
    outline;
  return { outline, wiring, optional };
}

import { definitionOf, type PipelineDefinition, type Signature } from "../model/definitions.js";
import { withDefaults } from "../model/parse-args.js";
import { signatureOf } from "../model/signature.js";
import type { Trace } from "../model/trace.js";
import { driverOf, type Part } from "../model/workflow-driver.js";
import { InvalidError } from "../util/errors.js";
import { show } from "../util/text.js";

export type Fields = Record<string, unknown>;

/** A pipeline that is one task with other ports. */
export interface Adapted extends PipelineDefinition {
  readonly taskName?: string;
}

export function partIn(value: unknown, what: string): Part {
  const definition = definitionOf(value);
  if (definition && definition.kind !== "codec") return definition;
  throw new InvalidError(`${what} must be a task or a pipeline, not ${show(value)}.`);
}

/** A part that can be called in a pipeline's body. */
export function wirablePartIn(value: unknown, what: string): Part {
  const part = partIn(value, what);
  if (part.kind === "task" || !driverOf(part)) return part;
  throw new InvalidError(
    `${what} is the workflow "${part.name}", which cannot be wired as a pipeline can. Make the other parts steps of it.`,
  );
}

/** The signature of a part, unless its body fails. */
export function soundSignatureOf(part: Part): Signature {
  const signature = signatureOf(part);
  if (signature.failure) throw signature.failure;
  return signature;
}

export function unknownOutputs(name: string): string {
  return `The outputs of "${name}" are not plain from its code. Declare them with the "outputs" option`;
}

/** The name of the one task that a part amounts to. */
export function taskNameOf(part: Part): string | undefined {
  return part.kind === "task" ? part.name : (part as Adapted).taskName;
}

/** Adds a part's nodes to the pipeline that is being traced, with no step of its own in their paths. */
export function callInPlace(trace: Trace, part: Part, args: Fields): unknown {
  if (part.kind === "pipeline") return part.body(args);
  return trace.callTask(part, part.options.inputs ? withDefaults(args, part.options.inputs) : args);
}

/** Reads the named inputs, and leaves out the absent ones so that each part keeps its own default. */
export function pick(inputs: Fields, pairs: readonly (readonly [from: string, to: string])[]): Fields {
  const entries = pairs.map(([from, to]) => [to, inputs[from]] as const);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

import type { Signature } from "../model/definitions.js";
import { axesOf, expressionIn } from "../model/nodes.js";
import { toExpression } from "../model/parse-args.js";
import { pipelineFor } from "../model/pipeline.js";
import { isSurvey } from "../model/survey.js";
import { activeTrace, type Trace } from "../model/trace.js";
import type { Part } from "../model/workflow-driver.js";
import { InvalidError } from "../util/errors.js";
import { isPlainObject, once } from "../util/objects.js";
import { suggest } from "../util/text.js";
import { callInPlace, pick, soundSignatureOf, taskNameOf, type Adapted, type Fields } from "./parts.js";

type Pairs = readonly (readonly [from: string, to: string])[];

/** How a part's ports look from outside. */
interface Adaptation {
  readonly signature: Signature;
  /** Outer input to inner input. */
  readonly inputs: Pairs;
  /** Inner output to outer output. Without it they pass as they are. */
  readonly outputs?: Pairs;
  readonly bound?: Fields;
}

/** A pipeline that is `part` with other ports. */
export function adapt(part: Part, name: string, describe: (inner: Signature) => Adaptation): unknown {
  const adaptation = once(() => describe(soundSignatureOf(part)));
  const body = (given: unknown): unknown => {
    const { signature, inputs, outputs, bound = {} } = adaptation();
    const trace = activeTrace()!;
    const others = signature.open ? othersIn(given as Fields, [signature, soundSignatureOf(part)]) : [];
    const args = { ...pick(given as Fields, [...others, ...inputs]), ...bound };
    // A bound sweep belongs to the caller. Only a real call keeps a gather inside from closing it.
    const isSwept = part.kind === "pipeline" && axesOf(toExpression(bound, trace.literals)).length > 0;
    const returned = isSwept ? trace.callPipeline(part, { value: args }) : callInPlace(trace, part, args);
    return outputs ? Object.fromEntries(outputs.map(([from, to]) => [to, (returned as Fields)[from]])) : returned;
  };
  // With the part's address, the tasks that its body defines are found by a worker that never made this pipeline.
  const { site, ordinal, address } = part;
  const definition: Adapted = Object.freeze({
    kind: "pipeline",
    name,
    site,
    ordinal,
    address,
    body,
    options: { description: part.options?.description },
    signature: () => adaptation().signature,
    taskName: taskNameOf(part),
  });
  return pipelineFor(definition, (trace, value = {}) => {
    // `fit/fit` would say nothing that `fit` does not.
    if (definition.taskName !== name || isSurvey(trace) || expressionIn(value) || !isPlainObject(value))
      return trace.callPipeline(definition, { value });
    checkInputs(trace, name, adaptation().signature, value);
    return body(value);
  });
}

/** The inputs that go as they are to a part whose names are not all known. */
export function othersIn(given: Fields, signatures: readonly Signature[]): Pairs {
  const known = new Set(signatures.flatMap(({ inputs }) => inputs.map(({ name }) => name)));
  return Object.keys(given).flatMap((key) => (known.has(key) ? [] : [[key, key] as const]));
}

function checkInputs({ problems }: Trace, owner: string, { inputs, open }: Signature, given: Fields): void {
  const names = inputs.map(({ name }) => name);
  for (const name of open ? [] : Object.keys(given)) {
    if (!names.includes(name)) problems.push(`"${owner}" has no input "${name}". ${suggest(name, names, "inputs")}`);
  }
  for (const { name, optional } of inputs) {
    if (!optional && !Object.hasOwn(given, name)) problems.push(`"${owner}" needs the input "${name}". Pass it.`);
  }
}

export function refuse(owner: string, problems: readonly (string | undefined)[]): void {
  const found = problems.filter((problem) => problem !== undefined);
  if (found.length > 0) throw new InvalidError(found.map((problem) => `${owner}: ${problem}`));
}

import { annotatedInputs } from "../inspect/annotations.js";
import { shapeOf } from "../inspect/function-shape.js";
import { sharedState } from "../util/globals.js";
import type { InputPort, Link, OutputPort, PipelineDefinition, Signature, Survey } from "./definitions.js";
import type { TaskDefinition } from "./definitions.js";
import { acceptsAbsence, whenAbsent } from "./schema.js";
import { driverOf, type Part } from "./workflow-driver.js";

type Callable = (...args: never[]) => unknown;

const UNKNOWN: Signature = { inputs: [], open: true, outputs: undefined };
const signatures = sharedState("signatures", () => new WeakMap<Part, Signature>());
const outputNames = new WeakMap<TaskDefinition, readonly string[] | undefined>();

/** The pipeline that each body belongs to. */
export const bodies = sharedState("bodies", () => new WeakMap<Callable, PipelineDefinition>());

/** The names of a task's outputs, if they are declared or plain from its code. */
export function outputNamesOf(task: TaskDefinition): readonly string[] | undefined {
  if (!outputNames.has(task)) {
    const { outputs } = task.options;
    const { returns } = shapeOf(task.fn);
    outputNames.set(task, outputs ? [...new Set([...Object.keys(outputs), ...(returns ?? [])])] : returns);
  }
  return outputNames.get(task);
}

/**
 * Those of `absent` that the pipeline with this body cannot do without. An absent input leaves no trace of where it
 * went, so if it `mayInherit` a default from a task, the body runs again with placeholders.
 */
export function requiredAmong(absent: readonly string[], body: Callable, mayInherit: boolean): string[] {
  const pipeline = bodies.get(body);
  const optional = pipeline?.signature ? new Set<string>() : optionalAsWritten(pipeline?.written ?? body, pipeline);
  const own = pipeline?.options?.inputs ?? {};
  // A validator that is async has its say at the edge of the run.
  const isOptional = (name: string): boolean =>
    optional.has(name) || (Object.hasOwn(own, name) && !whenAbsent(own[name]!)?.issues);
  const required = absent.filter((name) => !isOptional(name));
  if (required.length === 0 || !pipeline || !(pipeline.signature || mayInherit)) return required;
  const { inputs } = signatureOf(pipeline);
  return required.filter((name) => !inputs.some((port) => port.name === name && port.optional));
}

/** What is known of a pipeline's ports without running its body. */
export function ownSignatureOf(pipeline: PipelineDefinition): Signature {
  if (pipeline.signature || driverOf(pipeline)) return signatureOf(pipeline);
  const optional = pipeline.options?.inputs && optionalAsWritten(pipeline.written ?? pipeline.body, pipeline);
  return declared(pipeline, UNKNOWN, optional ?? new Set());
}

export function signatureOf(part: Part): Signature {
  let signature = signatures.get(part);
  if (signature) return signature;
  // A pipeline may call itself.
  signatures.set(part, UNKNOWN);
  try {
    signature = part.kind === "task" ? ofTask(part) : (part.signature?.() ?? ofPipeline(part));
  } finally {
    if (signature) signatures.set(part, signature);
    else signatures.delete(part);
  }
  return signature;
}

function optionalAsWritten(fn: Callable, part: Part | undefined): Set<string> {
  const { names, open } = shapeOf(fn);
  const needsTypes = part !== undefined && (open || [...names.values()].includes(false));
  const all = [...names, ...(needsTypes ? annotatedInputs(part).names : [])];
  return new Set(all.flatMap(([name, optional]) => (optional ? [name] : [])));
}

/** Lays a part's own declarations over what was inferred. */
function declared(part: Part, inferred: Signature, optional: ReadonlySet<string>): Signature {
  const { inputs = {}, outputs } = part.options ?? {};
  const overlay = <Port extends OutputPort>(found: readonly Port[], own: Port[]): Port[] => [
    ...new Map([...own, ...found, ...own].map((port) => [port.name, port])).values(),
  ];
  const ownInputs = Object.entries(inputs).map(([name, schema]) => ({
    name,
    optional: optional.has(name) || acceptsAbsence(schema),
    schemas: [schema],
  }));
  const ownOutputs = outputs && Object.entries(outputs).map(([name, schema]) => ({ name, schemas: [schema] }));
  return {
    ...inferred,
    inputs: overlay<InputPort>(inferred.inputs, ownInputs).map((port) => ({
      ...port,
      origins: [{ part, port: port.name }],
    })),
    outputs: ownOutputs ? overlay<OutputPort>(inferred.outputs ?? [], ownOutputs) : inferred.outputs,
  };
}

function ofTask(task: TaskDefinition): Signature {
  const [shape, typed] = [shapeOf(task.fn), annotatedInputs(task)];
  const names = [...new Set([...shape.names.keys(), ...typed.names.keys(), ...(task.options.setupInputs ?? [])])];
  const optional = new Set(names.filter((name) => shape.names.get(name) || typed.names.get(name)));
  const inferred = {
    inputs: names.map((name) => ({ name, optional: optional.has(name), schemas: [] })),
    open: shape.open && typed.open && !task.options.inputs,
    outputs: shape.returns?.map((name) => ({ name, schemas: [] })),
  };
  return declared(task, inferred, optional);
}

function ofPipeline(pipeline: PipelineDefinition): Signature {
  if (driverOf(pipeline) || !pipeline.survey) {
    const outputs = pipeline.outputs?.map((name) => ({ name, schemas: [] }));
    return declared(pipeline, { inputs: [], open: !pipeline.options?.inputs, outputs }, new Set());
  }
  const { reads, forwards, open, returns, failure } = pipeline.survey(pipeline);
  // Whatever a part that is wrongly wired would add is lost, but `failure` has the reason.
  const known = (part: Part): Signature => (failure && "signature" in part ? UNKNOWN : signatureOf(part));
  const optional = optionalAsWritten(pipeline.written ?? pipeline.body, pipeline);

  const named = [...reads].map(([name, links]): InputPort => {
    const fed = links.map(({ part, port }) => known(part).inputs.find((one) => one.name === port));
    const schemas = [...new Set(fed.flatMap((port) => port?.schemas ?? []))];
    const inheritsDefault = schemas.some(acceptsAbsence) && fed.every((port) => port?.optional);
    return { name, optional: optional.has(name) || inheritsDefault, schemas };
  });
  const forwarded = forwards.flatMap(({ part, given }) =>
    known(part).inputs.filter(({ name }) => !given.includes(name) && !reads.has(name)),
  );
  const inferred = {
    inputs: [...named, ...mergeInputs(forwarded)],
    open: open && (forwards.length === 0 || forwards.some(({ part }) => known(part).open)),
    outputs: outputsIn(returns),
    failure,
  };
  return declared(pipeline, inferred, optional);
}

function outputsIn(returns: Survey["returns"]): Signature["outputs"] {
  if (!(returns instanceof Map)) return returns && signatureOf(returns).outputs;
  const schemasOf = ({ part, port }: Link) => signatureOf(part).outputs?.find(({ name }) => name === port)?.schemas;
  return [...returns].map(([name, link]) => ({ name, schemas: (link && schemasOf(link)) ?? [] }));
}

/** Makes one port of those with the same name. It is required if one of them is. */
export function mergeInputs(ports: readonly InputPort[]): InputPort[] {
  const merged = new Map<string, InputPort>();
  for (const { name, optional, schemas, origins = [] } of ports) {
    const earlier = merged.get(name) ?? { optional: true, schemas: [], origins: [] };
    merged.set(name, {
      name,
      optional: optional && earlier.optional,
      schemas: [...new Set([...earlier.schemas, ...schemas])],
      origins: [...(earlier.origins ?? []), ...origins],
    });
  }
  return [...merged.values()];
}

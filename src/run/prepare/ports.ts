import { otherReadings } from "../../config/read-text.js";
import { contentsOf, joinVerdicts } from "../../model/check-value.js";
import type { InputPort, OutputPort, PipelineDefinition } from "../../model/definitions.js";
import { showIssues, validate, whenAbsent, type Verdict } from "../../model/schema.js";
import { ownSignatureOf } from "../../model/signature.js";
import { driverOf } from "../../model/workflow-driver.js";
import { isInvalid } from "../../util/errors.js";
import { Secrets } from "../../util/known-secrets.js";
import { isPlainObject } from "../../util/objects.js";
import { show } from "../../util/text.js";
import type { Texts } from "./texts.js";

type Fields = Record<string, unknown>;

interface Checked {
  readonly value: unknown;
  readonly problems: readonly string[];
}

async function verdictOn({ schemas }: OutputPort, value: unknown): Promise<Verdict> {
  return joinVerdicts(await Promise.all(schemas.map(async (schema) => validate(schema, value))));
}

async function checkValue(owner: string, port: InputPort, value: unknown, text: string | undefined): Promise<Checked> {
  const verdict = await verdictOn(port, value);
  if (!verdict.issues) {
    // A validator that turns anything into text would make "1.1" of 1.10.
    const isRespelt = text !== undefined && typeof value !== "string" && verdict.value === String(value);
    return isRespelt ? checkValue(owner, port, text, undefined) : { value: verdict.value, problems: [] };
  }
  // A validator may quote the value too.
  const secrets = new Secrets({ [port.name]: value });
  let problem = `The input "${port.name}" of "${owner}" cannot be ${secrets.show(port.name, value)}. ${showIssues(verdict.issues)}.`;
  for (const reading of text === undefined ? [] : otherReadings(text).filter((one) => one !== value)) {
    const other = await verdictOn(port, reading);
    if (!other.issues) return { value: other.value, problems: [] };
    if (reading === text && showIssues(other.issues) !== showIssues(verdict.issues))
      problem += ` Nor can it be the text ${secrets.show(port.name, text)}. ${showIssues(other.issues)}.`;
  }
  return { value, problems: [secrets.redact(problem)] };
}

async function checkAbsent(pipeline: PipelineDefinition, { name, optional }: InputPort): Promise<Checked> {
  // An inherited default is left to its task, since each task keeps its own.
  const { inputs = {} } = pipeline.options ?? {};
  if (!Object.hasOwn(inputs, name)) return { value: undefined, problems: [] };
  const verdict = await validate(inputs[name]!, undefined);
  if (!verdict.issues) return { value: verdict.value, problems: [] };
  const traceReportsIt = !driverOf(pipeline) && whenAbsent(inputs[name]!) !== undefined;
  const problem = `"${pipeline.name}" needs the input "${name}". Pass it (--input ${name}=VALUE, or the "inputs" option).`;
  return { value: undefined, problems: optional || traceReportsIt ? [] : [problem] };
}

/** The ports with validators that are known without running the body. With `isComplete`, it inherits no others. */
export function ownPorts(pipeline: PipelineDefinition): {
  inputs: readonly InputPort[];
  outputs: readonly OutputPort[];
  isComplete: boolean;
} {
  const declared = <Port extends OutputPort>(ports: readonly Port[] = []): Port[] =>
    ports.filter(({ schemas }) => schemas.length > 0);
  try {
    const { inputs, outputs } = ownSignatureOf(pipeline);
    return { inputs: declared(inputs), outputs: declared(outputs), isComplete: pipeline.signature !== undefined };
  } catch (error) {
    // Parts that do not fit together make the body throw this again.
    if (isInvalid(error)) return { inputs: [], outputs: [], isComplete: true };
    throw error;
  }
}

/** Validates the inputs at these ports, and gives all inputs, with the values that the validators made. */
export async function checkInputs(
  pipeline: PipelineDefinition,
  among: readonly InputPort[],
  given: Fields,
  texts?: Texts,
): Promise<{ inputs: Fields; problems: string[] }> {
  const inputs = new Map(Object.entries(given));
  const check = async (port: InputPort): Promise<Checked> => {
    if (inputs.get(port.name) === undefined) return checkAbsent(pipeline, port);
    const { values, rebuild } = contentsOf(inputs.get(port.name));
    const all = await Promise.all(values.map((one) => checkValue(pipeline.name, port, one, texts?.get(port.name))));
    return { value: rebuild(all.map(({ value }) => value)), problems: all.flatMap(({ problems }) => problems) };
  };
  const ports = among.filter(({ schemas }) => schemas.length > 0);
  const results = await Promise.all(ports.map(check));
  for (const [i, { name }] of ports.entries()) {
    const { value } = results[i]!;
    if (value !== undefined || inputs.has(name)) inputs.set(name, value);
  }
  return { inputs: Object.fromEntries(inputs), problems: results.flatMap(({ problems }) => problems) };
}

function isGathered(value: unknown): value is { value: unknown }[] {
  return Array.isArray(value) && value.every((item) => isPlainObject(item) && "value" in item && "config" in item);
}

/** Validates the outputs of a run at these ports. */
export async function checkOutputs(
  pipeline: PipelineDefinition,
  ports: readonly OutputPort[],
  outputs: Fields,
): Promise<string[]> {
  const check = async (port: OutputPort): Promise<string[]> => {
    const whole = Object.hasOwn(outputs, port.name) ? outputs[port.name] : undefined;
    if (!(await verdictOn(port, whole)).issues) return [];
    // A declaration is about one sweep point.
    for (const value of isGathered(whole) ? whole.map((item) => item.value) : [whole]) {
      const { issues } = await verdictOn(port, value);
      if (issues)
        return [`The output "${port.name}" of "${pipeline.name}" cannot be ${show(value)}. ${showIssues(issues)}.`];
    }
    return [];
  };
  return (await Promise.all(ports.map(check))).flat();
}

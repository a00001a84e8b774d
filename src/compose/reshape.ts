import type { InputPort, OutputPort, Signature } from "../model/definitions.js";
import { expressionIn } from "../model/nodes.js";
import type { Pipeline } from "../model/pipeline.js";
import type { Flat } from "../model/schema.js";
import { mergeInputs } from "../model/signature.js";
import type { Args, IsSwept, Lifted, TaskOrPipeline } from "../model/types.js";
import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import * as rules from "../util/rules.js";
import { show, suggest } from "../util/text.js";
import { adapt, refuse } from "./adapt.js";
import { checkAtOnce } from "../model/check-value.js";
import { unknownOutputs, wirablePartIn, type Fields } from "./parts.js";
import { covers, renamed, starProblem } from "./patterns.js";
import type { Dropped, InputsOf, None, Only, OptionalIn, PatternFor, Renamed, ReturnsOf } from "./types.js";

type Rules = Readonly<Record<string, string>>;

const RENAMES: rules.Rule = [
  'an object from old names to new, such as { x: "samples" }',
  (value) => isPlainObject(value) && rules.NAMES[1](Object.values(value)),
];

const namesOf = (ports: readonly OutputPort[]): string[] => ports.map(({ name }) => name);
const unchanged = (ports: readonly OutputPort[]) => ports.map(({ name }) => [name, name] as const);

function unmatched(patterns: readonly string[], ports: readonly OutputPort[], side: string): string[] {
  const names = namesOf(ports);
  return patterns
    .filter((pattern) => !names.some((name) => covers(pattern, name)))
    .map((pattern) => `There is no ${side} "${pattern}". ${suggest(pattern, names, `${side}s`)}`);
}

/** A part that may read any name is taken to read those that the user mentions. */
function inputsAssuming({ inputs, open }: Signature, mentioned: readonly string[], optional: boolean): InputPort[] {
  const isNew = (name: string): boolean => !name.includes("*") && !inputs.some((port) => covers(name, port.name));
  return [...inputs, ...(open ? mentioned.filter(isNew) : []).map((name) => ({ name, optional, schemas: [] }))];
}

function outputProblems(name: string, { outputs }: Signature, patterns: readonly string[]): string[] {
  if (outputs) return unmatched(patterns, outputs, "output");
  return patterns.length > 0 ? [`${unknownOutputs(name)}.`] : [];
}

/**
 * A pipeline like `part`, with other names for it or its ports. An old name is a port, a port group, or has a `*`.
 * Inputs that get the same name merge.
 *
 * @example
 * const onTest = rename(fit, { inputs: { xs: "samples" }, outputs: { "*": "test.*" } });
 */
export function rename<P extends TaskOrPipeline, const In extends Rules = None, const Out extends Rules = None>(
  part: P,
  names: {
    /** The name of the new pipeline. Default: that of `part`. */
    readonly name?: string;
    /** Old names to new, as in `{ xs: "samples" }`. */
    readonly inputs?: In & NoInfer<Only<In, PatternFor<InputsOf<P>>>>;
    /** Old names to new, as in `{ "*": "test.*" }`. */
    readonly outputs?: Out & NoInfer<Only<Out, PatternFor<ReturnsOf<P>>>>;
  },
): Pipeline<Renamed<InputsOf<P>, In>, Renamed<ReturnsOf<P>, Out>>;
export function rename(value: unknown, names: { name?: string; inputs?: Rules; outputs?: Rules }): unknown {
  const part = wirablePartIn(value, "The first argument of rename()");
  const owner = `Renaming "${part.name}"`;
  rules.checkOptionsOf(owner, names, { name: rules.TEXT, inputs: RENAMES, outputs: RENAMES });
  const [ins, outs] = [{ ...names.inputs }, { ...names.outputs }];
  const stars = [ins, outs].flatMap((side) => Object.entries(side).map((rule) => starProblem(...rule)));
  refuse(owner, stars);

  return adapt(part, names.name ?? part.name, (inner) => {
    const inputs = inputsAssuming(inner, Object.keys(ins), false);
    const outputs = inner.outputs?.map((port) => ({ ...port, name: renamed(port.name, outs) }));
    const pairs = inner.outputs?.map(({ name }) => [name, renamed(name, outs)] as const) ?? [];
    const clashes = pairs.map(([from, to]) => {
      const [first] = pairs.find(([, other]) => other === to)!;
      if (first === from) return undefined;
      return `The outputs "${first}" and "${from}" would both be "${to}". Give each its own name, or drop one.`;
    });
    refuse(owner, [
      ...unmatched(Object.keys(ins), inputs, "input"),
      ...outputProblems(part.name, inner, Object.keys(outs)),
      ...clashes,
    ]);
    const merged = mergeInputs(inputs.map((port) => ({ ...port, name: renamed(port.name, ins) })));
    return {
      signature: { inputs: merged, open: inner.open, outputs },
      inputs: inputs.map(({ name }) => [renamed(name, ins), name]),
      outputs: Object.keys(outs).length > 0 ? pairs : undefined,
    };
  });
}

/** A pipeline like `part`, without some outputs or optional inputs. A name is a port, a port group, or has a `*`. */
export function drop<
  P extends TaskOrPipeline,
  const In extends PatternFor<OptionalIn<InputsOf<P>>> = never,
  const Out extends PatternFor<ReturnsOf<P>> = never,
>(
  part: P,
  ports: {
    /** Optional inputs that can no longer be given, as in `["seed"]`. */
    readonly inputs?: readonly In[];
    /** Outputs to hide, as in `["model"]`. */
    readonly outputs?: readonly Out[];
  },
): Pipeline<Dropped<InputsOf<P>, In>, Dropped<ReturnsOf<P>, Out>>;
export function drop(value: unknown, ports: { inputs?: readonly string[]; outputs?: readonly string[] }): unknown {
  const part = wirablePartIn(value, "The first argument of drop()");
  const owner = `Dropping ports of "${part.name}"`;
  rules.checkOptionsOf(owner, ports, { inputs: rules.NAMES, outputs: rules.NAMES });
  const [ins, outs] = [[...(ports.inputs ?? [])], [...(ports.outputs ?? [])]];
  const stars = [...ins, ...outs].map((pattern) => starProblem(pattern));
  refuse(owner, stars);
  const isKept = (patterns: string[], { name }: OutputPort): boolean => !patterns.some((one) => covers(one, name));

  return adapt(part, part.name, (inner) => {
    const required = inner.inputs.filter((port) => !port.optional && !isKept(ins, port));
    refuse(owner, [
      ...unmatched(ins, inner.inputs, "input"),
      ...required.map(({ name }) => `The input "${name}" is required. Give it a value with bind() instead.`),
      ...outputProblems(part.name, inner, outs),
    ]);
    const inputs = inner.inputs.filter((port) => isKept(ins, port));
    const outputs = inner.outputs?.filter((port) => isKept(outs, port));
    return {
      signature: { inputs, open: inner.open, outputs },
      inputs: unchanged(inputs),
      outputs: outs.length > 0 ? unchanged(outputs!) : undefined,
    };
  });
}

/**
 * A pipeline like `part`, with some inputs fixed.
 *
 * @example
 * const slowFit = bind(fit, { rate: 0.001 });
 */
export function bind<P extends TaskOrPipeline, V extends Partial<Args<InputsOf<P>>>>(
  part: P,
  values: V & NoInfer<Only<V, keyof InputsOf<P>>>,
): Pipeline<Flat<Omit<InputsOf<P>, keyof V>>, Lifted<ReturnsOf<P>, IsSwept<V>>>;
export function bind(value: unknown, values: unknown): unknown {
  const part = wirablePartIn(value, "The first argument of bind()");
  const owner = `Binding inputs of "${part.name}"`;
  if (expressionIn(values) || !isPlainObject(values)) {
    throw new InvalidError(`${owner}: Give an object of named values, such as { rate: 0.1 }, not ${show(values)}.`);
  }
  const given = new Map(Object.entries(values));

  return adapt(part, part.name, (inner) => {
    const all = inputsAssuming(inner, [...given.keys()], true);
    const problems: string[] = [];
    const entries = [...given].map(([name, one]) => {
      const port = all.find((candidate) => candidate.name === name);
      if (!port) problems.push(`There is no input "${name}". ${suggest(name, namesOf(all), "inputs")}`);
      else if (one !== undefined) return [name, checkAtOnce(port, one, problems)] as const;
      else if (!port.optional) problems.push(`The input "${name}" is required, and was given undefined.`);
      return [name, one] as const;
    });
    refuse(owner, problems);
    const inputs = all.filter(({ name }) => !given.has(name));
    const bound: Fields = Object.fromEntries(entries);
    return { signature: { ...inner, inputs }, inputs: unchanged(inputs), bound };
  });
}

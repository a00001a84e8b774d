import type { PipelineDefinition } from "../../model/definitions.js";
import { Column, Composite, expressionIn, isCompound, makeAxis, sharedValues, Wrapped } from "../../model/nodes.js";
import type { Axis, Expression, Node, Output } from "../../model/nodes.js";
import { toComposite } from "../../model/parse-args.js";
import { Trace } from "../../model/trace.js";
import { InvalidError } from "../../util/errors.js";
import { isPlainObject } from "../../util/objects.js";
import { messageOf } from "../../util/text.js";

/** Stands for all the inputs that a pipeline passes on without naming them. */
export const OTHER_INPUTS = "\0others";

/** What a body makes of placeholders for some of its inputs. */
export interface Wiring {
  readonly nodes: readonly Node[];
  readonly returned: Composite | Output;
  /** Each placeholder is a sweep of its own, which shows what a gather does should the caller sweep that input. */
  readonly inputs: ReadonlyMap<Axis, string>;
}

export function wiringOf(pipeline: PipelineDefinition, given: readonly string[]): Wiring {
  const inputs = new Map(given.map((name) => [makeAxis(1), name]));
  const placeholders = [...inputs].map(([axis, name]) => [name, new Wrapped("input", new Column(axis, [undefined]))]);
  const trace = new Trace();
  trace.inputAxes = new Set(inputs.keys());
  let returned: Composite | Output;
  try {
    const value = trace.callPipeline(pipeline, { value: Object.fromEntries(placeholders) }) ?? {};
    const whole = expressionIn(value);
    if (whole?.kind === "output" && whole.port === undefined && whole.node.kind === "task") returned = whole;
    else if (!whole && isPlainObject(value)) returned = toComposite(value, trace.literals);
    else throw new InvalidError("It must return an object of named outputs, as in return { loss }.");
  } catch (cause) {
    throw new InvalidError(`Its body fails: ${messageOf(cause)}`, { cause });
  }
  const read = given.filter((name) => name !== OTHER_INPUTS || trace.inputsRead.has(name));
  if (read.length < given.length) return wiringOf(pipeline, read);
  if (trace.problems.length > 0) throw new InvalidError(trace.problems);
  return { nodes: trace.nodes, returned, inputs };
}

/** A nested pipeline's input is just what its caller passed. */
export function unwrapped(expression: Expression): Expression {
  return isCompound(expression) && expression.kind === "input" ? unwrapped(expression.inner) : expression;
}

export const isShared = (value: unknown): boolean => sharedValues.has(value as object);

/** The value of an expression that has no reference, sweep or mark in it. */
export function literalOf(given: Expression): { readonly value: unknown } | undefined {
  const expression = unwrapped(given);
  if (!isCompound(expression)) return { value: expression };
  if (expression.kind === "constant") return expression;
  if (expression.kind !== "composite") return undefined;
  const values: unknown[] = [];
  for (const item of expression.items) {
    const literal = literalOf(item);
    if (!literal || isShared(literal.value)) return undefined;
    values.push(literal.value);
  }
  return { value: expression.keys ? Object.fromEntries(expression.keys.map((key, i) => [key, values[i]])) : values };
}

/** The values that stand in `without` where the input `name` stands in `full`. */
export function standInsFor(name: string, full: Wiring, without: Wiring): unknown[] {
  const found: unknown[] = [];
  const compare = (left: Expression, right: Expression): void => {
    const [a, b] = [unwrapped(left), unwrapped(right)];
    if (!isCompound(a)) return;
    if (a.kind === "column" && full.inputs.get(a.axis) === name) {
      const literal = literalOf(b);
      if (literal) found.push(literal.value);
    } else if (a.kind === "column" && a.axis.list && isCompound(b) && b.kind === "column") {
      const { argument, rule } = a.axis.list;
      const list = (argument as Composite).items[rule!.columns!.indexOf(a)];
      if (b.axis.list) compare(argument, b.axis.list.argument);
      else compare(list, new Composite(undefined, b.values));
    } else if (a.kind === "file" || a.kind === "shared") {
      compare(a.inner, isCompound(b) && b.kind === a.kind ? b.inner : b);
    } else if (a.kind === "composite" && isCompound(b)) {
      const other = b.kind === "constant" ? toComposite(Object(b.value) as object, new Map()) : b;
      if (other.kind !== "composite") return;
      for (const [i, item] of a.items.entries())
        compare(item, other.items[a.keys ? (other.keys?.indexOf(a.keys[i]!) ?? -1) : i]);
    }
  };
  // A sweep over the input needs no node once its list is known.
  const [ours, theirs] = [full, without].map(({ nodes }) => nodes.filter(({ kind }) => kind !== "list"));
  for (const [i, node] of ours!.entries()) compare(node.argument, theirs![i]?.argument);
  compare(full.returned, without.returned);
  return found;
}

import { inspect } from "node:util";
import { NO_AXES, unionAxes, type Axes, type Axis } from "./axes.js";
import { InvalidError } from "../util/errors.js";
import { sharedState } from "../util/globals.js";
import type { Node } from "./nodes.js";

/** Under this key, whatever stands for a value in a pipeline's body holds its expression. */
export const EXPRESSION: unique symbol = Symbol.for("millrace.expression");

/** The values given to `share`. */
export const sharedValues: WeakSet<object> = sharedState("shared", () => new WeakSet<object>());

/** A value so small that it is its own identity, and needs neither a wrapper nor a hash. */
export type Scalar = number | boolean | string | null | undefined;
const LONGEST_SCALAR_TEXT = 32;

export function isScalar(value: unknown): value is Scalar {
  if (typeof value === "string") return value.length <= LONGEST_SCALAR_TEXT;
  return typeof value === "number" || typeof value === "boolean" || value === null || value === undefined;
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null) return true;
  // An object of another realm, such as a test runner's sandbox.
  return Object.getPrototypeOf(prototype) === null && (prototype as object).constructor?.name === "Object";
}

export function misuse(action: string): InvalidError {
  const more = action === "loop over" ? " To call a task for each item of a list, pass it sweep(list)." : "";
  return new InvalidError(
    `A pipeline's body tried to ${action} a reference. The pipeline's inputs and its tasks' outputs are references, ` +
      `and a reference has no value until the run: pass it to a task, and work with the value there.${more}`,
  );
}

/** Users hold expressions as references, so using one as though it were its value must fail loudly. */
abstract class Reference {
  get [EXPRESSION](): this {
    return this;
  }
  [Symbol.toPrimitive](): never {
    throw misuse("compute with");
  }
  [Symbol.iterator](): never {
    throw misuse("loop over");
  }
  /** @internal */
  [inspect.custom](): string {
    return "[reference]";
  }
}

export class Constant extends Reference {
  readonly kind = "constant";
  constructor(readonly value: unknown) {
    super();
  }
}

/** One output of a node or, without a port, all that the node gives. */
export class Output extends Reference {
  readonly kind = "output";
  constructor(
    readonly node: Node,
    readonly port: string | undefined,
  ) {
    super();
  }
}

/** The values that one argument takes along an axis. Zipped columns share their axis. */
export class Column extends Reference {
  readonly kind = "column";
  readonly axes: Axes;
  constructor(
    readonly axis: Axis,
    readonly values: readonly Expression[],
  ) {
    super();
    this.axes = [...(axis.list?.axes ?? []), axis];
  }
}

/** The same value as `inner`, passed in a special way. A pipeline's input is wrapped so that its body cannot see it. */
export class Wrapped extends Reference {
  constructor(
    readonly kind: "file" | "shared" | "input",
    readonly inner: Expression,
  ) {
    super();
  }
}

/** A plain object or, without keys, an array, with references somewhere inside. */
export class Composite extends Reference {
  readonly kind = "composite";
  constructor(
    readonly keys: readonly string[] | undefined,
    readonly items: readonly Expression[],
  ) {
    super();
  }
}

export type Compound = Constant | Output | Column | Wrapped | Composite;

/** How to compute an argument at a sweep point. */
export type Expression = Scalar | Compound;

export function isCompound(expression: Expression): expression is Compound {
  return typeof expression === "object" && expression !== null;
}

export function expressionIn(value: unknown): Compound | undefined {
  return typeof value === "object" && value !== null ? (value as { [EXPRESSION]?: Compound })[EXPRESSION] : undefined;
}

export function axesOf(expression: Expression): Axes {
  if (!isCompound(expression)) return NO_AXES;
  switch (expression.kind) {
    case "constant":
      return NO_AXES;
    case "output":
      return expression.node.axes;
    case "column":
      return expression.axes;
    case "composite": {
      let axes = NO_AXES;
      for (const item of expression.items) axes = unionAxes(axes, axesOf(item));
      return axes;
    }
    default:
      return axesOf(expression.inner);
  }
}

/** Calls `visit` for each output that `expression` reads. */
export function forEachOutput(expression: Expression, visit: (output: Output) => void): void {
  if (!isCompound(expression)) return;
  if (expression.kind === "output") visit(expression);
  else if (expression.kind === "composite") for (const item of expression.items) forEachOutput(item, visit);
  else if (expression.kind === "column") {
    if (expression.axis.list) visit(new Output(expression.axis.list, undefined));
  } else if (expression.kind !== "constant") forEachOutput(expression.inner, visit);
}

// What tracing a body records: nodes, the expressions that are their arguments, and the axes that they are swept along.
// Each of the three refers to the others.
import { inspect } from "node:util";
import { InvalidError } from "../util/errors.js";
import { sharedState } from "../util/globals.js";
import type { TaskDefinition } from "./definitions.js";
import type { Config } from "./types.js";

/** A task as it is called from one pipeline. Calling it again there gives nodes that differ only by ordinal. */
export interface Callee {
  readonly id: number;
  readonly task: TaskDefinition;
  /** The task's name, after those of the nested pipelines around it: `train/fit`. */
  readonly path: string;
}

/**
 * Only a task runs on a worker. The other kinds are *junctions*, which the orchestrator computes from `argument`:
 *
 * - `gather` lists it over the axes that it closes, and `barrier` just waits for it there.
 * - `result` hands it to the caller of `run`.
 * - `list` splits it into the values of an axis.
 * - `gate` has a value only if its rule holds for it, and `rescue` only if it has none.
 * - `choice` and `fallback` take the first of its pairs of gate and value that has both.
 * - `aggregate` is a list that a service collects across its requests.
 * - `publish` copies files into a folder, and gives their new paths.
 * - `ending` waits like a barrier, but has a value even if what it reads has none.
 * - `trial` gives the columns of a search their values at its point, once the `score` of enough earlier trials is known.
 *   `search` sums them all up.
 */
type NodeKind =
  | "task"
  | "gather"
  | "barrier"
  | "result"
  | "list"
  | "gate"
  | "rescue"
  | "choice"
  | "fallback"
  | "aggregate"
  | "publish"
  | "ending"
  | "trial"
  | "score"
  | "search";

/** When a gate opens. `except` is for the values that no case names, and with `fails` such a value is an error. */
export type Test =
  | { readonly truthy: boolean }
  | { readonly case: string }
  | { readonly except: readonly string[]; readonly fails: boolean };

/** The functions that sweep what is on the disk. */
export type FileSweep = "files" | "chunks";

/** What a gate or list needs besides its argument. */
export interface Rule {
  readonly name: string;
  readonly test?: Test;
  readonly opens?: (value: unknown) => boolean;
  readonly columns?: readonly Column[];
  /** The pattern or function that names what is published. */
  readonly naming?: string | ((file: { name: string; config: Config }) => string) | undefined;
  /** For a list whose argument is no list, but says where on the disk its items are. */
  readonly fileSweep?: FileSweep;
  /** For a list whose argument is the options of a search, and whose items are its trials. */
  readonly study?: (options: Record<string, unknown>) => object;
}

/** A step of a pipeline. */
export interface Node {
  /** Its position among the pipeline's nodes. A node reads only nodes before it. */
  readonly id: number;
  readonly kind: NodeKind;
  readonly callee: Callee | undefined;
  /** 1 for the first node of its name, 2 for the second, and so on. */
  readonly ordinal: number;
  readonly argument: Expression;
  /** The axes that are open here. The node has an instance for each combination. */
  readonly axes: Axes;
  /** The gate or barrier that must have a value before this node can. */
  readonly after: Output | undefined;
  readonly rule: Rule | undefined;
  /** Whether its argument holds only scalars and outputs of tasks of this trace, and so needs no checking or packing. */
  readonly plain: boolean;
}

/** Calls `visit` for all that `node` waits for. */
export function forEachSource(node: Node, visit: (output: Output) => void): void {
  forEachOutput(node.argument, visit);
  if (node.after) visit(node.after);
}

export function closesAxes({ kind }: Node): boolean {
  return kind === "gather" || kind === "barrier" || kind === "ending";
}

/** Whether `node` is computed even if some of what it reads has no value. */
export function isTolerant({ kind }: Node): boolean {
  return kind === "choice" || kind === "fallback" || kind === "rescue" || kind === "ending" || kind === "score";
}

export function nodeName(path: string, ordinal: number): string {
  return ordinal > 1 ? `${path}#${ordinal}` : path;
}

/** The name of a node that calls a task. */
export function taskNodeName({ callee, ordinal }: Node): string {
  return nodeName(callee!.path, ordinal);
}

/** `index` is the instance's position in its node's sweep, or -1 if the node is not swept. */
export function instanceName(node: string, index: number): string {
  return index < 0 ? node : `${node}[${index}]`;
}

/** One dimension of a sweep. */
export interface Axis {
  /** Axes made earlier have a lower order, and change more slowly. */
  readonly order: number;
  /** For an axis over computed lists, 1 until they are known, and then the number of their items. */
  readonly size: number;
  /** The node that gives the lists, if tasks compute them. Its axes are this one's *parents*. */
  readonly list: Node | undefined;
  readonly pending: boolean;
  /** If the axis has parents: for each of their points, the first position that goes with it. */
  readonly offsets: readonly number[] | undefined;
  /** For the axis of a search: the node that its columns wait for at each position. */
  trial: Node | undefined;
  /** Scratch for whoever walks the graph. Looking positions up in a map took a tenth of a run of empty tasks. */
  cursor: number;
}

/** A set of axes, sorted by order. Equal sets are usually the same array, which keeps unions cheap. */
export type Axes = readonly Axis[];

export const NO_AXES: Axes = [];

const counter = sharedState("axes", () => ({ made: 0 }));

export function makeAxis(size: number, list?: Node): Axis {
  return {
    order: counter.made++,
    size,
    list,
    pending: list !== undefined,
    offsets: undefined,
    trial: undefined,
    cursor: 0,
  };
}

export function unionAxes(a: Axes, b: Axes): Axes {
  if (a === b || b.length === 0) return a;
  if (a.length === 0) return b;
  const added = b.filter((axis) => !a.includes(axis));
  if (added.length === 0) return a;
  return added.length + a.length === b.length ? b : [...a, ...added].sort((x, y) => x.order - y.order);
}

/** Under this key, whatever stands for a value in a pipeline's body holds its expression. */
export const EXPRESSION: unique symbol = Symbol.for("millrace.expression");

/** The values given to `share`. */
export const sharedValues: WeakSet<object> = sharedState("shared", () => new WeakSet<object>());

/** The values given to `move`, until a worker has taken note. */
export const movedValues: WeakSet<object> = sharedState("moved", () => new WeakSet<object>());

/** A value so small that it is its own identity, and needs neither a wrapper nor a hash. */
export type Scalar = number | boolean | string | null | undefined;
const LONGEST_SCALAR_TEXT = 32;

export function isScalar(value: unknown): value is Scalar {
  if (typeof value === "string") return value.length <= LONGEST_SCALAR_TEXT;
  return typeof value === "number" || typeof value === "boolean" || value === null || value === undefined;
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

/** An item of `chunks()`. A task gets the bytes, and a config shows `inner`, which is `{ path, start, end }`. */
export class Chunk extends Reference {
  readonly kind = "chunk";
  constructor(
    readonly inner: Constant,
    readonly header: readonly [start: number, end: number],
    /** Of the header and the rows together. */
    readonly digest: string,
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

export type Compound = Constant | Output | Column | Wrapped | Chunk | Composite;

/** How to compute an argument at a sweep point. */
export type Expression = Scalar | Compound;

export function isCompound(expression: Expression): expression is Compound {
  return typeof expression === "object" && expression !== null;
}

export function expressionIn(value: unknown): Compound | undefined {
  return typeof value === "object" && value !== null ? (value as { [EXPRESSION]?: Compound })[EXPRESSION] : undefined;
}

/** Whether `expression` is what calling a task gave: all its outputs at once. */
export function isTaskResult(expression: Compound): boolean {
  return expression.kind === "output" && expression.port === undefined && expression.node.kind === "task";
}

/** What a config has for `column` at the current point. */
export function configItemOf(column: Column): Expression {
  const item = column.values[column.axis.cursor];
  return isCompound(item) && item.kind === "chunk" ? item.inner : item;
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
    const source = expression.axis.trial ?? expression.axis.list;
    if (source) visit(new Output(source, undefined));
  } else if (expression.kind !== "constant") forEachOutput(expression.inner, visit);
}

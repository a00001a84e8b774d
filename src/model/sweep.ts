import { axesOf, Column, expressionIn, forEachOutput, isCompound, isScalar, Output } from "./args.js";
import type { Expression } from "./args.js";
import { makeAxis, NO_AXES } from "./axes.js";
import { InvalidError } from "./errors.js";
import { toExpression, type Literals } from "./parse-args.js";
import { show } from "./text.js";
import { activeTrace, requireTrace } from "./trace.js";
import type { Gathered, Ref, Sweep, ValueOf } from "./types.js";

type Value = string | number | bigint | boolean | object | null | undefined;
type List<T> = readonly T[] | Ref<readonly T[]>;

function itemsOf(caller: string, list: unknown, literals: Literals): readonly Expression[] {
  let expression = expressionIn(list);
  if (expression?.kind === "input") {
    // A worker runs a body with placeholders for inputs.
    if (expression.inner === undefined) return [];
    list = expression.inner;
    expression = expressionIn(list);
  }
  if (expression?.kind === "composite" && !expression.keys) list = expression.items;
  else if (expression?.kind === "constant") list = expression.value;
  else if (expression) {
    throw new InvalidError(`${caller}() takes a literal list or a pipeline's input, not a list that a task computes.`);
  }
  if (ArrayBuffer.isView(list) && Symbol.iterator in list) list = [...(list as Iterable<unknown>)];
  if (!Array.isArray(list)) {
    throw new InvalidError(`${caller}() takes a list of values, as in ${caller}([1, 2, 3]), but got ${show(list)}.`);
  }
  const items: Expression[] = new Array(list.length);
  for (let i = 0; i < list.length; i++) {
    const value: unknown = list[i];
    items[i] = isScalar(value) ? value : checkFixed(caller, toExpression(value, literals));
  }
  return items;
}

function checkFixed(caller: string, item: Expression): Expression {
  let varies = isCompound(item) && axesOf(item).length > 0;
  forEachOutput(item, () => (varies = true));
  if (!varies) return item;
  throw new InvalidError(
    `The values of ${caller}() cannot hold other sweeps or the outputs of tasks. ` +
      "Pass those as arguments of their own, or list the combinations with expandConfig().",
  );
}

/** Makes an axis. Every node that it reaches runs once for each value. */
export function sweep<const T extends Value>(values: List<T>): Sweep<ValueOf<T>> {
  const items = itemsOf("sweep", values, activeTrace()?.literals ?? new Map());
  return new Column(makeAxis(items.length), items) as never;
}

/** Makes one axis from lists of equal length, whose values go together: the first with the first, and so on. */
export function zip<const Lists extends readonly List<Value>[]>(
  ...lists: Lists
): { [K in keyof Lists]: Lists[K] extends List<infer T> ? Sweep<ValueOf<T>> : never } {
  if (lists.some((list) => expressionIn(list)?.kind === "column")) {
    throw new InvalidError("zip() takes lists, not sweeps: const [rate, batch] = zip([0.1, 0.01], [32, 64]).");
  }
  const columns = lists.map((list) => itemsOf("zip", list, activeTrace()?.literals ?? new Map()));
  const lengths = columns.map((items) => items.length);
  if (new Set(lengths).size !== 1) {
    throw new InvalidError(`zip() pairs lists of one length, but got lengths [${lengths.join(", ")}].`);
  }
  const axis = makeAxis(lengths[0]!);
  return columns.map((items) => new Column(axis, items)) as never;
}

/** Collects a swept reference into one list. The axes in `by` stay open, which gives a list for each of their points. */
export function gather<A>(reference: A, options?: { readonly by?: readonly [] }): Ref<Gathered<ValueOf<A>>, false>;
export function gather<A>(
  reference: A,
  options: { readonly by: readonly Sweep<unknown>[] },
): Ref<Gathered<ValueOf<A>>, true>;
export function gather(reference: unknown, options?: { readonly by?: readonly unknown[] }): unknown {
  const trace = requireTrace("gather()");
  const argument = toExpression(reference, trace.literals);
  const upstream = axesOf(argument);
  const by = options?.by ?? [];
  const columns = Array.isArray(by) ? by.map(expressionIn) : [undefined];
  const kept = [...trace.frame!.outerAxes];
  for (const [i, column] of columns.entries()) {
    if (column?.kind !== "column") {
      throw new InvalidError(
        "The `by` of gather() lists what sweep() or zip() returned: gather(loss, { by: [rate] }).",
      );
    }
    if (!upstream.includes(column.axis)) {
      trace.problems.push(
        `gather() was asked to keep by[${i}] open, but the gathered reference does not vary along that sweep. ` +
          "Pass the very sweep that feeds it, not another one with the same values.",
      );
    }
    kept.push(column.axis);
  }
  const open = upstream.filter((axis) => kept.includes(axis));
  return new Output(trace.add("gather", argument, open.length > 0 ? open : NO_AXES), undefined);
}

import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import { CHECKED_LATER, checkOptionsOf } from "../util/rules.js";
import { show } from "../util/text.js";
import { axesOf, Column, expressionIn, forEachOutput, isCompound, isScalar, makeAxis, Output } from "./nodes.js";
import type { Axis, Expression } from "./nodes.js";
import { toComposite, toExpression, type Literals } from "./parse-args.js";
import { referenceTo } from "./references.js";
import { activeTrace, requireTrace } from "./trace.js";
import type { Gathered, Ref, Sweep, ValueOf } from "./types.js";

type Value = string | number | bigint | boolean | object | null | undefined;
type List<T> = readonly T[] | Ref<readonly T[]>;

/** `undefined` if the list is known only during the run. */
function itemsOf(caller: string, list: unknown, literals: Literals): readonly Expression[] | undefined {
  let expression = expressionIn(list);
  if (expression?.kind === "input") {
    // A worker runs a body with placeholders for inputs.
    if (expression.inner === undefined) return [];
    list = expression.inner;
    expression = expressionIn(list);
  }
  if (expression?.kind === "composite" && !expression.keys) list = expression.items;
  else if (expression?.kind === "constant") list = expression.value;
  else if (expression) return undefined;
  if (ArrayBuffer.isView(list) && Symbol.iterator in list) list = [...(list as Iterable<unknown>)];
  if (!Array.isArray(list)) {
    const grid = isPlainObject(list) ? ` For a grid of settings, write ${caller}(expandConfig({ ... })).` : "";
    throw new InvalidError(
      `${caller}() takes a list of values, as in ${caller}([1, 2, 3]), but got ${show(list)}.${grid}`,
    );
  }
  const items: Expression[] = new Array(list.length);
  let varies = false;
  for (let i = 0; i < list.length; i++) {
    const value: unknown = list[i];
    const item = (items[i] = isScalar(value) ? value : toExpression(value, literals));
    if (!isCompound(item)) continue;
    varies ||= axesOf(item).length > 0;
    forEachOutput(item, () => (varies = true));
  }
  return varies ? undefined : items;
}

/** The columns of one new axis. */
function columnsOf(caller: string, lists: readonly unknown[]): Column[] {
  const literals: Literals = activeTrace()?.literals ?? new Map();
  const known = lists.map((list) => itemsOf(caller, list, literals));
  if (known.includes(undefined)) {
    const trace = requireTrace(`${caller}() of a reference`);
    const argument = toComposite(lists, literals);
    const columns: Column[] = [];
    const axis = makeAxis(1, trace.add("list", argument, axesOf(argument), { name: caller, columns }));
    trace.hasLists = true;
    columns.push(...lists.map(() => new Column(axis, [])));
    return [...columns];
  }
  const lengths = known.map((items) => items!.length);
  if (new Set(lengths).size !== 1) {
    throw new InvalidError(`zip() pairs lists of one length, but got lengths [${lengths.join(", ")}].`);
  }
  const axis = makeAxis(lengths[0]!);
  return known.map((items) => new Column(axis, items!));
}

/**
 * Makes an axis, from a list or a reference to one. Every node that it reaches runs once for each value.
 *
 * @example
 * const { loss } = fit({ xs, rate: sweep([0.1, 0.01, 0.001]) }); // three fits, in parallel
 */
export function sweep<const T extends Value>(values: List<T>): Sweep<ValueOf<T>>;
export function sweep(values: unknown, second?: unknown): unknown {
  if (Array.isArray(second))
    throw new InvalidError("sweep() takes one list. Call it once for each axis, or pair the lists with zip().");
  return referenceTo(columnsOf("sweep", [values])[0]!);
}

/**
 * Makes one axis from lists of equal length, whose values go together: the first with the first, and so on.
 *
 * @example
 * const [size, rate] = zip([100, 1000], [0.1, 0.01]); // two points, not four
 */
export function zip<const Lists extends readonly List<Value>[]>(
  ...lists: Lists
): { [K in keyof Lists]: Lists[K] extends List<infer T> ? Sweep<ValueOf<T>> : never } {
  if (lists.some((list) => expressionIn(list)?.kind === "column")) {
    throw new InvalidError("zip() takes lists, not sweeps: const [rate, batch] = zip([0.1, 0.01], [32, 64]).");
  }
  if (lists.length === 0) throw new InvalidError("zip() takes the lists to pair, as in zip([0.1, 0.01], [32, 64]).");
  return columnsOf("zip", lists).map(referenceTo) as never;
}

/**
 * Collects a swept reference into one list of `{ value, config }`, in sweep order.
 *
 * @example
 * const losses = gather(fit({ xs, rate: sweep([0.1, 0.01]) }).loss);
 * // [{ value: 90, config: { fit: { rate: 0.1 } } }, ...]
 */
export function gather<A>(
  reference: A,
  options?: {
    /** The axes to keep open. Default: none. */
    readonly by?: readonly [];
  },
): Ref<Gathered<ValueOf<A>>, false>;
/**
 * Collects a swept reference into a list for each point of the axes in `by`.
 *
 * @example
 * const rate = sweep([0.1, 0.01]);
 * const folds = gather(score({ rate, fold: sweep([0, 1, 2]) }).loss, { by: [rate] }); // a list for each rate
 */
export function gather<A>(
  reference: A,
  options: {
    /** The axes to keep open, as `sweep` or `zip` gave them. As in `[rate]`. */
    readonly by: readonly Sweep<unknown>[];
  },
): Ref<Gathered<ValueOf<A>>, true>;
export function gather(reference: unknown, options?: { readonly by?: readonly unknown[] }): unknown {
  const trace = requireTrace("gather()");
  // `references.map(gather)` passes an index.
  if (typeof options === "object") {
    if (expressionIn(options) || Array.isArray(options)) {
      throw new InvalidError(
        "gather() takes one value and then options: gather({ loss, model }), or gather(loss, { by: [rate] }).",
      );
    }
    checkOptionsOf("gather()", options, { by: CHECKED_LATER });
  }
  const argument = toExpression(reference, trace.literals);
  const upstream = axesOf(argument);
  const by = options?.by ?? [];
  const columns = Array.isArray(by) ? by.map(expressionIn) : [undefined];
  const kept: Axis[] = [];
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
  return referenceTo(new Output(trace.add("gather", argument, trace.stillOpen(argument, kept)), undefined));
}

import { axesOf, Column, Composite, EXPRESSION, expressionIn, makeAxis, Output, unionAxes } from "../model/nodes.js";
import type { Axes, Axis, Expression, Node } from "../model/nodes.js";
import { toExpression } from "../model/parse-args.js";
import { referenceTo } from "../model/references.js";
import { requireTrace, type Trace } from "../model/trace.js";
import type { Arg, IsSwept, Ref } from "../model/types.js";
import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import * as rules from "../util/rules.js";
import { show } from "../util/text.js";
import { SEED } from "./design.js";
import { CheckedSpace, type Params, type Space } from "./space.js";
import { OrderedStudy, portOfField, type Settings } from "./study.js";

/** How `tune` stops unpromising trials. */
export interface PruneOptions {
  /** A name that a task of the objective gives to `ctx.metric`, such as `"loss"`. */
  readonly metric: string;
  /** Whether a higher value of it is better. Default: whichever goes with a better objective in the finished trials. */
  readonly maximize?: boolean;
  /** How many times a trial may report it before it can be stopped. Default: a sixteenth of what a whole trial does. */
  readonly after?: number;
}

/** The options of `tune`. All but `space` may be references, such as a pipeline's inputs. */
export interface TuneOptions<S extends Space> {
  /** The settings to search, such as `{ rate: logUniform(1e-4, 1) }`. */
  readonly space: S;
  /** How many to try, such as `100`. Raising it keeps the earlier trials. */
  readonly trials: Arg<number>;
  /** Another seed gives another search. Default 0. */
  readonly seed?: Arg<number>;
  /** Looks for the highest value. Default: the lowest. */
  readonly maximize?: Arg<boolean>;
  /** How many trials are under way at once. Fewer learn more from each other, and more use more workers. Default 4. */
  readonly parallel?: Arg<number>;
  /** Stops the trials whose metric lags, as in `{ metric: "loss" }`. Default: none is stopped. */
  readonly prune?: Arg<PruneOptions> | undefined;
}

/** The winner of a search. */
export interface Best<P> {
  /** What the objective gave. */
  value: number;
  /** The settings that gave it. */
  params: P;
}

/** One trial of a search. */
export interface Trial<P> {
  /** What the objective gave. Only a finished trial has it. */
  value: number | undefined;
  /** The settings that were tried. */
  params: P;
  /** `failed` if a task threw or the value was NaN. */
  state: "finished" | "pruned" | "failed";
}

/** What `tune` gives. `Swept` is true if there is a search for each point of a sweep. */
export interface Tuned<P, Swept extends boolean = boolean> {
  /** The finished trial with the best value, or the first of equals. Pass `best.params` to a task to use it. */
  readonly best: Ref<Best<P>, Swept> & {
    readonly value: Ref<number, Swept>;
    readonly params: { readonly [K in keyof P]: Ref<P[K], Swept> };
  };
  /** All trials, in order. */
  readonly trials: Ref<Trial<P>[], Swept>;
}

const RULES: Record<keyof Settings, rules.Rule> = {
  trials: rules.wholeFrom(1),
  seed: SEED,
  maximize: rules.FLAG,
  parallel: rules.wholeFrom(1),
  prune: ['an object such as { metric: "loss" }', (value) => isPlainObject(value) && value.metric !== undefined],
};
const PRUNE_RULES: Record<keyof PruneOptions, rules.Rule> = {
  metric: rules.TEXT,
  maximize: rules.FLAG,
  after: rules.wholeFrom(1),
};

/** A reference is checked once it has its value. */
function checkSettings(settings: Record<string, unknown>): void {
  const lenient = (known: Record<string, rules.Rule>): Record<string, rules.Rule> =>
    Object.fromEntries(
      Object.entries(known).map(([name, [expected, holds]]) => [
        name,
        [expected, (value) => !!expressionIn(value) || holds(value)],
      ]),
    );
  rules.checkOptionsOf("tune()", settings, { ...lenient(RULES), space: rules.CHECKED_LATER });
  if (settings.trials === undefined)
    throw new InvalidError("tune(): Say how many trials to run, as in { space, trials: 100 }.");
  if (settings.prune && !expressionIn(settings.prune))
    rules.checkOptionsOf("tune(): prune", settings.prune, lenient(PRUNE_RULES));
}

/**
 * Searches a space for the settings that give the lowest value. Each trial is proposed from the results before it.
 * Call it in a pipeline's body. `objective` gets a reference for each field, and returns a reference to a number.
 *
 * @example
 * const { best, trials } = tune((params) => fit({ xs, params }).loss, { space, trials: 100, seed: 1 });
 */
export function tune<const S extends Space, Value extends Ref<number>>(
  objective: (params: { readonly [K in keyof S]: Ref<Params<S>[K], false> }) => Value,
  options: TuneOptions<S>,
): Tuned<Params<S>, IsSwept<Value>>;
export function tune(objective: unknown, options: unknown): unknown {
  const trace = requireTrace("tune()");
  if (typeof objective !== "function" || expressionIn(options) || !isPlainObject(options))
    throw new InvalidError(
      "tune() takes a function and options: tune((params) => fit({ params }).loss, { space, trials: 100 }).",
    );
  const { space: given, ...settings } = options;
  checkSettings(settings);
  const space = new CheckedSpace("tune()", given);
  const study = (values: Record<string, unknown>): OrderedStudy => {
    checkSettings(values);
    return new OrderedStudy(space, values as unknown as Settings);
  };

  const columns: Column[] = [];
  const rule = { name: trace.nameFor("tune"), columns };
  const argument = toExpression(settings, trace.literals);
  const list = trace.add("list", argument, unionAxes(axesOf(argument), trace.frame!.outerAxes), { ...rule, study });
  const axis = makeAxis(1, list);
  trace.hasLists = true;
  columns.push(...space.names.map(() => new Column(axis, [])));
  const trial = (axis.trial = trace.add("trial", new Output(list, undefined), columns[0]!.axes, rule));

  const params = Object.fromEntries(space.names.map((name, i) => [name, referenceTo(columns[i]!)]));
  const value = valueIn(trace.keepingOpen(trial.axes, () => (objective as (params: object) => unknown)(params)));
  searchAtEachPoint(trace, axis, axesOf(value));
  const score = new Output(addScore(trace, trial, value), undefined);
  const scored = new Output(trace.add("barrier", score, list.axes), undefined);
  const search = trace.add("search", scored, list.axes, rule);
  trace.endedSearches.add(axis);

  const output = (port: string): object => referenceTo(new Output(search, port));
  const best = {
    value: output("value"),
    params: Object.fromEntries(space.names.map((name) => [name, output(portOfField(name))])),
  };
  return {
    best: Object.defineProperty(best, EXPRESSION, { value: new Output(search, "best") }),
    trials: output("trials"),
  };
}

function valueIn(returned: unknown): Expression {
  const value = expressionIn(returned);
  if (value?.kind === "output" && value.port === undefined && value.node.callee) {
    const { name } = value.node.callee.task;
    throw new InvalidError(
      `The objective of tune() returns all outputs of "${name}". Pick a number, as in ${name}(...).loss.`,
    );
  }
  if (value?.kind === "output" && value.node.kind === "gather")
    throw new InvalidError(
      "The objective of tune() returns a gathered list. Pass that to a task that gives one number.",
    );
  if (value) return value;
  throw new InvalidError(
    `The objective of tune() must return a reference to a number, as in (params) => fit({ params }).loss, not ${show(returned)}.`,
  );
}

/**
 * An objective that varies along a sweep made before it gets a search at each point of that. This shows only once it is
 * traced, so those axes are then added to all that varies by trial.
 */
function searchAtEachPoint(trace: Trace, axis: Axis, ofValue: Axes): void {
  const list = axis.list!;
  const others = ofValue.filter((other) => other !== axis && !list.axes.includes(other));
  if (others.length === 0) return;
  const within = trace.nodes.slice(list.id + 1).filter(({ axes }) => axes.includes(axis));
  const closes = (node: Node): boolean =>
    others.some((other) => axesOf(node.argument).includes(other) && !node.axes.includes(other));
  if (others.some(({ order }) => order > axis.order) || within.some(closes))
    throw new InvalidError(
      "The objective of tune() gives a number for each point of a sweep, and a trial needs one. " +
        "Gather them, and pass the list to a task that takes their mean.",
    );
  const columns = [list, ...within].flatMap(({ kind, rule }) => (kind === "list" ? rule!.columns! : []));
  // Nodes and columns share these arrays.
  for (const axes of new Set([...within, ...columns].map((holder) => holder.axes as Axis[])))
    axes.splice(0, axes.length, ...unionAxes(axes, others));
  Object.assign(list, { axes: unionAxes(list.axes, others) });
}

/** A trial ends once all of its instances have, so that what is learnt from it never depends on which came first. */
function addScore(trace: Trace, trial: Node, value: Expression): Node {
  const axis = trial.axes.at(-1)!;
  const ends = trace.nodes
    .slice(trial.id)
    .filter(({ kind, axes }) => (kind === "task" || kind === "publish") && axes.includes(axis))
    .map((node) => new Output(node, undefined))
    .map((output) =>
      output.node.axes.length > trial.axes.length
        ? new Output(trace.add("ending", output, trial.axes), undefined)
        : output,
    );
  return trace.add(
    "score",
    new Composite(undefined, [new Output(trial, undefined), value, ...ends]),
    trial.axes,
    trial.rule,
  );
}

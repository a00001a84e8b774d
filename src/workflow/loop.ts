import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import * as rules from "../util/rules.js";
import { suggest } from "../util/text.js";
import { checkSource, checkStepOptions, listOf, refuse, sourceName } from "./arguments.js";
import type { Context } from "./context.js";
import { VariableError } from "./errors.js";
import type { Failure } from "./failure.js";
import { branchesOf, makeNode, type StepNode } from "./node.js";
import type { Scope } from "./scope.js";
import { toNodes } from "./steps.js";
import type { Source, Step, Steps, StepsOrFunctions, Variables } from "./types.js";

/** The last argument of `forEach`. */
export interface ForEachOptions {
  /** Run the passes at the same time, or at most this many of them. Default: one at a time. */
  readonly parallel?: boolean | number;
  /**
   * Variables to bring out of the loop, such as `["size"]`. Each becomes a list of what the passes left in it, in the
   * items' order.
   */
  readonly collect?: readonly string[];
  /** Join the lists that the passes left, in place of making a list of lists. Default `false`. */
  readonly flatten?: boolean;
}

/** Enough to keep a pool busy and its batches full, while a long list takes little memory. */
const MOST_AT_ONCE = 256;
const MOST_WARNINGS = 5;

const OPTION_RULES: Record<keyof ForEachOptions, rules.Rule> = {
  parallel: [
    "true, false, or a whole number from 1",
    (value) => typeof value === "boolean" || rules.wholeFrom(1)[1](value),
  ],
  collect: rules.NAMES,
  flatten: rules.FLAG,
};

/** A string can be looped over, but whoever passes one here meant a list. */
function isIterable(value: unknown): value is Iterable<unknown> {
  return typeof value === "object" && value !== null && Symbol.iterator in value;
}

class Loop {
  constructor(
    private readonly targets: readonly string[],
    private readonly unpacks: boolean,
    private readonly source: Source,
    private readonly body: readonly StepNode[],
    private readonly options: ForEachOptions,
  ) {}

  async run(context: Context): Promise<void> {
    const { parallel, collect = [], flatten } = this.options;
    const items = await this.itemsIn(context);
    const lists = collect.map((name) => ({ name, values: [] as unknown[] }));
    const collectFrom = (scope: Scope): void => {
      for (const { name, values } of lists) if (scope.has(name)) values.push(scope.get(name));
    };
    const passAt = (i: number): Context =>
      context.at(`item ${i + 1} of ${items.length}`).inScope(parallel ? "parallel" : "open", collect);

    if (parallel) await this.together(context, items, passAt, collectFrom);
    else {
      for (const [i, item] of items.entries()) {
        const pass = passAt(i);
        await this.perform(pass, item);
        collectFrom(pass.scope);
      }
    }
    for (const { name, values } of lists) context.scope.set(name, flatten ? values.flat() : values);
  }

  /** A copy, so that a pass which appends to the list does not make the loop endless. */
  private async itemsIn(context: Context): Promise<unknown[]> {
    const { source } = this;
    const value = await context.read(source);
    if (isIterable(value)) return Array.from(value);
    const name = typeof source === "string" ? source : "";
    const advice = isPlainObject(value) ? "Loop over its Object.entries()." : "Give it a list, a Set or a Map.";
    throw context.raise(
      new VariableError(
        name && !context.scope.has(name)
          ? `There is no variable "${name}" to loop over. ${suggest(name, context.scope.names(), "variables")}`
          : `Cannot loop over ${sourceName(source)}, which is ${context.secrets.show(name, value)}. ${advice}`,
      ),
    );
  }

  private async perform(pass: Context, item: unknown): Promise<void> {
    const { targets, source } = this;
    if (this.unpacks && !isIterable(item)) {
      const shown = pass.secrets.show(sourceName(source), item);
      throw pass.raise(
        new VariableError(`Cannot unpack ${shown} into ${targets.join(", ")}. Each item must be a list.`),
      );
    }
    const values = this.unpacks ? Array.from(item as Iterable<unknown>) : [item];
    targets.forEach((target, i) => pass.scope.set(target, values[i]));
    await pass.perform(this.body);
  }

  /** After a failure no pass starts, and those under way go on to their end, so that none is left half done. */
  private async together(
    context: Context,
    items: readonly unknown[],
    passAt: (i: number) => Context,
    collectFrom: (scope: Scope) => void,
  ): Promise<void> {
    const { parallel } = this.options;
    const scopes: Scope[] = [];
    const failed: { readonly i: number; readonly failure: Failure }[] = [];
    const lane = async (): Promise<void> => {
      while (failed.length === 0 && scopes.length < items.length) {
        const i = scopes.length;
        const pass = passAt(i);
        scopes.push(pass.scope);
        await this.perform(pass, items[i]).catch((thrown) => failed.push({ i, failure: pass.toFailure(thrown) }));
      }
    };
    const lanes = Math.min(items.length, typeof parallel === "number" ? parallel : MOST_AT_ONCE);
    await Promise.all(Array.from({ length: lanes }, lane));
    for (const scope of scopes) {
      scope.commit();
      collectFrom(scope);
    }

    // An error that no handler may catch must not hide behind an earlier one that a handler would.
    const rank = ({ cancelled, catchable }: Failure): number => (cancelled ? 0 : catchable ? 2 : 1);
    const [first, ...others] = failed.sort((a, b) => rank(a.failure) - rank(b.failure) || a.i - b.i);
    if (!first) return;
    if (!first.failure.cancelled) {
      for (const { i, failure } of others.slice(0, MOST_WARNINGS)) {
        context.log("warn", `Item ${i + 1} also failed: ${failure.headline}`);
      }
      if (others.length > MOST_WARNINGS) context.log("warn", `So did ${others.length - MOST_WARNINGS} more.`);
    }
    throw first.failure;
  }
}

/**
 * Runs `steps` for each item, in a new scope where `target` holds the item. A list of targets unpacks each item.
 *
 * @example
 * forEach("name", "names", sayHi, { parallel: 4 });
 */
export function forEach<V extends object = Variables>(
  target: string | readonly string[],
  items: Source<V>,
  steps: Steps,
  options?: ForEachOptions,
): Step;
/** The same, with plain functions among the steps. */
export function forEach<V extends object = Variables>(
  target: string | readonly string[],
  items: Source<V>,
  steps: StepsOrFunctions,
  options?: ForEachOptions,
): Step;
export function forEach<V extends object>(
  target: string | readonly string[],
  items: Source<V>,
  steps: StepsOrFunctions,
  options: ForEachOptions = {},
): Step {
  const targets = [...listOf(target)];
  if (targets.length === 0 || !targets.every((name) => rules.isName(name) && !name.includes(","))) {
    throw refuse("forEach", `a variable's name first, or a list of names such as ["key", "value"]`, target);
  }
  const source = checkSource("forEach", items);
  const body = toNodes("forEach", steps);
  checkStepOptions("forEach", options, OPTION_RULES);
  if (options.flatten && !options.collect?.length) {
    throw new InvalidError(`forEach(): "flatten" applies to collected variables. Name them in "collect".`);
  }
  const loop = new Loop(targets, typeof target !== "string", source, body, { ...options });
  return makeNode({
    name: `forEach ${targets.join(", ")} in ${sourceName(source)}`,
    branches: branchesOf(["loop", body]),
    run: (context) => loop.run(context),
  });
}

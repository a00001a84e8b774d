import { InvalidError } from "../util/errors.js";
import { isPlainObject, setProperty } from "../util/objects.js";
import { show, suggest } from "../util/text.js";
import {
  axesOf,
  Composite,
  expressionIn,
  forEachOutput,
  forEachSource,
  isTaskResult,
  NO_AXES,
  Output,
} from "./nodes.js";
import type { Expression, Node, Test } from "./nodes.js";
import { toExpression } from "./parse-args.js";
import { referenceTo } from "./references.js";
import { requireTrace, type Trace } from "./trace.js";
import type { Arg, IsSwept, Ref, SomeRef, ValueOf } from "./types.js";

type Branch = () => unknown;
type NamesIn<R> = R extends object ? keyof R : never;
type At<R, K> = R extends unknown ? (K extends keyof R ? R[K] : undefined) : never;
type OneOf<R, On> = Ref<R extends void ? undefined : ValueOf<R>, IsSwept<[On, R]>>;

/** What one of several branches returned, as references. A name that the taken branch lacks is `undefined`. */
export type Chosen<R, On> = [R] extends [void]
  ? void
  : [Extract<R, SomeRef<unknown> | string | number | boolean | bigint | null | readonly unknown[]>] extends [never]
    ? { readonly [K in NamesIn<R>]: OneOf<At<R, K>, On> }
    : OneOf<R, On>;

/** What a branch returned, and the node that has a value only where the branch is taken. */
interface Built {
  readonly gate: Output | undefined;
  readonly returned: unknown;
}

function checkBranches(caller: string, example: string, branches: readonly unknown[]): void {
  if (branches.every((branch) => typeof branch === "function")) return;
  throw new InvalidError(`Each branch of ${caller}() is a function that calls its tasks, as in ${example}.`);
}

function build(trace: Trace, gate: Node, branch: Branch | undefined): Built {
  const returned = branch && trace.behind(gate, branch);
  if (returned instanceof Promise) throw new InvalidError("A branch cannot be async. It only wires tasks.");
  return { gate: new Output(gate, undefined), returned };
}

function passes(test: Test, found: unknown): boolean {
  if ("truthy" in test) return Boolean(found) === test.truthy;
  const name = typeof found === "object" && found !== null ? undefined : String(found);
  if ("case" in test) return name === test.case;
  if (name !== undefined && test.except.includes(name)) return false;
  if (!test.fails) return true;
  const hint = suggest(name ?? "", test.except, "cases");
  throw new RangeError(
    `match() has no case for ${show(found)}. ${hint} Add a case, or a third argument for all others.`,
  );
}

/** Adds a node that has a value only where `on` passes the test. */
export function addGate(trace: Trace, name: string, on: Expression, test: Test): Node {
  const argument = new Composite(["on"], [on]);
  return trace.add("gate", argument, axesOf(argument), { name, test, opens: (value) => passes(test, value) });
}

/** Gives a function that adds a branch, which is taken where its test holds for the condition's value. */
function decide(trace: Trace, caller: string, condition: unknown): (test: Test, branch?: Branch) => Built {
  if (typeof condition === "function")
    throw new InvalidError(`${caller}() decides by a value or a reference, not a function. Compute it in a task.`);
  const on = toExpression(condition, trace.literals);
  const name = trace.nameFor(caller);
  return (test, branch) => build(trace, addGate(trace, name, on, test), branch);
}

function isNamed(returned: unknown): returned is Record<string, unknown> {
  const expression = expressionIn(returned);
  return expression ? isTaskResult(expression) : isPlainObject(returned);
}

/** Adds a node that takes the first of `branches` that has a value. */
function pick(trace: Trace, kind: "choice" | "fallback", branches: readonly Built[]): Output {
  const cases = branches.map(
    ({ gate, returned }) => new Composite(undefined, [gate, toExpression(returned, trace.literals)]),
  );
  const argument = new Composite(undefined, cases);
  return new Output(trace.add(kind, argument, axesOf(argument)), undefined);
}

/** One reference if the branches return one value each; if they return named ones, a reference for each name. */
function merge(trace: Trace, kind: "choice" | "fallback", branches: readonly Built[]): unknown {
  const returned = branches.flatMap((branch) => (branch.returned === undefined ? [] : [branch.returned]));
  if (returned.length === 0) return undefined;
  if (!returned.every(isNamed)) return referenceTo(pick(trace, kind, branches));
  const pickName = (name: string): object =>
    referenceTo(
      pick(
        trace,
        kind,
        branches.map(({ gate, returned }) => ({
          gate,
          returned: (returned as Record<string, unknown> | undefined)?.[name],
        })),
      ),
    );
  const merged: Record<string, unknown> = {};
  const names = (): string[] => [...new Set(returned.flatMap((outputs) => Object.keys(outputs)))];
  if (!returned.some((outputs) => expressionIn(outputs))) {
    for (const name of names()) setProperty(merged, name, pickName(name));
    return merged;
  }
  // The names of a task's outputs may not be known, so these are made on demand, but as though they were made here.
  const { gate } = trace;
  const get = (name: string | symbol): unknown => {
    if (typeof name !== "string" || name === "then") return undefined;
    if (!Object.hasOwn(merged, name))
      setProperty(
        merged,
        name,
        trace.behind(gate?.node, () => pickName(name)),
      );
    return merged[name];
  };
  return new Proxy(
    {},
    {
      get: (_, name) => get(name),
      ownKeys: names,
      getOwnPropertyDescriptor: (_, name) => ({ value: get(name), enumerable: true, configurable: true }),
    },
  );
}

/**
 * Runs the tasks of one branch or the other, decided at each sweep point by whether `condition` is truthy.
 *
 * @example
 * const loss = when(check({ xs }).isLarge, () => fit({ xs, rate: 0.01 }).loss, () => fit({ xs, rate: 0.1 }).loss);
 */
export function when<C, A, B = void>(condition: C, then: () => A, otherwise?: () => B): Chosen<A | B, C> {
  const trace = requireTrace("when()");
  checkBranches("when", "when(isBig, () => slow({ xs }), () => quick({ xs }))", [then, otherwise ?? then]);
  const branch = decide(trace, "when", condition);
  return merge(trace, "choice", [branch({ truthy: true }, then), branch({ truthy: false }, otherwise)]) as never;
}

/**
 * Runs the branch named by `value`, or else `otherwise`. With neither, the run fails.
 *
 * @example
 * const loss = match(mode, { quick: () => fit({ xs, rate: 0.1 }).loss, fine: () => fit({ xs, rate: 0.01 }).loss });
 */
export function match<
  V extends Arg<string | number | boolean>,
  Cases extends Readonly<Record<string, Branch>>,
  B = never,
>(value: V, cases: Cases, otherwise?: () => B): Chosen<ReturnType<Cases[keyof Cases]> | B, V> {
  const trace = requireTrace("match()");
  const example = "match(kind, { csv: () => readCsv({ path }), json: () => readJson({ path }) })";
  checkBranches("match", example, isPlainObject(cases) ? [...Object.values(cases), otherwise ?? String] : [undefined]);
  const branch = decide(trace, "match", value);
  const built = Object.entries(cases).map(([name, make]) => branch({ case: name }, make));
  const other = branch({ except: Object.keys(cases), fails: !otherwise }, otherwise);
  return merge(trace, "choice", [...built, other]) as never;
}

/**
 * Gives `primary` where it has a value, and `alternative` where its task or one before it failed. Such a failure does
 * not fail the run. If `alternative` is a function, the tasks that it calls run only where they are needed.
 *
 * @example
 * const loss = fallback(fit({ xs, rate: 0.1 }).loss, Infinity);
 */
export function fallback<A, B>(primary: A, alternative: (() => B) | B): Chosen<A | B, never> {
  const trace = requireTrace("fallback()");
  const argument = toExpression(primary, trace.literals);
  let readsTask = false;
  forEachOutput(argument, () => (readsTask = true));
  if (!readsTask)
    throw new InvalidError(`fallback() takes an output of the task that may fail first, but got ${show(primary)}.`);
  const other: Built =
    typeof alternative === "function"
      ? build(trace, trace.add("rescue", argument, axesOf(argument)), alternative as Branch)
      : { gate: undefined, returned: alternative };
  // All of `primary` is its gate, so that its names never mix with those of the alternative.
  const whole = trace.add("barrier", argument, axesOf(argument));
  const branches = [{ gate: new Output(whole, undefined), returned: primary }, other];
  return merge(trace, "fallback", branches) as never;
}

/**
 * Has the tasks that `then` calls wait for `earlier`, at all its sweep points, without taking its value.
 *
 * @example
 * const { xs } = after(migrate(), () => load({ size: 1000 }));
 */
export function after<T>(earlier: unknown, then: () => T): T {
  const trace = requireTrace("after()");
  checkBranches("after", "after(migrate(), () => load({ table }))", [then]);
  const outputs: Output[] = [];
  forEachOutput(toExpression(earlier, trace.literals), (output) => outputs.push(output));
  if (outputs.length === 0)
    throw new InvalidError(`after() takes what a task call returned, or references, but got ${show(earlier)}.`);
  return waitFor(trace, outputs, then);
}

/** As `after`, for all that the call of a pipeline added. */
export function afterNodes<T>(nodes: readonly Node[], then: () => T): T {
  const trace = requireTrace("after()");
  const last = new Set(nodes);
  for (const node of nodes) forEachSource(node, (source) => last.delete(source.node));
  const ends = [...last].map((node) => {
    const gate = new Output(node, undefined);
    if (node.after === trace.gate && node.kind !== "gate" && node.kind !== "rescue") return gate;
    // A branch that was not taken has ended too.
    return pick(trace, "choice", [
      { gate, returned: true },
      { gate: undefined, returned: true },
    ]);
  });
  return ends.length === 0 ? then() : waitFor(trace, ends, then);
}

function waitFor<T>(trace: Trace, outputs: readonly Output[], then: () => T): T {
  const barrier = (argument: Expression): Node => trace.add("barrier", argument, trace.stillOpen(argument, NO_AXES));
  // One barrier each, or unrelated sweeps would multiply.
  const each = outputs.map((output) => new Output(barrier(output), undefined));
  return trace.behind(each.length === 1 ? each[0]!.node : barrier(new Composite(undefined, each)), then);
}

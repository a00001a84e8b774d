import { types } from "node:util";
import { isPlainObject } from "../util/objects.js";
import { CHECKED_LATER, TEXT } from "../util/rules.js";
import { show } from "../util/text.js";
import { checkSource, checkStepOptions, refuse, sourceName } from "./arguments.js";
import { branchesOf, precheck, makeNode } from "./node.js";
import { toNodes } from "./steps.js";
import type { Source, Step, Steps, StepsOrFunctions, Variables, WithFunctions } from "./types.js";

/** The second argument of `sequence` and `scope`. */
export interface SequenceOptions {
  /** Names the step in the path of a failure. `{name}` stands for a variable. As in `"copy {path}"`. */
  readonly name?: string;
  /** Runs afterwards, also after a failure. Default: nothing. */
  readonly finally?: Steps;
}

function inOrder(caller: "sequence" | "scope", steps: StepsOrFunctions, options: WithFunctions<SequenceOptions>): Step {
  const body = toNodes(caller, steps);
  checkStepOptions(caller, options, { name: TEXT, finally: CHECKED_LATER });
  const cleanup = toNodes(caller, options.finally ?? []);
  return makeNode({
    name: options.name ?? caller,
    isNamed: true,
    branches: branchesOf(["steps", body], ["finally", cleanup]),
    precheck: (known) => precheck(body, known) && caller === "sequence" && cleanup.length === 0,
    run(context) {
      const inner = caller === "scope" ? context.inScope("closed") : context;
      return inner.finishing(() => inner.perform(body), cleanup);
    },
  });
}

/** Makes one step of several, in the current scope. */
export function sequence(steps: Steps, options?: SequenceOptions): Step;
/** The same, with plain functions among the steps. */
export function sequence(steps: StepsOrFunctions, options?: WithFunctions<SequenceOptions>): Step;
export function sequence(steps: StepsOrFunctions, options: WithFunctions<SequenceOptions> = {}): Step {
  return inOrder("sequence", steps, options);
}

/** Makes one step of several, in a new scope: the variables that they set are gone afterwards. */
export function scope(steps: Steps, options?: SequenceOptions): Step;
/** The same, with plain functions among the steps. */
export function scope(steps: StepsOrFunctions, options?: WithFunctions<SequenceOptions>): Step;
export function scope(steps: StepsOrFunctions, options: WithFunctions<SequenceOptions> = {}): Step {
  return inOrder("scope", steps, options);
}

/** An empty collection is false, so that `ifThen("errors", ...)` asks whether there were any. */
function isTrue(value: unknown): boolean {
  if (Array.isArray(value) || types.isTypedArray(value)) return value.length > 0;
  if (types.isMap(value) || types.isSet(value)) return value.size > 0;
  return isPlainObject(value) ? Object.keys(value).length > 0 : Boolean(value);
}

/**
 * Runs `steps` if the condition holds, and else `otherwise`. An unset variable and an empty collection are false.
 *
 * @example
 * ifThen("names", log("Found {names.length}"), fail("There are no names"));
 */
export function ifThen<V extends object = Variables>(condition: Source<V>, steps: Steps, otherwise?: Steps): Step;
/** The same, with plain functions among the steps. */
export function ifThen<V extends object = Variables>(
  condition: Source<V>,
  steps: StepsOrFunctions,
  otherwise?: StepsOrFunctions,
): Step;
export function ifThen<V extends object>(
  condition: Source<V>,
  steps: StepsOrFunctions,
  otherwise: StepsOrFunctions = [],
): Step {
  const source = checkSource("ifThen", condition);
  const [yes, no] = [toNodes("ifThen", steps), toNodes("ifThen", otherwise)];
  return makeNode({
    name: `ifThen ${sourceName(source)}`,
    branches: branchesOf(["true", yes], ["false", no]),
    async run(context) {
      const holds = isTrue(await context.read(source));
      await context.at(String(holds)).perform(holds ? yes : no);
    },
  });
}

/** Runs the one case whose key is the value, and else `otherwise`. An object's keys match as text, a Map's exactly. */
export function switchOn<V extends object = Variables>(
  value: Source<V>,
  cases: Readonly<Record<string, Steps>> | ReadonlyMap<unknown, Steps>,
  otherwise?: Steps,
): Step;
/** The same, with plain functions among the steps. */
export function switchOn<V extends object = Variables>(
  value: Source<V>,
  cases: Readonly<Record<string, StepsOrFunctions>> | ReadonlyMap<unknown, StepsOrFunctions>,
  otherwise?: StepsOrFunctions,
): Step;
export function switchOn<V extends object>(
  value: Source<V>,
  cases: Readonly<Record<string, StepsOrFunctions>> | ReadonlyMap<unknown, StepsOrFunctions>,
  otherwise: StepsOrFunctions = [],
): Step {
  const source = checkSource("switchOn", value);
  const exact = types.isMap(cases);
  if (!exact && !isPlainObject(cases)) throw refuse("switchOn", "its cases as an object or a Map", cases);
  const entries = (exact ? [...cases] : Object.entries(cases)) as [unknown, StepsOrFunctions][];
  const byKey = new Map(
    entries.map(([key, steps]) => {
      const label = `case ${exact ? show(key) : (key as string)}`;
      return [key, [label, toNodes("switchOn", steps)] as const];
    }),
  );
  const rest = ["otherwise", toNodes("switchOn", otherwise)] as const;
  return makeNode({
    name: `switchOn ${sourceName(source)}`,
    branches: branchesOf(...byKey.values(), rest),
    async run(context) {
      const found = await context.read(source);
      const asText = !exact && ["number", "bigint", "boolean"].includes(typeof found);
      const [label, steps] = byKey.get(asText ? String(found) : found) ?? rest;
      await context.at(label).perform(steps);
    },
  });
}

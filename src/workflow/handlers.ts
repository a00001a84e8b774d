import { InvalidError } from "../util/errors.js";
import { classesOf, isPlainObject } from "../util/objects.js";
import { CHECKED_LATER, FLAG, isName } from "../util/rules.js";
import { checkName, checkStepOptions, listOf, refuse } from "./arguments.js";
import type { Context } from "./context.js";
import { StepFailedError } from "./errors.js";
import type { Failure } from "./failure.js";
import { branchesOf, isNode, makeNode, type StepNode } from "./node.js";
import { toNodes } from "./steps.js";
import type { ErrorMatch, Step, Steps, StepsOrFunctions, WithFunctions } from "./types.js";

/** One `catch` of `tryCatch`. */
export interface Handler {
  /** The errors that it takes. Default: all. */
  readonly on?: ErrorMatch;
  /** What to do then, with the variable `error` set. Default: nothing. */
  readonly steps?: Steps;
}

/** The last argument of `tryCatch`. */
export interface TryCatchOptions {
  /** Runs afterwards, also after a failure. Default: nothing. */
  readonly finally?: Steps;
}

/** The last argument of `captureErrors`. */
export interface CaptureErrorsOptions {
  /** The errors to capture; others fail the step. Default: all. */
  readonly on?: ErrorMatch;
  /** Go on with the next step after an error. Default true. */
  readonly tryAll?: boolean;
}

/** The last argument of `tryUntil`. */
export interface TryUntilOptions {
  /** The errors that lead to the next try; others fail the step. Default: `StepFailedError`. */
  readonly on?: ErrorMatch;
  /** Runs if every try fails, with the variable `error` set to the last error. As in `log("No mirror answered")`. */
  readonly otherwise?: Steps;
}

/** Which failures a handler takes. */
interface Catcher {
  readonly label: string;
  takes(failure: Failure): boolean;
}

function catcherFor(caller: string, match: ErrorMatch): Catcher {
  const kinds = listOf<unknown>(match).map((kind) => {
    const classes = typeof kind === "function" ? classesOf(kind.prototype) : [];
    const name = classes.includes("Error") ? classes[0] : kind;
    if (!isName(name)) throw refuse(caller, `named error classes, or errors' names or codes, as "on"`, kind);
    if (name === "FatalError" || classes.includes("FatalError")) {
      throw new InvalidError(`${caller}() cannot catch ${name}, which ends the workflow. Clean up with "finally".`);
    }
    return name;
  });
  if (kinds.length === 0) throw refuse(caller, `at least one kind of error as "on"`, match);
  return {
    label: kinds.join(", "),
    takes: (failure) => failure.catchable && kinds.some((kind) => failure.is(kind)),
  };
}

/** Gives the failure of `steps`, if one of `catchers` takes it. */
async function attempt(
  context: Context,
  steps: readonly StepNode[],
  catchers: readonly Catcher[],
): Promise<Failure | undefined> {
  try {
    await context.perform(steps);
    return undefined;
  } catch (thrown) {
    const failure = context.toFailure(thrown);
    if (!catchers.some((catcher) => catcher.takes(failure))) throw failure;
    context.log("info", `Caught ${failure.headline}`);
    return failure;
  }
}

/**
 * Runs `steps`, and after a failure the first handler that takes its error. `finally` runs last in any case.
 *
 * @example
 * tryCatch(loadNames, { steps: set({ names: [] }) }, { finally: log("Done") });
 */
export function tryCatch(steps: Steps, handlers: Handler | readonly Handler[], options?: TryCatchOptions): Step;
/** The same, with plain functions among the steps. */
export function tryCatch(
  steps: StepsOrFunctions,
  handlers: WithFunctions<Handler> | readonly WithFunctions<Handler>[],
  options?: WithFunctions<TryCatchOptions>,
): Step;
export function tryCatch(
  steps: StepsOrFunctions,
  handlers: WithFunctions<Handler> | readonly WithFunctions<Handler>[],
  options: WithFunctions<TryCatchOptions> = {},
): Step {
  const body = toNodes("tryCatch", steps);
  const catches = listOf(handlers).map((handler: WithFunctions<Handler>) => {
    if (!isPlainObject(handler as unknown) || isNode(handler)) {
      throw refuse("tryCatch", "handlers such as { on: TypeError, steps: [...] } after its steps", handler);
    }
    checkStepOptions("tryCatch", handler, { on: CHECKED_LATER, steps: CHECKED_LATER });
    const catcher = catcherFor("tryCatch", handler.on ?? Error);
    return { ...catcher, label: `catch ${catcher.label}`, steps: toNodes("tryCatch", handler.steps ?? []) };
  });
  checkStepOptions("tryCatch", options, { finally: CHECKED_LATER });
  const cleanup = toNodes("tryCatch", options.finally ?? []);
  return makeNode({
    name: "tryCatch",
    branches: [
      ...branchesOf(["try", body]),
      ...catches.map(({ label, steps }) => ({ label, steps })),
      ...branchesOf(["finally", cleanup]),
    ],
    run: (context) =>
      context.finishing(async () => {
        const failure = await attempt(context, body, catches);
        if (!failure) return;
        const handler = catches.find((catcher) => catcher.takes(failure))!;
        context.scope.set("error", failure.toError());
        await context.at(handler.label).perform(handler.steps);
      }, cleanup),
  });
}

/** Runs `steps` in a new scope, and adds their errors to the variable `list`, which is a list afterwards in any case. */
export function captureErrors(list: string, steps: Steps, options?: CaptureErrorsOptions): Step;
/** The same, with plain functions among the steps. */
export function captureErrors(list: string, steps: StepsOrFunctions, options?: CaptureErrorsOptions): Step;
export function captureErrors(list: string, steps: StepsOrFunctions, options: CaptureErrorsOptions = {}): Step {
  checkName("captureErrors", list);
  const body = toNodes("captureErrors", steps);
  checkStepOptions("captureErrors", options, { on: CHECKED_LATER, tryAll: FLAG });
  const { on = Error, tryAll = true } = options;
  const catchers = [catcherFor("captureErrors", on)];
  return makeNode({
    name: `captureErrors ${list}`,
    branches: branchesOf(["steps", body]),
    async run(context) {
      context.scope.extend(list, []);
      const inner = context.inScope("open");
      for (const node of body) {
        const failure = await attempt(inner, [node], catchers);
        if (!failure) continue;
        context.scope.extend(list, [failure.toError()]);
        if (!tryAll) break;
      }
    },
  });
}

/** Runs one of `steps` after another until one succeeds. */
export function tryUntil(steps: Steps, options?: TryUntilOptions): Step;
/** The same, with plain functions among the steps. */
export function tryUntil(steps: StepsOrFunctions, options?: WithFunctions<TryUntilOptions>): Step;
export function tryUntil(steps: StepsOrFunctions, options: WithFunctions<TryUntilOptions> = {}): Step {
  const tries = toNodes("tryUntil", steps);
  if (tries.length === 0) throw refuse("tryUntil", "at least one step to try", steps);
  checkStepOptions("tryUntil", options, { on: CHECKED_LATER, otherwise: CHECKED_LATER });
  const catchers = [catcherFor("tryUntil", options.on ?? StepFailedError)];
  const otherwise = options.otherwise === undefined ? undefined : toNodes("tryUntil", options.otherwise);
  return makeNode({
    name: "tryUntil",
    branches: branchesOf(...tries.map((node, i) => [`try ${i + 1}`, [node]] as const), ["otherwise", otherwise ?? []]),
    async run(context) {
      let failure: Failure | undefined;
      for (const node of tries) if (!(failure = await attempt(context, [node], catchers))) return;
      if (!otherwise) return context.log("warn", `No step of tryUntil succeeded, and it has no "otherwise". Going on.`);
      context.scope.set("error", failure!.toError());
      await context.at("otherwise").perform(otherwise);
    },
  });
}

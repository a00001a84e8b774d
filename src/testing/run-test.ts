import { join } from "node:path";
import type { InputsOption, OutputsOf } from "../api/run.js";
import type { RunSettings } from "../config/run-options.js";
import { DEFINITION, definitionOf } from "../model/definitions.js";
import type { Pipeline } from "../model/pipeline.js";
import type { Counts, Metric, OkOrNot, RunError } from "../model/result.js";
import { pipelineAround } from "../model/pipeline-argument.js";
import type { Task } from "../model/task.js";
import { driverOf } from "../model/workflow-driver.js";
import { execute, type Listener, type RunView } from "../run/index.js";
import { InvalidError } from "../util/errors.js";
import { isPlainObject, setProperty } from "../util/objects.js";
import * as rules from "../util/rules.js";
import { show } from "../util/text.js";
import { describeThrown } from "../values/failure.js";
import { metricsIn } from "../values/metrics.js";
import { takeLogs, type LogLine } from "./logs.js";
import { Replacement, type StandIn } from "./stand-in.js";
import { StandIns } from "./stand-ins.js";

interface Settings extends Pick<RunSettings, "context" | "keepGoing" | "signal"> {
  /** Descriptors only: no device is looked for. Each gets a worker. Default: made up to meet the tasks' needs. */
  readonly resources?: RunSettings["resources"];
  /** What runs in place of chosen tasks or nodes, as in `[standIn(load, { xs })]`. */
  readonly standIns?: readonly StandIn[];
  /** A folder of yours in which the files of `ctx.dir` stay, for the test to read. Default: they go with the run. */
  readonly keepFilesIn?: string;
}

/** The options of `runTest`. */
export type TestOptions<I = object> = Settings & InputsOption<I>;

/** What `runTest` gives. Check `ok` before trusting `outputs`. */
export type TestResult<O> = OkOrNot<O> & {
  /** How many task instances ended each way. */
  readonly counts: Counts;
  /** Why instances or their teardowns failed. */
  readonly errors: RunError[];
  /** All that was logged, at every level, in order. */
  readonly logs: LogLine[];
  /** What was given to `ctx.metric`, by instance and then by name: `metrics["fit[0]"].loss.last`. */
  readonly metrics: Record<string, Record<string, Metric>>;
};

type OptionsArgument<I> = Record<never, never> extends I ? [options?: TestOptions<I>] : [options: TestOptions<I>];
type Given = Settings & { readonly inputs?: Record<string, unknown> };

const RULES: Record<keyof Given, rules.Rule> = {
  inputs: rules.OBJECT,
  context: rules.CHECKED_LATER,
  keepGoing: rules.CHECKED_LATER,
  signal: rules.CHECKED_LATER,
  resources: ['a list, such as ["cpu", "gpu:0"]', Array.isArray],
  standIns: [
    "a list of what standIn() gives",
    (value) => Array.isArray(value) && value.every((item) => item instanceof Replacement),
  ],
  keepFilesIn: ["the path of a folder", rules.isName],
};

/**
 * Runs a pipeline or workflow in this thread, with no cache, and gives its outputs and its logs.
 *
 * @example
 * const { outputs, logs } = await runTest(search, { inputs: { size: 10 } });
 */
export function runTest<I, R>(
  pipeline: Pipeline<I, R>,
  ...options: OptionsArgument<NoInfer<I>>
): Promise<TestResult<OutputsOf<R>>>;
/**
 * Runs a task in this thread, through its setup and teardown, and gives its outputs and its logs.
 *
 * @example
 * const { outputs } = await runTest(fit, { inputs: { xs: new Float64Array(100), rate: 0.1 } });
 */
export function runTest<I, O>(
  task: Task<I, O>,
  ...options: OptionsArgument<NoInfer<I>>
): Promise<TestResult<[O] extends [void] ? Record<never, never> : Exclude<O, void>>>;
export async function runTest(subject: unknown, options: unknown = {}): Promise<TestResult<object>> {
  if (!isPlainObject(options)) throw new InvalidError(`The options must be an object, not ${show(options)}.`);
  const problems = rules.checkOptions(options, RULES);
  if (problems.length > 0) throw new InvalidError(problems);
  const { inputs: given = {}, standIns = [], keepFilesIn, ...rest } = options as Given;
  const { pipeline, inputs } = runnable(subject, given);
  const replacements = new StandIns(standIns as readonly unknown[] as readonly Replacement[]);
  const store = keepFilesIn === undefined ? "memory" : join(keepFilesIn, ".millrace");
  const settings = { ...rest, inputs, store, isolation: "inline", logLevel: "trace", project: "default" };
  const metrics: TestResult<object>["metrics"] = {};
  const result = await execute(pipeline, settings, {
    hermetic: true,
    standIn: (node, task) => replacements.taskFor(node, task),
    listenersFor: ({ outline }) => {
      refuseUnmatched(replacements, driverOf(outline.pipeline) !== undefined);
      return [metricsListener(metrics)];
    },
  });

  const logs = takeLogs(result.logDir);
  // Only now is it known how often a workflow has called each task.
  if (result.ok) refuseUnmatched(replacements, false);
  const teardownErrors = logs.flatMap(teardownError);
  const { ok, outputs, counts, errors } = result;
  const whole = {
    ok: ok && teardownErrors.length === 0,
    outputs,
    counts,
    errors: [...errors, ...teardownErrors],
    logs,
    metrics,
  };
  // Users' tests compare whole results, and those of tasks with no metrics must not have to name them.
  return Object.defineProperty(whole, "metrics", { enumerable: Object.keys(metrics).length > 0 });
}

function metricsListener(byInstance: Record<string, unknown>): Listener {
  let view: RunView;
  return {
    on(event) {
      if (event.type === "started") view = event.view;
      else if (event.type === "curves")
        setProperty(byInstance, view.graph.instanceName(event.vertex), metricsIn(event.metrics));
    },
  };
}

function refuseUnmatched(standIns: StandIns, mayGrow: boolean): void {
  const problems = standIns.unmatched(mayGrow);
  if (problems.length > 0) throw new InvalidError(problems);
}

/** A real run only logs a failed teardown, but a test must not pass over it. */
function teardownError({ task, instance, message, fields }: LogLine): RunError[] {
  if (fields.failure !== "teardown" || instance !== `${task} teardown`) return [];
  const thrown = describeThrown(fields.err);
  const name = (fields.err as { type?: string } | null | undefined)?.type ?? thrown.name;
  return [{ task: task!, config: {}, kind: "threw", ...thrown, name, message: `${message}: ${thrown.message}` }];
}

type Fields = Record<string, unknown>;

/** What to run, and with which inputs. A task gets a pipeline around it, whose edge checks the ports that it declares. */
function runnable(subject: unknown, inputs: Fields): { pipeline: unknown; inputs: Fields } {
  const task = definitionOf(subject);
  if (task?.kind === "pipeline") return { pipeline: subject, inputs };
  if (task?.kind !== "task")
    throw new InvalidError(`runTest() takes a task, a pipeline or a workflow first, not ${show(subject)}.`);

  const declared = Object.keys(task.options.inputs ?? {});
  const isDeclared = ([name]: [string, unknown]): boolean => declared.includes(name);
  // The other inputs go straight to the task, as they would from a body: only its types say which it needs.
  const others = Object.entries(inputs).filter((entry) => !isDeclared(entry));
  const body = (checked: unknown): unknown => {
    const given = declared.map((name) => [name, (checked as Fields)[name]]).filter(([, value]) => value !== undefined);
    return (subject as (args: unknown) => unknown)(Object.fromEntries([...others, ...given]));
  };
  return {
    pipeline: Object.assign(() => {}, { [DEFINITION]: pipelineAround(task, body) }),
    inputs: Object.fromEntries(Object.entries(inputs).filter(isDeclared)),
  };
}

import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { STORE_RULE } from "../config/run-options.js";
import { readSource, sourceOfText, type Expected } from "../formats/decode.js";
import { LOAD_RULES, loadWith } from "../formats/load.js";
import type { Source } from "../formats/source.js";
import { definitionOf } from "../model/definitions.js";
import { pipelineAdvice } from "../model/pipeline-argument.js";
import { driverOf } from "../model/workflow-driver.js";
import { readTaskFile } from "../planner/read/file.js";
import { readList } from "../planner/read/list.js";
import { readPipeline } from "../planner/read/pipeline.js";
import { planSeries } from "../planner/series.js";
import type { PlanResult } from "../planner/types.js";
import type { Workload } from "../planner/workload.js";
import { prepareRun, type Texts } from "../run/index.js";
import { InvalidError } from "../util/errors.js";
import { checkOptionsOf, OBJECT, wholeFrom, type Rule } from "../util/rules.js";
import { show } from "../util/text.js";
import { loadPipeline, moduleIn, savedIdIn } from "./pipeline-file.js";
import type { PlanOptions } from "./types.js";

const DEFAULT_TIME_LIMIT_MS = 10_000;
export const MOST_CORE_COUNTS = 256;
const TASK_FILE: Expected = { largestMb: 64, kind: "a file of tasks", ifLarger: "Plan it in parts." };

type Options = PlanOptions<number | readonly number[]>;

const [, isCount] = wholeFrom(1);
const RULES: Record<keyof Options, Rule> = {
  ...LOAD_RULES,
  cores: [
    `a whole number, 1 or more, or a list of up to ${MOST_CORE_COUNTS} of them`,
    (value) =>
      Array.isArray(value)
        ? value.length > 0 && value.length <= MOST_CORE_COUNTS && [...value].every(isCount)
        : isCount(value),
  ],
  timeLimitMs: ["a number, 0 or more", (value) => typeof value === "number" && value >= 0],
  budget: wholeFrom(0),
  seed: wholeFrom(0),
  inputs: OBJECT,
  store: STORE_RULE,
};

/** How the command and the library differ in finding a pipeline. */
export interface Finder {
  named(argument: string): Promise<unknown>;
  described(source: Source): Promise<unknown>;
  readonly texts?: Texts;
  /** Gets the warnings about those texts. */
  readonly warn?: (message: string) => void;
  /** The options that were given and that only a pipeline takes, as the user spells them. */
  readonly pipelineOptions: readonly string[];
}

async function fromPipeline(pipeline: unknown, { inputs, store }: Options, { texts, warn }: Finder): Promise<Workload> {
  const definition = definitionOf(pipeline);
  if (definition?.kind === "pipeline" && driverOf(definition)) {
    throw new InvalidError(
      `"${definition.name}" is a workflow. It picks each step from the results before it, so it has no graph to plan. Plan a pipeline that it calls.`,
    );
  }
  // A plan knows only cores, whatever devices this machine has.
  return readPipeline(
    await prepareRun(pipeline, { inputs, store, isolation: "inline" }, { hermetic: true, texts, warn }),
  );
}

function withoutPipeline(workload: Workload, { pipelineOptions }: Finder): Workload {
  if (pipelineOptions.length === 0) return workload;
  throw new InvalidError(
    `Only a millrace pipeline takes ${pipelineOptions.join(" and ")}, and this is a list of tasks.`,
  );
}

async function fromPath(path: string, options: Options, finder: Finder): Promise<Workload> {
  const isCode = moduleIn(path) !== undefined;
  const mayBeName = isCode || savedIdIn(path) !== undefined || /^[^./][^.]*\/[^.]*$/.test(path);
  const source =
    mayBeName && !existsSync(path)
      ? undefined
      : await readSource(path, TASK_FILE).catch((error: unknown) => {
          // Code may hold what a file of tasks may not.
          if (!isCode) throw error;
        });
  const workload = source && readTaskFile(source, isCode);
  if (workload) return withoutPipeline(workload, finder);
  const found = source && !isCode ? finder.described(sourceOfText(path, source.text)) : finder.named(path);
  return fromPipeline(await found, options, finder);
}

/** `options` must be valid. `startedAt` is when the time limit began, by `performance.now()`. */
export async function planWith(
  source: unknown,
  options: Options,
  finder: Finder,
  startedAt: number,
): Promise<PlanResult[]> {
  const { cores, budget = Infinity, seed = 0 } = options;
  const { timeLimitMs = budget === Infinity ? DEFAULT_TIME_LIMIT_MS : Infinity } = options;
  let workload: Workload;
  if (typeof source === "string") workload = await fromPath(source, options, finder);
  else if (Array.isArray(source)) workload = withoutPipeline(readList(source), finder);
  else workload = await fromPipeline(source, options, finder);
  return planSeries(workload, [cores].flat(), { deadline: startedAt + timeLimitMs, budget, seed });
}

/** What the library's `plan` does. */
export async function planSource(
  given: unknown,
  unchecked: unknown = {},
  startedAt = 0,
): Promise<PlanResult | PlanResult[]> {
  const source = given instanceof URL && given.protocol === "file:" ? fileURLToPath(given) : given;
  if (
    !(typeof source === "string" && source !== "") &&
    !Array.isArray(source) &&
    definitionOf(source)?.kind !== "pipeline"
  )
    throw new InvalidError(
      `plan() takes a path, a pipeline or a list of tasks, but got ${show(given)}. ${pipelineAdvice(source)}`,
    );
  checkOptionsOf("plan()", unchecked, RULES);
  const options = unchecked as Options;
  const { cores, store, tasks, variables } = options;
  if (cores === undefined)
    throw new InvalidError("plan() needs the number of cores, as in plan(source, { cores: 4 }).");
  const finder: Finder = {
    named: (argument) => loadPipeline(argument, { store }),
    described: (file) => loadWith("plan()", file, { tasks, variables }),
    pipelineOptions: (["inputs", "tasks", "variables"] as const).filter((name) => options[name] !== undefined),
  };
  const plans = await planWith(source, options, finder, startedAt);
  return typeof cores === "number" ? plans[0]! : plans;
}

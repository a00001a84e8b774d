import { isContext, type ContextValues } from "../model/context-values.js";
import {
  ISOLATIONS,
  LOG_LEVELS,
  type Isolation,
  type LogLevel,
  type Resource,
  type WorkerGroup,
} from "../model/context.js";
import * as rules from "../model/rules.js";
import type { Store } from "../store/store.js";

/** The options of `run`, apart from its inputs. */
export interface RunSettings {
  /** How many workers. Default: one a resource, else one a usable core. */
  readonly workers?: number;
  /** What the workers are bound to: `"cpu"`, `"gpu:0"`, or `{ id, kind, ...anything }`. */
  readonly resources?: readonly (string | Resource | Pick<Resource, "id" | "kind">)[];
  /** Values that every task can read as `ctx.context`. */
  readonly context?: ContextValues;
  /** The workers of the groups that tasks name. They come on top of `workers`. */
  readonly groups?: Readonly<Record<string, WorkerGroup>>;
  /** Default: a thread for a CPU, a process for a GPU. */
  readonly isolation?: Isolation;
  /** A folder, `"memory"` or a `Store`. Default `.millrace`. */
  readonly store?: string | Store;
  /** Run again despite the cache: `"all"`, a name, or a name and `+` for its descendants too. */
  readonly force?: string | readonly string[];
  /** After a failure, finish every branch that does not depend on it. */
  readonly keepGoing?: boolean;
  /** Cancels the run. */
  readonly signal?: AbortSignal;
  /** How long running tasks get to end after the run is cancelled. Default 3000. */
  readonly graceMs?: number;
  /** A name for this run. Default: the pipeline's name. */
  readonly name?: string;
  /** The project that this run belongs to. Default `default`. */
  readonly project?: string;
  /** Refuse a graph with more instances than this. Default 5 million. */
  readonly maxInstances?: number;
  /** Replace a worker after it has run this many instances. */
  readonly recycleAfterTasks?: number;
  /** Replace a worker once it uses this many megabytes. */
  readonly recycleAfterMb?: number;
  /** The lowest level of log line that is shown on the terminal. Default `info`. */
  readonly logLevel?: LogLevel;
  /** Print nothing. Log files are still written. */
  readonly quiet?: boolean;
}

export interface AllOptions extends RunSettings {
  readonly inputs?: object;
  readonly outputs?: readonly string[];
}

export const STORE_RULE: rules.Rule = [
  'a folder, "memory" or a Store',
  (value) => rules.TEXT[1](value) || typeof (value as Store)?.getResults === "function",
];

const RULES: Record<keyof AllOptions, rules.Rule> = {
  inputs: rules.OBJECT,
  outputs: rules.NAMES,
  workers: rules.wholeFrom(1),
  resources: ['a list, such as ["cpu", "gpu:0"]', Array.isArray],
  context: ["what contextOf() or parseContext() gives", isContext],
  groups: rules.OBJECT,
  isolation: rules.oneOf(ISOLATIONS),
  store: STORE_RULE,
  force: ['"all", a name or a list of names', (value) => rules.TEXT[1](value) || rules.NAMES[1](value)],
  keepGoing: rules.FLAG,
  signal: ["an AbortSignal", (value) => typeof (value as AbortSignal)?.addEventListener === "function"],
  graceMs: rules.NOT_NEGATIVE,
  name: rules.TEXT,
  project: rules.TEXT,
  maxInstances: rules.wholeFrom(1),
  recycleAfterTasks: rules.wholeFrom(1),
  recycleAfterMb: rules.POSITIVE,
  logLevel: rules.oneOf(LOG_LEVELS),
  quiet: rules.FLAG,
};

/** The options that an environment variable can set, when the caller does not. */
const FROM_ENVIRONMENT = {
  workers: ["MILLRACE_WORKERS", (text: string) => (Number.isNaN(Number(text)) ? text : Number(text))],
  project: ["MILLRACE_PROJECT", String],
  logLevel: ["MILLRACE_LOG_LEVEL", String],
} as const;

/** Drops what is invalid after noting it, so that the checks that follow can still find their own problems. */
export function readOptions(given: object, problems: string[]): AllOptions {
  problems.push(...rules.checkOptions(given, RULES));
  const isValid = ([name, value]: [string, unknown]): boolean =>
    Object.hasOwn(RULES, name) && RULES[name as keyof AllOptions][1](value);
  const options: Record<string, unknown> = Object.fromEntries(Object.entries(given).filter(isValid));
  for (const [name, [variable, parse]] of Object.entries(FROM_ENVIRONMENT)) {
    const text = process.env[variable];
    if (!text || (given as Record<string, unknown>)[name] !== undefined) continue;
    const found = rules.checkOptions({ [variable]: parse(text) }, { [variable]: RULES[name as keyof AllOptions] });
    if (found.length === 0) options[name] = parse(text);
    problems.push(...found);
  }
  return options;
}

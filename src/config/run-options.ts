import type { ContextValues } from "../context/values.js";
import type { Isolation, LogLevel, Resource, StartHook, WorkerGroup } from "../model/context.js";
import type { Store } from "../store/store.js";
import * as rules from "../util/rules.js";
import { masked } from "../util/secrets.js";
import { isTakenBy, OPTION_NAMES, OPTIONS, SETTING_NAMES, type Caller, type OptionName } from "./settings.js";
import { readVariable } from "./variables.js";

/** The options of `run`, apart from its inputs. */
export interface RunSettings {
  /** How many workers. Default: one a resource, else one a usable core. */
  readonly workers?: number;
  /** What the workers are bound to: `"cpu"`, `"gpu:0"`, or `{ id, kind, ...anything }`. Default: a CPU each. */
  readonly resources?: readonly (string | Resource | Pick<Resource, "id" | "kind">)[];
  /** Values that every task can read as `ctx.context`, as in `contextOf(key, { url })`. */
  readonly context?: ContextValues;
  /** The workers of the groups that tasks name, as in `{ io: { replicas: 4 } }`. They come on top of `workers`. */
  readonly groups?: Readonly<Record<string, WorkerGroup>>;
  /** Tasks that every worker calls, in order and with no inputs, before it does anything else. Default: none. */
  readonly onStart?: readonly StartHook[];
  /** Where tasks run. Default: a thread for a CPU, a process for a GPU. */
  readonly isolation?: Isolation;
  /** A folder, an address, `"memory"` or a `Store`. Default `.millrace`. */
  readonly store?: string | Store;
  /** The Redis address of a cluster, such as `"redis://localhost:6379"`, whose agents then run the tasks. */
  readonly queue?: string;
  /** How long agents go on with the tasks of a run that they do not hear from. Default 60,000. */
  readonly leaseMs?: number;
  /**
   * Run again despite the cache: `"all"`, a name, or a name and `+` for its descendants too. As in `["load", "fit+"]`.
   */
  readonly force?: string | readonly string[];
  /** After a failure, finish every branch that does not depend on it. Default `false`. */
  readonly keepGoing?: boolean;
  /** Cancels the run, as in `AbortSignal.timeout(60_000)`. */
  readonly signal?: AbortSignal;
  /** How long running tasks get to end after the run is cancelled. Default 3000. */
  readonly graceMs?: number;
  /** A name for this run. Default: the pipeline's name. */
  readonly name?: string;
  /** The project that this run belongs to. Default `default`. */
  readonly project?: string;
  /** For inputs that someone else chose: they may name only files in these folders. Default: any file. */
  readonly inputDirs?: readonly string[];
  /** Refuse a graph with more instances than this. Default 5 million. */
  readonly maxInstances?: number;
  /** Replace a worker after it has run this many instances. Default: never. */
  readonly recycleAfterTasks?: number;
  /**
   * How much there is of what tasks name in `uses`, as in `{ api: 4, memoryGb: 16 }`. By default, `cpus` is the number of
   * CPU workers and `memoryGb` is the machine's.
   */
  readonly capacity?: Readonly<Record<string, number>>;
  /** Replace a worker once it uses this many megabytes. Default: never. */
  readonly recycleAfterMb?: number;
  /** The lowest level of log line that is shown on the terminal. Default `info`. */
  readonly logLevel?: LogLevel;
  /** Print nothing. Log files are still written. Default `false`. */
  readonly quiet?: boolean;
  /** Open a tmux session with a pane for each worker's log. Default `false`. */
  readonly tmux?: boolean;
  /** With `tmux`: how many panes a window holds. Default 4. */
  readonly panesPerWindow?: number;
}

export interface AllOptions extends RunSettings {
  readonly inputs?: object;
  readonly outputs?: readonly string[];
  readonly expose?: readonly string[];
  readonly only?: readonly string[];
  readonly inspect?: boolean | number;
}

/** `undefined` unless the run is inspected. 0 stands for any. */
export function inspectorPort({ inspect }: AllOptions): number | undefined {
  return inspect === true ? 9229 : inspect === false ? undefined : inspect;
}

/** `context` is left out: its setting names files, which only the command reads. */
const SHARED = SETTING_NAMES.filter((name) => name !== "context");

type Rules = Readonly<Record<OptionName, rules.Rule>>;

const rulesOf = (names: readonly OptionName[]): Rules =>
  Object.fromEntries(names.map((name) => [name, OPTIONS[name].codeRule ?? OPTIONS[name].rule])) as Rules;

/** An option that has no row in the table of `settings.ts` fails to compile here. */
export const OPTION_RULES: Readonly<Record<keyof AllOptions, rules.Rule>> = rulesOf(OPTION_NAMES);
export const STORE_RULE = OPTION_RULES.store;

/** The rules of the options that `caller` passes on. */
export function rulesFor(caller: Caller): Readonly<Record<string, rules.Rule>> {
  return rulesOf(OPTION_NAMES.filter((name) => isTakenBy(caller, name)));
}

/** Drops what is invalid after noting it, so that the checks that follow can still find their own problems. */
export function readOptions(given: object, problems: string[], ignoresVariables = false): AllOptions {
  const { queue } = given as AllOptions;
  // The message about a bad address must not show its password.
  const shown = queue === undefined || OPTION_RULES.queue[1](queue) ? given : { ...given, queue: masked(queue) };
  problems.push(...rules.checkOptions(shown, OPTION_RULES));
  const isValid = ([name, value]: [string, unknown]): boolean =>
    Object.hasOwn(OPTION_RULES, name) && OPTION_RULES[name as keyof AllOptions][1](value);
  const options: Record<string, unknown> = Object.fromEntries(Object.entries(given).filter(isValid));
  for (const name of ignoresVariables ? (["store"] as const) : SHARED) {
    const value = (given as AllOptions)[name] === undefined ? readVariable(name, problems) : undefined;
    if (value !== undefined) options[name] = value;
  }
  return options;
}

// The options of a run, and where their values come from. One table has a row for each option, from which its check,
// its flag, its variable and its key in the config file follow. A flag comes before a variable, and that before the
// file. A bad value is noted as a problem, not thrown, so that all are reported at once.
import { isContext } from "../context/values.js";
import { ISOLATIONS, LOG_LEVELS } from "../model/context.js";
import { HOOKS_RULE } from "../model/definitions.js";
import type { Store } from "../store/store.js";
import { isPlainObject } from "../util/objects.js";
import * as rules from "../util/rules.js";
import { masked } from "../util/secrets.js";
import { show } from "../util/text.js";

export const DEFAULT_STORE = ".millrace";
export const CONFIG_FILE = "millrace.config.json";
export const PREFIX = "MILLRACE_";

/** What passes options on to a run. */
export type Caller = "submit" | "schedule" | "service";

/** An option that only code can give. */
export interface Option {
  readonly rule: rules.Rule;
  /** In place of `rule` for code, which can give more than JSON. */
  readonly codeRule?: rules.Rule;
  readonly refusedBy?: readonly Caller[];
}

/** An option that has a flag too. */
export interface FlagOption extends Option {
  readonly usage: string;
  /** How its text is read. A list's flag is repeated, as is that of `amounts`, which are written as name=number. */
  readonly form: "text" | "number" | "switch" | "list" | "amounts";
  /** Its heading in the help. A command takes the flags of whole groups: an agent, for one, those of Workers. */
  readonly group: "Inputs" | "What runs" | "Workers" | "Store and settings" | "Display";
  readonly help: string;
  readonly choices?: readonly string[];
}

/** An option with a `fallback` is a setting: a variable or the config file can give it too. */
export interface Setting extends FlagOption {
  /** Its default, or `null` if there is no fixed one. */
  readonly fallback: unknown;
  /** What a default of `null` or of an empty list amounts to. */
  readonly otherwise?: string;
  /** For `.env.example`, where the default will not do. */
  readonly example?: string;
  readonly holdsPaths?: true;
}

const isResource = (value: unknown): boolean =>
  typeof value === "string"
    ? /^[^:\s]+(:\S+)?$/.test(value)
    : isPlainObject(value) && typeof value.id === "string" && typeof value.kind === "string";

const TABLE = {
  inputs: { rule: rules.OBJECT },
  outputs: {
    rule: rules.NAMES,
    usage: "--output <name>",
    form: "list",
    group: "What runs",
    help: "run only what this output needs",
    refusedBy: ["service"],
  },
  only: {
    rule: rules.NAMES,
    usage: "--only <name>",
    form: "list",
    group: "What runs",
    help: "run only this instance, such as 'fit[137]', this task, or all that failed",
    refusedBy: ["service"],
  },
  // Its flag has an optional value, and only `run` has it.
  inspect: {
    rule: [
      "true, or a port from 0 to 65535",
      (value) =>
        typeof value === "boolean" || (Number.isInteger(value) && Number(value) >= 0 && Number(value) < 2 ** 16),
    ],
    refusedBy: ["submit", "schedule", "service"],
  },
  expose: {
    rule: rules.NAMES,
    usage: "--expose <node>",
    form: "list",
    group: "What runs",
    help: "add all that this node returns to the outputs; all for every node",
  },
  force: {
    rule: ['"all", a name or a list of names', (value) => rules.TEXT[1](value) || rules.NAMES[1](value)],
    usage: "--force <name>",
    form: "list",
    group: "What runs",
    help: "run again despite the cache: all, NAME, or NAME+ with descendants",
  },
  store: {
    rule: ['a folder, a redis:// or s3:// address, or "memory"', rules.TEXT[1]],
    codeRule: [
      'a folder, "memory" or a Store',
      (value) => rules.TEXT[1](value) || typeof (value as Store)?.getResults === "function",
    ],
    usage: "--store <place>",
    form: "text",
    group: "Store and settings",
    help: "where results are kept: a folder, a redis:// or s3:// address, or memory",
    fallback: DEFAULT_STORE,
    holdsPaths: true,
    refusedBy: ["schedule"],
  },
  queue: {
    rule: [
      "an address such as redis://host:6379",
      // A list of Sentinels is no URL. Whoever connects says what is wrong with it.
      (value) =>
        typeof value === "string" &&
        (/^rediss?:\/\//i.test(value) ? URL.canParse(value) : /^rediss?\+sentinel:\/\//i.test(value)),
    ],
    usage: "--queue <url>",
    form: "text",
    group: "Store and settings",
    help: "the Redis of a cluster, whose agents run the tasks",
    fallback: null,
    otherwise: "run on this machine",
    example: "redis://localhost:6379",
    refusedBy: ["schedule", "service"],
  },
  leaseMs: {
    rule: rules.wholeFrom(1000),
    usage: "--lease-ms <ms>",
    form: "number",
    group: "Store and settings",
    help: "how long agents go on with the tasks of a run that they do not hear from",
    fallback: 60_000,
  },
  name: {
    rule: rules.TEXT,
    usage: "--name <name>",
    form: "text",
    group: "Store and settings",
    help: "a name for the run",
  },
  project: {
    rule: rules.TEXT,
    usage: "--project <name>",
    form: "text",
    group: "Store and settings",
    help: "the project that the run belongs to",
    fallback: "default",
  },
  workers: {
    rule: rules.wholeFrom(1),
    usage: "-w, --workers <n>",
    form: "number",
    group: "Workers",
    help: "how many workers; by default one a resource, else one a usable core",
    fallback: null,
    otherwise: "one a resource, else one a usable core",
    example: "4",
  },
  resources: {
    rule: [
      'a list of resources, each like "cpu", "gpu:0" or { "id": "a", "kind": "b" }',
      (value) => Array.isArray(value) && value.every(isResource),
    ],
    codeRule: ['a list, such as ["cpu", "gpu:0"]', Array.isArray],
    usage: "-r, --resource <resource>",
    form: "list",
    group: "Workers",
    help: "what a worker is bound to: cpu, gpu:0, or a JSON descriptor",
    fallback: [],
    otherwise: "a CPU for each worker",
    example: "cpu,gpu:0",
  },
  isolation: {
    rule: rules.oneOf(ISOLATIONS),
    usage: "--isolation <kind>",
    form: "text",
    group: "Workers",
    help: "where tasks run; by default a thread for a CPU, a process for a GPU",
    choices: ISOLATIONS,
    fallback: null,
    otherwise: "thread for a CPU, process for a GPU",
    example: "process",
  },
  context: {
    rule: ['a list of files, such as ["context.json"]', rules.NAMES[1]],
    codeRule: ["what contextOf() or contextFromJson() gives", isContext],
    usage: "--context <file>",
    form: "list",
    group: "Inputs",
    help: "a JSON file of values for ctx.context",
    fallback: [],
    otherwise: "none",
    example: "context.json",
    holdsPaths: true,
  },
  keepGoing: {
    rule: rules.FLAG,
    usage: "-k, --keep-going",
    form: "switch",
    group: "What runs",
    help: "after a failure, finish every branch that does not depend on it",
    fallback: false,
  },
  maxInstances: {
    rule: rules.wholeFrom(1),
    usage: "--max-instances <n>",
    form: "number",
    group: "What runs",
    help: "refuse a graph with more instances",
    fallback: 5_000_000,
  },
  graceMs: {
    rule: rules.NOT_NEGATIVE,
    usage: "--grace-ms <ms>",
    form: "number",
    group: "Workers",
    help: "how long tasks get to end when they are cancelled",
    fallback: 3000,
  },
  capacity: {
    rule: [
      "amounts above 0 by name, such as { api: 4, memoryGb: 16 }, with GPUs given as resources and cpus at least 1",
      (value) =>
        isPlainObject(value) &&
        Object.entries(value).every(
          ([name, amount]) =>
            /^(?!gpus$)[\w.-]+$/.test(name) && rules.POSITIVE[1](amount) && (name !== "cpus" || Number(amount) >= 1),
        ),
    ],
    usage: "--capacity <name=amount>",
    form: "amounts",
    group: "Workers",
    help: "how much there is of what tasks use",
    fallback: null,
    otherwise: "the CPU workers and the machine's memory",
    example: "api=4,memoryGb=16",
  },
  recycleAfterTasks: {
    rule: rules.wholeFrom(1),
    usage: "--recycle-after-tasks <n>",
    form: "number",
    group: "Workers",
    help: "replace a worker after this many instances",
    fallback: null,
    otherwise: "never",
    example: "1000",
  },
  recycleAfterMb: {
    rule: rules.POSITIVE,
    usage: "--recycle-after-mb <mb>",
    form: "number",
    group: "Workers",
    help: "replace a worker once it uses this much memory",
    fallback: null,
    otherwise: "never",
    example: "2048",
  },
  logLevel: {
    rule: rules.oneOf(LOG_LEVELS),
    usage: "--log-level <level>",
    form: "text",
    group: "Display",
    help: "the lowest level shown; by default info",
    choices: LOG_LEVELS,
    fallback: "info",
  },
  quiet: {
    rule: rules.FLAG,
    usage: "-q, --quiet",
    form: "switch",
    group: "Display",
    help: "print no progress and no log lines",
    fallback: false,
    refusedBy: ["schedule"],
  },
  tmux: {
    rule: rules.FLAG,
    usage: "--tmux",
    form: "switch",
    group: "Display",
    help: "open a tmux session with a pane for each worker's log",
    fallback: false,
    refusedBy: ["schedule"],
  },
  panesPerWindow: {
    rule: rules.wholeFrom(1),
    usage: "--panes-per-window <n>",
    form: "number",
    group: "Display",
    help: "the most panes in a window of --tmux",
    fallback: 4,
    refusedBy: ["schedule"],
  },
  inputDirs: { rule: ["a list of folders", rules.NAMES[1]] },
  groups: { rule: rules.OBJECT, refusedBy: ["schedule"] },
  onStart: { rule: HOOKS_RULE, refusedBy: ["submit", "schedule"] },
  signal: {
    rule: ["an AbortSignal", (value) => typeof (value as AbortSignal)?.addEventListener === "function"],
    refusedBy: ["submit", "schedule"],
  },
} satisfies Record<string, Option | FlagOption | Setting>;

export type OptionName = keyof typeof TABLE;
type NameWith<Fields> = { [K in OptionName]: (typeof TABLE)[K] extends Fields ? K : never }[OptionName];
export type FlagName = NameWith<{ usage: string }>;
export type SettingName = NameWith<{ fallback: unknown }>;

/** Every option of `run`. After a change, `npm run generate` updates `.env.example` and the manual's table. */
export const OPTIONS: Readonly<Record<OptionName, Option> & Record<FlagName, FlagOption>> = TABLE;
export const OPTION_NAMES = Object.keys(TABLE) as readonly OptionName[];
export const FLAG_NAMES = OPTION_NAMES.filter((name): name is FlagName => "usage" in TABLE[name]);
export const isSetting = (name: OptionName): name is SettingName => "fallback" in TABLE[name];
export const SETTING_NAMES = OPTION_NAMES.filter(isSetting);
export const isTakenBy = (caller: Caller, name: OptionName): boolean => !OPTIONS[name].refusedBy?.includes(caller);
export const longFlag = (name: FlagName): string => /--\S+/.exec(TABLE[name].usage)![0];

export const SETTINGS = Object.fromEntries(
  SETTING_NAMES.map((name) => {
    const variable = PREFIX + name.replace(/[A-Z]/g, "_$&").toUpperCase();
    return [name, { ...TABLE[name], flag: longFlag(name), variable }];
  }),
) as Readonly<Record<SettingName, Setting & { readonly flag: string; readonly variable: string }>>;

/** A setting's value, and where it came from. */
export interface Choice {
  readonly value: unknown;
  readonly source: "flag" | "environment" | ".env" | "file" | "default";
  /** The flag, the variable, or the file and line. */
  readonly place: string | null;
}

export type Choices = Partial<Record<SettingName, Choice>>;

/** Whether a setting can have this value. If not, the problem names it by `label`. */
export function accepts(name: SettingName, value: unknown, label: string, problems: string[]): boolean {
  const [expected, holds] = SETTINGS[name].rule;
  if (holds(value)) return true;
  problems.push(`${label} must be ${expected}, not ${show(masked(value))}.`);
  return false;
}

import { ISOLATIONS, LOG_LEVELS } from "../model/context.js";
import { isPlainObject } from "../util/objects.js";
import * as rules from "../util/rules.js";
import { masked } from "../util/secrets.js";
import { show } from "../util/text.js";

export const DEFAULT_STORE = ".millrace";
export const CONFIG_FILE = "millrace.config.json";

/** Something that a flag, a variable or the config file can set. */
export interface Setting {
  readonly flag: string;
  readonly variable: string;
  /** How the text of its variable is read. */
  readonly form: "text" | "number" | "switch" | "list";
  readonly rule: rules.Rule;
  /** Its default, or `null` if there is no fixed one. */
  readonly fallback: unknown;
  /** What a default of `null` or of an empty list amounts to. */
  readonly otherwise?: string;
  readonly holdsPaths?: true;
}

const isResource = (value: unknown): boolean =>
  typeof value === "string"
    ? /^[^:\s]+(:\S+)?$/.test(value)
    : isPlainObject(value) && typeof value.id === "string" && typeof value.kind === "string";

const TABLE = {
  store: {
    flag: "--store",
    variable: "MILLRACE_STORE",
    form: "text",
    rule: ['a folder, a redis:// or s3:// address, or "memory"', rules.TEXT[1]],
    fallback: DEFAULT_STORE,
    holdsPaths: true,
  },
  queue: {
    flag: "--queue",
    variable: "MILLRACE_QUEUE",
    form: "text",
    rule: [
      "an address such as redis://host:6379",
      (value) => typeof value === "string" && /^rediss?:\/\//i.test(value) && URL.canParse(value),
    ],
    fallback: null,
    otherwise: "run on this machine",
  },
  project: { flag: "--project", variable: "MILLRACE_PROJECT", form: "text", rule: rules.TEXT, fallback: "default" },
  workers: {
    flag: "--workers",
    variable: "MILLRACE_WORKERS",
    form: "number",
    rule: rules.wholeFrom(1),
    fallback: null,
    otherwise: "one a resource, else one a usable core",
  },
  resources: {
    flag: "--resource",
    variable: "MILLRACE_RESOURCES",
    form: "list",
    rule: [
      'a list of resources, each like "cpu", "gpu:0" or { "id": "a", "kind": "b" }',
      (value) => Array.isArray(value) && value.every(isResource),
    ],
    fallback: [],
    otherwise: "a CPU for each worker",
  },
  isolation: {
    flag: "--isolation",
    variable: "MILLRACE_ISOLATION",
    form: "text",
    rule: rules.oneOf(ISOLATIONS),
    fallback: null,
    otherwise: "thread for a CPU, process for a GPU",
  },
  context: {
    flag: "--context",
    variable: "MILLRACE_CONTEXT",
    form: "list",
    rule: ['a list of files, such as ["context.json"]', rules.NAMES[1]],
    fallback: [],
    otherwise: "none",
    holdsPaths: true,
  },
  keepGoing: {
    flag: "--keep-going",
    variable: "MILLRACE_KEEP_GOING",
    form: "switch",
    rule: rules.FLAG,
    fallback: false,
  },
  maxInstances: {
    flag: "--max-instances",
    variable: "MILLRACE_MAX_INSTANCES",
    form: "number",
    rule: rules.wholeFrom(1),
    fallback: 5_000_000,
  },
  graceMs: {
    flag: "--grace-ms",
    variable: "MILLRACE_GRACE_MS",
    form: "number",
    rule: rules.NOT_NEGATIVE,
    fallback: 3000,
  },
  recycleAfterTasks: {
    flag: "--recycle-after-tasks",
    variable: "MILLRACE_RECYCLE_AFTER_TASKS",
    form: "number",
    rule: rules.wholeFrom(1),
    fallback: null,
    otherwise: "never",
  },
  recycleAfterMb: {
    flag: "--recycle-after-mb",
    variable: "MILLRACE_RECYCLE_AFTER_MB",
    form: "number",
    rule: rules.POSITIVE,
    fallback: null,
    otherwise: "never",
  },
  logLevel: {
    flag: "--log-level",
    variable: "MILLRACE_LOG_LEVEL",
    form: "text",
    rule: rules.oneOf(LOG_LEVELS),
    fallback: "info",
  },
  quiet: { flag: "--quiet", variable: "MILLRACE_QUIET", form: "switch", rule: rules.FLAG, fallback: false },
  tmux: { flag: "--tmux", variable: "MILLRACE_TMUX", form: "switch", rule: rules.FLAG, fallback: false },
  panesPerWindow: {
    flag: "--panes-per-window",
    variable: "MILLRACE_PANES_PER_WINDOW",
    form: "number",
    rule: rules.wholeFrom(1),
    fallback: 4,
  },
} satisfies Record<string, Setting>;

/** A key of the config file, and an option of `run`. */
export type SettingName = keyof typeof TABLE;

/** The one list of settings. The variables, the file's keys, their checks and `millrace config` all follow it. */
export const SETTINGS: Readonly<Record<SettingName, Setting>> = TABLE;
export const SETTING_NAMES = Object.keys(SETTINGS) as readonly SettingName[];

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

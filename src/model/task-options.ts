import { isPlainObject } from "../util/objects.js";
import * as rules from "../util/rules.js";
import { ISOLATIONS } from "./context.js";
import type { AnyTaskOptions } from "./definitions.js";
import { DECLARATION_RULES } from "./schema.js";

interface TaskOption {
  readonly rule: rules.Rule;
  /** Whether its source text counts as the task's code in the cache key. Changing this changes stored keys. */
  readonly fingerprinted: boolean;
  /** Only if a pipeline file may set it. It then differs between uses of one task. */
  readonly file?: {
    /** Whether workers read it, and so must be sent what a file has set. */
    readonly sent?: true;
    readonly description: string;
    /** Its JSON Schema, or `name` for one that is read as the names of components are. */
    readonly schema: "name" | { readonly type: string; readonly [keyword: string]: unknown };
    /** The rule in a file's terms, if those differ. */
    readonly expected?: string;
  };
}

const UNTRACKED: rules.Rule = [
  'an object such as { files: ["logs"], env: ["API_KEY"], argv: true }',
  (value) =>
    isPlainObject(value) &&
    rules.checkOptions(value, { files: rules.NAMES, env: rules.NAMES, argv: rules.FLAG }).length === 0,
];

function isAmount([name, amount]: [string, unknown]): boolean {
  if (amount === undefined) return true;
  if (!/^[\w.-]+$/.test(name) || typeof amount !== "number" || !(amount >= 0 && amount < Infinity)) return false;
  if (name === "gpus") return amount === 0 || Number.isInteger(amount) || (amount < 1 && amount >= 1 / 64);
  return name !== "cpus" || Number.isInteger(amount);
}

const USES: rules.Rule = [
  "amounts by name, such as { cpus: 4, memoryGb: 8, api: 1 }, where cpus is whole, and gpus is whole or from 1/64 to 1",
  (value) => isPlainObject(value) && Object.entries(value).every(isAmount),
];

const RETRY_IF: rules.Rule = [
  "a function that is not async, such as (error) => error.status === 429",
  (value) => typeof value === "function" && value.constructor.name !== "AsyncFunction",
];

const EXPOSE: rules.Rule = [
  "true, false or a name for the result",
  (value) => typeof value === "boolean" || rules.isName(value),
];

const STRINGS = { type: "array", items: { type: "string" } };

const TABLE = {
  description: {
    rule: DECLARATION_RULES.description,
    fingerprinted: false,
    file: { description: "What this component is for.", schema: { type: "string" } },
  },
  inputs: { rule: DECLARATION_RULES.inputs, fingerprinted: false },
  outputs: { rule: DECLARATION_RULES.outputs, fingerprinted: false },
  needs: {
    rule: rules.OBJECT,
    fingerprinted: false,
    file: {
      description: "Fields that the worker's resource must have, such as { kind: gpu }.",
      schema: { type: "object" },
      expected: "a map, such as { kind: gpu }",
    },
  },
  uses: {
    rule: USES,
    fingerprinted: false,
    file: {
      description: "What an instance holds while it runs, such as { cpus: 4, memoryGb: 8, gpus: 1, api: 1 }.",
      schema: { type: "object", additionalProperties: { type: "number", minimum: 0 } },
    },
  },
  retries: {
    rule: rules.wholeFrom(0),
    fingerprinted: false,
    file: { description: "How many more attempts a failed instance gets.", schema: { type: "integer", minimum: 0 } },
  },
  concurrency: {
    rule: rules.wholeFrom(1),
    fingerprinted: false,
    file: {
      description: "How many instances a worker may have under way at once, for a task that mostly waits.",
      schema: { type: "integer", minimum: 1 },
    },
  },
  group: {
    rule: rules.TEXT,
    fingerprinted: false,
    file: { description: "Run on workers that only this group uses.", schema: "name" },
  },
  phase: {
    rule: rules.TEXT,
    fingerprinted: false,
    file: { description: "Never run at the same time as a task of another phase.", schema: "name" },
  },
  backoffMs: {
    rule: rules.NOT_NEGATIVE,
    fingerprinted: false,
    file: {
      description: "The wait before the first retry. It doubles with each further one.",
      schema: { type: "number", minimum: 0 },
    },
  },
  retryIf: { rule: RETRY_IF, fingerprinted: false },
  timeoutMs: {
    rule: rules.POSITIVE,
    fingerprinted: false,
    file: {
      description: "Fail an attempt that takes longer.",
      schema: { type: "number", exclusiveMinimum: 0 },
      sent: true,
    },
  },
  // The values of these five shape the key, where their text does not.
  version: {
    rule: rules.VERSION,
    fingerprinted: false,
    file: { description: "Stands in for the task's code in its cache key.", schema: "name", sent: true },
  },
  cache: {
    rule: rules.FLAG,
    fingerprinted: false,
    file: {
      description: "false runs the task every time and stores nothing.",
      schema: { type: "boolean" },
      sent: true,
    },
  },
  ignore: {
    rule: rules.NAMES,
    fingerprinted: false,
    file: {
      description: "Inputs, or fields of them, that are left out of the cache key.",
      schema: STRINGS,
      sent: true,
    },
  },
  env: {
    rule: rules.NAMES,
    fingerprinted: false,
    file: { description: "Environment variables whose values go into the cache key.", schema: STRINGS },
  },
  untracked: {
    rule: UNTRACKED,
    fingerprinted: false,
    file: {
      description: "What the task touches that has no bearing on its result.",
      schema: {
        type: "object",
        properties: {
          files: STRINGS,
          env: STRINGS,
          argv: { anyOf: [{ type: "boolean" }, { $ref: "#/definitions/variable" }] },
        },
        additionalProperties: false,
      },
      sent: true,
    },
  },
  keepDir: {
    rule: rules.FLAG,
    fingerprinted: false,
    file: {
      description: "Hand what a failed attempt left in ctx.dir to the next.",
      schema: { type: "boolean" },
      sent: true,
    },
  },
  isolation: {
    rule: rules.oneOf(ISOLATIONS),
    fingerprinted: false,
    file: { description: "Where the task runs.", schema: { type: "string", enum: ISOLATIONS } },
  },
  estimateMs: {
    rule: rules.NOT_NEGATIVE,
    fingerprinted: false,
    file: { description: "How long an instance is likely to take.", schema: { type: "number", minimum: 0 } },
  },
  setup: { rule: rules.FUNCTION, fingerprinted: true },
  setupInputs: {
    rule: rules.NAMES,
    fingerprinted: false,
    file: {
      description:
        "The inputs that the task's setup gets. If all are written out, this component has a state of its own.",
      schema: STRINGS,
    },
  },
  maxStates: {
    rule: rules.wholeFrom(1),
    fingerprinted: false,
    file: {
      description: "How many states a worker keeps, for a task with setupInputs.",
      schema: { type: "integer", minimum: 1 },
      sent: true,
    },
  },
  // A native file lists its outputs, and MAGDA's has a key of its own for this.
  expose: { rule: EXPOSE, fingerprinted: false },
  teardown: { rule: rules.FUNCTION, fingerprinted: false },
} satisfies Record<keyof AnyTaskOptions, TaskOption>;

type Name = keyof typeof TABLE;
export type FileOptionName = { [K in Name]: (typeof TABLE)[K] extends { file: object } ? K : never }[Name];

/** Every option of `task`. After a change to a `file`, `npm run generate` updates `pipeline.schema.json`. */
export const TASK_OPTIONS: Readonly<Record<Name, TaskOption>> = TABLE;

/** The options that a component of a pipeline file may set in place of the task's own. */
export const FILE_OPTIONS = (Object.keys(TABLE) as Name[]).filter(
  (name): name is FileOptionName => "file" in TABLE[name],
);

/** Those of them that a worker reads. */
export const SENT_OPTIONS = FILE_OPTIONS.filter((name) => TASK_OPTIONS[name].file!.sent);

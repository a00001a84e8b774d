import { fileURLToPath } from "node:url";
import { rulesFor } from "../config/run-options.js";
import { accepts, type OptionName } from "../config/settings.js";
import { readVariable } from "../config/variables.js";
import { contextFromJson } from "../context/json.js";
import { fromTyped, toTyped } from "../formats/typed.js";
import { argsCollection, readArgs, writeArgs, type Args, type SavedArgs } from "../saved/args.js";
import { InvalidError } from "../util/errors.js";
import * as rules from "../util/rules.js";
import { messageOf, show } from "../util/text.js";
import type { SubmitOptions } from "./types.js";

/** What to run, as JSON. It holds neither the store nor the queue, so it can be stored. */
export interface RunSpec {
  /** A pipeline, named as for `millrace run`. */
  readonly file: string;
  readonly tasks?: string[] | undefined;
  readonly variables?: [name: string, value: string][] | undefined;
  /** Inputs, or the id of a saved set of them. Later ones win. */
  readonly args: readonly (SavedArgs | string)[];
  /** The other options of `run`, with tags for what JSON cannot hold. */
  readonly settings: Readonly<Record<string, unknown>>;
}

/** Where a spec runs. These may hold credentials. */
export interface Places {
  readonly store?: string | undefined;
  readonly queue?: string | undefined;
}

/** The one message that an orchestrator process gets. */
export interface Request extends Places {
  readonly spec: RunSpec;
  /** Without one, the spec is only checked. */
  readonly runId?: string;
  /** The spec came from a store, so it may load only what lies in the working folder. */
  readonly confined?: boolean;
}

/** Its one answer, unless the run starts. No problems means that a check has passed. */
export interface Reply {
  readonly problems: readonly string[];
}

/** What another process needs to load a pipeline file. */
export const FILE_RULES: Record<Exclude<keyof SubmitOptions, OptionName>, rules.Rule> = {
  tasks: ["a list of the paths of modules", rules.NAMES[1]],
  variables: rules.OBJECT,
};

export const SUBMIT_RULES = {
  ...rulesFor("submit"),
  store: ["a folder or an address, which another process can open", rules.TEXT[1]] satisfies rules.Rule,
  // `queueOf` checks its form.
  queue: rules.TEXT,
  ...FILE_RULES,
};

/** The address of the queue, if there is one. A mistyped one is refused with its password hidden. */
export function queueOf({ queue }: Places): string | undefined {
  const problems: string[] = [];
  if (queue !== undefined) accepts("queue", queue, "queue", problems);
  const url = queue ?? (readVariable("queue", problems) as string | undefined);
  if (problems.length > 0) throw new InvalidError(problems);
  return url;
}

function fileOf(pipeline: unknown): string {
  if (pipeline instanceof URL || (typeof pipeline === "string" && pipeline.startsWith("file:"))) {
    const url = new URL(pipeline);
    if (url.protocol === "file:") return fileURLToPath(url) + decodeURIComponent(url.hash);
  } else if (typeof pipeline === "string" && pipeline !== "") return pipeline;
  throw new InvalidError(
    `Another process has to load the pipeline, so say where it is exported: "search.ts", "search.ts#name", a file URL or "saved:ID", not ${show(pipeline)}.`,
  );
}

export function writeSettings(settings: object): RunSpec["settings"] {
  const written = Object.entries(settings).flatMap(([name, value]: [string, unknown]) => {
    try {
      return value === undefined ? [] : [[name, name === "context" ? JSON.stringify(value) : toTyped(value)] as const];
    } catch (error) {
      throw new InvalidError(`The option "${name}" cannot go to another process: ${messageOf(error)}`);
    }
  });
  return Object.fromEntries(written);
}

export const sendable = (args: Args): SavedArgs => writeArgs(args, "sent to another process");

/** The options have been checked. Their `inputs` go over `args`. */
export function runSpecOf(pipeline: unknown, options: SubmitOptions, args: RunSpec["args"] = []): RunSpec {
  const { store: _store, queue: _queue, tasks, variables, inputs, ...settings } = options;
  return {
    file: fileOf(pipeline),
    tasks: tasks && [...tasks],
    variables: variables && Object.entries(variables).map(([name, value]) => [name, String(value)]),
    args: inputs ? [...args, sendable({ inputs: inputs as Args["inputs"], texts: new Map() })] : args,
    settings: writeSettings(settings),
  };
}

/** The options of `run` that a request stands for, and the texts that its inputs were typed as. */
export async function optionsIn({ spec, store, queue }: Request): Promise<{ options: object; texts: Args["texts"] }> {
  const byName = new Map<string, SavedArgs["inputs"][number]>();
  for (const set of spec.args) {
    const { inputs } = typeof set === "string" ? await argsCollection(store).get(set) : set;
    for (const input of inputs) byName.set(input.name, input);
  }
  const { inputs, texts } = readArgs({ inputs: [...byName.values()] });
  const settings = Object.entries(spec.settings).map(
    ([name, value]) => [name, name === "context" ? contextFromJson(value as string) : fromTyped(value)] as const,
  );
  return { options: { ...Object.fromEntries(settings), inputs, store, queue }, texts };
}

import { fileURLToPath } from "node:url";
import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import { CHECKED_LATER, checkOptionsOf } from "../util/rules.js";
import { show } from "../util/text.js";
import { axesOf, expressionIn, Output, type Node, type Rule } from "./nodes.js";
import { toComposite } from "./parse-args.js";
import { referenceTo } from "./references.js";
import { requireTrace, type Trace } from "./trace.js";
import type { Config, IsSwept, Ref, ValueOf } from "./types.js";

/** The options of `publish`. */
export interface PublishOptions {
  /**
   * What each file is called in the folder, subfolders included: a pattern such as `"{fit.rate}/{name}"`, a reference
   * to the name, or a function. Default: its own name.
   */
  readonly name?: string | Ref<string> | ((file: { readonly name: string; readonly config: Config }) => string);
}

/**
 * Copies each file or folder that `paths` names into `folder`, on every run, and gives the new paths in the same shape.
 * What the pipeline published there before, and no longer makes, is removed.
 *
 * @example
 * publish(thumb({ path: files("photos/*.jpg") }).path, "out");
 */
export function publish<A, Folder extends string | URL | Ref<string>, Options extends PublishOptions = object>(
  paths: A,
  folder: Folder,
  options?: Options & PublishOptions,
): Ref<ValueOf<A>, IsSwept<[A, Exclude<Folder, URL>, Options]>>;
export function publish(paths: unknown, folder: unknown, options: PublishOptions = {}): unknown {
  const trace = requireTrace("publish()");
  if (folder instanceof URL) folder = fileURLToPath(folder);
  if (!expressionIn(folder) && (typeof folder !== "string" || folder === ""))
    throw new InvalidError(`publish() takes a folder second, as in publish(model, "out"), but got ${show(folder)}.`);
  if (expressionIn(options) || !isPlainObject(options))
    throw new InvalidError('publish() takes options third, as in publish(model, "out", { name: "{fit.rate}.bin" }).');
  checkOptionsOf("publish()", options, { name: CHECKED_LATER });
  const { name } = options as PublishOptions;
  const naming = typeof name === "string" || typeof name === "function" ? name : undefined;
  if (name !== undefined && naming === undefined && !expressionIn(name))
    throw new InvalidError(`The name of publish() is a pattern, a reference or a function, not ${show(name)}.`);
  const parts = expressionIn(name) ? [paths, folder, name] : [paths, folder];
  return referenceTo(new Output(addPublish(trace, parts, naming), undefined));
}

/** `parts` are the paths, the folder and, if a reference gives it, the name. */
export function addPublish(trace: Trace, parts: readonly unknown[], naming: Rule["naming"]): Node {
  const argument = toComposite(parts, trace.literals);
  trace.publishes = true;
  return trace.add("publish", argument, axesOf(argument), { name: trace.nameFor("publish"), naming });
}

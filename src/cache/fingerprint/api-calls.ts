import { TASK_OPTIONS } from "../../model/task-options.js";
import type { Linker } from "./linker.js";
import { bindingOf } from "./scopes.js";
import { enclosing, isFunction, keyName, type Node, type NodeOf } from "./syntax.js";

/** Options that decide how and when a task runs, or that enter its key by another route. */
const STEERING_OPTIONS = new Set(
  Object.entries(TASK_OPTIONS).flatMap(([name, { fingerprinted }]) => (fingerprinted ? [] : name)),
);

/** How many wrappers around `task` a function is followed through. */
const MAX_WRAPPERS = 3;

/** The name of the millrace function that `node` calls, if it calls one. */
export function apiCalled(node: Node | null | undefined, linker: Linker): string | undefined {
  if (node?.type !== "CallExpression") return undefined;
  const meaning = linker.meaningOf(node.callee);
  return meaning?.kind === "millrace" ? meaning.path.join(".") : undefined;
}

/** The parts of a call of `task` that can affect results: the function, and options other than the steering ones. */
export function taskCode(call: NodeOf<"CallExpression">): Node[] {
  if (call.arguments.some((argument) => argument.type === "SpreadElement")) return call.arguments;
  const [, fn, options] = call.arguments;
  const rest =
    options?.type === "ObjectExpression"
      ? options.properties.filter((property) => !STEERING_OPTIONS.has(keyName(property) ?? ""))
      : call.arguments.slice(2);
  return fn ? [fn, ...rest] : [];
}

/** Whether `node` is a function that is handed to millrace to be called later, and not while its module loads. */
export function deferredAs(node: Node, linker: Linker, wrappers = 0): "task" | "pipeline" | undefined {
  if (!isFunction(node) && node.type !== "Identifier" && node.type !== "MemberExpression") return undefined;
  const isOption = node.parent?.type === "Property" && node.parent.value === node;
  const argument = isOption ? node.parent?.parent : node;
  const call = argument?.parent;
  if (call?.type !== "CallExpression" || call.callee === argument) return undefined;
  const api = apiCalled(call, linker);
  if (api === "task" || api === "registerCodec") return "task";
  if (api === "pipeline") return "pipeline";

  // A local wrapper defers a function if all that it does with it is deferred.
  const wrapper = wrappers < MAX_WRAPPERS && !isOption ? linker.functionOf(call.callee) : undefined;
  if (!wrapper || call.arguments.some((one) => one.type === "SpreadElement")) return undefined;
  const parameter = wrapper.params[call.arguments.findIndex((one) => one === node)];
  const uses = (parameter && bindingOf(parameter)?.references) ?? [];
  const isTask = (one: Node) => deferredAs(one, linker, wrappers + 1) === "task";
  return uses.length > 0 && uses.every((use) => isTask(use) || enclosing(use, isTask)) ? "task" : undefined;
}

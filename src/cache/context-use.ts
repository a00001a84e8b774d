import { usesOfParameter } from "../inspect/parameters.js";
import { mentions, parseFunction, type Callable } from "../inspect/syntax.js";
import type { TaskContext } from "../model/context.js";
import type { TaskDefinition } from "../model/definitions.js";

/** The fields of `ctx` that do not lead to the context. Any other name might, as `valueOf` does. */
const HARMLESS: Record<Exclude<keyof TaskContext, "context">, true> = {
  resource: true,
  log: true,
  signal: true,
  attempt: true,
  info: true,
  state: true,
  dir: true,
  progress: true,
  metric: true,
  exec: true,
  save: true,
  load: true,
  delete: true,
};

/** `position` is that of the parameter that takes `ctx`. */
function mayRead(fn: Callable, position: number): boolean {
  const node = parseFunction(fn);
  if (!node || node.params[0]?.type === "RestElement" || mentions(node, "arguments", "eval")) return true;
  return usesOfParameter(node, position).some(({ name = "" }) => !Object.hasOwn(HARMLESS, name));
}

/** False only if the text of its functions proves that the context cannot affect the task's results. */
export function mayReadContext({ fn, options: { setup } }: TaskDefinition): boolean {
  return mayRead(fn, 1) || (setup !== undefined && mayRead(setup, 0));
}

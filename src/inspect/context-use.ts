import type * as Oxc from "oxc-parser";
import type { TaskContext } from "../model/context.js";
import type { TaskDefinition } from "../model/definitions.js";
import { parseFunction } from "./function-shape.js";
import { keyName, walk } from "./syntax.js";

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
  save: true,
  load: true,
  delete: true,
};

function isHarmless(key: Oxc.Node, computed: boolean): boolean {
  return Object.hasOwn(HARMLESS, keyName(key, computed) ?? "");
}

function takesOnlyHarmless(pattern: Oxc.Node): boolean {
  if (pattern.type !== "ObjectPattern") return false;
  return pattern.properties.every((one) => one.type === "Property" && isHarmless(one.key, one.computed));
}

/** Whether this mention of the name of `ctx` is sure not to give its context away. */
function isHarmlessUse(use: Oxc.Node, parent: Oxc.Node | undefined): boolean {
  if (parent?.type === "MemberExpression")
    return parent.object === use ? isHarmless(parent.property, parent.computed) : !parent.computed;
  if (parent?.type === "Property") return parent.key === use && !parent.computed && !parent.shorthand;
  return parent?.type === "VariableDeclarator" && parent.init === use && takesOnlyHarmless(parent.id);
}

/** `position` is that of the parameter that takes `ctx`. */
function mayRead(fn: (...args: never[]) => unknown, position: number): boolean {
  const node = parseFunction(fn);
  if (!node || node.params.slice(0, position + 1).some(({ type }) => type === "RestElement")) return true;
  const written: Oxc.Node | undefined = node.params[position];
  const parameter = written?.type === "AssignmentPattern" ? written.left : written;
  const name = parameter?.type === "Identifier" ? parameter.name : undefined;
  if (parameter && name === undefined && !takesOnlyHarmless(parameter)) return true;
  let reads = false;
  walk(node, (inner, parent) => {
    if (inner.type !== "Identifier" || inner === parameter) return;
    if (inner.name === "arguments" || inner.name === "eval") reads = true;
    else if (inner.name === name && !isHarmlessUse(inner, parent)) reads = true;
  });
  return reads;
}

/** False only if the text of its functions proves that the context cannot affect the task's results. */
export function mayReadContext({ fn, options: { setup } }: TaskDefinition): boolean {
  return mayRead(fn, 1) || (setup !== undefined && mayRead(setup, 0));
}

// What a package does inside is not read. A call into one is taken for a command, which configures something, if its
// result is dropped or its name says so.
import { deferredAs } from "./api-calls.js";
import { isStandardGlobal } from "./builtins.js";
import type { Linker, Meaning } from "./linker.js";
import { declaredBy, exportOf, wholeExportOf } from "./module.js";
import { bindingOf, type Binding } from "./scopes.js";
import { isDiscarded } from "./shapes.js";
import { callOf, enclosing, isFunction, keyName, type Node, type Call } from "./syntax.js";
import type { World } from "./world.js";

const CONFIGURES =
  /^(init|initiali[sz]e|config|configure|setup|use|seed|locale|updateLocale|register([A-Z]\w*)?|set(Default|Global|Config|Option|Seed|Locale|Backend)\w*)$/;
const PATCHES_GLOBALS = /seed-?random|polyfill|shim|mock-?date|timekeeper|fake-?timers|global/i;
/** Expressions whose value is, or holds, that of a part. */
const CARRIERS =
  /^(Await|Chain|Logical|Conditional|Sequence|Array|Object|Class)Expression$|^(Property|SpreadElement|(Method|Property)Definition|ClassBody|ClassDeclaration)$/;

/** The places that make `call` a command: itself, or the calls of helpers that hand on its result only to drop it. */
export function commandsOf(call: Call, world: World): Node[] {
  const callee = world.linker.meaningOf(call.callee);
  const isNamed = callee?.kind === "package" && call.arguments.length > 0 && CONFIGURES.test(callee.path.at(-1) ?? "");
  if (isNamed || isDiscarded(call)) return [call];

  const found: Node[] = [];
  // `calls` is how many calls lie between the expression and the result.
  const queue: [node: Node, calls: number][] = [];
  const seen = new Map<Node, number>();
  const add = (node: Node | undefined, calls: number) => {
    const visits = node ? (seen.get(node) ?? 0) : -1;
    if (!node || calls > 8 || visits & (1 << calls) || deferredAs(node, world.linker)) return;
    seen.set(node, visits | (1 << calls));
    queue.push([node, calls]);
  };
  const bind = (variables: Binding[], calls: number) => {
    for (const { node } of variables.flatMap((one) => world.usesOf(one))) {
      // A result that is kept and worked with was what the call was for.
      if (calls > 0 || node.parent?.type === "ReturnStatement") add(node, calls);
    }
  };
  add(call, 0);
  for (const [node, calls] of queue) {
    const { parent } = node;
    const exported = exportOf(node) ?? wholeExportOf(node);
    if (exported) bind([exported], calls);
    else if (node.type === "FunctionDeclaration" || node.type === "ClassDeclaration") bind(declaredBy(node), calls);
    else if (!parent) continue;
    else if (parent.type === "VariableDeclarator") bind(declaredBy(parent), calls);
    else if (
      parent.type === "ExpressionStatement" ||
      (parent.type === "UnaryExpression" && parent.operator === "void")
    ) {
      if (calls === 0) found.push(node);
    } else if (
      parent.type === "ReturnStatement" ||
      (parent.type === "ArrowFunctionExpression" && parent.body === node)
    ) {
      add(enclosing(node, isFunction), calls + 1);
    } else if (parent.type === "AssignmentExpression" && parent.right === node && calls > 0) {
      let holder: Node = parent.left;
      while (holder.type === "MemberExpression") holder = holder.object;
      bind([bindingOf(holder) ?? []].flat(), calls);
    } else if (parent.type === "CallExpression" || parent.type === "NewExpression") {
      if (parent.callee === node) {
        add(parent, Math.max(calls - 1, 0));
        if (parent.type === "NewExpression" || keyName(node) === "bind") add(parent, calls);
      } else if (calls > 0) {
        // The function may be called there, or come back wrapped.
        add(parent, calls - 1);
        add(parent, calls);
      } else if (isGlobal(world.linker.meaningOf(parent.callee), "Promise")) add(parent, 0);
    } else if (parent.type === "MemberExpression" ? parent.object === node : carries(parent, node)) add(parent, calls);
  }
  return found;
}

function carries(parent: Node, node: Node): boolean {
  if (parent.type === "ConditionalExpression") return parent.test !== node;
  if (parent.type === "LogicalExpression" && parent.left === node) return parent.operator === "??";
  return CARRIERS.test(parent.type);
}

function isGlobal(meaning: Meaning | undefined, name: string): boolean {
  return meaning?.kind === "global" && meaning.name === name;
}

/** Whether `node` is an object that all code shares, such as `Math`, `globalThis` or `Array.prototype`. */
export function isSharedObject(node: Node, linker: Linker): boolean {
  const meaning = linker.meaningOf(node);
  if (meaning?.kind !== "global" || !(isStandardGlobal(meaning.name) || /^global(This)?$/.test(meaning.name)))
    return false;
  const last = meaning.path.at(-1);
  return last === undefined ? /^(Math|Date|global|globalThis)$/.test(meaning.name) : /^(prototype|env)$/.test(last);
}

/** The calls through this use of a package, or of `Math`, that say that they replace something global. */
export function globalPatchesAt(use: Node, world: World): Node[] {
  let callee = use;
  while (callee.parent?.type === "MemberExpression" && callee.parent.object === callee) callee = callee.parent;
  const call = callOf(callee);
  const meaning = call && world.linker.meaningOf(callee);
  if (!call || !meaning || meaning.kind === "local") return [];
  const name = [meaning.name, ...meaning.path].join(".");
  if (!PATCHES_GLOBALS.test(name)) return [];
  const options = call.arguments.flatMap((argument) => {
    const value = world.linker.meaningOf(argument);
    return value?.kind === "local" && value.value.type === "ObjectExpression" ? value.value.properties : [];
  });
  const isExplicit = options.some((one) => keyName(one) === "global") || /\.(install|useFakeTimers)$/.test(name);
  return isExplicit ? [call] : commandsOf(call, world);
}

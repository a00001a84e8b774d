import { apiCalled } from "./api-calls.js";
import { returnsPrimitive } from "./builtins.js";
import type { Linker } from "./linker.js";
import { declaredBy, exportOf, wholeExportOf } from "./module.js";
import { bindingsIn, type Binding } from "./scopes.js";
import { descendants, isClass, isFunction, keyName, propertyValue, type Node } from "./syntax.js";
import type { World } from "./world.js";

// A value's shape is the expression that made it. It can show that a use of the value is harmless.

export function isImmutable(shape: Node | undefined, linker: Linker): boolean {
  switch (shape?.type) {
    case "Literal":
      // `null` is often a placeholder for an object that arrives later.
      return shape.raw !== "null" && !("regex" in shape);
    case "BinaryExpression":
    case "TemplateLiteral":
    case "TSEnumMember":
    case "UnaryExpression":
      return true;
    case "CallExpression": {
      const api = apiCalled(shape, linker);
      return api === "task" || api === "pipeline" || returnsPrimitive(linker.meaningOf(shape.callee));
    }
    default:
      return false;
  }
}

export function memberShape(shape: Node | undefined, member: Node): Node | undefined {
  const name = keyName(member);
  if (shape?.type !== "TSEnumDeclaration") return propertyValue(shape, name);
  return shape.body.members.find(({ id }) => id.type === "Identifier" && id.name === name);
}

/** Whether the methods of the value are certainly the standard ones. */
export function isCollection(shape: Node | undefined, linker: Linker): boolean {
  if (shape?.type === "ArrayExpression") return true;
  const made = shape?.type === "NewExpression" ? linker.meaningOf(shape.callee) : undefined;
  return made?.kind === "global" && (made.name === "Map" || made.name === "Set");
}

/** A function without `this` cannot reach the object that it is called on, except by name. */
export function ignoresReceiver(method: Node | undefined): boolean {
  return isFunction(method) && !descendants(method).some((node) => node.type === "ThisExpression");
}

/** Whether a chain of calls is a statement by itself, which is only worth writing for its effects. */
export function isDiscarded(call: Node): boolean {
  let node = call;
  for (let parent = node.parent; parent; node = parent, parent = node.parent) {
    if (parent.type === "ExpressionStatement") return true;
    const continues =
      parent.type === "AwaitExpression" ||
      parent.type === "ChainExpression" ||
      (parent.type === "UnaryExpression" && parent.operator === "void") ||
      (parent.type === "LogicalExpression" && parent.right === node) ||
      (parent.type === "ArrowFunctionExpression" && parent.body === node) ||
      (parent.type === "MemberExpression" && parent.object === node) ||
      (parent.type === "CallExpression" && (parent.callee === node || isFunction(node)));
    if (!continues) return false;
  }
  return false;
}

/** Sees through a name, as in `export default name`. */
export function shapeBehind(shape: Node | undefined, linker: Linker): Node | undefined {
  const meaning = shape?.type === "Identifier" ? linker.meaningOf(shape) : undefined;
  return meaning?.kind === "local" ? meaning.value : shape;
}

/** Whether the function in a variable has members that matter: they are used, or it is a constructor. */
export function isUsedAsObject(variable: Binding, fn: Node, world: World): boolean {
  const names = new Set([variable, ...declaredBy(fn)]);
  for (const name of names) {
    for (const { node, as, isDefault } of world.usesOf(name)) {
      const { parent } = node;
      if (as === "part" && !isDefault) return true;
      const exported = exportOf(node) ?? wholeExportOf(node);
      if (exported) names.add(exported);
      else if (as === "namespace") continue;
      else if (isClass(parent) || (parent?.type === "NewExpression" && parent.callee === node)) return true;
      else if (parent?.type === "SpreadElement" || parent?.type === "ForInStatement") return true;
      else if (parent?.type === "MemberExpression") {
        if (!/^(call|apply|bind|name|length|exports)$/.test(keyName(parent) ?? "")) return true;
      } else if (parent?.type === "VariableDeclarator" || parent?.type === "CallExpression") {
        const pattern =
          parent.type === "VariableDeclarator"
            ? parent.id
            : world.linker.functionOf(parent.callee)?.params[parent.arguments.findIndex((one) => one === node)];
        if (pattern?.type === "ObjectPattern") return true;
        for (const alias of bindingsIn(pattern ?? null)) names.add(alias);
      }
    }
  }
  return false;
}

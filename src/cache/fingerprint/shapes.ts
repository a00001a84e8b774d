import { apiCalled } from "./api-calls.js";
import { returnsPrimitive } from "./builtins.js";
import type { Linker } from "./linker.js";
import { descendants, isFunction, keyName, propertyValue, type Node } from "./syntax.js";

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

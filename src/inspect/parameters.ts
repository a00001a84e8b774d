// This folder reads what the text of a function says about it. It runs none of the user's code, and knows no model.
import type * as Oxc from "oxc-parser";
import { isFunction, keyName, walk, type FunctionNode } from "./syntax.js";

/** A place where a function takes a property of a parameter. */
interface ParameterUse {
  /** Absent if it may be any: the key is computed, or the parameter is used whole. */
  readonly name?: string | undefined;
  /** What a pattern binds the property to, or else the expression that reads it. */
  readonly node: Oxc.Node;
  readonly parent?: Oxc.Node | undefined;
  /** The default that is written for it. */
  readonly fallback?: Oxc.Node | undefined;
  /** False inside another use, among the parameters' defaults, and where an inner function rebinds the name. */
  readonly isDirect: boolean;
}

/** Without a default for the whole of it. */
export function parameterAt({ params }: FunctionNode, position: number): Oxc.Node | undefined {
  const written = params.filter((one) => one.type !== "Identifier" || one.name !== "this")[position];
  return written?.type === "AssignmentPattern" ? written.left : written;
}

function usesIn(pattern: Oxc.Node, isDirect: boolean): ParameterUse[] {
  if (pattern.type !== "ObjectPattern") return [{ node: pattern, isDirect }];
  return pattern.properties.map((one) => {
    if (one.type !== "Property") return { node: one, isDirect };
    const [node, fallback] = one.value.type === "AssignmentPattern" ? [one.value.left, one.value.right] : [one.value];
    return { name: keyName(one.key, one.computed), node, fallback, isDirect };
  });
}

/** Follows `({ a = 1 })`, `const { a = 1 } = inputs` and `inputs.a ?? 1`, in source order. */
export function usesOfParameter(fn: FunctionNode, position: number): ParameterUse[] {
  const parameter = parameterAt(fn, position);
  if (parameter?.type !== "Identifier") return parameter ? usesIn(parameter, true) : [];
  const isParameter = (node: Oxc.Node | null): boolean => node?.type === "Identifier" && node.name === parameter.name;
  const uses: ParameterUse[] = [];
  /** The nodes whose children are direct, and the mentions of the parameter that need no use of their own. */
  const [direct, followed] = [new Set<Oxc.Node | undefined>(), new Set<Oxc.Node | null>([parameter])];
  walk(fn, (node, parent) => {
    const isDirect = node === fn.body || direct.has(parent);
    if (node.type === "MemberExpression" && isParameter(node.object)) {
      const hasFallback = parent?.type === "LogicalExpression" && parent.operator === "??" && parent.left === node;
      const fallback = hasFallback ? parent.right : undefined;
      uses.push({ name: keyName(node.property, node.computed), node, parent, fallback, isDirect });
      followed.add(node.object);
    } else if (node.type === "VariableDeclarator" && isParameter(node.init) && node.id.type === "ObjectPattern") {
      uses.push(...usesIn(node.id, isDirect));
      followed.add(node.init);
    } else if (isParameter(node)) {
      if (!followed.has(node) && !isLabel(node, parent)) uses.push({ node, isDirect });
    } else if (isDirect && !(isFunction(node) && node.params.some(isParameter))) direct.add(node);
  });
  return uses;
}

function isLabel(node: Oxc.Node, parent: Oxc.Node | undefined): boolean {
  if (parent?.type === "MemberExpression") return parent.property === node && !parent.computed;
  return parent?.type === "Property" && parent.key === node && !parent.computed && !parent.shorthand;
}

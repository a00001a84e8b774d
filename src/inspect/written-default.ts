import type * as Oxc from "oxc-parser";
import { parseFunction } from "./function-shape.js";
import { firstParameter, keyName, walk } from "./syntax.js";

/** What the text of a function does about one of its inputs. */
export interface Use {
  /** The value of each default that it writes for it: `undefined` for one that is not a literal. */
  readonly defaults: readonly unknown[];
  /** Whether it looks at the value, as opposed to handing it on. */
  readonly isInspected: boolean;
}

/** The value of an expression that is spelt out as JSON would be. Nothing is evaluated. */
function literalOf(node: Oxc.Node | null): unknown {
  switch (node?.type) {
    case "Literal":
      return "regex" in node ? undefined : node.value;
    case "TemplateLiteral":
      return node.expressions.length === 0 ? node.quasis[0]!.value.cooked : undefined;
    case "UnaryExpression": {
      const value = literalOf(node.argument);
      return node.operator === "-" && typeof value === "number" ? -value : undefined;
    }
    case "ArrayExpression": {
      const items = node.elements.map(literalOf);
      return items.includes(undefined) ? undefined : items;
    }
    case "ObjectExpression": {
      const entries = node.properties.map((one) =>
        one.type === "Property" ? [keyName(one.key, one.computed), literalOf(one.value)] : [undefined],
      );
      return entries.some((entry) => entry.includes(undefined)) ? undefined : Object.fromEntries(entries);
    }
    default:
      return undefined;
  }
}

function inspects(parent: Oxc.Node, node: Oxc.Node): boolean {
  if (parent.type === "MemberExpression") return parent.object === node || parent.computed;
  if ("test" in parent) return parent.test === node;
  return /^(Logical|Binary|Unary)Expression$|^(TemplateLiteral|SpreadElement|SwitchStatement)$/.test(parent.type);
}

/** Follows `({ a = 1 })`, `const { a = 1 } = inputs` and `inputs.a ?? 1`. */
export function useOf(fn: (...args: never[]) => unknown, name: string): Use {
  const root = parseFunction(fn);
  if (!root) return { defaults: [], isInspected: true };
  const parameter = firstParameter(root);
  const isParameter = (node: Oxc.Node | null): boolean =>
    parameter?.type === "Identifier" && node?.type === "Identifier" && node.name === parameter.name;
  const defaults: unknown[] = [];
  const locals = new Set<string>();
  let isInspected = false;

  const notePattern = ({ properties }: Oxc.ObjectPattern): void => {
    for (const one of properties) {
      if (one.type !== "Property" || keyName(one.key, one.computed) !== name) continue;
      if (one.value.type === "AssignmentPattern") defaults.push(literalOf(one.value.right));
      const target = one.value.type === "AssignmentPattern" ? one.value.left : one.value;
      if (target.type === "Identifier") locals.add(target.name);
      else isInspected = true;
    }
  };
  walk(root, (node, parent) => {
    const takesInputs = node === parameter || (parent?.type === "VariableDeclarator" && isParameter(parent.init));
    if (node.type === "ObjectPattern" && takesInputs) notePattern(node as Oxc.ObjectPattern);
    const isMember =
      node.type === "MemberExpression" && isParameter(node.object) && keyName(node.property, node.computed) === name;
    if (isMember && parent?.type === "LogicalExpression" && parent.operator === "??" && parent.left === node)
      defaults.push(literalOf(parent.right));
    else if (parent && (isMember || (node.type === "Identifier" && locals.has(node.name))))
      isInspected ||= inspects(parent, node);
  });
  return { defaults, isInspected };
}

import type * as Oxc from "oxc-parser";
import { kindOfValue, type Kind } from "./kinds.js";
import { usesOfParameter } from "./parameters.js";
import { keyName, parseFunction, walk, type Callable } from "./syntax.js";

/** What the text of a function does about one of its inputs. */
export interface Use {
  /** The value of each default that it writes for it: `undefined` for one that is not a literal. */
  readonly defaults: readonly unknown[];
  /** The kind of each of those defaults. */
  readonly kinds: readonly (Kind | undefined)[];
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

function kindOfDefault(node: Oxc.Node): Kind | undefined {
  if (node.type === "NewExpression" && keyName(node.callee, false) === "Date") return { type: "date" };
  if (node.type === "TemplateLiteral" && node.expressions.length > 0) return { type: "string" };
  const isArithmetic = node.type === "BinaryExpression" && /^(\*\*?|\/|-)$/.test(node.operator);
  if (isArithmetic) return kindOfDefault(node.left);
  if (keyName(node, false) === "Infinity" && node.type === "Identifier") return { type: "number" };
  // A minifier writes true and false as !0 and !1.
  if (node.type === "UnaryExpression" && node.operator === "!") return { type: "boolean" };
  return kindOfValue(literalOf(node));
}

function inspects(parent: Oxc.Node, node: Oxc.Node): boolean {
  if (parent.type === "MemberExpression") return parent.object === node || parent.computed;
  if ("test" in parent) return parent.test === node;
  return /^(Logical|Binary|Unary)Expression$|^(TemplateLiteral|SpreadElement|SwitchStatement)$/.test(parent.type);
}

export function useOf(fn: Callable, name: string): Use {
  const root = parseFunction(fn);
  if (!root) return { defaults: [], kinds: [], isInspected: true };
  const uses = usesOfParameter(root, 0).filter((use) => use.name === name);
  const locals = new Set<string>();
  let isInspected = uses.some(({ node, parent, fallback }) =>
    parent ? !fallback && inspects(parent, node) : node.type !== "Identifier",
  );
  walk(root, (node, parent) => {
    if (node.type !== "Identifier") return;
    if (uses.some((use) => use.node === node)) locals.add(node.name);
    isInspected ||= locals.has(node.name) && inspects(parent!, node);
  });
  const fallbacks = uses.flatMap(({ fallback }) => fallback ?? []);
  return { defaults: fallbacks.map(literalOf), kinds: fallbacks.map(kindOfDefault), isInspected };
}

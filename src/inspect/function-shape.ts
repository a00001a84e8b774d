import type * as Oxc from "oxc-parser";
import { usesOfParameter } from "./parameters.js";
import { isFunction, keyName, mentions, parseFunction, walk, type Callable, type FunctionNode } from "./syntax.js";

/** Names of inputs, each with whether it is optional. */
export interface Reads {
  readonly names: Map<string, boolean>;
  /** Whether there may be others. */
  readonly open: boolean;
}

/** What the text of a function says about its ports. */
interface FunctionShape extends Reads {
  readonly returns: readonly string[] | undefined;
}

const shapes = new WeakMap<Callable, FunctionShape>();

export function shapeOf(fn: Callable): FunctionShape {
  let shape = shapes.get(fn);
  if (!shape) {
    const node = parseFunction(fn);
    shape = node
      ? { ...readsOf(node), returns: returnsOf(node) }
      : { names: new Map(), open: true, returns: undefined };
    shapes.set(fn, shape);
  }
  return shape;
}

function readsOf(fn: FunctionNode): Reads {
  const names = new Map<string, boolean>();
  let open = fn.params.length === 0 && mentions(fn, "arguments");
  for (const { name, fallback } of usesOfParameter(fn, 0).filter(({ isDirect }) => isDirect)) {
    if (name === undefined) open = true;
    else names.set(name, fallback !== undefined && names.get(name) !== false);
  }
  return { names, open };
}

/** The keys that each way out of `expression` gives. */
function keysOf(expression: Oxc.Node | null): (string[] | undefined)[] {
  if (!expression || (expression.type === "UnaryExpression" && expression.operator === "void")) return [[]];
  if (expression.type === "Identifier" && expression.name === "undefined") return [[]];
  if (expression.type === "SequenceExpression") return keysOf(expression.expressions.at(-1)!);
  if (expression.type === "ConditionalExpression") return [expression.consequent, expression.alternate].flatMap(keysOf);
  if (expression.type !== "ObjectExpression") return [undefined];
  const keys = expression.properties.map((one) =>
    one.type === "Property" ? keyName(one.key, one.computed) : undefined,
  );
  return [keys.every((key) => key !== undefined) ? [...new Set(keys)] : undefined];
}

/** The names are plain only if every return gives the same ones. */
function returnsOf({ body }: FunctionNode): string[] | undefined {
  const ways = body!.type === "BlockStatement" ? [] : keysOf(body);
  walk(body!, (node) => {
    if (node.type === "ReturnStatement") ways.push(...keysOf(node.argument));
    return !isFunction(node);
  });
  const [first = []] = ways;
  const agree = ways.every((keys) => keys?.length === first.length && keys.every((key) => first.includes(key)));
  return agree ? first : undefined;
}

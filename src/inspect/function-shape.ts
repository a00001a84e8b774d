import type * as Oxc from "oxc-parser";
import { firstParameter, isFunction, keyName, parse, walk, type FunctionNode } from "./syntax.js";

/** Names of inputs, each with whether it is optional. */
export interface Reads {
  readonly names: Map<string, boolean>;
  /** Whether there may be others. */
  open: boolean;
}

/** What the text of a function says about its ports. */
interface FunctionShape extends Readonly<Reads> {
  readonly returns: readonly string[] | undefined;
}

type Callable = (...args: never[]) => unknown;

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

/** Gives `undefined` for a bound or native function. */
export function parseFunction(fn: Callable): FunctionNode | undefined {
  const text = Function.prototype.toString.call(fn);
  // The text of a method is valid only inside an object, and `import.meta` only in a module.
  for (const source of [`(${text}\n)`, `({${text}\n})`]) {
    const statement = (parse("signature.mjs", source) ?? parse("signature.cjs", source))?.body[0];
    if (statement?.type !== "ExpressionStatement") continue;
    const { expression } = statement;
    const member = expression.type === "ObjectExpression" ? expression.properties[0] : undefined;
    const found = member?.type === "Property" ? member.value : expression;
    if (isFunction(found)) return found;
  }
  return undefined;
}

function note(reads: Reads, name: string | undefined, optional: boolean): void {
  if (name === undefined) reads.open = true;
  else reads.names.set(name, optional && reads.names.get(name) !== false);
}

function notePattern(reads: Reads, { properties }: Oxc.ObjectPattern): void {
  for (const one of properties) {
    if (one.type === "Property") note(reads, keyName(one.key, one.computed), one.value.type === "AssignmentPattern");
    else reads.open = true;
  }
}

function readsOf(fn: FunctionNode): Reads {
  const reads: Reads = { names: new Map(), open: false };
  const parameter = firstParameter(fn);
  if (parameter?.type === "ObjectPattern") notePattern(reads, parameter as Oxc.ObjectPattern);
  else if (parameter?.type === "Identifier") noteUses(reads, fn, parameter.name);
  else if (parameter) reads.open = true;
  else walk(fn, (node) => void (reads.open ||= node.type === "Identifier" && node.name === "arguments"));
  return reads;
}

/** Follows a parameter that is not destructured in place: `inputs.a`, `inputs.b ?? 1`, `const { c } = inputs`. */
function noteUses(reads: Reads, fn: FunctionNode, parameter: string): void {
  const isParameter = (node: Oxc.Node | null): boolean => node?.type === "Identifier" && node.name === parameter;
  walk(fn.body!, (node, parent) => {
    if (isFunction(node) && node.params.some(isParameter)) return false;
    if (node.type === "MemberExpression" && isParameter(node.object)) {
      const hasFallback = parent?.type === "LogicalExpression" && parent.operator === "??" && parent.left === node;
      note(reads, keyName(node.property, node.computed), hasFallback);
      return false;
    }
    if (node.type === "VariableDeclarator" && isParameter(node.init) && node.id.type === "ObjectPattern") {
      notePattern(reads, node.id);
      return false;
    }
    const isLabel =
      (parent?.type === "MemberExpression" && parent.property === node && !parent.computed) ||
      (parent?.type === "Property" && parent.key === node && !parent.computed && !parent.shorthand);
    if (isParameter(node) && !isLabel) reads.open = true;
    return true;
  });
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

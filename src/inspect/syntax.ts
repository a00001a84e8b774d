import type * as Oxc from "oxc-parser";
import { oxcParser } from "../util/oxc.js";

export type FunctionNode = Oxc.ArrowFunctionExpression | Oxc.Function;
export type Callable = (...args: never[]) => unknown;

/** Gives `undefined` for a syntax error. Every worker imports this module, so the parser is loaded only here. */
export function parse(file: string, text: string): Oxc.Program | undefined {
  const { program, errors } = oxcParser().parseSync(file, text, { preserveParens: false });
  return errors.length > 0 ? undefined : program;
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

export function isFunction(node: Oxc.Node | null | undefined): node is FunctionNode {
  const type = node?.type;
  return type === "ArrowFunctionExpression" || type === "FunctionExpression" || type === "FunctionDeclaration";
}

/** Calls `visit` for `root` and what is in it, in source order. It leaves out what is in a node that gives false. */
export function walk(root: Oxc.Node, visit: (node: Oxc.Node, parent: Oxc.Node | undefined) => boolean | void): void {
  const stack: [Oxc.Node, Oxc.Node | undefined][] = [[root, undefined]];
  for (let top = stack.pop(); top; top = stack.pop()) {
    const [node, parent] = top;
    if (visit(node, parent) === false) continue;
    for (const child of Object.values(node).flat().reverse() as (Oxc.Node | null)[]) {
      if (typeof child?.type === "string") stack.push([child, node]);
    }
  }
}

/** The name of a property, unless it takes running code to know it. */
export function keyName(key: Oxc.Node, computed: boolean): string | undefined {
  if (key.type === "Literal") return String(key.value);
  return key.type === "Identifier" && !computed ? key.name : undefined;
}

export function mentions(root: Oxc.Node, ...names: string[]): boolean {
  let found = false;
  walk(root, (node) => void (found ||= node.type === "Identifier" && names.includes(node.name)));
  return found;
}

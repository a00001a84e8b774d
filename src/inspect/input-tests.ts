// A reference cannot notice `if` or `===`, so a body that uses them on its inputs is found out by its text.
import type * as Oxc from "oxc-parser";
import { parameterAt, usesOfParameter } from "./parameters.js";
import { isFunction, parseFunction, walk, type Callable, type FunctionNode } from "./syntax.js";

export interface InputTest {
  readonly input: string;
  /** A `flag` is a test of truth on an input that defaults to a boolean. Any other may only ask if it was given. */
  readonly kind: "comparison" | "flag" | "truth";
}

/** Spares most bodies the parser. */
const MAY_TEST = /[?!]|==|&&|\|\||\b(?:if|switch)\b/;
const EQUALITIES = ["===", "!==", "==", "!="];
const known = new WeakMap<object, InputTest[]>();

export function inputTestsOf(body: Callable): InputTest[] {
  let tests = known.get(body);
  if (!tests) {
    const fn = MAY_TEST.test(Function.prototype.toString.call(body)) ? parseFunction(body) : undefined;
    known.set(body, (tests = fn ? testsIn(fn) : []));
  }
  return tests;
}

function testsIn(fn: FunctionNode): InputTest[] {
  if (parameterAt(fn, 0)?.type !== "ObjectPattern") return [];
  const inputs = new Map<string, InputTest>();
  for (const { name: input, node: local, fallback } of usesOfParameter(fn, 0)) {
    const isFlag = fallback?.type === "Literal" && typeof fallback.value === "boolean";
    if (input && local.type === "Identifier") inputs.set(local.name, { input, kind: isFlag ? "flag" : "truth" });
  }
  // A name that is bound again may stand for something else.
  walk(fn.body!, (node) => {
    for (const target of boundBy(node))
      walk(target, (part) => void (part.type === "Identifier" && inputs.delete(part.name)));
  });
  const tests: InputTest[] = [];
  const note = (node: Oxc.Node, isCompared: boolean): void => {
    const test = node.type === "Identifier" ? inputs.get(node.name) : undefined;
    if (test) tests.push(isCompared ? { ...test, kind: "comparison" } : test);
  };
  walk(fn.body!, (node) => {
    if (node.type === "IfStatement" || node.type === "ConditionalExpression") note(node.test, false);
    else if (node.type === "UnaryExpression" && node.operator === "!") note(node.argument, false);
    else if (node.type === "LogicalExpression" && node.operator !== "??") note(node.left, false);
    else if (node.type === "SwitchStatement" && node.cases.some(({ test }) => isValue(test)))
      note(node.discriminant, true);
    else if (node.type === "BinaryExpression" && EQUALITIES.includes(node.operator)) {
      if (isValue(node.right)) note(node.left, true);
      if (isValue(node.left)) note(node.right, true);
    }
  });
  return tests;
}

/** Comparing with `null` or `undefined` asks whether the input was given, which a body can tell. */
function isValue(node: Oxc.Node | null): boolean {
  return node?.type === "Literal" && (node.value !== null || "regex" in node);
}

function boundBy(node: Oxc.Node): Oxc.Node[] {
  if (isFunction(node)) return node.params;
  if (node.type === "VariableDeclarator") return [node.id];
  if (node.type === "AssignmentExpression") return [node.left];
  return node.type === "CatchClause" && node.param ? [node.param] : [];
}

import type { Linker } from "./linker.js";
import { descendants, isFunction, keyName, type Node } from "./syntax.js";

/** Bounds the walk through constants, which can be circular. */
const MAX_STEPS = 6;

/** Whether `test` has this outcome only in the file that the process was started with, and so never in a worker. */
export function impliesMain(test: Node, outcome: boolean, linker: Linker, steps = 0): boolean {
  if (steps > MAX_STEPS) return false;
  const implies = (node: Node, value = outcome) => impliesMain(node, value, linker, steps + 1);
  switch (test.type) {
    case "UnaryExpression":
      return test.operator === "!" && implies(test.argument, !outcome);
    case "LogicalExpression":
      if (test.operator === (outcome ? "&&" : "||")) return implies(test.left) || implies(test.right);
      return implies(test.left) && implies(test.right);
    case "BinaryExpression":
      return (outcome ? /^===?$/ : /^!==?$/).test(test.operator) && comparesEntry(test, linker);
    case "MemberExpression":
      return outcome && test.object.type === "MetaProperty" && keyName(test) === "main";
    case "CallExpression":
      return outcome && keyName(test.callee) === "endsWith" && comparesEntry(test, linker);
    case "Identifier": {
      const meaning = linker.meaningOf(test);
      return meaning?.kind === "local" && implies(meaning.value);
    }
    default:
      return false;
  }
}

function comparesEntry(comparison: Node, linker: Linker): boolean {
  const names = new Set<string>();
  const expressions = new Set([comparison]);
  for (const expression of expressions) {
    for (const node of descendants(expression, (one) => !isFunction(one))) {
      if (node.type === "MetaProperty") names.add("__filename");
      if (node.type !== "Identifier" && node.type !== "MemberExpression") continue;
      const meaning = linker.meaningOf(node);
      if (meaning?.kind === "local") expressions.add(meaning.value);
      else if (meaning) names.add([meaning.name, ...meaning.path].join("."));
    }
  }
  return (names.has("process.argv.1") && names.has("__filename")) || (names.has("require.main") && names.has("module"));
}

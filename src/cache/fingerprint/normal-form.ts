import { hash } from "node:crypto";
import { FIELDS, fieldsOf, isNode, keyName, stringValue, type Node, type NodeOf } from "./syntax.js";

/** What a node adds to a hash: words, and the nodes to spell out in their place. */
export type Spelling = readonly (string | Node)[];

export function sha256(data: string | Uint8Array): string {
  return hash("sha256", data);
}

/** Hashes what code does, and not how it is laid out. `spell` is called on each node, in source order. */
export function hashSyntax(root: Node, spell: (node: Node) => Spelling): string {
  const words: string[] = [];
  const stack: (string | Node)[] = [root];
  for (let item = stack.pop(); item !== undefined; item = stack.pop()) {
    if (typeof item === "string") words.push(item);
    else {
      stack.push(")");
      for (const part of spell(item).toReversed()) stack.push(part);
      words.push("(");
    }
  }
  return sha256(words.join(" "));
}

/** The normal form of one node. Any text that comes from the source is quoted, so that it cannot pass for structure. */
export function normalSpelling(node: Node): Spelling {
  const text = node.parent?.type === "TaggedTemplateExpression" ? undefined : stringValue(node);
  if (text !== undefined) return ["string", JSON.stringify(text)];
  if (node.type === "Literal") return spellLiteral(node);
  if (node.type === "LogicalExpression") return [node.type, node.operator, ...operands(node)];
  if (node.type === "TemplateElement") {
    // Only a tag can see how an escape was written.
    const isTagged = node.parent?.parent?.type === "TaggedTemplateExpression";
    return [JSON.stringify(isTagged ? node.value.raw : node.value.cooked)];
  }
  const spelling: (string | Node)[] = [node.type];
  for (const name of FIELDS.get(node.type) ?? []) {
    const value = fieldsOf(node)[name];
    const key = name === "key" && fieldsOf(node)["computed"] === false ? keyName(node) : undefined;
    // An absent field reads as an empty or false one, because the parser omits some of them for JavaScript.
    if (value === undefined || value === null || value === false) continue;
    if (key !== undefined) spelling.push(name, JSON.stringify(key));
    else if (!Array.isArray(value)) spelling.push(name, isNode(value) ? value : JSON.stringify(value));
    else if (value.length > 0) {
      spelling.push(name);
      for (const item of value) spelling.push(isNode(item) ? item : "hole");
    }
  }
  return spelling;
}

function spellLiteral(node: NodeOf<"Literal">): Spelling {
  if ("regex" in node) return ["regex", JSON.stringify(node.regex.pattern), [...node.regex.flags].sort().join("")];
  if ("bigint" in node) return ["bigint", String(BigInt(node.bigint))];
  // The tree arrives as JSON, where a number too large to represent has become null.
  return ["literal", node.value === null && node.raw !== "null" ? "Infinity" : String(node.value)];
}

/** Formatters turn `a && (b && c)` into `a && b && c`, which is another tree with the same meaning. */
function operands(root: NodeOf<"LogicalExpression">): Node[] {
  const found: Node[] = [];
  const stack: Node[] = [root];
  for (let node = stack.pop(); node; node = stack.pop()) {
    if (node.type === "LogicalExpression" && node.operator === root.operator) stack.push(node.right, node.left);
    else found.push(node);
  }
  return found;
}

/** `undefined` if the text is not JSON. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text.replace(/^\uFEFF/, ""));
  } catch {
    return undefined;
  }
}

/** JSON.stringify alone would write -0 as 0 and an overflowing number as null. */
export function normalValue(json: unknown): string {
  return JSON.stringify(json, (_key, value: unknown) => {
    if (typeof value === "number") return Object.is(value, -0) ? "-0" : String(value);
    return typeof value === "string" ? `"${value}` : value;
  });
}

import type { Node } from "oxc-parser";

export { isFunction, type FunctionNode } from "../../inspect/syntax.js";
export type { Node };
export type NodeOf<Type extends Node["type"]> = Node & { type: Type };
export type Call = NodeOf<"CallExpression" | "NewExpression">;

const FUNCTION = "async generator id params body";
const CLASS = "decorators id superClass body implied";
const CLASS_FIELD = "static computed decorators key value";

/**
 * The fields of each kind of node that bear on behaviour. Nothing else is walked or hashed, so a parser that gains a
 * field changes no digest. `implied` is ours: see compiled.ts.
 */
const FIELD_NAMES = {
  AccessorProperty: CLASS_FIELD,
  ArrayExpression: "elements",
  ArrayPattern: "decorators elements",
  ArrowFunctionExpression: "async params body",
  AssignmentExpression: "operator left right",
  AssignmentPattern: "decorators left right",
  AwaitExpression: "argument",
  BinaryExpression: "operator left right",
  BlockStatement: "body",
  BreakStatement: "label",
  CallExpression: "optional callee arguments",
  CatchClause: "param body",
  ChainExpression: "expression",
  ClassBody: "body",
  ClassDeclaration: CLASS,
  ClassExpression: CLASS,
  ConditionalExpression: "test consequent alternate",
  ContinueStatement: "label",
  DebuggerStatement: "",
  Decorator: "expression",
  DoWhileStatement: "body test",
  EmptyStatement: "",
  ExportAllDeclaration: "exported source",
  ExportDefaultDeclaration: "declaration",
  ExportNamedDeclaration: "declaration specifiers source",
  ExportSpecifier: "local exported",
  ExpressionStatement: "expression",
  ForInStatement: "left right body",
  ForOfStatement: "await left right body",
  ForStatement: "init test update body",
  FunctionDeclaration: FUNCTION,
  FunctionExpression: FUNCTION,
  Identifier: "name decorators",
  IfStatement: "test consequent alternate",
  ImportDeclaration: "specifiers source",
  ImportDefaultSpecifier: "local",
  ImportExpression: "source options",
  ImportNamespaceSpecifier: "local",
  ImportSpecifier: "imported local",
  JSXAttribute: "name value",
  JSXElement: "openingElement children implied",
  JSXEmptyExpression: "",
  JSXExpressionContainer: "expression",
  JSXFragment: "children implied",
  JSXIdentifier: "name",
  JSXMemberExpression: "object property",
  JSXNamespacedName: "namespace name",
  JSXOpeningElement: "name attributes",
  JSXSpreadAttribute: "argument",
  JSXSpreadChild: "expression",
  JSXText: "value",
  LabeledStatement: "label body",
  Literal: "",
  LogicalExpression: "operator left right",
  MemberExpression: "computed optional object property",
  MetaProperty: "meta property",
  MethodDefinition: "kind static computed decorators key value",
  NewExpression: "callee arguments",
  ObjectExpression: "properties",
  ObjectPattern: "decorators properties",
  PrivateIdentifier: "name",
  Program: "body",
  Property: "kind computed key value",
  PropertyDefinition: CLASS_FIELD,
  RestElement: "decorators argument",
  ReturnStatement: "argument",
  SequenceExpression: "expressions",
  SpreadElement: "argument",
  StaticBlock: "body",
  Super: "",
  SwitchCase: "test consequent",
  SwitchStatement: "discriminant cases",
  TaggedTemplateExpression: "tag quasi",
  TemplateElement: "",
  TemplateLiteral: "quasis expressions",
  ThisExpression: "",
  ThrowStatement: "argument",
  TryStatement: "block handler finalizer",
  TSEnumBody: "members",
  TSEnumDeclaration: "id body",
  TSEnumMember: "id initializer",
  TSExportAssignment: "expression",
  TSExternalModuleReference: "expression",
  TSImportEqualsDeclaration: "id moduleReference",
  TSModuleBlock: "body",
  TSModuleDeclaration: "id body",
  TSParameterProperty: "decorators parameter",
  TSQualifiedName: "left right",
  UnaryExpression: "operator argument",
  UpdateExpression: "operator prefix argument",
  VariableDeclaration: "kind declarations",
  VariableDeclarator: "id init",
  WhileStatement: "test body",
  WithStatement: "object body",
  YieldExpression: "delegate argument",
} satisfies Partial<Record<Node["type"], string>>;

export const FIELDS: ReadonlyMap<string, readonly string[]> = new Map(
  Object.entries(FIELD_NAMES).map(([type, names]) => [type, names ? names.split(" ") : []]),
);

export function fieldsOf(node: Node): Record<string, unknown> {
  return node as unknown as Record<string, unknown>;
}

export function isNode(value: unknown): value is Node {
  return typeof value === "object" && value !== null && "type" in value;
}

export function childrenOf(node: Node): Node[] {
  const children: Node[] = [];
  for (const name of FIELDS.get(node.type) ?? []) {
    const value = fieldsOf(node)[name];
    if (Array.isArray(value)) {
      for (const item of value) if (isNode(item)) children.push(item);
    } else if (isNode(value)) children.push(value);
  }
  return children;
}

/** `root` and everything in it, in source order. A loop, because generated code can nest deeper than the stack. */
export function descendants(root: Node, enter: (node: Node) => boolean = () => true): Node[] {
  const found: Node[] = [];
  const stack = [root];
  for (let node = stack.pop(); node; node = stack.pop()) {
    found.push(node);
    if (enter(node)) for (const child of childrenOf(node).reverse()) stack.push(child);
  }
  return found;
}

/** The nearest node around `node` that passes the test. */
export function enclosing(node: Node, test: (ancestor: Node) => boolean): Node | undefined {
  for (let ancestor = node.parent; ancestor; ancestor = ancestor.parent) if (test(ancestor)) return ancestor;
  return undefined;
}

/** Both nodes must come from one file. */
export function contains(outer: Node, inner: Node): boolean {
  if (inner.type === "Program") return outer === inner;
  return outer.type === "Program" || (outer.start <= inner.start && inner.end <= outer.end);
}

export function isCall(node: Node | null | undefined): node is Call {
  return node?.type === "CallExpression" || node?.type === "NewExpression";
}

export function isClass(node: Node | null | undefined): node is NodeOf<"ClassDeclaration" | "ClassExpression"> {
  return node?.type === "ClassDeclaration" || node?.type === "ClassExpression";
}

export function stringValue(node: Node | null | undefined): string | undefined {
  if (node?.type === "Literal" && typeof node.value === "string") return node.value;
  if (node?.type === "TemplateLiteral" && node.quasis.length === 1) return node.quasis[0]?.value.cooked ?? undefined;
  return undefined;
}

/** The name in `a.name`, `a["name"]` or `{ name: ... }`, when the source spells it out. */
export function keyName(node: Node): string | undefined {
  if (!("computed" in node)) return undefined;
  const key = node.type === "MemberExpression" ? node.property : "key" in node ? node.key : undefined;
  if (key?.type === "Identifier") return node.computed ? undefined : key.name;
  return key?.type === "Literal" && typeof key.value === "number" ? String(key.value) : stringValue(key);
}

/** The value that an object literal is sure to give `name`. */
export function propertyValue(object: Node | undefined, name: string | undefined): Node | undefined {
  if (object?.type !== "ObjectExpression" || name === undefined) return undefined;
  const last = object.properties.findLast((property) => (keyName(property) ?? name) === name);
  return last?.type === "Property" && last.kind === "init" && keyName(last) === name ? last.value : undefined;
}

/** The call that has `node` as its callee, also in the `(0, f)()` form that compilers write. */
export function callOf(node: Node): Call | undefined {
  const callee =
    node.parent?.type === "SequenceExpression" && node.parent.expressions.at(-1) === node ? node.parent : node;
  const call = callee.parent;
  return isCall(call) && call.callee === callee ? call : undefined;
}

/** Whether `node`, a name or a member, is assigned to, updated or deleted. */
export function isWritten(node: Node): boolean {
  const parent = node.parent;
  switch (parent?.type) {
    case "AssignmentExpression":
    case "AssignmentPattern":
    case "ForInStatement":
    case "ForOfStatement":
      return parent.left === node;
    case "UpdateExpression":
    case "ArrayPattern":
    case "RestElement":
      return true;
    case "UnaryExpression":
      return parent.operator === "delete";
    case "Property":
      return parent.value === node && parent.parent?.type === "ObjectPattern";
    default:
      return false;
  }
}

import { descendants, enclosing, fieldsOf, isFunction, isWritten, type Node, type NodeOf } from "./syntax.js";

/** A variable. `this` and `arguments` count as parameters of their function, and an exported expression as a constant. */
export interface Binding {
  readonly type: "Binding";
  readonly name: string;
  /** The program, function, block, loop or clause in which the name is visible. */
  readonly scope: Node;
  /** Declarators, functions, classes, parameter patterns and the like. Namespaces and `var` can have several. */
  readonly declarations: Node[];
  readonly references: Node[];
  /** Set when the variable only stands for an export of another module, or for all of them if there is no `name`. */
  imported?: { readonly specifier: string; readonly name?: string };
}

export interface Scopes {
  /** Every node of the program, in source order. */
  readonly nodes: readonly Node[];
  readonly variables: ReadonlyMap<Node, ReadonlyMap<string, Binding>>;
  /** The uses of names that the file does not declare. */
  readonly globals: readonly NodeOf<"Identifier">[];
}

const BLOCKS = new Set([
  "BlockStatement",
  "ForInStatement",
  "ForOfStatement",
  "ForStatement",
  "Program",
  "StaticBlock",
  "SwitchStatement",
  "TSModuleBlock",
]);

const bindings = new WeakMap<Node, Binding>();

/** The variable that a name declares or refers to. */
export function bindingOf(node: Node): Binding | undefined {
  return bindings.get(node);
}

export function createBinding(name: string, scope: Node): Binding {
  return { type: "Binding", name, scope, declarations: [], references: [] };
}

export function addReference(binding: Binding, node: Node): void {
  bindings.set(node, binding);
  binding.references.push(node);
}

export function analyseScopes(program: Node): Scopes {
  const nodes = descendants(program);
  const variables = new Map<Node, Map<string, Binding>>();
  const variable = (scope: Node, name: string): Binding => {
    const names = variables.get(scope) ?? new Map<string, Binding>();
    const binding = names.get(name) ?? createBinding(name, scope);
    variables.set(scope, names.set(name, binding));
    return binding;
  };
  const declare = (pattern: Node | null, scope: Node | undefined, declaration: Node): void => {
    for (const name of namesIn(pattern)) {
      const binding = variable(scope ?? program, name.name);
      binding.declarations.push(declaration);
      bindings.set(name, binding);
    }
  };
  for (const node of nodes) declareNames(node, declare);

  // Outside strict mode, a function declared in a block is also visible after the block.
  const blockFunctions = new Map<string, Binding | undefined>();
  for (const node of nodes) {
    if (node.type === "FunctionDeclaration" && node.id && !isFunction(node.parent?.parent)) {
      blockFunctions.set(node.id.name, bindings.get(node.id));
    }
  }

  const globals: NodeOf<"Identifier">[] = [];
  for (const node of nodes) {
    const isName = node.type === "Identifier" || node.type === "JSXIdentifier";
    if (isName && (bindings.has(node) || !isReference(node))) continue;
    if (node.type === "ThisExpression" || (isName && node.name === "arguments")) {
      const owner = enclosing(node, ownsThis);
      if (owner) addReference(variable(owner, isName ? "arguments" : "this"), node);
    } else if (isName) {
      const binding = lookUp(node, variables) ?? blockFunctions.get(node.name);
      if (binding) addReference(binding, node);
      else if (node.type === "Identifier") globals.push(node);
    }
  }
  return { nodes, variables, globals };
}

function declareNames(node: Node, declare: (pattern: Node | null, scope: Node | undefined, by: Node) => void): void {
  const block = () => enclosing(node, (ancestor) => BLOCKS.has(ancestor.type));
  switch (node.type) {
    case "VariableDeclarator":
      return declare(node.id, isVar(node) ? enclosing(node, holdsVars) : block(), node);
    case "FunctionDeclaration":
    case "ClassDeclaration":
    case "TSEnumDeclaration":
    case "TSImportEqualsDeclaration":
    case "TSModuleDeclaration":
      declare(node.id, block(), node);
      break;
    case "FunctionExpression":
    case "ClassExpression":
      declare(node.id, node, node);
      break;
    case "ImportDefaultSpecifier":
    case "ImportNamespaceSpecifier":
    case "ImportSpecifier":
      return declare(node.local, block(), node);
    case "CatchClause":
      return declare(node.param, node, node);
  }
  if (isFunction(node)) for (const parameter of node.params) declare(parameter, node, parameter);
}

export function isVar(declaration: Node): boolean {
  return declaration.parent?.type === "VariableDeclaration" && declaration.parent.kind === "var";
}

function holdsVars(node: Node): boolean {
  return isFunction(node) || node.type === "StaticBlock" || node.type === "TSModuleBlock";
}

function ownsThis(node: Node): boolean {
  return (isFunction(node) && node.type !== "ArrowFunctionExpression") || node.parent?.type === "ClassBody";
}

function lookUp(node: Node & { name: string }, variables: Scopes["variables"]): Binding | undefined {
  for (let inner: Node = node; inner.parent; inner = inner.parent) {
    if (inner.parent.type === "SwitchStatement" && inner.parent.discriminant === inner) continue;
    const binding = variables.get(inner.parent)?.get(node.name);
    if (binding) return binding;
  }
  return undefined;
}

function isReference(node: Node): boolean {
  const parent = node.parent;
  if (!parent) return false;
  if (
    ["ExportAllDeclaration", "ExportSpecifier", "ImportSpecifier", "JSXAttribute", "MetaProperty"].includes(parent.type)
  ) {
    return false;
  }
  if (parent.type === "TSQualifiedName") return parent.left === node;
  const { key, property, label, id, computed } = fieldsOf(parent);
  return node === key || node === property ? computed === true : node !== label && node !== id;
}

/** The names that a pattern binds or assigns to. */
export function namesIn(pattern: Node | null): NodeOf<"Identifier">[] {
  const names: NodeOf<"Identifier">[] = [];
  const parts: (Node | null)[] = [pattern];
  for (const part of parts) {
    if (part?.type === "Identifier") names.push(part);
    else if (part?.type === "ArrayPattern") parts.push(...part.elements);
    else if (part?.type === "ObjectPattern") parts.push(...part.properties);
    else if (part?.type === "Property") parts.push(part.value);
    else if (part?.type === "RestElement") parts.push(part.argument);
    else if (part?.type === "AssignmentPattern" || part?.type === "TSQualifiedName") parts.push(part.left);
    else if (part?.type === "TSParameterProperty") parts.push(part.parameter);
  }
  return names;
}

export function bindingsIn(pattern: Node | null): Binding[] {
  return namesIn(pattern).flatMap((name) => bindings.get(name) ?? []);
}

const reassigned = new WeakMap<Binding, boolean>();

export function isReassigned(binding: Binding): boolean {
  const answer = reassigned.get(binding) ?? (binding.declarations.length > 1 || binding.references.some(isWritten));
  reassigned.set(binding, answer);
  return answer;
}

/** The expression, function or class that a variable holds for the whole of its life, if there is one. */
export function fixedValue(binding: Binding): Node | undefined {
  const [declaration] = binding.declarations;
  if (!declaration || binding.imported || isReassigned(binding)) return undefined;
  if (declaration.type === "VariableDeclarator") {
    return declaration.id.type === "Identifier" ? (declaration.init ?? undefined) : undefined;
  }
  return isParameter(binding) || declaration.type === "CatchClause" ? undefined : declaration;
}

export function isParameter({ name, scope, declarations }: Binding): boolean {
  if (name === "this" || name === "arguments") return true;
  return isFunction(scope) && scope.params.some((parameter) => parameter === declarations[0]);
}

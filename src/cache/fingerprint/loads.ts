import { dirname, join } from "node:path";
import { addReference, bindingOf, createBinding, fixedValue, isReassigned, type Scopes } from "./scopes.js";
import { enclosing, isFunction, keyName, stringValue, type Node } from "./syntax.js";

export const CODE_FILE = /\.[cm]?[jt]sx?$/;

/** One module that a file loads, in any way. */
export interface Load {
  readonly specifier: string;
  /** Loaded while the file itself loads, with nothing taken from it: it is there for its side effects. */
  readonly isBare: boolean;
  /** A package may offer `require` another file than `import`. */
  readonly isRequired?: boolean;
}

/** Gives the names in a folder, or none if it cannot be read. */
export type Lister = (folder: string) => readonly string[];

const loaders = new WeakSet<Node>();

/** Whether `node` is `require("...")` or `import("...")` with a literal specifier. */
export function isLoader(node: Node): boolean {
  return loaders.has(node);
}

/** Finds what a file loads, and marks the variables that stand for imports. */
export function readLoads(file: string, scopes: Scopes, list: Lister): { loads: Load[]; unknowns: Set<Node> } {
  const loads: Load[] = [];
  const unknowns = new Set<Node>();
  for (const node of scopes.nodes) {
    if (node.type === "ImportDeclaration") {
      const specifier = node.source.value;
      loads.push({ specifier, isBare: node.specifiers.length === 0 });
      for (const one of node.specifiers) {
        const imported = one.type === "ImportSpecifier" ? one.imported : undefined;
        const named = imported?.type === "Identifier" ? imported.name : imported?.value;
        markImported(one.local, specifier, one.type === "ImportDefaultSpecifier" ? "default" : named);
      }
    } else if ((node.type === "ExportAllDeclaration" || node.type === "ExportNamedDeclaration") && node.source) {
      loads.push({ specifier: node.source.value, isBare: false });
    } else if (node.type === "TSImportEqualsDeclaration" && node.moduleReference.type === "TSExternalModuleReference") {
      loads.push({ specifier: node.moduleReference.expression.value, isBare: false, isRequired: true });
      markImported(node.id, node.moduleReference.expression.value);
    } else if (node.type === "ImportExpression" || (node.type === "CallExpression" && isRequire(node.callee))) {
      const source = node.type === "ImportExpression" ? node.source : node.arguments[0];
      const specifier = stringValue(source);
      if (specifier !== undefined) loads.push(readLoader(node, specifier));
      else {
        unknowns.add(node);
        for (const match of possibleFiles(source, file, list)) loads.push({ specifier: match, isBare: false });
      }
    } else if (node.type === "WithStatement") unknowns.add(node);
  }
  for (const node of scopes.globals) {
    const isPassedOn = node.parent?.type !== "MemberExpression" && node.parent?.type !== "UnaryExpression";
    const isCalled = node.parent?.type === "CallExpression" && node.parent.callee === node;
    if (node.name === "eval" || (node.name === "require" && isPassedOn && !isCalled)) unknowns.add(node);
  }
  return { loads, unknowns };
}

function isRequire(callee: Node): boolean {
  const binding = bindingOf(callee);
  if (!binding && callee.type === "Identifier") return callee.name === "require";
  const value = binding ? fixedValue(binding) : callee;
  if (value?.type !== "CallExpression") return false;
  return (value.callee.type === "Identifier" ? value.callee.name : keyName(value.callee)) === "createRequire";
}

function readLoader(loader: Node, specifier: string): Load {
  loaders.add(loader);
  const isAwaited = loader.parent?.type === "AwaitExpression";
  const value = isAwaited && loader.parent ? loader.parent : loader;
  const parent = value.parent;
  const isNamespace = isAwaited || loader.type === "CallExpression";
  if (!(isNamespace && parent?.type === "VariableDeclarator" && markPattern(parent.id, specifier))) {
    addReference({ ...createBinding("import", loader), imported: { specifier } }, value);
  }
  const isBare = parent?.type === "ExpressionStatement" && !enclosing(loader, isFunction);
  return { specifier, isBare, isRequired: loader.type === "CallExpression" };
}

/** Makes `const { a, b } = require("x")` as exact as an import declaration. */
function markPattern(pattern: Node, specifier: string): boolean {
  const isConstant = (node: Node) => {
    const binding = bindingOf(node);
    return binding !== undefined && !isReassigned(binding);
  };
  if (isConstant(pattern)) {
    markImported(pattern, specifier);
    return true;
  }
  if (pattern.type !== "ObjectPattern") return false;
  const plain = pattern.properties.flatMap((one) =>
    one.type === "Property" && keyName(one) !== undefined && isConstant(one.value) ? [one] : [],
  );
  if (plain.length < pattern.properties.length) return false;
  for (const property of plain) markImported(property.value, specifier, keyName(property));
  return true;
}

function markImported(local: Node, specifier: string, name?: string): void {
  const binding = bindingOf(local);
  if (binding) binding.imported = { specifier, name };
}

/** The files that a specifier such as `./models/${name}.js` can name. */
function possibleFiles(source: Node | undefined, file: string, list: Lister): string[] {
  let first = source;
  while (first?.type === "BinaryExpression") first = first.left;
  const prefix = first?.type === "TemplateLiteral" ? first.quasis[0]?.value.cooked : stringValue(first);
  if (!prefix || !/^\.\.?\//.test(prefix)) return [];
  const last = source?.type === "BinaryExpression" ? source.right : source;
  const suffix = last?.type === "TemplateLiteral" ? last.quasis.at(-1)?.value.cooked : stringValue(last);
  const kind = suffix?.endsWith(".json") ? /\.json$/ : CODE_FILE;
  const folder = prefix.slice(0, prefix.lastIndexOf("/") + 1);
  // In `./models/${name}/index.js` the computed part names a folder.
  const inside = suffix?.includes("/") ? suffix.slice(suffix.indexOf("/")) : "";
  const entries = list(join(dirname(file), folder)).map((name) => folder + name + inside);
  return entries.filter((entry) => entry.startsWith(prefix) && kind.test(entry)).sort();
}

import type * as Oxc from "oxc-parser";
import { addonOf, oxcParser } from "../../util/oxc.js";
import { keepsImports, type CompilerOptions } from "../../load/tsconfig.js";
import { impliedBy } from "./compiled.js";
import { FIELDS, fieldsOf, isNode, type Node } from "./syntax.js";

const TYPE_WRAPPERS = new Set([
  "ParenthesizedExpression",
  "TSAsExpression",
  "TSInstantiationExpression",
  "TSNonNullExpression",
  "TSSatisfiesExpression",
  "TSTypeAssertion",
]);

const WITHOUT_EFFECT = new Set([
  "EmptyStatement",
  "TSAbstractAccessorProperty",
  "TSAbstractMethodDefinition",
  "TSAbstractPropertyDefinition",
  "TSDeclareFunction",
  "TSIndexSignature",
  "TSInterfaceDeclaration",
  "TSNamespaceExportDeclaration",
  "TSTypeAliasDeclaration",
]);

/** Gives `undefined` for a syntax error. */
type Parser = (file: string, text: string, options: Oxc.ParserOptions) => Oxc.Program | undefined;

interface Addon {
  parseSync(...args: Parameters<Parser>): { errors: unknown[]; program: string };
}

let parser: Parser | undefined;

/**
 * Parses a file into a tree with parent links and without types. Gives `undefined` for a syntax error, and for syntax
 * newer than the table of fields, which could hide behaviour from the digest.
 */
export function parse(file: string, text: string, options: CompilerOptions = {}): Oxc.Program | undefined {
  // Loaded on first use: a run that computes no keys should not pay for a native add-on.
  parser ??= loadParser();
  for (const sourceType of ["module", "commonjs"] as const) {
    const program = parser(file, text, { sourceType, preserveParens: false });
    if (program) return eraseTypes(program, text, options) ? program : undefined;
  }
  return undefined;
}

/** The package around the add-on takes several times as long to load as the add-on, and adds nothing needed here. */
function loadParser(): Parser {
  const addon = addonOf("oxc-parser") as Addon | undefined;
  return (...args) => {
    const { errors, program } = (addon ?? oxcParser()).parseSync(...args);
    if (errors.length > 0) return undefined;
    return typeof program === "string" ? (JSON.parse(program) as { node: Oxc.Program }).node : program;
  };
}

function eraseTypes(program: Oxc.Program, text: string, options: CompilerOptions): boolean {
  for (const node of keepsImports(options) ? program.body : []) {
    // `import { type A } from "a"` still evaluates the module.
    if (node.type === "ImportDeclaration") node.specifiers = node.specifiers.filter((one) => !isErased(one));
    else if (node.type === "ExportNamedDeclaration" && node.source && node.exportKind !== "type" && isErased(node)) {
      Object.assign(node, { type: "ImportDeclaration", specifiers: [] });
    }
  }
  const stack: Node[] = [program];
  const adopt = (value: unknown, parent: Node): unknown => {
    if (!isNode(value)) return value;
    let child = value;
    while (TYPE_WRAPPERS.has(child.type)) child = fieldsOf(child)["expression"] as Node;
    fieldsOf(child)["parent"] = parent;
    stack.push(child);
    return child;
  };
  for (let node = stack.pop(); node; node = stack.pop()) {
    const names = FIELDS.get(node.type);
    if (!names) return false;
    const parent = node;
    const fields = fieldsOf(node);
    const implied = impliedBy(node, text, options);
    if (implied) fields["implied"] = implied;
    for (const name of names) {
      const value = fields[name];
      if (Array.isArray(value)) {
        fields[name] = value.filter((item) => !isErased(item)).map((item) => adopt(item, parent));
      } else if (isNode(value)) fields[name] = adopt(value, parent);
    }
  }
  return true;
}

function isErased(node: unknown): boolean {
  if (!isNode(node)) return false;
  const fields = fieldsOf(node);
  if (WITHOUT_EFFECT.has(node.type) || fields["declare"] === true) return true;
  if (fields["importKind"] === "type" || fields["exportKind"] === "type") return true;
  switch (node.type) {
    case "Identifier":
      return node.name === "this";
    case "MethodDefinition":
      return node.value.body === null;
    case "ImportDeclaration":
      return node.specifiers.length > 0 && node.specifiers.every(isErased);
    case "ExportDefaultDeclaration":
      return isErased(node.declaration);
    case "ExportNamedDeclaration":
      if (node.declaration) return isErased(node.declaration);
      return node.specifiers.length > 0 && node.specifiers.every(isErased);
    case "TSModuleDeclaration":
      return node.body?.body.every(isErased) ?? true;
    default:
      return false;
  }
}

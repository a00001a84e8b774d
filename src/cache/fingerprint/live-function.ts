import { hashSyntax, normalSpelling, type Spelling } from "./normal-form.js";
import { parse } from "./parse.js";
import { analyseScopes } from "./scopes.js";
import { isFunction, keyName, type Node } from "./syntax.js";

/** What the text of a running function says. That text is a loader's output, and not what the user wrote. */
export interface LiveFunction {
  readonly freeNames: readonly string[];
  /** Tells one function from another, as far as possible in the same way under every loader. */
  readonly hash: string;
}

/** How Vite, esbuild and tsc name an imported module. */
export const IMPORT_OBJECT = /^(__vi(te_ssr)?_import_\d+__|import_\w+|[a-z]\w*_\d+)$/;

/** The name in the source. esbuild renames a variable that shadows another, `k` to `k2`. */
export function sourceName(name: string, declared: Pick<ReadonlySet<string>, "has">): string {
  for (let stem = name; ; stem = stem.replace(/_?\d$/, "")) {
    if (declared.has(stem)) return stem;
    if (!/\d$/.test(stem)) return name;
  }
}

/** `undefined` for a native or bound function, which has no text. */
export function readLiveFunction(text: string, declared: ReadonlySet<string>): LiveFunction | undefined {
  const program = parse("live.js", `(${text})`) ?? parse("live.js", `({${text}})`);
  if (!program) return undefined;
  const { nodes, globals } = analyseScopes(program);
  const fn = nodes.find(isFunction);
  if (!fn) return undefined;
  const spell = (node: Node): Spelling => {
    if (isNaming(node) && node.type === "CallExpression" && node.arguments[0]) return spell(node.arguments[0]);
    if (
      node.type === "SequenceExpression" &&
      node.expressions[0]?.type === "Literal" &&
      node.expressions.length === 2
    ) {
      return spell(node.expressions[1] ?? node.expressions[0]);
    }
    if (node.type === "Identifier") return [sourceName(node.name, declared)];
    if (node.type === "UnaryExpression" && node.operator === "void" && node.argument.type === "Literal")
      return ["undefined"];
    if (node.type === "MemberExpression" && node.object.type === "Identifier") {
      const isImport = IMPORT_OBJECT.test(node.object.name) && !declared.has(node.object.name);
      if (isImport) return [keyName(node) ?? ""];
    }
    return normalSpelling(node).filter(
      (part) => typeof part === "string" || part.type !== "ExpressionStatement" || !isNaming(part.expression),
    );
  };
  return { freeNames: [...new Set(globals.map(({ name }) => name))], hash: hashSyntax(fn, spell) };
}

/** esbuild wraps functions in `__name(fn, "name")`. */
function isNaming(node: Node): boolean {
  return node.type === "CallExpression" && node.callee.type === "Identifier" && node.callee.name === "__name";
}

// What a package promises: the exports of its entries, and every type that they reach.
import { format } from "prettier";
import { walk } from "../../src/inspect/syntax.js";
import { DeclarationFile, type Declaration } from "./declarations.js";

/** The members that a user fills in or reads. Those of a nested object are left to the comment on its field. */
function membersOf(node) {
  if (!node) return [];
  if (node.type === "TSTypeLiteral") return node.members;
  if (node.type === "TSInterfaceDeclaration" || node.type === "ClassDeclaration") return node.body.body;
  if (node.type === "TSConditionalType") return [node.trueType, node.falseType].flatMap(membersOf);
  if (node.type === "TSDeclareFunction") return node.params.flatMap(membersOf);
  return (node.types ?? [node.typeAnnotation]).flatMap(membersOf);
}

function problemsOf({ name, file, statements }: Declaration, isExported: boolean): string[] {
  const problems: string[] = [];
  if (!isExported && /(Options|Result|Info)$/.test(name)) problems.push(`${name} cannot be named. Export it.`);
  for (const { node, start } of statements) {
    if (isExported && !file.isDocumented(start)) problems.push(`${name} needs a doc comment.`);
    walk(node, ({ type }) => void (type === "TSAnyKeyword" && problems.push(`${name} has the type any.`)));
    // The members of a helper that computes a type are for the compiler.
    if (!isExported && node.type !== "TSInterfaceDeclaration") continue;
    for (const { key, computed, kind, start } of membersOf(node)) {
      if (key?.name && !computed && kind !== "constructor" && !file.isDocumented(start))
        problems.push(`${name}.${key.name} needs a doc comment.`);
    }
  }
  return problems;
}

function codeOf({ file, statements }: Declaration, prefix = ""): string {
  return statements.map(({ node }) => prefix + file.codeOf(node)).join("\n");
}

/** `entries` gives the declaration file of each entry. The text has no comments or paths, which are free to change. */
export async function surfaceOf(entries: Record<string, string>): Promise<{ text: string; problems: string[] }> {
  const opened = new Map<string, DeclarationFile>();
  const exported = new Set<Declaration>();
  const parts: string[] = [];
  for (const [entry, path] of Object.entries(entries)) {
    const file = new DeclarationFile(path, opened);
    parts.push(`// ---- ${entry}`);
    for (const name of [...file.exported.keys()].sort()) {
      const declaration = file.exported.get(name)();
      exported.add(declaration);
      parts.push(name === declaration.name ? codeOf(declaration, "export ") : `${codeOf(declaration)} // as ${name}`);
    }
  }

  const reached = new Set(exported);
  for (const { file, statements } of reached) {
    for (const { node } of statements) for (const used of file.usedBy(node)) reached.add(used);
    if (file.declared.has("global")) reached.add(file.declared.get("global"));
  }
  const helpers = [...reached].filter((one) => !exported.has(one)).map((one) => `${one.name}\0${codeOf(one)}`);
  parts.push("// ---- Not exported, but reached from the above", ...helpers.sort().map((one) => one.split("\0")[1]));

  const pieces = await Promise.all(parts.map((part) => format(part, { parser: "typescript", printWidth: 120 })));
  const problems = [...reached].flatMap((one) => (one.name === "global" ? [] : problemsOf(one, exported.has(one))));
  return { text: pieces.join("\n"), problems: [...new Set(problems)] };
}

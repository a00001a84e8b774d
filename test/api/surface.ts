// What a package promises: the exports of its entries, and every type that they reach.
import { format } from "prettier";
import { DeclarationFile, type Declaration } from "../../scripts/api/declarations.js";
import { membersOf } from "../../scripts/api/members.js";
import { walk } from "../../src/inspect/syntax.js";

/** The types that a user fills in. The members that a function's parameters spell out are options too. */
const OPTIONS = /(Options?|Settings)$|^(Uses|Untracked|WorkerGroup|Handler)$/;
const DEFAULT_OR_EXAMPLE = /\bDefault\b|[Bb]y\s+default|@example|\b([Aa]s\s+in|such\s+as)\s+`/;

function problemsOf({ name, file, statements }: Declaration, isExported: boolean): string[] {
  const problems: string[] = [];
  if (!isExported && /(Options|Result|Info)$/.test(name)) problems.push(`${name} cannot be named. Export it.`);
  for (const { node, start } of statements) {
    if (isExported && !file.docAt(start)) problems.push(`${name} needs a doc comment.`);
    walk(node, ({ type }) => void (type === "TSAnyKeyword" && problems.push(`${name} has the type any.`)));
    // The members of a helper that computes a type are for the compiler.
    if (!isExported && node.type !== "TSInterfaceDeclaration" && !OPTIONS.test(name)) continue;
    const hasOptions = OPTIONS.test(name) || node.type === "TSDeclareFunction";
    for (const { key, computed, kind, start } of membersOf(node)) {
      if (!key.name || computed || kind === "constructor") continue;
      const doc = file.docAt(start);
      if (!doc) problems.push(`${name}.${key.name} needs a doc comment.`);
      else if (hasOptions && !DEFAULT_OR_EXAMPLE.test(doc))
        problems.push(`${name}.${key.name} needs its default or an example in its doc comment.`);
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

// Reads declaration files, and follows names from one to another.
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseSync } from "oxc-parser";
import { walk } from "../../src/inspect/syntax.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** The built declaration file of each entry of the package. */
export function packageEntries(): Record<string, string> {
  const { exports } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  const paths = Object.keys(exports).filter((path) => !path.endsWith(".json"));
  return Object.fromEntries(paths.map((path) => [`millrace${path.slice(1)}`, join(ROOT, exports[path].require.types)]));
}

/** All the statements of one name in one file: a function has one for each overload. */
export interface Declaration {
  readonly name: string;
  readonly file: DeclarationFile;
  readonly statements: { readonly node; readonly start: number }[];
}

export class DeclarationFile {
  readonly text: string;
  readonly comments;
  readonly declared = new Map<string, Declaration>();
  readonly exported = new Map<string, () => Declaration>();
  private readonly imported = new Map<string, () => Declaration>();

  constructor(
    readonly path: string,
    private readonly opened = new Map<string, DeclarationFile>(),
  ) {
    opened.set(path, this);
    this.text = readFileSync(path, "utf8");
    const { program, comments, errors } = parseSync(path, this.text);
    if (errors.length > 0) throw new Error(`${path}: ${errors[0].message}`);
    this.comments = comments;
    for (const statement of program.body) this.read(statement);
  }

  private read(statement): void {
    const { type, source, specifiers = [], start } = statement;
    if (type === "ExportAllDeclaration" || type === "ExportDefaultDeclaration")
      throw new Error(`${this.path}: Export each thing by its name.`);
    for (const { local, imported, exported } of specifiers) {
      if (!exported) this.imported.set(local.name, () => this.from(source.value, imported?.name ?? "*"));
      else
        this.exported.set(exported.name, () => (source ? this.from(source.value, local.name) : this.find(local.name)));
    }
    const node = statement.declaration ?? statement;
    const name = (node.declarations?.[0] ?? node).id?.name;
    if (!name) return;
    if (!this.declared.has(name)) this.declared.set(name, { name, file: this, statements: [] });
    this.declared.get(name).statements.push({ node, start });
    if (statement.declaration) this.exported.set(name, () => this.declared.get(name));
  }

  private from(specifier: string, name: string): Declaration {
    if (!specifier.startsWith("."))
      throw new Error(`${this.path}: The API must not depend on the types of "${specifier}".`);
    const path = join(dirname(this.path), specifier.replace(/\.js$/, ".d.ts"));
    const found = (this.opened.get(path) ?? new DeclarationFile(path, this.opened)).exported.get(name);
    if (!found) throw new Error(`${this.path}: The API uses "${name}", which ${specifier} does not declare.`);
    return found();
  }

  /** Gives `undefined` for a global, such as `Promise`. */
  find(name: string): Declaration | undefined {
    return this.declared.get(name) ?? this.imported.get(name)?.();
  }

  /** The declarations that `node` names. */
  usedBy(node): Declaration[] {
    const names = new Set<string>();
    const parameters = new Set<string>();
    const inline: Declaration[] = [];
    walk(node, (one) => {
      if (one.type === "TSTypeParameter") parameters.add(one.name.name);
      if (one.type === "TSImportType") inline.push(this.from(one.source.value, one.qualifier.name));
      const used = one.typeName ?? one.exprName ?? one.superClass ?? (one.computed ? one.key : one.expression);
      const name = (used?.left ?? used)?.name;
      if (name) names.add(name);
    });
    return [...inline, ...[...names].flatMap((name) => (!parameters.has(name) && this.find(name)) || [])];
  }

  /** The text of the doc comment that ends just before `start`. It is empty if there is none. */
  docAt(start: number): string {
    const comment = this.comments.findLast(({ end }) => end <= start);
    if (!comment?.value.startsWith("*") || this.text.slice(comment.end, start).trim() !== "") return "";
    return comment.value.replace(/^ *\* ?/gm, "").trim();
  }

  /** The text of a node, without its comments. */
  codeOf({ start, end }): string {
    let code = this.text.slice(start, end);
    for (const comment of this.comments.filter((one) => start <= one.start && one.end <= end).reverse())
      code = code.slice(0, comment.start - start).trimEnd() + code.slice(comment.end - start);
    return code;
  }
}

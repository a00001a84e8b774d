import { readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { extname } from "node:path";
import { resolveImport } from "../../load/resolve.js";
import { isInstalled } from "../project.js";
import { CODE_FILE } from "./loads.js";
import { memoize } from "./memoize.js";
import { createModule, type Module } from "./module.js";
import { normalValue, parseJson, sha256 } from "./normal-form.js";
import { external, isOwnFile, packageOf, type External } from "./packages.js";
import { parse } from "./parse.js";

/** Reads, parses and resolves each thing once, so that a whole run sees one state of the disk. */
export class Files {
  readonly sources = new Map<string, string>();
  /** Whether any import so far led nowhere. */
  hasMissing = false;

  readonly read = memoize((file: string): Module | undefined => {
    let bytes: Buffer;
    try {
      bytes = readFileSync(file);
    } catch {
      return undefined;
    }
    // A script that is run as a command often has no extension.
    const isCode = CODE_FILE.test(file) || extname(file) === "";
    const isJson = file.endsWith(".json");
    const text = isCode || isJson ? bytes.toString("utf8") : "";
    if ((isCode || isJson) && !isInstalled(file)) this.sources.set(file, text);
    const program = isCode ? parse(file, text) : undefined;
    if (program) return createModule(file, text, program, false);
    const content = sha256(isJson ? normalJson(text) : bytes);
    const standIn = parse("stand-in.js", `module.exports = ["${content}", ${isCode ? guessImports(text) : ""}];`);
    return standIn && createModule(file, text, standIn, true);
  });

  /** What a specifier means in a given file. */
  readonly resolverFor = memoize((from: Module) =>
    memoize((specifier: string): Module | External => {
      if (specifier === "millrace") return external("millrace", specifier);
      if (specifier.startsWith("node:") || isBuiltin(specifier)) {
        return external("builtin", specifier.replace(/^node:/, ""));
      }
      const isRequired = from.loads.find((load) => load.specifier === specifier)?.isRequired;
      const file = resolveImport(specifier, from.file, isRequired ? "require" : "import");
      if (file === undefined) return this.#missing(specifier);
      if (isOwnFile(file)) return external("millrace", "millrace");
      return isInstalled(file) ? this.packageOf(file) : (this.read(file) ?? this.#missing(specifier));
    }),
  );

  readonly packageOf = memoize(packageOf);

  importsOf(module: Module): (Module | External)[] {
    return module.loads.map(({ specifier }) => this.resolverFor(module)(specifier));
  }

  /** `modules`, and all that they import by declarations, which cannot be put off. */
  importedOutright(modules: readonly Module[]): Module[] {
    const found = new Set(modules);
    for (const module of found) {
      for (const node of module.program.body) {
        const imported = "source" in node && node.source ? this.resolverFor(module)(node.source.value) : undefined;
        if (imported?.type === "Module") found.add(imported);
      }
    }
    return [...found];
  }

  #missing(specifier: string): External {
    this.hasMissing = true;
    return external("missing", specifier);
  }
}

function normalJson(text: string): string {
  const json = parseJson(text);
  return json === undefined ? text : normalValue(json);
}

/** A file that the parser refuses may still run under the user's loader, so what it seems to import counts too. */
function guessImports(text: string): string {
  const matches = text.matchAll(/\b(?:from|import|require)\s*\(?\s*["']([^"'\n]+)["']/g);
  return Array.from(matches, (match) => `require(${JSON.stringify(match[1])})`).join(", ");
}

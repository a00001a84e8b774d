import { isBuiltin } from "node:module";
import { keepsImports } from "../../load/tsconfig.js";
import { isInstalled } from "../../load/files.js";
import type { Disk } from "./disk.js";
import type { Load } from "./loads.js";
import { memoize } from "./memoize.js";
import { createModule, type Module } from "./module.js";
import { normalValue, parseJson, sha256 } from "./normal-form.js";
import { external, isOwnFile, type External } from "./packages.js";
import { parse } from "./parse.js";
import { bindingOf } from "./scopes.js";

/** Parses each file once, and links its imports. */
export class Files {
  readonly disk: Disk;

  constructor(disk: Disk) {
    this.disk = disk;
  }

  readonly read = memoize((file: string): Module | undefined => {
    const found = this.disk.read(file);
    if (!found) return undefined;
    const { kind, text, hash } = found;
    const options = kind === "code" ? this.disk.optionsOf(file) : {};
    const program = kind === "code" ? parse(file, text, options) : undefined;
    if (program) {
      const module = createModule(file, text, program, false, (folder) => this.disk.list(folder, file));
      return keepsImports(options)
        ? Object.assign(module, { loads: [...module.loads, ...unusedImports(module)] })
        : module;
    }
    const content = kind === "json" ? sha256(normalJson(text)) : hash;
    const standIn = parse(
      "stand-in.js",
      `module.exports = ["${content}", ${kind === "code" ? guessImports(text) : ""}];`,
    );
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
      const file = this.disk.resolve(specifier, from.file, isRequired ? "require" : "import");
      if (file === undefined) return external("missing", specifier);
      if (isOwnFile(file)) return external("millrace", "millrace");
      return isInstalled(file) ? this.disk.packageOf(file) : (this.read(file) ?? external("missing", specifier));
    }),
  );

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
}

/** The imports that a compiler would drop unless told to keep them. Kept, they are there for their side effects. */
function unusedImports({ program, exports }: Module): Load[] {
  const exported = new Set(exports.values());
  return program.body.flatMap((node) => {
    if (node.type !== "ImportDeclaration" || node.specifiers.length === 0) return [];
    const bindings = node.specifiers.flatMap(({ local }) => bindingOf(local) ?? []);
    const isUsed = bindings.some((binding) => binding.references.length > 0 || exported.has(binding));
    return isUsed ? [] : { specifier: node.source.value, isBare: true };
  });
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

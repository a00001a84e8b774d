import { isBuiltin } from "node:module";
import { pathToFileURL } from "node:url";
import type { Compiled } from "./compile.js";
import { resolveImport } from "./resolve.js";
import { scanImports } from "./scan.js";

/** An ES module whose imports Node can follow without hooks, once the files that they name have been evaluated. */
interface Linked {
  readonly code: string;
  /** In the order of evaluation. */
  readonly dependencies: readonly string[];
  /** The specifiers that were left for Node to resolve or to refuse. */
  readonly unresolved: readonly string[];
  readonly hasDynamicImport: boolean;
}

/** Replaces each specifier by the URL of the file that it names. Lines stay where they are, for the source map. */
export function link(file: string, compiled: Compiled): Linked {
  const source = compiled.code;
  const { statics, hasDynamic } = (compiled.imports ??= scanImports(source));
  const dependencies: string[] = [];
  const unresolved: string[] = [];
  let code = "";
  let copied = 0;
  for (const { specifier, start, end, hasAttributes } of statics) {
    if (isBuiltin(specifier)) continue;
    const target = specifier.includes("?") ? undefined : resolveImport(specifier, file);
    if (!target) {
      unresolved.push(specifier);
      continue;
    }
    dependencies.push(target);
    const attributes = target.endsWith(".json") && !hasAttributes ? ` with { type: "json" }` : "";
    code += source.slice(copied, start) + JSON.stringify(pathToFileURL(target).href) + attributes;
    copied = end;
  }
  return { code: code + source.slice(copied), dependencies, unresolved, hasDynamicImport: hasDynamic };
}

import { isBuiltin } from "node:module";
import { pathToFileURL } from "node:url";
import type { Compiled } from "./compile.js";
import { applyEdits, type Edit } from "./edits.js";
import { afterImport, facadeFor, membersOfAnyDefault, membersOfDefault, namesAskedBy, WHOLE } from "./interop.js";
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

/**
 * Replaces each specifier by the URL of the file that it names, or of its facade. Lines stay where they are, for the
 * source map. With `hasHooks`, which resolve the rest, only facades are put in.
 */
export function link(file: string, compiled: Compiled, hasHooks = false): Linked {
  const source = compiled.code;
  const { statics, hasDynamic, dynamics = [] } = (compiled.imports ??= scanImports(source));
  const dependencies: string[] = [];
  const unresolved: string[] = [];
  const members = dynamics.length > 0 ? membersOfAnyDefault(source) : [];
  const edits = dynamics.map(({ end, isJson }): Edit => ({ start: end, end, text: afterImport(isJson, members) }));
  for (const { specifier, from, start, end, hasAttributes } of statics) {
    if (isBuiltin(specifier)) continue;
    const target = specifier.includes("?") ? undefined : resolveImport(specifier, file);
    if (!target) {
      unresolved.push(specifier);
      continue;
    }
    dependencies.push(target);
    const clause = source.slice(from, start).replace(/\/\*[^]*?\*\/|\/\/.*/g, (comment) => comment.replace(/./g, " "));
    const facade = facadeFor(file, target, namesAskedBy(clause), () => membersOfDefault(clause, source.slice(end)));
    if (facade) {
      const attributes = hasAttributes ? source.slice(end, source.indexOf("}", end) + 1) : "";
      const text = clause.replace(/\*(\s*as\s+\S+)/, `{ "${WHOLE}" $1 }`) + JSON.stringify(facade);
      edits.push({ start: from, end: end + attributes.length, text: text + attributes.replace(/./g, "") });
    } else if (!hasHooks) {
      const attributes = target.endsWith(".json") && !hasAttributes ? ` with { type: "json" }` : "";
      edits.push({ start, end, text: JSON.stringify(pathToFileURL(target).href) + attributes });
    }
  }
  return { code: applyEdits(source, edits), dependencies, unresolved, hasDynamicImport: hasDynamic };
}

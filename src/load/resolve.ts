import { realpathSync, statSync } from "node:fs";
import { createRequire, isBuiltin } from "node:module";
import { extname, isAbsolute, join, resolve, dirname } from "node:path";
import { fileURLToPath } from "node:url";
import type { ResolverFactory } from "oxc-resolver";

/** Packages may offer one file to `import` and another to `require`. */
export type ImportKind = "import" | "require";

const TYPESCRIPT_TWINS: Readonly<Record<string, string>> = { ".js": ".ts", ".mjs": ".mts", ".cjs": ".cts" };
const SCRIPT_FIRST = [".js", ".ts", ".mjs", ".mts", ".cjs", ".cts", ".json", ".node"];
const TYPESCRIPT_FIRST = [".ts", ".js", ".mts", ".mjs", ".cts", ".cjs", ".json", ".node"];

export function isTypeScript(file: string): boolean {
  return /\.[cm]?ts$/.test(file);
}

/**
 * The real path of the file that `specifier` names in `fromFile`, or undefined for a Node builtin and for what cannot
 * be found. Nothing is remembered between calls, so the answer always reflects the disk.
 */
export function resolveImport(specifier: string, fromFile: string, kind: ImportKind = "import"): string | undefined {
  if (isBuiltin(specifier)) return undefined;
  const path = specifier.startsWith("file:") ? fileURLToPath(specifier) : specifier;
  if (isAbsolute(path) || /^\.\.?(\/|$)/.test(path)) {
    const target = resolve(dirname(fromFile), path);
    const found = candidates(target, fromFile).find((file) => statSync(file, { throwIfNoEntry: false })?.isFile());
    if (found) return realpathSync.native(found);
  }
  const oxc = createRequire(import.meta.url)("oxc-resolver") as { ResolverFactory: typeof ResolverFactory };
  return new oxc.ResolverFactory({
    tsconfig: "auto",
    conditionNames: ["node", kind, "module-sync"],
    extensions: isTypeScript(fromFile) ? TYPESCRIPT_FIRST : SCRIPT_FIRST,
    extensionAlias: { ".js": [".js", ".ts"], ".mjs": [".mjs", ".mts"], ".cjs": [".cjs", ".cts"] },
  }).resolveFileSync(fromFile, path).path;
}

function candidates(target: string, fromFile: string): string[] {
  const extension = extname(target);
  const twin = TYPESCRIPT_TWINS[extension];
  const extensions = isTypeScript(fromFile) ? TYPESCRIPT_FIRST : SCRIPT_FIRST;
  if (!twin) return [target, ...extensions.map((ending) => join(target + ending))];
  const source = target.slice(0, -extension.length) + twin;
  // Beside a TypeScript file, the .js of the same name is usually stale compiler output.
  return isTypeScript(fromFile) ? [source, target] : [target, source];
}

// `imports` in package.json name the compiler's output. Where that has not been built, its source is meant.
import { dirname, isAbsolute, join, relative, resolve } from "node:path";
import { findUpwards, readJson } from "./files.js";
import { nearestTsconfig } from "./tsconfig.js";

/** Where the source of `#name` may be, still with the output's extension. */
export function sourcesOfSubpath(name: string, fromFile: string, conditions: readonly string[]): string[] {
  const manifest = findUpwards(dirname(fromFile), "package.json");
  const tsconfig = nearestTsconfig(dirname(fromFile));
  const { outDir, rootDir } = tsconfig?.config.compilerOptions ?? {};
  if (!manifest || !tsconfig || !outDir) return [];
  const { imports = {} } = readJson(manifest) as { imports?: Record<string, unknown> };
  const target = targetOf(name, imports, conditions);
  if (!target) return [];
  const folder = dirname(tsconfig.path);
  const inside = relative(resolve(folder, outDir), resolve(dirname(manifest), target));
  if (inside.startsWith("..") || isAbsolute(inside)) return [];
  // Without `rootDir`, tsc takes the folder that all sources share.
  const included = (tsconfig.config.include ?? []).map((pattern) => pattern.replace(/\*.*/, ""));
  return (rootDir ? [rootDir] : [".", ...included, "src"]).map((root) => join(resolve(folder, root), inside));
}

function targetOf(name: string, imports: Record<string, unknown>, conditions: readonly string[]): string | undefined {
  if (name in imports) return choose(imports[name], conditions);
  // As in Node, the pattern with the longest start wins.
  for (const key of Object.keys(imports).sort((a, b) => b.indexOf("*") - a.indexOf("*") || b.length - a.length)) {
    const [start = "", end] = key.split("*");
    if (end === undefined || name.length < key.length || !name.startsWith(start) || !name.endsWith(end)) continue;
    return choose(imports[key], conditions)?.replaceAll("*", () => name.slice(start.length, name.length - end.length));
  }
  return undefined;
}

function choose(target: unknown, conditions: readonly string[]): string | undefined {
  if (typeof target === "string") return target;
  return Object.entries(target ?? {})
    .filter(([key]) => Array.isArray(target) || key === "default" || conditions.includes(key))
    .map(([, value]) => choose(value, conditions))
    .find((found) => found !== undefined);
}

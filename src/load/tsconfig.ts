// What tsconfig.json says about how a file behaves. As under tsx, one tsconfig.json serves a whole process: the nearest
// to the folder where it started, for the files that it includes.
import { createRequire } from "node:module";
import { resolve } from "node:path";
import type * as GetTsconfig from "get-tsconfig";
import { findUpwards, isTypeScript } from "./files.js";

/** `null` for a project that has none. */
export type Tsconfig = GetTsconfig.TsConfigResult | null;
export type CompilerOptions = NonNullable<GetTsconfig.TsConfigJsonResolved["compilerOptions"]>;

const requireDependency = createRequire(import.meta.url);
const library = () => requireDependency("get-tsconfig") as typeof GetTsconfig;

// Taken now: a script may change its folder, and a task's reads of variables are observed.
const startFolder = resolve();
/** What `tsx --tsconfig` sets. */
export const namedTsconfig = process.env.TSX_TSCONFIG_PATH && resolve(process.env.TSX_TSCONFIG_PATH);

let current: Tsconfig | undefined;
let matcher: GetTsconfig.FileMatcher | undefined;

/** Read once, so that keys and workers agree with the modules that this thread has loaded. */
export function projectTsconfig(): Tsconfig {
  if (current !== undefined) return current;
  if (namedTsconfig) return (current = { path: namedTsconfig, config: library().parseTsconfig(namedTsconfig) });
  return (current = nearestTsconfig(startFolder));
}

/** Has a worker use what its run has read. */
export function takeTsconfig(tsconfig: Tsconfig): void {
  [current, matcher] = [tsconfig, undefined];
}

export function nearestTsconfig(folder: string): Tsconfig {
  const path = findUpwards(folder, "tsconfig.json");
  if (!path) return null;
  const { parseTsconfig } = library();
  try {
    return { path, config: parseTsconfig(path) };
  } catch {
    // tsx too goes on without it, say where an `extends` names a package that production does not install.
    return null;
  }
}

/** Only the options that change what code does, with those that `target` and `module` imply. */
export function compilerOptionsFor(file: string): CompilerOptions {
  if (!isTypeScript(file) && !file.endsWith(".jsx")) return {};
  const tsconfig = projectTsconfig();
  const all = tsconfig && (matcher ??= library().createFilesMatcher(tsconfig))(file)?.compilerOptions;
  if (!all) return {};
  const { jsx, jsxFactory, jsxFragmentFactory, jsxImportSource, experimentalDecorators } = all;
  const { verbatimModuleSyntax, preserveValueImports, importsNotUsedAsValues } = all;
  return {
    useDefineForClassFields: all.useDefineForClassFields ?? !/^es([356]|201\d|202[01])$/i.test(all.target ?? ""),
    experimentalDecorators,
    ...(experimentalDecorators &&
      all.emitDecoratorMetadata && { emitDecoratorMetadata: true, strictNullChecks: all.strictNullChecks ?? false }),
    ...(file.endsWith("x") && { jsx, jsxFactory, jsxFragmentFactory, jsxImportSource }),
    verbatimModuleSyntax,
    preserveValueImports,
    importsNotUsedAsValues,
  };
}

/** Whether an import is evaluated even if nothing uses its names as values. */
export function keepsImports(options: CompilerOptions): boolean {
  const { verbatimModuleSyntax, preserveValueImports, importsNotUsedAsValues = "remove" } = options;
  return verbatimModuleSyntax === true || preserveValueImports === true || importsNotUsedAsValues !== "remove";
}

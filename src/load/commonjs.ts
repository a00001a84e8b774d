// Before `module.registerHooks`, the only way into `require` is through the fields that every such tool patches.
import Module, { createRequire } from "node:module";
import { compile, type Compiled } from "./compile.js";
import { explainMissingImport } from "./errors.js";
import { isUserModule, pinnedSources, readJson } from "./files.js";
import { startHooksThread } from "./hooks-thread.js";
import { link } from "./link.js";
import { resolveImport } from "./resolve.js";

interface CompilableModule extends Module {
  _compile(code: string, file: string, format: Compiled["format"]): void;
}

interface CommonJsLoader {
  _extensions: Record<".js" | ".json" | ".node", (module: CompilableModule, file: string) => void>;
  _resolveFilename(request: string, parent?: Module, isMain?: boolean, options?: { paths?: unknown }): string;
}

/** ES modules that are waiting for their dependencies to be required. */
const linking = new Set<string>();

const loader = Module as unknown as CommonJsLoader;

/** Teaches `require` to find users' modules. */
export function patchRequireResolution(): void {
  const resolveFilename = loader._resolveFilename;
  loader._resolveFilename = (request, parent, isMain, options) => {
    if (pinnedSources().has(request)) return request;
    const askNode = () => resolveFilename.call(loader, request, parent, isMain, options);
    const importer = parent?.filename;
    if (!importer || !isUserModule(importer) || options?.paths) return askNode();
    try {
      return resolveImport(request, importer, "require") ?? askNode();
    } catch (error) {
      throw explainMissingImport(error, request, importer);
    }
  };
}

/** Teaches `require` to compile users' modules. */
export function patchRequireLoading(): void {
  const extensions = loader._extensions;
  const { ".js": loadScript, ".json": loadJson } = extensions;
  // Node sends every extension that it does not know to the handler of ".js".
  extensions[".js"] = (module, file) => (isUserModule(file) ? requireUserModule : loadScript)(module, file);
  extensions[".json"] = (module, file) => {
    if (pinnedSources().has(file)) module.exports = readJson(file);
    else loadJson(module, file);
  };
}

/** Once there is a load hook, Deno takes an add-on for a script. This leads add-ons around the hooks. */
export function patchAddonLoading(): void {
  const prototype = Module.prototype as Module & { load(file: string): void };
  const { load } = prototype;
  prototype.load = function (this: CompilableModule, file) {
    if (!file.endsWith(".node")) return load.call(this, file);
    this.filename = file;
    loader._extensions[".node"](this, file);
    this.loaded = true;
  };
}

/** Evaluates linked code as the ES module at `file`. Node caches it by URL, where later imports find it. */
export function evaluateModule(file: string, code: string): void {
  (new Module(file) as CompilableModule)._compile(code, file, "module");
}

function requireUserModule(module: CompilableModule, file: string): void {
  const compiled = compile(file);
  const { format, code } = compiled;
  if (format === "commonjs") {
    if (/\bimport\s*[(/]/.test(code)) startHooksThread();
    return module._compile(code, file, format);
  }
  // The hooks thread has no say in a required ES module's static imports, so they are evaluated beforehand.
  const linked = link(file, compiled);
  if (linked.hasDynamicImport) startHooksThread();
  const requireHere = createRequire(file);
  for (const specifier of linked.unresolved) if (!/^data:|\?/.test(specifier)) requireHere.resolve(specifier);
  linking.add(file);
  try {
    for (const dependency of linked.dependencies) {
      if (linking.has(dependency)) throw requiredCycleError(file, dependency);
      requireHere(dependency);
    }
  } finally {
    linking.delete(file);
  }
  module._compile(linked.code, file, format);
}

function requiredCycleError(file: string, dependency: string): Error {
  return new Error(
    `${file} and ${dependency} import each other, and require() cannot load such a cycle on Node ` +
      `${process.versions.node}. Load it with import, or break the cycle.`,
  );
}

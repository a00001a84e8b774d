// Imports users' TypeScript and JavaScript in any thread. A module is evaluated once a thread, and from its pinned text
// if it has one, so that a worker runs the code that was fingerprinted.
import Module, { createRequire } from "node:module";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { patchAddonLoading, patchRequireLoading, patchRequireResolution } from "./commonjs.js";
import { compile } from "./compile.js";
import { prepareImport } from "./direct.js";
import { explainMissingExport } from "./errors.js";
import { isUserModule, pinSources, type Sources } from "./files.js";
import { synchronousHooks, type SynchronousHooks } from "./hooks.js";
import { resolveImport } from "./resolve.js";

type Exports = Record<string, unknown>;

const registerHooks = workingRegisterHooks();
const imports = new Map<string, Promise<Exports>>();
let installed = false;

/**
 * Imports a user's TypeScript or JavaScript module, in any kind of project, and evaluates it once a thread.
 *
 * @param sources Text to use in place of the files on disk, by real path. The same for every call in a thread.
 */
export async function importModule(file: string, sources?: Sources): Promise<Exports> {
  if (sources) pinSources(sources);
  const absolute = resolve(file);
  const path = resolveImport(absolute, absolute, "require");
  if (!path) throw Object.assign(new Error(`Cannot find the file ${absolute}.`), { code: "ERR_MODULE_NOT_FOUND" });
  // Bun compiles TypeScript itself, and has none of the hooks.
  if (process.versions.bun) return (await import(path)) as Exports;
  install();
  const exports =
    imports.get(path) ?? load(path).catch((error: unknown) => Promise.reject(explainMissingExport(error)));
  imports.set(path, exports);
  return exports;
}

function install(): void {
  if (installed) return;
  installed = true;
  process.setSourceMapsEnabled(true);
  // Needed beside the hooks too: in some releases, an imported CommonJS file's `require` resolves without them.
  patchRequireResolution();
  if (process.versions.deno) patchAddonLoading();
  if (registerHooks) registerHooks(synchronousHooks);
  else patchRequireLoading();
}

async function load(file: string): Promise<Exports> {
  // An import would see only those exports of CommonJS that Node can guess from the text.
  if (isUserModule(file) && compile(file).format === "commonjs") return asNamespace(createRequire(file)(file));
  if (!registerHooks) await prepareImport(file);
  return (await import(pathToFileURL(file).href)) as Exports;
}

function asNamespace(exports: unknown): Exports {
  const named = Object(exports) as Exports;
  // Compilers mark the CommonJS that they make from an ES module, whose default export is then a property.
  return named.__esModule ? named : { ...named, default: exports };
}

/** In earlier releases of `registerHooks`, an imported CommonJS file gets a `require` with no `cache`. */
function workingRegisterHooks(): ((hooks: SynchronousHooks) => void) | undefined {
  const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);
  const works = major >= 26 || (major === 24 && minor >= 21);
  return works ? (Module as { registerHooks?: (hooks: SynchronousHooks) => void }).registerHooks : undefined;
}

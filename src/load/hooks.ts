// Module customization hooks. This file is also an entry point: `module.register` runs it on Node's hooks thread.
import type { LoadFnOutput, LoadHook, ResolveFnOutput, ResolveHook, ResolveHookContext } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { MessagePort } from "node:worker_threads";
import { compile } from "./compile.js";
import { explainMissingImport } from "./errors.js";
import { isUserModule, pinnedSources, pinSources, readSource, type Sources } from "./files.js";
import { startImportLog } from "./import-log.js";
import { FACADE } from "./interop.js";
import { link } from "./link.js";
import { takePrecompiled, type Precompiled } from "./precompile.js";
import { resolveImport } from "./resolve.js";

type Synchronous<Context, Output> = (
  input: string,
  context: Context,
  next: (input: string, context: Context) => Output,
) => Output;

export interface SynchronousHooks {
  readonly resolve: Synchronous<ResolveHookContext, ResolveFnOutput>;
  readonly load: Synchronous<unknown, LoadFnOutput>;
}

/** For `module.registerHooks`, which serves both `import` and `require`. */
export const synchronousHooks: SynchronousHooks = {
  resolve(specifier, context, next) {
    try {
      return resolveOurs(specifier, context) ?? next(specifier, context);
    } catch (error) {
      throw explain(error, specifier, context);
    }
  },
  load: (url, context, next) => loadOurs(url) ?? next(url, context),
};

interface HooksStart {
  readonly sources: Sources;
  readonly precompiled: Precompiled | undefined;
  readonly port: MessagePort | undefined;
}

export function initialize({ sources, precompiled, port }: HooksStart): void {
  pinSources(sources);
  if (precompiled) takePrecompiled(precompiled);
  if (port) startImportLog(port);
}

export const resolve: ResolveHook = async (specifier, context, next) => {
  try {
    return resolveOurs(specifier, context) ?? (await next(specifier, context));
  } catch (error) {
    throw explain(error, specifier, context);
  }
};

export const load: LoadHook = (url, context, next) => {
  const loaded = loadOurs(url);
  // Given a source, Node would run CommonJS with a reduced `require`. Given none, it calls the real loader.
  return loaded?.format === "commonjs" ? { format: "commonjs", shortCircuit: true } : (loaded ?? next(url, context));
};

function resolveOurs(specifier: string, context: ResolveHookContext): ResolveFnOutput | undefined {
  // A pinned file may have left the disk, so its URL needs an answer whoever asks.
  const named = toPath(specifier);
  const importer = userImporter(context) ?? (named && pinnedSources().has(named) ? named : undefined);
  if (!importer) return undefined;
  const kind = [...context.conditions].includes("require") ? "require" : "import";
  const file = resolveImport(specifier, importer, kind);
  if (!file) return undefined;
  const query = kind === "import" ? (/\?.*/.exec(specifier)?.[0] ?? "") : "";
  const importAttributes = file.endsWith(".json") ? { type: "json" } : context.importAttributes;
  return { url: pathToFileURL(file).href + query, importAttributes, shortCircuit: true };
}

function loadOurs(url: string): LoadFnOutput | undefined {
  // Deno cannot load a facade by itself, as it did not see the import in the file's own text.
  if (process.versions.deno && url.startsWith(FACADE))
    return { format: "module", source: decodeURIComponent(url.slice(FACADE.length)), shortCircuit: true };
  const file = toPath(url);
  if (!file) return undefined;
  if (file.endsWith(".json") && pinnedSources().has(file)) {
    return { format: "json", source: readSource(file), shortCircuit: true };
  }
  if (!isUserModule(file)) return undefined;
  const compiled = compile(file);
  const { format, code } = compiled;
  return { format, source: format === "module" ? link(file, compiled, true).code : code, shortCircuit: true };
}

function explain(error: unknown, specifier: string, context: ResolveHookContext): unknown {
  const importer = userImporter(context);
  return importer ? explainMissingImport(error, specifier, importer) : error;
}

function userImporter({ parentURL }: ResolveHookContext): string | undefined {
  const file = toPath(parentURL);
  return file && isUserModule(file) ? file : undefined;
}

function toPath(url: string | undefined): string | undefined {
  return url?.startsWith("file:") ? fileURLToPath(url) : undefined;
}

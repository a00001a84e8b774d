import { pathToFileURL } from "node:url";
import { compileFunction } from "node:vm";
import type { TransformOptions, TransformResult } from "oxc-transform";
import { syntaxError } from "./errors.js";
import { isInModulePackage, isTypeScript, readSource } from "./files.js";
import { logImport } from "./import-log.js";
import { oxcTransform } from "./oxc.js";
import type { Imports } from "./scan.js";
import { USING_HELPER } from "./using.js";

export interface Compiled {
  readonly format: "module" | "commonjs";
  /** JavaScript that this Node can run, with an inline source map if it is not the user's own text. */
  readonly code: string;
  /** Kept once they have been found, which may take a parser. */
  imports?: Imports;
}

const COMMONJS_SCOPE = ["exports", "require", "module", "__filename", "__dirname"];
const COMMONJS_STAND_INS = {
  __dirname: "import.meta.dirname",
  __filename: "import.meta.filename",
  require: `process.getBuiltinModule("node:module").createRequire(import.meta.url)`,
};

/** A result, and all that it follows from. */
export interface CompiledText {
  readonly text: string;
  readonly declaredModule: boolean;
  readonly result: Compiled;
}

const compiled = new Map<string, CompiledText>();

export function compiledSoFar(file: string): CompiledText | undefined {
  return compiled.get(file);
}

/** Takes what another thread has compiled. */
export function takeCompiled(modules: ReadonlyMap<string, CompiledText>): void {
  for (const [file, module] of modules) compiled.set(file, module);
}

/** Turns a user's module into JavaScript. Its syntax decides the format; the package's `type` only breaks a tie. */
export function compile(file: string): Compiled {
  logImport(file);
  const text = readSource(file);
  const known = compiled.get(file);
  const declaredModule = /\.m[jt]s$/.test(file) || (/\.[jt]s$/.test(file) && isInModulePackage(file));
  if (known?.text === text && known.declaredModule === declaredModule) return known.result;
  const result = compileText(file, text, declaredModule);
  compiled.set(file, { text, declaredModule, result });
  return result;
}

function compileText(file: string, text: string, declaredModule: boolean): Compiled {
  const typed = isTypeScript(file);
  if (!typed && !declaredModule && parsesAsCommonJs(text)) return { format: "commonjs", code: text };

  const result = transform(file, text, declaredModule ? { sourceType: "module" } : {});
  const assignsExports = /^\s*(module\.exports|exports\.)/m.test(result.code);
  if (!declaredModule || (assignsExports && file.endsWith(".ts"))) {
    // oxc leaves this marker where it removed the last import or export of types.
    const script = assignsExports ? result.code.replace(/^export \{\};\n$(?![^])/m, "") : result.code;
    if (parsesAsCommonJs(script)) return { format: "commonjs", code: finish(file, { ...result, code: script }) };
  }

  // Authors who compile `import` to `require` expect the CommonJS names to exist. Native modules stay as they are.
  if ((typed || !declaredModule) && /\b(__dirname|__filename|require)\b/.test(result.code)) {
    // `require.main === module` asks whether the file is the program's entry, which it is not.
    const define = { ...COMMONJS_STAND_INS, ...(text.includes("require.main") && { module: "import.meta" }) };
    return { format: "module", code: finish(file, transform(file, text, { sourceType: "module", define })) };
  }
  const lowered = typed || Object.keys(result.helpersUsed).length > 0;
  return { format: "module", code: lowered ? finish(file, result) : text };
}

function parsesAsCommonJs(code: string): boolean {
  try {
    compileFunction(code, COMMONJS_SCOPE);
    return true;
  } catch {
    return false;
  }
}

function transform(file: string, text: string, options: TransformOptions): TransformResult {
  const result = oxcTransform().transformSync(file, text, {
    lang: isTypeScript(file) ? "ts" : "js",
    sourceType: "unambiguous",
    target: `node${process.versions.node}`,
    helpers: { mode: "External" as NonNullable<TransformOptions["helpers"]>["mode"] },
    // Only to find decorators: left in place, they would get a syntax error from V8 that names no file.
    decorator: { legacy: true },
    sourcemap: true,
    ...options,
  });
  // A namespace's `export let` is only a warning to oxc, but assignments to it would silently be lost.
  const problem = result.errors.find((error) => error.severity === "Error" || error.message.includes("non-const"));
  if (problem) throw syntaxError(file, text, problem);
  const unsupported = Object.keys(result.helpersUsed).find((helper) => helper !== "usingCtx");
  if (unsupported) {
    const feature = unsupported.startsWith("decorate") ? "decorators" : `syntax that needs "${unsupported}"`;
    throw new SyntaxError(`${file}: millrace cannot load ${feature}. Compile the file first, and import the output.`);
  }
  return result;
}

function finish(file: string, { code, map, helpersUsed }: TransformResult): string {
  // The new name is as long as the old, so the source map still fits.
  const body = helpersUsed.usingCtx
    ? code.replaceAll("babelHelpers.usingCtx", "babelHelpers_usingCtx") + USING_HELPER
    : code;
  const json = JSON.stringify({ ...map, sources: [pathToFileURL(file).href] });
  // Split so that tools which search this file for a source map do not take it for one.
  return `${body}\n//# source${"MappingURL"}=data:application/json;base64,${Buffer.from(json).toString("base64")}`;
}

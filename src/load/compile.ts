import { pathToFileURL } from "node:url";
import { compileFunction } from "node:vm";
import { isModuleByName, isTypeScript, readSource } from "./files.js";
import { logImport } from "./import-log.js";
import type { Imports } from "./scan.js";
import { transform, type Transformed } from "./transform.js";

export interface Compiled {
  readonly format: "module" | "commonjs";
  /** JavaScript that this Node can run, with an inline source map if it is not the user's own text. */
  readonly code: string;
  /** Kept once they have been found, which may take a parser. */
  imports?: Imports;
}

const COMMONJS_SCOPE = ["exports", "require", "module", "__filename", "__dirname"];

/** A result, and all that it follows from but tsconfig.json, which is the same for a thread and its workers. */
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
  const declaredModule = isModuleByName(file);
  if (known?.text === text && known.declaredModule === declaredModule) return known.result;
  const result = compileText(file, text, declaredModule);
  compiled.set(file, { text, declaredModule, result });
  return result;
}

function compileText(file: string, text: string, declaredModule: boolean): Compiled {
  const typed = isTypeScript(file) || file.endsWith(".jsx");
  if (!typed && !declaredModule && parsesAsCommonJs(text)) return { format: "commonjs", code: text };

  const result = transform(file, text, { isModule: declaredModule });
  const assignsExports = /^\s*(module\.exports|exports\.)/m.test(result.code);
  if (!declaredModule || (assignsExports && file.endsWith(".ts"))) {
    // oxc leaves this marker where it removed the last import or export of types.
    const script = assignsExports ? result.code.replace(/^export \{\};\n$(?![^])/m, "") : result.code;
    if (parsesAsCommonJs(script)) return { format: "commonjs", code: finish(file, { ...result, code: script }) };
  }

  // Authors who compile `import` to `require` expect the CommonJS names to exist. Native modules stay as they are.
  if ((typed || !declaredModule) && /\b(__dirname|__filename|require)\b/.test(result.code)) {
    return { format: "module", code: finish(file, transform(file, text, { isModule: true, withCommonJsNames: true })) };
  }
  return { format: "module", code: typed || result.isLowered ? finish(file, result) : text };
}

function parsesAsCommonJs(code: string): boolean {
  try {
    compileFunction(code, COMMONJS_SCOPE);
    return true;
  } catch {
    return false;
  }
}

function finish(file: string, { code, map }: Transformed): string {
  const json = JSON.stringify({ ...map, sources: [pathToFileURL(file).href] });
  // Split so that tools which search this file for a source map do not take it for one.
  return `${code}\n//# source${"MappingURL"}=data:application/json;base64,${Buffer.from(json).toString("base64")}`;
}

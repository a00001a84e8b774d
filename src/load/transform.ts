// Turns one file's syntax into what this Node runs. oxc does most files, since it starts at once. esbuild, which is
// also tsx's compiler, does the rest.
import type * as Esbuild from "esbuild-wasm";
import type { TransformOptions, TransformResult } from "oxc-transform";
import { applyEdits, nodesOf } from "./edits.js";
import { syntaxError } from "./errors.js";
import { transformWithEsbuild } from "./esbuild.js";
import { isTypeScript } from "./files.js";
import { finishMetadata } from "./metadata.js";
import { oxcParser, oxcTransform } from "./oxc.js";
import { compilerOptionsFor, keepsImports, type CompilerOptions } from "./tsconfig.js";
import { USING_HELPER } from "./using.js";

export interface Transformed {
  readonly code: string;
  readonly map: object | undefined;
  /** Whether JavaScript had syntax that this Node lacks. */
  readonly isLowered: boolean;
}

interface Request {
  readonly isModule: boolean;
  /** Gives an ES module the names that CommonJS has. */
  readonly withCommonJsNames?: boolean;
}

const REQUIRE = `process.getBuiltinModule("node:module").createRequire(import.meta.url)`;
/** What esbuild would refuse too, after the seconds that it may take to start. */
const BAD_GRAMMAR = /^(Unexpected token|Expected |Unterminated |Invalid Character)/;
const COMMENT_OR_STRING = /\/\/.*|\/\*[^]*?\*\/|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'/g;

export function transform(file: string, text: string, request: Request): Transformed {
  const options = compilerOptionsFor(file);
  const result = withOxc(file, text, request, options);
  const helpers = Object.keys(result.helpersUsed);
  // A namespace's `export let` is only a warning to oxc, but assignments to it would silently be lost.
  const problem = result.errors.find((error) => error.severity === "Error" || error.message.includes("non-const"));
  const isDecorated = helpers.some((name) => name.startsWith("decorate"));
  const isLegacy = options.experimentalDecorators === true && isDecorated;
  const isWhole = !problem && helpers.every((name) => name === "usingCtx" || (isLegacy && name.startsWith("decorate")));
  // esbuild writes no types into metadata.
  const hasMetadata = helpers.includes("decorateMetadata");
  if (problem && (hasMetadata || BAD_GRAMMAR.test(problem.message))) throw syntaxError(file, text, problem);
  if (hasMetadata && !isWhole) {
    throw new SyntaxError(
      `${file}: with "emitDecoratorMetadata", millrace cannot assign this file's fields. ` +
        `Set "useDefineForClassFields" in tsconfig.json, or compile the file first and import the output.`,
    );
  }
  if (!hasMetadata && (!isWhole || needsEsbuild(text, options, isLegacy))) {
    try {
      return withEsbuild(file, text, request, options);
    } catch (error) {
      const fault = problem ?? faultIn(text, error);
      throw fault ? syntaxError(file, text, fault) : error;
    }
  }
  // The new name is as long as the old, so the source map still fits.
  const code = result.helpersUsed.usingCtx
    ? result.code.replaceAll("babelHelpers.usingCtx", "babelHelpers_usingCtx") + USING_HELPER
    : result.code;
  const finished = isLegacy ? finishMetadata(file, code, keepsImports(options)) : code;
  return { code: finished, map: result.map, isLowered: helpers.length > 0 };
}

/** It may say yes in vain, which only costs time. */
function needsEsbuild(text: string, options: CompilerOptions, isLegacy: boolean): boolean {
  if (keepsImports(options) && !options.verbatimModuleSyntax) return true;
  if (!/\bclass\b/.test(text)) return false;
  const code = text.replace(COMMENT_OR_STRING, "");
  return /\baccessor +[\w$#[]/.test(code) || (!isLegacy && /(?<![\w$])@[\w$(]/.test(code));
}

/** oxc drops the decorators of a static field when it turns its value into an assignment, so that is done for it. */
function splitStaticFields(file: string, text: string, options: CompilerOptions): string {
  if (options.useDefineForClassFields !== false || !options.experimentalDecorators) return text;
  if (!text.includes("@") || !/\bstatic\b/.test(text)) return text;
  const edits = nodesOf(oxcParser().parseSync(file, text).program).flatMap((node) => {
    if (node.type !== "PropertyDefinition" || !node.static || !node.value || node.decorators.length === 0) return [];
    const key = text.slice(node.key.start, node.key.end);
    const member = node.computed || node.key.type === "Literal" ? `[${key}]` : `.${key}`;
    const at = text.lastIndexOf("=", node.value.start - 1);
    return [
      { start: at, end: at, text: `; static { this${member} ` },
      { start: node.end, end: node.end, text: " }" },
    ];
  });
  return applyEdits(text, edits);
}

function languageOf(file: string): "js" | "jsx" | "ts" | "tsx" {
  return `${isTypeScript(file) ? "ts" : "js"}${file.endsWith("x") ? "x" : ""}`;
}

function standInsFor(text: string): Record<string, string> {
  return {
    __dirname: "import.meta.dirname",
    __filename: "import.meta.filename",
    // `require.main === module` asks whether the file is the program's entry, which it is not.
    ...(text.includes("require.main") && { module: "import.meta" }),
  };
}

function withOxc(file: string, text: string, request: Request, options: CompilerOptions): TransformResult {
  const { emitDecoratorMetadata, strictNullChecks, jsxFactory, jsxFragmentFactory } = options;
  const assignsFields = options.useDefineForClassFields === false;
  return oxcTransform().transformSync(file, splitStaticFields(file, text, options), {
    lang: languageOf(file),
    sourceType: request.isModule ? "module" : "unambiguous",
    target: `node${process.versions.node}`,
    helpers: { mode: "External" as NonNullable<TransformOptions["helpers"]>["mode"] },
    decorator: { legacy: true, emitDecoratorMetadata, strictNullChecks },
    assumptions: { setPublicClassFields: assignsFields },
    typescript: {
      onlyRemoveTypeImports: options.verbatimModuleSyntax,
      removeClassFieldsWithoutInitializer: assignsFields,
      jsxPragma: jsxFactory,
      jsxPragmaFrag: jsxFragmentFactory,
    },
    jsx: options.jsx?.startsWith("react-jsx")
      ? { runtime: "automatic", importSource: options.jsxImportSource, development: options.jsx === "react-jsxdev" }
      : { runtime: "classic", pragma: jsxFactory, pragmaFrag: jsxFragmentFactory },
    define: request.withCommonJsNames ? { ...standInsFor(text), require: REQUIRE } : undefined,
    sourcemap: true,
  });
}

function withEsbuild(file: string, text: string, request: Request, options: CompilerOptions): Transformed {
  const { withCommonJsNames } = request;
  const hasOwnRequire = /\b(const|let|var|function)\s+require\b/.test(text);
  const { code, map } = transformWithEsbuild(file, text, {
    loader: languageOf(file),
    target: `node${process.versions.node}`,
    tsconfigRaw: JSON.stringify({ compilerOptions: options }),
    keepNames: true,
    define: withCommonJsNames ? standInsFor(text) : {},
    banner: withCommonJsNames && !hasOwnRequire ? `const require = ${REQUIRE};` : "",
    sourcemap: true,
    sourcefile: file.replace(/\.[cm]([jt]s)$/, ".$1"),
    logLevel: "silent",
  });
  return { code, map: JSON.parse(map) as object, isLowered: true };
}

/** esbuild's first complaint, in the shape of oxc's. */
function faultIn(text: string, error: unknown): Parameters<typeof syntaxError>[2] | undefined {
  const [first] = (error as Partial<Esbuild.TransformFailure>).errors ?? [];
  if (!first?.location) return undefined;
  const { line, column } = first.location;
  const before = text.split("\n").slice(0, line - 1);
  const start = Buffer.byteLength(before.join("")) + before.length + column;
  return {
    message: first.text,
    labels: [{ message: null, start, end: start }],
    helpMessage: first.notes[0]?.text ?? null,
  };
}

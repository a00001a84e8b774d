import { fileURLToPath } from "node:url";
import type { OxcError } from "oxc-transform";
import { isPath } from "./resolve.js";

/** A syntax error whose message has the place and the line, since Node's own has neither for an ES module. */
export function syntaxError(
  file: string,
  text: string,
  problem: Pick<OxcError, "message" | "labels" | "helpMessage">,
): SyntaxError {
  // oxc counts bytes of UTF-8.
  const before = Buffer.from(text)
    .toString("utf8", 0, problem.labels[0]?.start ?? 0)
    .split("\n");
  const lead = before.at(-1) ?? "";
  const place = `${file}:${before.length}:${lead.length + 1}`;
  const line = text.split(/\r?\n/)[before.length - 1] ?? "";
  const help = problem.helpMessage ? `\n${problem.helpMessage}` : "";
  const error = new SyntaxError(`${place}: ${problem.message}\n  ${line}\n  ${lead.replace(/[^\t]/g, " ")}^${help}`);
  error.stack = `SyntaxError: ${error.message}\n    at ${place}`;
  return error;
}

/** Rewords Node's "not found" to name the importer and the fix. It keeps the code, which optional imports test for. */
export function explainMissingImport(error: unknown, specifier: string, importer: string): unknown {
  const code = (error as NodeJS.ErrnoException | undefined)?.code ?? "";
  if (!["ERR_MODULE_NOT_FOUND", "MODULE_NOT_FOUND", "ERR_UNSUPPORTED_DIR_IMPORT"].includes(code)) return error;
  const message = `Cannot find module "${specifier}", imported by ${importer}. ${fixFor(specifier)}`;
  return Object.assign(new Error(message), { code });
}

/** Adds the fix to Node's message about an import of a name that is not exported. */
export function explainMissingExport(error: unknown): unknown {
  if (!(error instanceof SyntaxError)) return error;
  const [, module, name] =
    /^The requested module '(.*)' does not provide an export named '(.*)'$/.exec(error.message) ?? [];
  if (!module) return error;
  const isMillrace =
    module === "millrace" ||
    module === new URL("index.js", import.meta.url).href ||
    module.endsWith("/millrace/dist/index.js");
  const fix = isMillrace
    ? 'Check the spelling. Workflows and their steps are in "millrace/workflow", tune in "millrace/tune", and runTest in "millrace/testing".'
    : 'Correct the import, or export it. To re-export a type, write "export type".';
  const shown = isMillrace ? '"millrace"' : module.startsWith("file:") ? fileURLToPath(module) : `"${module}"`;
  error.message = `${shown} has no export "${name}". ${fix}`;
  return error;
}

function fixFor(specifier: string): string {
  if (isPath(specifier) || specifier.startsWith("file:")) return "Correct the path, or create the file.";
  if (specifier.startsWith("#")) return `Check "imports" in package.json.`;
  const name = /^(@[\w.-]+\/)?\w[\w.-]*/.exec(specifier)?.[0];
  if (!name) return `Check "paths" in tsconfig.json.`;
  return `Run "npm install ${name}", or check "paths" in tsconfig.json if it is an alias.`;
}

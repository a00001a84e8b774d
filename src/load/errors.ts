import type { OxcError } from "oxc-transform";
import { isPath } from "./resolve.js";

/** A syntax error whose message has the place and the line, since Node's own has neither for an ES module. */
export function syntaxError(file: string, text: string, problem: OxcError): SyntaxError {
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

function fixFor(specifier: string): string {
  if (isPath(specifier) || specifier.startsWith("file:")) return "Correct the path, or create the file.";
  if (specifier.startsWith("#")) return `Check "imports" in package.json.`;
  const name = /^(@[\w.-]+\/)?\w[\w.-]*/.exec(specifier)?.[0];
  if (!name) return `Check "paths" in tsconfig.json.`;
  return `Run "npm install ${name}", or check "paths" in tsconfig.json if it is an alias.`;
}

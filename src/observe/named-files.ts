// What native code and programs touch cannot be seen. But they are told what to touch, in strings.
import { readFileSync } from "node:fs";
import { dirname, extname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { tagOfPlain } from "../util/objects.js";
import { statOf } from "../values/file-digests.js";

const LONGEST_PATH = 1024;
const DEEPEST = 5;
/** A list whose first items name no file is data, and is not looked through. */
const TRIED_ITEMS = 16;
const MOST_FIELDS = 300;
const LARGEST_SCRIPT = 256 * 1024;
const MOST_SCRIPTS = 200;
const SCRIPT = /\.(py|sh|bash|zsh|r|jl|rb|pl|lua|sql|[cm]?[jt]s)$/i;
const QUOTED = /"([^"\n]{1,300})"|'([^'\n]{1,300})'/g;
const PYTHON_IMPORT = /^\s*(?:from\s+\.*([\w.]*)\s+import\s+\(?([\w, ]+)|import\s+([\w., ]+))/gm;

/** The path that a string would be, if it could be one. */
export function pathIn(text: string, cwd: string): string | undefined {
  if (text === "" || text.length > LONGEST_PATH || /[\n\0]/.test(text)) return undefined;
  if (!text.startsWith("file://")) return resolve(cwd, text);
  try {
    return fileURLToPath(text);
  } catch {
    // As in `file://model/model.json`, which some libraries take for a relative path.
    return resolve(cwd, text.slice("file://".length));
  }
}

/** Calls `visit` for the strings in a value. It says whether the string named a file, and so does this. */
export function forEachString(
  value: unknown,
  visit: (text: string) => boolean,
  isDone?: () => boolean,
  depth = 0,
): boolean {
  if (typeof value === "string") return visit(value);
  if (typeof value !== "object" || value === null || depth > DEEPEST) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  const isList = Array.isArray(value) || prototype === Set.prototype || prototype === Map.prototype;
  if (!isList && prototype !== Object.prototype && prototype !== null) return false;
  // The getters of a library's object may throw or compute.
  if (!isList && tagOfPlain(value)) return false;
  let [found, left] = [false, isList ? TRIED_ITEMS : MOST_FIELDS];
  const look = (item: unknown): boolean =>
    ((found = forEachString(item, visit, isDone, depth + 1) || found) || --left > 0) && !isDone?.();
  if (isList) {
    for (const item of value as Iterable<unknown>) if (!look(item)) break;
  } else for (const key in value) if (!look((value as Record<string, unknown>)[key])) break;
  return found;
}

/** Whether an object has a field that `forEachString` could find something in. Most tiny tasks have none. */
export function mayHoldString(value: unknown): boolean {
  for (const key in value as object) {
    const type = typeof (value as Record<string, unknown>)[key];
    if (type === "string" || type === "object") return true;
  }
  return false;
}

/** What is quoted in a query or a script. A pattern such as `data/*.csv` stands for its folder. */
export function quotedIn(text: string): string[] {
  return text.length > LARGEST_SCRIPT
    ? []
    : Array.from(text.matchAll(QUOTED), (match) => withoutPattern(match[1] ?? match[2]!));
}

/** The argument itself and, should it be a flag or a command line, the words in it. */
export function wordsIn(text: string): string[] {
  if (text.length > LARGEST_SCRIPT) return [];
  const words = text.split(/[\s"'`=<>|;&(),@]+/).map(withoutPattern);
  return [...new Set([text, text.slice(text.indexOf("=") + 1), ...quotedIn(text), ...words])];
}

function withoutPattern(text: string): string {
  return text.replace(/\/[^/]*\*.*/s, "");
}

/** The files that a script names or imports, and so on through the scripts among those. */
export function filesNamedBy(script: string, cwd: string): string[] {
  const files = new Set([script]);
  let scripts = 0;
  for (const file of files) {
    if (!SCRIPT.test(file) || (statOf(file)?.size ?? Infinity) > LARGEST_SCRIPT || ++scripts > MOST_SCRIPTS) continue;
    const text = readFileSync(file, "utf8");
    const names = file.endsWith("sh") ? wordsIn(text) : quotedIn(text).flatMap((name) => [name, name + extname(file)]);
    for (const name of file.endsWith(".py") ? [...names, ...pythonFilesIn(text)] : names) {
      for (const folder of [cwd, dirname(file), dirname(script)]) {
        const path = pathIn(name, folder);
        if (path && statOf(path)?.isFile()) files.add(path);
      }
    }
  }
  return [...files];
}

/** Where Python would look for a module, below some folder. */
export function filesOfPythonModule(module: string): string[] {
  const parts = module.split(".").filter(Boolean);
  const packages = parts.map((_, i) => join(...parts.slice(0, i + 1), "__init__.py"));
  return [`${join(...parts)}.py`, join(...parts, "__main__.py"), ...packages];
}

function pythonFilesIn(text: string): string[] {
  const first = (item: string): string => item.trim().split(" ")[0]!;
  return [...text.matchAll(PYTHON_IMPORT)]
    .flatMap(
      ([, from, members, plain]) =>
        plain?.split(",").map(first) ?? [from!, ...members!.split(",").map((item) => `${from}.${first(item)}`)],
    )
    .flatMap(filesOfPythonModule);
}

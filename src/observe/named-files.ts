// What native code and programs touch cannot be seen. But they are told what to touch, in strings.
import { readFileSync } from "node:fs";
import { dirname, extname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { orUndefined } from "../util/errors.js";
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
const TOKEN = /"[^"]*"|'[^']*'|[<>]+|[^\s"'=<>|;&()]+/g;
const OUTPUT_FLAG = /^(>+|-[oO]|--?(out|dest|save|target)[\w-]*)$/;
const PYTHON_IMPORT =
  /(?:^|[;:"'])[ \t]*(?:from[ \t]+(\.*)([\p{ID_Continue}.]*)[ \t]+import\b[ \t]*(\([^)]*|[^\n;"']*)|import[ \t]+([^\n;"']+))/gmu;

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

/** What is quoted in a query or a script. A pattern such as `data/*.csv` or `frames/%04d.png` stands for its folder. */
export function quotedIn(text: string): string[] {
  return text.length > LARGEST_SCRIPT
    ? []
    : Array.from(text.matchAll(QUOTED), (match) => withoutPattern(match[1] ?? match[2]!));
}

/** The argument itself and, should it be a flag or a command line, the words in it. */
export function wordsIn(text: string): string[] {
  if (text.length > LARGEST_SCRIPT) return [];
  // Media tools join a name to more, as in `png:scan.pdf[0]` and `subtitles=a.srt:charenc=utf8`.
  const words = text
    .split(/[\s"'`=<>|;&(),@]+/)
    .map(withoutPattern)
    .flatMap((word) => [word, ...word.split(/[:[\]]/)]);
  return [...new Set([text, text.slice(text.indexOf("=") + 1), ...quotedIn(text), ...words])];
}

/** What a command line says of its paths. A pattern gives its folder, and the extension that it asks for, if any. */
export function rolesIn(args: readonly string[]): {
  inputs: string[];
  outputs: string[];
  patterns: [folder: string, extension: string][];
} {
  const lines = args
    .filter((arg) => arg.length <= LARGEST_SCRIPT)
    .map((arg) => Array.from(arg.match(TOKEN) ?? [], (token) => token.replace(/^["']|["']$/g, "")));
  const tokens = lines.flat();
  const after = (flag: RegExp): string[] =>
    [args, ...lines].flatMap((words) => words.filter((_, i) => i > 0 && flag.test(words[i - 1]!)));
  // To most other programs, -i means "in place".
  const inputFlag = tokens.some((token) => /\bffmpeg\b/.test(token)) ? /^(<|-i)$/ : /^(<|--input([-_](file|dir))?)$/;
  return {
    // One that comes twice may be written first.
    inputs: after(inputFlag)
      .filter((word) => tokens.indexOf(word) === tokens.lastIndexOf(word))
      .map(withoutPattern),
    outputs: after(OUTPUT_FLAG).map(withoutPattern),
    patterns: [...tokens, ...args.flatMap(quotedPatternsIn)]
      .filter((token) => /\/[^/]*\*/.test(token))
      .map((token) => [withoutPattern(token), /\.\w+$/.exec(token)?.[0] ?? ""]),
  };
}

/** A query in a command line has quotes within quotes. */
function quotedPatternsIn(text: string): string[] {
  return text.length > LARGEST_SCRIPT ? [] : text.split("'").filter((part, i) => i % 2 === 1 && part.includes("*"));
}

function withoutPattern(text: string): string {
  return text.replace(/\/[^/]*(\*|%\d*d).*/s, "");
}

/** By its extension, or else by its first line. */
export function isScript(path: string): boolean {
  return extname(path) === "" ? scriptAt(path) !== undefined : mayBeScript(path);
}

function mayBeScript(path: string): boolean {
  const stats = SCRIPT.test(path) || extname(path) === "" ? statOf(path) : undefined;
  return stats !== undefined && stats.isFile() && stats.size <= LARGEST_SCRIPT;
}

function scriptAt(path: string): { text: string; extension: string } | undefined {
  if (!mayBeScript(path)) return undefined;
  const text = orUndefined(() => readFileSync(path, "utf8")) ?? "";
  if (extname(path) !== "") return { text, extension: extname(path) };
  const firstLine = /^#!.*/.exec(text)?.[0];
  if (!firstLine) return undefined;
  return { text, extension: /python|\buv\b/.test(firstLine) ? ".py" : /sh\b/.test(firstLine) ? ".sh" : ".js" };
}

/** The files that a script names or imports, and so on through the scripts among those. */
export function filesNamedBy(script: string, cwd: string): string[] {
  const files = new Set([script]);
  /** Where a script may have told Python to look. */
  const roots = new Set<string>();
  let scripts = 0;
  for (const file of files) {
    const { text, extension } = (scripts < MOST_SCRIPTS && scriptAt(file)) || {};
    if (text === undefined || !extension) continue;
    scripts++;
    const folders = [cwd, dirname(file), dirname(script)];
    const pathsOf = (names: string[], from: string[]): string[] =>
      names.flatMap((name) => [...new Set(from)].flatMap((folder) => pathIn(name, folder) ?? []));
    const isShell = extension.endsWith("sh");
    // In `$HERE/lib.sh`, the variable most often stands for the script's folder.
    const names = isShell
      ? wordsIn(text).flatMap((word) => [word, word.replace(/^(\$[\w{}]+)?\//, "")])
      : quotedIn(text).flatMap((name) => [name, ...filesOfModule(name, extension)]);
    const named = pathsOf([...new Set(names)], folders);
    if (isShell || (extension === ".py" && text.includes("sys.path")))
      for (const path of named) if (statOf(path)?.isDirectory()) roots.add(path);
    const modules = isShell ? pythonFilesOfCommand([text]) : extension === ".py" ? pythonFilesIn(text) : [];
    for (const path of [...named, ...pathsOf(modules, [...folders, join(cwd, "src"), ...roots])])
      if (statOf(path)?.isFile()) files.add(path);
  }
  return [...files];
}

/** What a quoted name may import. */
function filesOfModule(name: string, extension: string): string[] {
  if (!/^\.[cm]?[jt]s$/.test(extension) || !name.startsWith(".")) return [name + extension];
  const endings = [".js", ".ts", ".json", "/index.js", "/index.ts", extension];
  return [name.replace(/js$/, "ts"), ...endings.map((ending) => name + ending)];
}

/** The files that Python may load for `-m` or `-c`, relative to a folder that it searches. */
export function pythonFilesOfCommand(args: readonly string[]): string[] {
  const command = args.filter((arg) => arg.length <= LARGEST_SCRIPT).join("\n");
  const modules = Array.from(command.matchAll(/(?<!\S)-m\s+([\w.]+)/g), (match) => filesOfPythonModule(match[1]!));
  return [...modules.flat(), ...(/\bpython/.test(command) ? pythonFilesIn(command) : [])];
}

function filesOfPythonModule(module: string): string[] {
  const parts = module.split(".").filter(Boolean);
  const packages = parts.map((_, i) => join(...parts.slice(0, i + 1), "__init__.py"));
  return parts.length === 0 ? ["__init__.py"] : [`${join(...parts)}.py`, join(...parts, "__main__.py"), ...packages];
}

function pythonFilesIn(text: string): string[] {
  const namesIn = (list: string): string[] =>
    list.split(",").flatMap((item) => /[\p{ID_Continue}.]+/u.exec(item) ?? []);
  const code = text.replace(/(^|\s)#.*/g, "$1").replace(/\\\r?\n/g, " ");
  return [...code.matchAll(PYTHON_IMPORT)].flatMap(([, dots = "", from, members, plain]) => {
    const modules = plain ? namesIn(plain) : [from!, ...namesIn(members!).map((name) => `${from}.${name}`)];
    return modules.flatMap(filesOfPythonModule).map((file) => "../".repeat(Math.max(dots.length - 1, 0)) + file);
  });
}

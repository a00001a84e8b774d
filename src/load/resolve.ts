import { existsSync, realpathSync, statSync } from "node:fs";
import { isBuiltin } from "node:module";
import { dirname, extname, isAbsolute, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { isInstalled, isTypeScript, pinnedSources } from "./files.js";
import { logImport } from "./import-log.js";
import { sourcesOfSubpath } from "./out-dir.js";
import { oxcResolver } from "./oxc.js";
import { namedTsconfig, projectTsconfig } from "./tsconfig.js";

/** Packages may offer one file to `import` and another to `require`. */
export type ImportKind = "import" | "require";

const TYPESCRIPT_TWINS: Readonly<Record<string, string[]>> = {
  ".js": [".ts", ".tsx"],
  ".jsx": [".tsx"],
  ".mjs": [".mts"],
  ".cjs": [".cts"],
};
const SCRIPT_FIRST = [".js", ".ts", ".tsx", ".jsx", ".mjs", ".mts", ".cjs", ".cts", ".json", ".node"];
const TYPESCRIPT_FIRST = [".ts", ".tsx", ".js", ".jsx", ".mts", ".mjs", ".cts", ".cjs", ".json", ".node"];

let recorded: Map<string, string> | undefined;
let given: ReadonlyMap<string, string> | undefined;

let onMissing: ((specifier: string, importer: string, kind: ImportKind) => void) | undefined;

/** Tells `listener` of each import that this thread cannot find. */
export function hearMissingImports(listener: NonNullable<typeof onMissing>): void {
  onMissing = listener;
}

/** Runs `act`, and gives the answers that it needed the resolver's add-on for. */
export function recordResolutions(act: () => void): Map<string, string> {
  const answers = (recorded = new Map<string, string>());
  try {
    act();
  } finally {
    recorded = undefined;
  }
  return answers;
}

/** Has a worker use the answers that its run recorded, for as long as their files exist. */
export function takeResolutions(answers: ReadonlyMap<string, string>): void {
  given = answers;
}

/**
 * The real path of the file that `specifier` names in `fromFile`, or undefined for a Node builtin and for what cannot
 * be found. Apart from what a worker is given, nothing is remembered between calls, so the answer reflects the disk.
 */
export function resolveImport(specifier: string, fromFile: string, kind: ImportKind = "import"): string | undefined {
  const file = findImport(specifier, fromFile, kind);
  if (file) logImport(file, { importer: fromFile, specifier });
  else if (onMissing && !isBuiltin(specifier)) onMissing(specifier, fromFile, kind);
  return file;
}

function findImport(specifier: string, fromFile: string, kind: ImportKind): string | undefined {
  if (isBuiltin(specifier)) return undefined;
  // In an import, a query asks for a fresh instance of the same file.
  const request = kind === "import" ? specifier.replace(/\?.*/, "") : specifier;
  const path = request.startsWith("file:") ? fileURLToPath(request) : request;
  if (!isPath(path)) return resolveByName(path, fromFile, kind) ?? runningCopy(path);

  const target = resolve(dirname(fromFile), path);
  const namesFolder = /(^|\/)\.{0,2}$/.test(path);
  const file = namesFolder ? undefined : findFile(candidates(target, fromFile));
  if (file) return file;
  if (existsSync(join(target, "package.json"))) return resolveWithOxc(path, fromFile, kind);
  return findFile(candidates(join(target, "index"), fromFile).slice(1));
}

export function isPath(specifier: string): boolean {
  return isAbsolute(specifier) || (process.platform === "win32" ? /^\.\.?([/\\]|$)/ : /^\.\.?(\/|$)/).test(specifier);
}

function candidates(target: string, fromFile: string): string[] {
  const extension = extname(target);
  const twin = TYPESCRIPT_TWINS[extension];
  if (!twin) return [target, ...(isTypeScript(fromFile) ? TYPESCRIPT_FIRST : SCRIPT_FIRST).map((end) => target + end)];
  const sources = twin.map((end) => target.slice(0, -extension.length) + end);
  const last = extension === ".js" ? [`${target}x`] : [];
  // Beside a TypeScript file, the .js of the same name is usually stale compiler output.
  return isTypeScript(fromFile) ? [...sources, target, ...last] : [target, ...sources, ...last];
}

function findFile(files: readonly string[]): string | undefined {
  for (const file of files) {
    if (existsSync(file) && statSync(file).isFile()) return realpathSync(file);
    if (pinnedSources().has(file)) return file;
  }
  return undefined;
}

function resolveByName(name: string, fromFile: string, kind: ImportKind): string | undefined {
  const file = resolveWithOxc(name, fromFile, kind);
  // An alias must reach the same twin as a relative path does, or the module would be evaluated twice.
  const isAlias = file && !name.startsWith("#") && !isInstalled(file) && /\.[cm]?js$/.test(name);
  return isAlias ? findFile(candidates(file, fromFile)) : file;
}

function resolveWithOxc(request: string, fromFile: string, kind: ImportKind): string | undefined {
  const conditionNames = ["node", "node-addons", "module-sync", kind, ...customConditions()];
  const question = JSON.stringify([request, fromFile, conditionNames]);
  const known = recorded ? undefined : given?.get(question);
  const file = known && existsSync(known) ? known : askOxc(request, fromFile, conditionNames);
  if (file) recorded?.set(question, file);
  return file;
}

function askOxc(request: string, fromFile: string, conditionNames: string[]): string | undefined {
  const { ResolverFactory } = oxcResolver();
  const options = {
    conditionNames,
    extensionAlias: {
      ".js": [".js", ".ts", ".tsx", ".jsx"],
      ".jsx": [".jsx", ".tsx"],
      ".mjs": [".mjs", ".mts"],
      ".cjs": [".cjs", ".cts"],
    },
  };
  // Node's own order goes first, so that a package which ships its sources beside its build gives the build.
  const find = (extensions: string[], tsconfig?: "auto" | { configFile: string }) =>
    new ResolverFactory({ ...options, extensions, tsconfig }).resolveFileSync(fromFile, request).path;
  let tsconfig: Parameters<typeof find>[1] = namedTsconfig ? { configFile: namedTsconfig } : "auto";
  // A tsconfig.json that cannot be read, say for an `extends` that is not installed, must not hide the packages.
  let file = find(SCRIPT_FIRST, tsconfig) ?? find(SCRIPT_FIRST);
  // tsx applies the project's `paths` to every file, also to one that is not included or has a nearer tsconfig.json.
  const project = file || request.startsWith("millrace") ? null : projectTsconfig();
  if (project) file = find(SCRIPT_FIRST, (tsconfig = { configFile: project.path }));
  if (!file && request.startsWith("#")) {
    return findFile(sourcesOfSubpath(request, fromFile, conditionNames).flatMap((path) => candidates(path, fromFile)));
  }
  const isLocalScript = file && !isTypeScript(file) && !isInstalled(file);
  return isLocalScript && isTypeScript(fromFile) ? (find(TYPESCRIPT_FIRST, tsconfig) ?? file) : file;
}

function customConditions(): string[] {
  const flags = [...process.execArgv, process.env.NODE_OPTIONS ?? ""].join(" ");
  return Array.from(flags.matchAll(/(?:^|\s)(?:--conditions|-C)[=\s]+(\S+)/g), (match) => match[1]!);
}

/** With a global install, or npx in an empty folder, the project has no millrace of its own. */
function runningCopy(name: string): string | undefined {
  const entry = /^millrace(?:\/(workflow|testing|tune))?$/.exec(name);
  return entry ? findFile([fileURLToPath(new URL(`./${entry[1] ?? "index"}.js`, import.meta.url))]) : undefined;
}

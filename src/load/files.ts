import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";

/** Absolute paths, and the text to use for each in place of the file on disk. */
export type Sources = ReadonlyMap<string, string>;

const OWN_FOLDER = dirname(fileURLToPath(import.meta.url)) + sep;

let pinned: Sources = new Map();

export function pinSources(sources: Sources): void {
  pinned = sources;
}

export function pinnedSources(): Sources {
  return pinned;
}

export function readSource(file: string): string {
  const text = pinned.get(file) ?? readFileSync(file, "utf8");
  return text.startsWith("\uFEFF") ? text.slice(1) : text;
}

export function isTypeScript(file: string): boolean {
  return /\.([cm]?ts|tsx)$/.test(file);
}

export function isInstalled(path: string): boolean {
  return /[\\/]node_modules[\\/]/.test(path);
}

/** Whether the file is ours to compile. The JavaScript of installed packages, and of millrace, is left to Node. */
export function isUserModule(file: string): boolean {
  if (isTypeScript(file) || file.endsWith(".jsx")) return true;
  return /\.[cm]?js$/.test(file) && !isInstalled(file) && !file.startsWith(OWN_FOLDER);
}

/** The file that this process was started with. Node finds it as `require` would: through links, and with no extension. */
export function entryFile(): string | undefined {
  const [, script] = process.argv;
  try {
    return script === undefined ? undefined : createRequire(resolve(script)).resolve(resolve(script));
  } catch {
    return undefined;
  }
}

/** `path` in `folder`, or in the nearest folder above it that has it. */
export function findUpwards(folder: string, path: string): string | undefined {
  for (; !existsSync(join(folder, path)); folder = dirname(folder)) if (folder === dirname(folder)) return undefined;
  return join(folder, path);
}

/** Whether the nearest package.json says `"type": "module"`. */
export function isInModulePackage(file: string): boolean {
  for (let folder = dirname(file); basename(folder) !== "node_modules"; folder = dirname(folder)) {
    const manifest = join(folder, "package.json");
    if (existsSync(manifest)) return (readJson(manifest) as { type?: unknown } | null)?.type === "module";
    if (folder === dirname(folder)) break;
  }
  return false;
}

/** Whether the file's extension or its package says that it is an ES module. */
export function isModuleByName(file: string): boolean {
  return /\.m[jt]s$/.test(file) || (/\.[jt]sx?$/.test(file) && isInModulePackage(file));
}

export function readJson(file: string): unknown {
  const text = readSource(file);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new SyntaxError(`${file}: ${(error as Error).message}`);
  }
}

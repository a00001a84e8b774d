import { join, sep } from "node:path";
import { isPath, resolveImport } from "../../load/resolve.js";
import { isInstalled } from "../../load/files.js";
import { isOwnFile } from "./packages.js";

const FLAG = /^(-r|--require|--import)(?:=(.*))?$/s;
/** Yarn's list of installed packages, which it loads into every process. */
const YARN_RUNTIME = /\.pnp\.c?js$/;

/** The project's files that Node loads before any other, in its order: `--require` first, then `--import`. */
export function preloadsIn(root: string, execArgv = process.execArgv, options = process.env.NODE_OPTIONS): string[] {
  const words = [...splitOptions(options ?? ""), ...execArgv];
  const found = { require: new Set<string>(), import: new Set<string>() };
  for (const [index, word] of words.entries()) {
    const [, flag, attached] = FLAG.exec(word) ?? [];
    const specifier = flag && (attached ?? words[index + 1]);
    if (!specifier || specifier.startsWith("data:")) continue;
    const kind = flag === "--import" ? "import" : "require";
    const from = (folder: string | undefined) => folder && resolveImport(specifier, join(folder, "preload.js"), kind);
    // The script may have left the folder that the process was started in.
    const file = from(process.cwd()) ?? (isPath(specifier) ? (from(process.env.PWD) ?? from(root)) : undefined);
    if (!file || isInstalled(file) || isOwnFile(file) || YARN_RUNTIME.test(file)) continue;
    // Debuggers and monitors add files of their own, by absolute paths.
    if (file.startsWith(root + sep) || specifier.startsWith(".")) found[kind].add(file);
  }
  return [...new Set([...found.require, ...found.import])];
}

/** Node splits NODE_OPTIONS at spaces outside double quotes. */
function splitOptions(text: string): string[] {
  return (text.match(/(?:"(?:\\.|[^"\\])*"|[^ "])+/g) ?? []).map((word) =>
    word.replace(/"((?:\\.|[^"\\])*)"/g, (_, quoted: string) => quoted.replace(/\\(.)/g, "$1")),
  );
}

// Tells a bundler's output from code that a person wrote.
import { existsSync, readFileSync } from "node:fs";

/** `chunk`: its modules are functions in a table, which only its bundler's runtime calls. `flat`: it runs as it is. */
type BundleKind = "chunk" | "flat";

const CHUNK = /\b__turbopack_context__\.|\bexports\.ids\s*=[^;]{0,200};?\s*exports\.modules\s*=/;
const IN_NEXT = /[\\/]\.next[\\/]/;
/** esbuild, Bun and rolldown name each source in a comment. */
const SOURCE_COMMENT = /^\s*\/\/(?:#region)? \S+\.[cm]?[jt]sx?$/gm;
/** Minified code has no comments, and no spaces around its import of the library. */
const MINIFIED = /\}from"millrace["/]|[ ,][\w$]{1,2}=(?:\w+\()?require\("millrace["/]/;

const kinds = new Map<string, BundleKind | undefined>();

export function bundleKindOf(file: string): BundleKind | undefined {
  if (!kinds.has(file)) kinds.set(file, readKind(file));
  return kinds.get(file);
}

function readKind(file: string): BundleKind | undefined {
  if (!/\.[cm]?js$/.test(file) || !existsSync(file)) return undefined;
  const text = readFileSync(file, "utf8");
  if (IN_NEXT.test(file) || CHUNK.test(text)) return "chunk";
  return (text.match(SOURCE_COMMENT)?.length ?? 0) > 1 || MINIFIED.test(text) ? "flat" : undefined;
}

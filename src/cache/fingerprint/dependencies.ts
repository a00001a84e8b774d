import { existsSync, readdirSync, readFileSync, realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join, sep } from "node:path";
import { orUndefined } from "../../util/errors.js";
import { memoize } from "./memoize.js";
import { sha256 } from "./normal-form.js";
import { readManifest } from "./packages.js";

const NPM_LOCKS = ["node_modules/.package-lock.json", "package-lock.json", "npm-shrinkwrap.json"];
const TEXT_LOCKS = ["node_modules/.pnpm/lock.yaml", "pnpm-lock.yaml", "node_modules/.yarn-integrity", "yarn.lock"];
const NAME = String.raw`((?:@[\w.~-]+/)?[\w.~-]+)`;
/** `name@source`, where the source is a protocol, a path or `user/repository`, and no range of versions. */
const SOURCED = new RegExp(String.raw`(?:^|[\s"'])${NAME}@(?!npm:|workspace:)(?:git@|[a-z+]+:\S|[\w.~-]*/)`, "gm");
/** Before version 9, pnpm's lock gives such a package's name in a field. */
const NAMED = new RegExp(String.raw`^    name: '?${NAME}`, "gm");
const PATCHED = new RegExp(String.raw`^  '?${NAME}`, "gm");
/** These do not run as part of a package. The version of millrace is in no key. */
const IGNORED = /^(@types\/.*|millrace)$/;

/** Tells what is installed for a package. Nothing here depends on the layout, the registry's address or the platform. */
export class Dependencies {
  readonly #manifestOf = memoize(readManifest);

  /** A hash of the package's files if its version does not identify them, and otherwise "". */
  readonly sourceOf = memoize((folder: string): string => {
    const start = folder.indexOf(`${sep}node_modules${sep}`);
    if (start < 0) return "";
    // Yarn's archives can lie outside the project, and their names say where they came from.
    if (folder.slice(0, start).endsWith(".zip"))
      return /-npm-\d/.test(basename(folder.slice(0, start))) ? "" : hashFolder(folder);
    const unpublished = this.#unpublishedIn(folder.slice(0, start + 1));
    const alias = folder.split(`${sep}node_modules${sep}`).at(-1)!.replaceAll(sep, "/");
    return unpublished.has(alias) || unpublished.has(String(this.#manifestOf(folder).name)) ? hashFolder(folder) : "";
  });

  /** A hash of all that the package depends on, however indirectly. */
  readonly treeOf = memoize((root: string): string => {
    const folders = new Set([root]);
    const edges = new Set<string>();
    for (const folder of folders) {
      for (const [name, dependency] of this.#neededBy(folder)) {
        folders.add(dependency);
        edges.add(`${this.#identify(folder)} ${name} ${this.#identify(dependency)}`);
      }
    }
    return sha256([...edges].sort().join("\n"));
  });

  #identify(folder: string): string {
    const { name, version } = this.#manifestOf(folder);
    return JSON.stringify([name, version, this.sourceOf(folder)]);
  }

  readonly #neededBy = memoize((folder: string): [name: string, folder: string][] => {
    const { dependencies, optionalDependencies, peerDependencies } = this.#manifestOf(folder);
    const namesIn = (list: unknown) => Object.keys(list ?? {});
    // As a peer, the compiler only says which types the package was written for.
    const peers = namesIn(peerDependencies).filter((name) => name !== "typescript");
    return [...new Set([...namesIn(dependencies), ...namesIn(optionalDependencies), ...peers])].flatMap((name) => {
      const found = IGNORED.test(name) ? undefined : findPackage(name, folder);
      if (found === undefined) return [];
      // Another machine with the same lock has other builds. The package that selects one stands for them all.
      const { os, cpu, libc } = this.#manifestOf(found);
      const isOptional = namesIn(optionalDependencies).includes(name) || !namesIn(dependencies).includes(name);
      return isOptional && (os ?? cpu ?? libc) ? [] : [[name, found]];
    });
  });

  /** The packages that came from git, a tarball or a folder, or were patched, by the nearest project with a lock. */
  readonly #unpublishedIn = memoize((folder: string): ReadonlySet<string> => {
    const read = (files: string[]) =>
      files.flatMap((file) => orUndefined(() => readFileSync(join(folder, file), "utf8")) ?? []);
    const [npm, others] = [read(NPM_LOCKS), read(TEXT_LOCKS)];
    if (npm.length + others.length === 0 && dirname(folder) !== folder) return this.#unpublishedIn(dirname(folder));
    return new Set([...npm.flatMap(namesInNpmLock), ...others.flatMap(namesInTextLock), ...namesOfPatches(folder)]);
  });
}

function findPackage(name: string, from: string): string | undefined {
  if (process.versions.pnp) {
    const issuer = join(from, "package.json");
    type Api = { resolveToUnqualified(name: string, issuer: string): string | null };
    const found = orUndefined(() =>
      (createRequire(issuer)("pnpapi") as Api).resolveToUnqualified(`${name}/package.json`, issuer),
    );
    // A build for another platform resolves, but is not there.
    if (found) return existsSync(found) ? dirname(found) : undefined;
  }
  for (let folder = from; ; folder = dirname(folder)) {
    const candidate = join(folder, basename(folder) === "node_modules" ? "" : "node_modules", name);
    if (existsSync(join(candidate, "package.json"))) return realpathSync.native(candidate);
    if (dirname(folder) === folder) return undefined;
  }
}

function namesInNpmLock(text: string): string[] {
  type Lock = { packages?: Record<string, { resolved?: unknown } | null> };
  return Object.entries(orUndefined(() => (JSON.parse(text) as Lock).packages) ?? {})
    .filter(([, entry]) => typeof entry?.resolved === "string" && !/^https?:.*\/-\/.*\.tgz$/.test(entry.resolved))
    .map(([path]) => path.split("node_modules/").at(-1)!);
}

function namesInTextLock(text: string): string[] {
  const names = (part: string, pattern: RegExp) => Array.from(part.matchAll(pattern), (match) => match[1]!);
  const patches = /^patchedDependencies:\r?\n(?: .*\r?\n)+/m.exec(text)?.[0] ?? "";
  // Yarn patches a few packages by itself, in every project.
  const chosen = text.includes("builtin<") ? text.replace(/^.*builtin<.*$/gm, "") : text;
  return [...names(chosen, SOURCED), ...names(text, NAMED), ...names(patches, PATCHED)];
}

/** patch-package calls its files `@scope+name+1.0.0.patch`, after `parent++` for a nested package. */
function namesOfPatches(project: string): string[] {
  return (orUndefined(() => readdirSync(join(project, "patches"))) ?? []).flatMap(
    (file) => /^(?:@[^+]+\+)?[^+]+(?=\+\d)/.exec(file.split("++").at(-1)!)?.[0].replace("+", "/") ?? [],
  );
}

/** Leaves out what is compiled at install, which differs between machines. */
function hashFolder(folder: string): string {
  const entries = orUndefined(() => readdirSync(folder, { withFileTypes: true })) ?? [];
  const isCompiled = entries.some(({ name }) => name === "binding.gyp");
  const lines = entries.flatMap((entry) => {
    const { name } = entry;
    if (/^(node_modules|__pycache__|\..*|.*\.node)$/.test(name) || (isCompiled && name === "build")) return [];
    const path = join(folder, name);
    return `${name} ${entry.isDirectory() ? hashFolder(path) : orUndefined(() => sha256(readFileSync(path)))}`;
  });
  return sha256(lines.sort().join("\n"));
}

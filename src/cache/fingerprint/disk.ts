import { readdirSync, readFileSync } from "node:fs";
import { dirname, extname, join } from "node:path";
import { findUpwards, isInstalled, isModuleByName } from "../../load/files.js";
import { resolveImport } from "../../load/resolve.js";
import { compilerOptionsFor, type CompilerOptions } from "../../load/tsconfig.js";
import { orUndefined } from "../../util/errors.js";
import { Dependencies } from "./dependencies.js";
import { CODE_FILE } from "./loads.js";
import { memoize } from "./memoize.js";
import { sha256 } from "./normal-form.js";
import { packageOf, type External } from "./packages.js";

interface Content {
  readonly kind: "code" | "json" | "other";
  /** Empty unless it is code or JSON. */
  readonly text: string;
  readonly hash: string;
}

type Kind =
  "content" | "options" | "format" | "import" | "require" | "listing" | "upwards" | "package" | "source" | "tree";
type Question = readonly [kind: Kind, subject: string];

/** JSON of a path, what was asked about it, and a hash of the answers. */
export type Fact = string;

/**
 * The analysis's only way to the disk. It answers each question once, so that a whole run sees one state, and notes
 * what was asked, so that a later run can tell whether the answers are still the same.
 */
export class Disk {
  /** The exact text of each local file that was used, by absolute path. */
  readonly sources = new Map<string, string>();
  readonly #dependencies = new Dependencies();
  readonly #asked = new Map<string, Map<string, Question>>();
  /** The installed packages that were looked into. */
  readonly #packages = new Set<string>();
  readonly #facts = new Map<string, Fact>();
  readonly #resolved = new Map<string, string | undefined>();

  read(file: string): Content | undefined {
    this.#note(file, "content");
    this.#addSource(file);
    return this.#contentOf(file);
  }

  resolve(specifier: string, from: string, kind: "import" | "require"): string | undefined {
    this.#note(from, kind, specifier);
    return this.#resolve(specifier, from, kind);
  }

  /** What tsconfig.json says about a file. */
  optionsOf(file: string): CompilerOptions {
    this.#note(file, "options");
    return this.#optionsOf(file);
  }

  isModuleByName(file: string): boolean {
    this.#note(file, "format");
    return isModuleByName(file);
  }

  /** The names in a folder that matters to the file `from`. */
  list(folder: string, from: string): readonly string[] {
    this.#note(from, "listing", folder);
    return this.#namesIn(folder);
  }

  /** Whether `path` is in the folder of the file `from`, or in one above it. */
  hasUpwards(path: string, from: string): boolean {
    this.#note(from, "upwards", path);
    return this.#upwardsOf(dirname(from))(path);
  }

  packageOf(file: string): External {
    this.#note(file, "package");
    return this.#packageOf(file);
  }

  sourceOf(folder: string): string {
    this.#packages.add(folder);
    this.#note(folder, "source");
    return this.#dependencies.sourceOf(folder);
  }

  treeOf(folder: string): string {
    this.#packages.add(folder);
    this.#note(folder, "tree");
    return this.#dependencies.treeOf(folder);
  }

  /** All that was learned about `files`, about what they lead to, and about packages. */
  factsFrom(files: readonly string[]): Fact[] {
    const paths = new Set([...files, ...this.#packages]);
    const facts: Fact[] = [];
    for (const path of paths) {
      const questions = [...(this.#asked.get(path)?.values() ?? [])];
      if (questions.length === 0) continue;
      for (const [kind, subject] of questions) {
        const target = kind === "import" || kind === "require" ? this.#resolve(subject, path, kind) : undefined;
        if (target !== undefined) paths.add(target);
      }
      if (!this.#facts.has(path)) this.#facts.set(path, JSON.stringify([path, questions, this.#hash(path, questions)]));
      facts.push(this.#facts.get(path)!);
    }
    return facts;
  }

  /** Whether all of an earlier run's facts still hold. If so, their files count as used. */
  confirm(facts: readonly Fact[]): boolean {
    if (!facts.every((fact) => this.#check(fact).holds)) return false;
    for (const fact of facts) {
      const { path, wasRead } = this.#check(fact);
      if (wasRead) this.#addSource(path);
    }
    return true;
  }

  readonly #check = memoize((fact: Fact) => {
    const [path, questions, hash] = JSON.parse(fact) as [string, Question[], string];
    const wasRead = questions.some(([kind]) => kind === "content");
    return { path, wasRead, holds: this.#hash(path, questions) === hash };
  });

  #hash(path: string, questions: readonly Question[]): string {
    return sha256(JSON.stringify(questions.map((question) => this.#answer(path, question)))).slice(0, 32);
  }

  #answer(path: string, [kind, subject]: Question): unknown {
    switch (kind) {
      case "content":
        return this.#contentOf(path)?.hash;
      case "options":
        return this.#optionsOf(path);
      case "format":
        return isModuleByName(path);
      case "import":
      case "require":
        return this.#resolve(subject, path, kind);
      case "listing":
        return this.#namesIn(subject);
      case "upwards":
        return this.#upwardsOf(dirname(path))(subject);
      case "package":
        return this.#packageOf(path);
      case "source":
        return this.#dependencies.sourceOf(path);
      case "tree":
        return this.#dependencies.treeOf(path);
    }
  }

  #note(path: string, kind: Kind, subject = ""): void {
    const questions = this.#asked.get(path) ?? new Map<string, Question>();
    const key = `${kind} ${subject}`;
    if (questions.has(key)) return;
    this.#asked.set(path, questions.set(key, [kind, subject]));
    this.#facts.delete(path);
  }

  #addSource(file: string): void {
    if (this.sources.has(file) || isInstalled(file)) return;
    const content = this.#contentOf(file);
    if (content && content.kind !== "other") this.sources.set(file, content.text);
  }

  #resolve(specifier: string, from: string, kind: "import" | "require"): string | undefined {
    // A path to a file means the same to all importers of one language. A name depends on the importer's tsconfig.
    const isFilePath = /^\.\.?\/[^?]*\.\w+$/.test(specifier);
    const key = `${kind}\0${isFilePath ? `${extname(from)}\0${join(from, "..", specifier)}` : `${from}\0${specifier}`}`;
    if (!this.#resolved.has(key)) this.#resolved.set(key, resolveImport(specifier, from, kind));
    return this.#resolved.get(key);
  }

  readonly #optionsOf = memoize(compilerOptionsFor);

  readonly #packageOf = memoize(packageOf);

  readonly #upwardsOf = memoize((folder: string) => memoize((path: string) => findUpwards(folder, path) !== undefined));

  readonly #namesIn = memoize((folder: string): string[] => orUndefined(() => readdirSync(folder).sort()) ?? []);

  readonly #contentOf = memoize((file: string): Content | undefined => {
    const bytes = orUndefined(() => readFileSync(file));
    if (!bytes) return undefined;
    // A script that is run as a command often has no extension.
    const kind = CODE_FILE.test(file) || extname(file) === "" ? "code" : file.endsWith(".json") ? "json" : "other";
    return { kind, text: kind === "other" ? "" : bytes.toString("utf8"), hash: sha256(bytes) };
  });
}

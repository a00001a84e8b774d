// The `inputDirs` option: inputs that someone else chose may name only what lies in some folders.
//
// It goes by value, so that a path is known again after a sweep, a workflow's step or a task has passed it on. Where
// millrace itself takes such a string for a path, the check is exact. A task may also open one by itself, so a string
// that plainly is a path is refused wherever it goes.
import { isAbsolute, posix, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { PathCheck } from "../../cache/watched-files.js";
import { literalValue } from "../../graph/graph.js";
import { expressionIn, type Composite, type Node } from "../../model/nodes.js";
import { isWithin } from "../../observe/observations.js";
import { InvalidError } from "../../util/errors.js";
import { isPlainObject } from "../../util/objects.js";
import { statOf } from "../../values/file-digests.js";
import { realPathOf } from "../../values/files.js";

/** No system opens a longer path. */
const LONGEST_PATH = 4096;

function* stringsIn(value: unknown, seen: Set<unknown>): Generator<string> {
  if (typeof value === "string") return yield value;
  if (typeof value !== "object" || expressionIn(value) || seen.size === seen.add(value).size) return;
  const isList = Array.isArray(value) || value instanceof Map || value instanceof Set;
  for (const item of isList ? value : isPlainObject(value) ? Object.entries(value).flat() : [])
    if (typeof item === "string" || typeof item === "object") yield* stringsIn(item, seen);
}

/** Whether it leaves whatever folder it is joined to. */
const climbs = (text: string): boolean =>
  text.includes("..") && /^\.\.(\/|$)/.test(posix.normalize(`./${text.replaceAll("\\", "/")}`));

function pathIn(text: string): string {
  try {
    return /^file:/i.test(text) ? fileURLToPath(text) : text;
  } catch {
    return text;
  }
}

/** The bare name of a folder is not plainly a path: `split: "test"` must work beside a folder of that name. */
function isPlainlyPath(path: string): boolean {
  if (climbs(path)) return true;
  const hasSteps = /[\\/]/.test(path);
  const stats =
    (path.length < LONGEST_PATH ? statOf(path) : undefined) ?? (hasSteps ? statOf(resolve(path)) : undefined);
  return stats !== undefined && (hasSteps || !stats.isDirectory());
}

export class InputPaths implements PathCheck {
  /** For each string in the inputs, the name of an input that has it. */
  private readonly inputOf = new Map<string, string>();

  /** `read` is what became of the `given` inputs. What only it has is a default, and so the pipeline's own. */
  constructor(
    private readonly folders: readonly string[],
    private readonly storeFolder: string | undefined,
    given: object,
    read: object,
  ) {
    for (const [name, value] of Object.entries(given)) {
      const other = (read as Record<string, unknown>)[name];
      if (value === undefined || (typeof value === "number" && other === value)) continue;
      for (const text of stringsIn([value, other], new Set())) this.inputOf.set(text, name);
    }
  }

  /** Throws for what can be told before anything is read. */
  checkAhead(nodes: readonly Node[]): this {
    if (this.inputOf.size === 0) return this;
    for (const text of this.inputOf.keys()) if (isPlainlyPath(pathIn(text))) this.check(text, pathIn(text));
    for (const { kind, rule, argument } of nodes) {
      if (kind !== "publish" && !rule?.fileSweep) continue;
      const paths = (argument as Composite).items.slice(0, kind === "publish" ? 2 : 1).map(literalValue);
      for (const text of stringsIn(paths, new Set())) {
        if (rule!.fileSweep === "files") this.checkPattern(text);
        else this.check(text);
      }
    }
    return this;
  }

  /** Whether `text` came as an input. */
  has(text: string): boolean {
    return this.inputOf.has(text);
  }

  /** Throws if `text` came as an input, and the `path` that it leads to is not allowed. */
  check(text: string, path: string = text): void {
    if (this.inputOf.has(text) && !this.allows(path)) this.refuse(text);
  }

  /** Its matches have to be checked too, as they may be links. */
  checkPattern(pattern: string): void {
    if (!this.inputOf.has(pattern) || /^!(?!\()/.test(pattern)) return;
    const wild = pattern.search(/[*?{]/);
    const folder = wild < 0 ? pattern : pattern.slice(0, pattern.lastIndexOf("/", wild) + 1);
    if (/\.\.(?!\w)|[{,]\//.test(pattern.slice(folder.length))) this.refuse(pattern);
    this.check(pattern, folder);
  }

  private allows(path: string): boolean {
    if (path.length >= LONGEST_PATH) return false;
    const folders = this.folders.map((folder) => realPathOf(resolve(folder)));
    const store = this.storeFolder && realPathOf(this.storeFolder);
    // After a link, ".." means one thing to the system and another to `resolve`.
    return [resolve(path), isAbsolute(path) ? path : `${process.cwd()}/${path}`]
      .map(realPathOf)
      .every((real) => folders.some((folder) => isWithin(folder, real)) && !(store && isWithin(store, real)));
  }

  private refuse(text: string): never {
    const allowed = this.folders.length > 0 ? `Allowed are: ${this.folders.join(", ")}.` : "No folder is allowed.";
    throw new InvalidError(
      `The input "${this.inputOf.get(text)}" names a path that inputs may not. ${allowed} ` +
        'To allow one: serve --allow-dir FOLDER, or the "inputDirs" option.',
    );
  }
}

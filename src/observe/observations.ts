// A result depends on more than its key: on the files, variables and arguments that its task touched. A worker records
// these (`observer.ts`), they are stored with the result, and each hit checks them first.
//
// Invariants: an observation holds a digest, never a value; a path inside the project is relative to it; and both sides
// work a state out with the one function here, so that only a real change can make them differ.
import { readlinkSync } from "node:fs";
import { basename, dirname, extname, isAbsolute, join, posix, relative, resolve, sep } from "node:path";
import type { Untracked } from "../model/definitions.js";
import { orUndefined } from "../util/errors.js";
import { isWindows, spellingIn, withSlashes } from "../util/windows.js";
import type { Copies } from "../values/copies.js";
import { digestOf } from "../values/digest.js";
import { namesIn, stampOf, stampOfTree, stampsBelow, statOf, type FileDigests } from "../values/file-digests.js";
import { watchLog } from "./watch-log.js";

/**
 * `read` and `wrote` are about the content of a file or folder, and `reads` and `writes` about that of all files like
 * `data/*.csv`. `made` is a folder or log that must still be there. `exists`, `size` and `time` are what was asked of
 * a file, `link` where a symbolic link leads, and `list` and `tree` the names in a folder and below it. `env` is a
 * variable, or with `*` the names of all; `arg` an argument by position, or their `length`; `cwd` the working folder.
 * `unsure` never holds, and its name is the reason. These words are stored.
 */
export type Kind =
  | "read"
  | "wrote"
  | "made"
  | "reads"
  | "writes"
  | "exists"
  | "link"
  | "size"
  | "time"
  | "list"
  | "tree"
  | "env"
  | "arg"
  | "cwd"
  | "unsure";

export type Observation = readonly [kind: Kind, name: string, state: string];

export const MISSING = "-";

/** What differs from one terminal or machine to the next. Code that copies all variables does not depend on these. */
export const SESSION_VARIABLE =
  /^(_|(OLD)?PWD|SHLVL|(COLOR)?TERM|COLUMNS|LINES|DISPLAY|STY|WINDOWID|PATH|HOME|USER|LOGNAME|HOSTNAME|SHELL|TMPDIR|LS_COLORS|EDITOR|COLOR|NODE|INIT_CWD|TMUX|(TERM|SSH|TMUX|XDG|DBUS|VSCODE|ITERM|GITHUB|RUNNER|SLURM|_?MILLRACE|npm)_.*)$/;
/** What millrace itself sets for a worker. */
export const WORKER_VARIABLE =
  /^((CUDA|HIP|ROCR)_VISIBLE_DEVICES|CUDA_DEVICE_ORDER|(OMP|OPENBLAS|MKL|BLIS|VECLIB|NUMEXPR|NUMBA|RAYON|POLARS|TF)_\w+_THREADS)$/;

export const isPathKind = (kind: Kind): boolean => !["env", "arg", "cwd", "unsure"].includes(kind);

export function isWithin(folder: string, path: string): boolean {
  // Even a drive's letter comes in either case.
  if (isWindows()) [folder, path] = [folder.toLowerCase(), path.toLowerCase()];
  return (
    path.startsWith(folder) && (path.length === folder.length || path[folder.length] === sep || folder.endsWith(sep))
  );
}

export function encodeObservations(observations: readonly Observation[]): string {
  return observations.length === 0 ? "" : Buffer.from(JSON.stringify(observations)).toString("latin1");
}

export function decodeObservations(encoded: string): Observation[] {
  return encoded === "" ? [] : (JSON.parse(Buffer.from(encoded, "latin1").toString()) as Observation[]);
}

/** Why a result with these observations must not be stored, if so. */
export function doubtIn(encoded: string): string | undefined {
  return encoded.startsWith('[["unsure"') ? decodeObservations(encoded)[0]![1] : undefined;
}

/** In a pattern, `*` stands for any text without a slash. It also matches all that is below what it names. */
function matcherOf(patterns: readonly string[]): (name: string) => boolean {
  const escaped = patterns.map((pattern) =>
    pattern.replace(/^\.\/|\/+(\*\*)?$/g, "").replace(/[.+?^${}()|[\]\\]/g, "\\$&"),
  );
  const sources = escaped.map((text) => text.replace(/\*\*\/|\*/g, (stars) => (stars === "*" ? "[^/]*" : "(?:.*/)?")));
  const expression = new RegExp(`^(?:${sources.join("|")})(?:/|$)`);
  return (name) => patterns.length > 0 && expression.test(name);
}

const exemptions = new WeakMap<Untracked, (kind: Kind, name: string) => boolean>();

/** Whether a task's `untracked` option covers an observation. */
export function isUntracked(untracked: Untracked | undefined, kind: Kind, name: string): boolean {
  if (!untracked) return false;
  if (!exemptions.has(untracked)) {
    const [files, env] = [matcherOf(untracked.files?.map(withSlashes) ?? []), matcherOf(untracked.env ?? [])];
    exemptions.set(untracked, (kind, name) =>
      kind === "env" ? env(name) : kind === "arg" ? untracked.argv === true : isPathKind(kind) && files(name),
    );
  }
  return exemptions.get(untracked)!(kind, name);
}

/** The files, variables and arguments that a run starts with. */
export class Environment {
  readonly cwd = process.cwd();
  /** Set in an agent's worker, once it is given a copy of one of the run's files. */
  copies: Copies | undefined = undefined;
  private readonly argv = [...process.argv];

  /** `storeFolder` is left out of any folder around it, as it changes with every run. */
  constructor(
    readonly project: string,
    readonly storeFolder: string | undefined,
    readonly digests: FileDigests,
    readonly env: Readonly<Record<string, string | undefined>> = { ...process.env },
  ) {}

  /** What a path is called in an observation. One that was given `asRelative` moves with the project, even outside it. */
  nameOf(path: string, asRelative = false): string {
    const name = asRelative || isWithin(this.project, path) ? relative(this.project, path) || "." : path;
    return sep === "/" ? name : name.replaceAll(sep, "/");
  }

  /** The name that is stored. It differs only for an agent's copy, which goes by the name of the run's file. */
  storedName(kind: Kind, name: string): string {
    return (this.copies && isPathKind(kind) && this.copies.nameOf(this.pathOf(name))) || name;
  }

  pathOf(name: string): string {
    return isAbsolute(name) ? resolve(name) : join(this.project, name);
  }

  /** A promise only for content. */
  stateOf(kind: Kind, name: string, untracked?: Untracked): string | Promise<string> {
    const hashed = (value: string | undefined): string =>
      value === undefined ? MISSING : short(digestOf(`${this.storedName(kind, name)}\0${value}`));
    if (kind === "cwd") return this.nameOf(this.cwd, true);
    if (kind === "arg") return hashed(name === "length" ? String(this.argv.length) : this.argv[Number(name)]);
    if (kind === "env" && name !== "*") return hashed(this.env[spellingIn(this.env, name)]);
    if (kind === "env") {
      const counts = (one: string): boolean =>
        !SESSION_VARIABLE.test(one) && !WORKER_VARIABLE.test(one) && !isUntracked(untracked, kind, one);
      return hashed(Object.keys(this.env).filter(counts).sort().join());
    }
    const path = this.pathOf(name);
    if (kind === "link") return hashed(linkAt(path));
    if (kind === "reads" || kind === "writes") return this.digestOfAll(path);
    const stats = kind === "unsure" ? undefined : statOf(path);
    if (!stats) return MISSING;
    if (kind === "read" || kind === "wrote")
      return this.digests.of(path, this.storeFolder).then(short, () => "unreadable");
    if (kind === "time") return String(stats.mtimeMs);
    if (!stats.isDirectory()) return kind === "size" ? String(stats.size) : "file";
    if (kind === "tree")
      return hashed(
        [...this.stampsAt(path).keys()]
          .map((one) => this.copies?.nameOf(one, true) ?? this.nameOf(one, true))
          .join("\0"),
      );
    return kind === "list" ? hashed(this.namesIn(path).join("\0")) : "folder";
  }

  /** What tells at once, without hashing, whether a file or folder has changed. Empty if it is missing. */
  stampOf(name: string): string {
    const path = this.pathOf(name);
    return statOf(path) ? stampOfTree(path, this.storeFolder) : "";
  }

  /** The stamp of `path` and, if it is a folder, of all that is below it. */
  stampsAt(path: string): Map<string, string> {
    return stampsBelow(path, this.storeFolder)!;
  }

  /** The state of a file that was read and is about to change, unless it has already. */
  contentNow(name: string, stamp: string | undefined): string | undefined {
    const stats = statOf(this.pathOf(name));
    return stats?.isFile() && stampOf(stats) === stamp ? short(this.digests.now(this.pathOf(name))) : undefined;
  }

  /** The files that a name such as `data/*.csv` stands for. */
  filesLike(pattern: string): string[] {
    const [folder, extension] = [dirname(pattern), basename(pattern).slice(1)];
    const paths = this.namesIn(folder).flatMap((name) => (extname(name) === extension ? join(folder, name) : []));
    return paths.filter((path) => statOf(path)?.isFile());
  }

  /** What has changed since these observations were made, in words, or `undefined` if all of them hold. */
  async changeSince(encoded: string, untracked?: Untracked): Promise<string | undefined> {
    for (const observation of decodeObservations(encoded)) {
      const [kind, name, then] = observation;
      if (watchLog()) this.watch(kind, name);
      const now = await this.stateOf(kind, name, untracked);
      if (now !== then) return describeChange(observation, now);
    }
    return undefined;
  }

  /** Has a watched run depend on what a stored result does. */
  watch(kind: Kind, name: string): void {
    const [log, path] = [watchLog()!, this.pathOf(name)];
    if (kind !== "reads") return log.observed(kind, path);
    log.observed("list", dirname(path));
    for (const file of this.filesLike(path)) log.observed("read", file);
  }

  namesIn(folder: string): string[] {
    return orUndefined(() => namesIn(folder))?.filter((name) => join(folder, name) !== this.storeFolder) ?? [];
  }

  private async digestOfAll(pattern: string): Promise<string> {
    let text = "";
    for (const path of this.filesLike(pattern)) text += `${basename(path)}\0${await this.stateOf("read", path)}\0`;
    return short(digestOf(text));
  }
}

/** `data/*.csv` for `data/a.csv`. */
export const patternFor = (name: string): string => posix.join(posix.dirname(name), `*${extname(name)}`);

/** What the symbolic link at `path` says, if there is one. */
export function linkAt(path: string): string | undefined {
  return orUndefined(() => readlinkSync(path));
}

export const short = (digest: string): string => digest.slice(0, 22);

/** What an observation is about, for people. */
export function subjectOf([kind, name]: Observation): string {
  if (kind === "env") return name === "*" ? "the set of variables" : `the variable ${name}`;
  if (kind === "arg") return name === "length" ? "the number of arguments" : `process.argv[${name}]`;
  if (kind === "cwd") return "the working folder";
  return kind === "list" || kind === "tree" ? `the list of files in ${name}` : name;
}

function describeChange(observation: Observation, now: string): string {
  const [kind, name, then] = observation;
  if (isPathKind(kind) && (now === MISSING || then === MISSING))
    return `${name} ${now === MISSING ? "is missing" : "now exists"}`;
  return `${subjectOf(observation)} changed`;
}

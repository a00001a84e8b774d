import { homedir } from "node:os";
import { basename, dirname, extname, isAbsolute, join, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { isInstalled } from "../load/files.js";
import { nameOf, PUBLISH_RECORDS, stampOf, stampsBelow, statOf } from "../values/file-digests.js";
import type { Access, AccessListener } from "./intercept.js";
import {
  filesNamedBy,
  forEachString,
  isScript,
  pathIn,
  pythonFilesOfCommand,
  quotedIn,
  rolesIn,
  wordsIn,
} from "./named-files.js";
import { isWithin, linkAt, MISSING, patternFor, WORKER_VARIABLE, type Environment, type Kind } from "./observations.js";
import type { Change, ProcessListener } from "./process-state.js";
import { stackAt, type Boundary, type Stack } from "./stack.js";
import type { WatchedTrail } from "./watched-trail.js";

/** Where the system keeps what is its own. A package that looks there does so for itself. */
const SYSTEM =
  /^\/(etc|usr|lib\w*|s?bin|run|var\/(run|lib|cache)|opt\/(homebrew|conda)|nix|System|Library)(\/|$)|^\w:\\(Windows|Program Files)/;
const KERNEL = /^\/(proc|sys|dev(?!\/(stdin|fd|shm)))(\/|$)/;
const MOST_QUESTIONS = 5000;
const MOST_STACKS_OF_ONE = 50;
/** Native code may be called in a tight loop, so only so many of its strings are looked at. */
const MOST_NATIVE_STRINGS = 100_000;
/** A larger stored folder is checked by the orchestrator, once for many steps. */
const MOST_GUARDED = 500;
const FILE_NAME = /^[^\s:*]+\.[a-z]\w{0,7}$/i;
const BARE_PATTERN = /^[\w.-]*\*[\w-]*\.[a-z]\w{0,7}$/i;
/** A task that passes more names than this, of which none is a file, is passing data. */
const MOST_MISSING = 20;

/** Something that was looked at. */
export interface Touch {
  readonly kind: Kind;
  /** As in an observation. */
  readonly name: string;
  /** Known at once, unless it is content. That is hashed later, if the file still has its `stamp`. */
  state: string | undefined;
  readonly stamp?: string;
  /** From where. */
  readonly stacks: Stack[];
}

/** A path that was given to a task, a program or native code, and the stamps of what was there beforehand. */
export interface Named {
  readonly before: ReadonlyMap<string, string>;
  readonly isRelative: boolean;
  /** What a command line says it is for. */
  role?: "input" | "output" | undefined;
  /** Of a folder: the extensions that patterns ask for in it. An empty one stands for all. */
  extensions?: string[];
}

/** What a trail needs of its worker. */
export interface TrailOwner {
  readonly observes: boolean;
  readonly environment: Environment;
  /** The folders that are millrace's own. */
  readonly ownFolders: readonly string[];
  /** Told of each look, which may be kept for later attempts. */
  touched(trail: Trail, touch: Touch, stack: Stack): void;
  changed(trail: Trail, change: Change, boundary: Boundary): void;
}

export function storedFolderError(path: string): Error {
  return new Error(
    `${path} is in the folder of an earlier task, which is stored and must not change. Write to ctx.dir, and copy there what you need to edit.`,
  );
}

/** All that one attempt, one `setup`, or the loading of modules has touched. */
export class Trail implements AccessListener, ProcessListener {
  questionsLeft = MOST_QUESTIONS;
  /** Whether it is that of loading modules. */
  isLoad = false;
  readonly touches = new Map<string, Touch>();
  /** By path: whether it was given as a relative one. */
  readonly written = new Map<string, boolean>();
  readonly made = new Map<string, boolean>();
  readonly appended = new Set<string>();
  readonly removed = new Set<string>();
  readonly named = new Map<string, Named>();
  /** Those of the named paths that went to a program or to native code as files, whether or not they exist. */
  readonly passed = new Set<string>();
  /** The stamps in each stored folder, from before the first program or native call. */
  guarded: Map<string, ReadonlyMap<string, string> | undefined> | undefined = undefined;
  /** Found as it is settled: files that a program may have read, though they do not count as read. */
  readonly unclear: { readonly path: string; readonly hasChanged: boolean }[] = [];
  /** Told at once of each new thing that it may have read. */
  onRead: ((kind: Kind, name: string) => void) | undefined = undefined;
  /** Set under `run --watch`. */
  watched: WatchedTrail | undefined = undefined;
  private readonly nativeStrings = new Set<string>();
  private missingLeft = MOST_MISSING;

  /** With `wantsStacks`, it matters from where a thing is read. `storedFolders` are among its inputs. */
  constructor(
    private readonly owner: TrailOwner,
    private readonly wantsStacks: boolean,
    private readonly storedFolders: readonly string[] = [],
  ) {}

  get observes(): boolean {
    return this.owner.observes;
  }

  get hasStoredFolders(): boolean {
    return this.storedFolders.length > 0;
  }

  changedProcess(change: Change, boundary: Boundary): void {
    this.owner.changed(this, change, boundary);
  }

  accessed(access: Access, given: unknown, boundary: Boundary): void {
    const text = given instanceof URL ? fileURLToPath(given) : Buffer.isBuffer(given) ? nameOf(given) : given;
    if (text === 0 && access === "read") this.doubt("it reads its standard input");
    if (typeof text !== "string" || text === "") return;
    const [path, isRelative] = [resolve(text), !isAbsolute(text)];
    const changes = access === "made" ? !statOf(path) : ["wrote", "appended", "removed", "moved"].includes(access);
    if (changes && this.storedFolders.some((folder) => isWithin(folder, path))) throw storedFolderError(path);
    if (this.isOurs(path)) return;
    if (changes) this.watched?.log.writes(access === "made" ? "made" : "wrote", path);
    const stack = stackAt(boundary);
    if (stack.caller === "millrace" || stack.caller === "loader") return;
    if (stack.caller !== "project" && this.isForItself(path, stack)) return;
    if (isRelative) this.touch("cwd", "", stack);

    if (access === "made") this.made.set(path, isRelative);
    else if (access === "appended") this.appended.add(path);
    else if (changes) this.change(access, path, isRelative, stack);
    else if (!this.isOwnWork(path) && !this.appended.has(path))
      this.touchPath(access === "link" && !linkAt(path) ? "exists" : (access as Kind), path, isRelative, stack);
  }

  readProcess(kind: "env" | "arg" | "cwd", name: string, boundary: Boundary): void {
    const known = this.touches.get(`${kind} ${name}`);
    if ((known && !(this.wantsStacks && known.stacks.length < MOST_STACKS_OF_ONE)) || WORKER_VARIABLE.test(name))
      return;
    // A module may be loading even in an attempt, and then the read counts for later ones too.
    const stack = stackAt(boundary);
    // A parser of arguments runs as a script loads. Later on, a package looks for a flag of its own.
    if (kind === "arg" && stack.caller === "package" && !this.isLoad) return;
    if (kind !== "cwd" || stack.frames.length > 0) this.touch(kind, name, stack);
  }

  startedProgram(args: readonly unknown[], folder: unknown, input = "", inputFile?: string): void {
    const cwd = resolve(folder instanceof URL ? fileURLToPath(folder) : typeof folder === "string" ? folder : ".");
    const texts = args.map(String);
    const words = texts.flatMap(wordsIn);
    const modules = pythonFilesOfCommand([...texts, input]).flatMap((file) => [file, join("src", file)]);
    const passedBefore = this.passed.size;
    this.guard();
    const paths = [
      ...modules.flatMap((file) => (statOf(resolve(cwd, file)) && this.pass(file, cwd)) ?? []),
      ...words.flatMap((word) => this.pass(word, cwd) ?? []),
      // Standard input may be a query or a script, but is mostly data.
      ...quotedIn(input).flatMap((word) => (FILE_NAME.test(word) && this.pass(word, cwd)) || []),
    ];
    // A pattern that has a folder stands for that, but the working folder holds too much.
    for (const word of words) if (BARE_PATTERN.test(word)) this.touchFilesLike(join(cwd, word), true);
    const redirect = inputFile !== undefined && this.pass(inputFile, resolve());
    this.noteRoles(redirect ? [...texts, "<", redirect] : texts, cwd, paths, passedBefore);
    const main = paths.find(isScript);
    for (const path of new Set(paths)) {
      for (const file of filesNamedBy(path, cwd)) {
        if (this.pass(file, cwd) && path === main && [extname(main), ".py"].includes(extname(file))) this.readNow(file);
      }
    }
    this.watched?.lend(this.named);
  }

  /** `paths` are those in `args`. `passedBefore` counts the paths that went to earlier programs, which may have written them. */
  private noteRoles(args: readonly string[], cwd: string, paths: readonly string[], passedBefore: number): void {
    const { inputs, outputs, patterns } = rolesIn(args);
    const namedAs = (word: string): Named | undefined => this.named.get(pathIn(word, cwd) ?? "");
    for (const named of paths.map(namedAs)) if (named?.role === "input") named.role = undefined;
    const fresh = inputs.length > 0 ? [...this.passed].slice(passedBefore) : [];
    for (const path of inputs.map((word) => pathIn(word, cwd) ?? "").filter((one) => fresh.includes(one))) {
      const named = this.named.get(path)!;
      if (named.before.get(path) === stampOf(statOf(path))) named.role = "input";
    }
    for (const named of outputs.map(namedAs)) if (named) named.role = "output";
    for (const [folder, extension] of patterns) {
      const named = namedAs(folder);
      if (named) named.extensions = [...new Set(named.extensions).add(extension)];
    }
  }

  /** A file that millrace writes on the task's behalf. */
  willWrite(text: string): void {
    const path = resolve(text);
    if (this.storedFolders.some((folder) => isWithin(folder, path))) throw storedFolderError(path);
    this.watched?.log.writes("wrote", path);
    if (!this.isOurs(path)) this.change("wrote", path, !isAbsolute(text), stackAt(this.willWrite));
  }

  calledNative(args: readonly unknown[]): void {
    const { nativeStrings } = this;
    if (nativeStrings.size >= MOST_NATIVE_STRINGS) return;
    const known = nativeStrings.size;
    forEachString(args, (text) => {
      if (text.length > 10_000 || nativeStrings.size === nativeStrings.add(text).size) return false;
      const names = [text, ...quotedIn(text)].filter((name) => /[./\\]/.test(name));
      if (names.length > 0) this.guard();
      return names.filter((name) => this.pass(name, resolve())).length > 0;
    });
    if (nativeStrings.size > known && this.guarded) this.watched?.lend(this.named);
  }

  /** Notes that `text` may be a path, and gives that if something is there. Only a program is taken to read a folder. */
  name(text: string, cwd: string, mayBeFolder: boolean): string | undefined {
    const path = pathIn(text, cwd);
    const { project } = this.owner.environment;
    if (!path || isWithin(path, project) || isWithin(path, cwd) || this.isOurs(path)) return undefined;
    const isInProject = isWithin(project, path) || this.isCopy(path);
    if (!isInProject && (SYSTEM.test(path) || isInstalled(path))) return undefined;
    const stats = statOf(path);
    // A folder outside the project may be as large as the disk.
    if (stats && !stats.isFile() && !(mayBeFolder && stats.isDirectory() && isInProject && !isInstalled(path + sep)))
      return undefined;
    if (!this.named.has(path) && (stats || /[./\\]/.test(text))) {
      const before = this.owner.environment.stampsAt(path);
      this.named.set(path, { before, isRelative: !isAbsolute(text) && !text.startsWith("file:///") });
      this.onRead?.("read", this.owner.environment.nameOf(path));
    }
    return stats && path;
  }

  /** The same for what a program or native code is given. It may look for a file that is not there. */
  pass(text: string, cwd: string): string | undefined {
    const found = this.name(text, cwd, true);
    const path = found ?? (FILE_NAME.test(text) ? pathIn(text, cwd) : undefined);
    if (!path || !this.named.has(path) || this.passed.has(path)) return found;
    if (found || (isWithin(this.owner.environment.project, path) && this.missingLeft-- > 0)) this.passed.add(path);
    return found;
  }

  /** Hashes a script as it starts, or an edit while it runs would pass for the program's output. */
  private readNow(path: string): void {
    const { before, isRelative } = this.named.get(path)!;
    if (this.isOwnWork(path) || before.get(path) !== stampOf(statOf(path)) || !isScript(path)) return;
    this.touchPath("read", path, isRelative, undefined);
    if (isRelative) this.touchCwd();
    this.hashReadsIn(path, false);
  }

  /** Counts all the files beside `path` that have its extension as read. */
  touchFilesLike(path: string, isRelative: boolean): void {
    if (this.isOurs(path)) return;
    this.touch("reads", patternFor(this.owner.environment.nameOf(path, isRelative)), undefined);
    if (isRelative) this.touchCwd();
  }

  touchCwd(): void {
    this.touch("cwd", "", undefined);
  }

  /** Its result cannot be checked later, and so must not be stored. */
  doubt(reason: string): void {
    this.touch("unsure", reason, undefined);
  }

  /** Whether what is at `path` comes from this very code, and so is no input. */
  isOwnWork(path: string): boolean {
    if (this.written.size + this.removed.size === 0) return false;
    for (let at = path; at !== dirname(at); at = dirname(at))
      if (this.written.has(at) || this.removed.has(at)) return true;
    return false;
  }

  touchPath(kind: Kind, path: string, isRelative: boolean, stack: Stack | undefined): void {
    const name = this.owner.environment.nameOf(path, isRelative);
    if (kind !== "read" || this.touches.has(`read ${name}`)) return this.touch(kind, name, stack);
    const stats = statOf(path);
    if (stats && !stats.isFile() && !stats.isDirectory()) this.doubt(`it reads ${name}, which is a pipe or a device`);
    else this.touch(kind, name, stack, stampOf(stats));
  }

  private touch(kind: Kind, name: string, stack: Stack | undefined, stamp?: string): void {
    const key = `${kind} ${name}`;
    let touch = this.touches.get(key);
    // Code that waits for a file depends on what it found in the end.
    if (touch && kind === "exists") touch.state = this.owner.environment.stateOf(kind, name) as string;
    // A stream opens its file a moment after it was asked for.
    if (touch && (!stack || stack.caller === "node" || !this.wantsStacks)) return;
    if (!touch) {
      const isLater = kind === "read" || kind === "reads" || kind === "unsure" || name === "*";
      const state =
        stamp === "" ? MISSING : isLater ? undefined : (this.owner.environment.stateOf(kind, name) as string);
      this.touches.set(key, (touch = { kind, name, state, stamp, stacks: [] }));
      this.onRead?.(kind, name);
      this.watched?.touched(kind, name);
    }
    if (!stack) return;
    // With no frames, it counts for every task.
    if (touch.stacks.length < MOST_STACKS_OF_ONE - 1) touch.stacks.push(stack);
    else touch.stacks[MOST_STACKS_OF_ONE - 1] = { ...stack, frames: [], bottom: undefined };
    this.owner.touched(this, touch, touch.stacks.at(-1)!);
  }

  private change(access: Access, path: string, isRelative: boolean, stack: Stack): void {
    if (access === "moved" && !this.isOwnWork(path) && !this.made.has(path))
      this.touchPath("read", path, isRelative, stack);
    // What it has read there is about to go.
    this.hashReadsIn(path, access !== "wrote");
    if (access === "wrote") this.written.set(path, isRelative);
    else this.removed.add(path);
  }

  private hashReadsIn(path: string, mayBeFolder: boolean): void {
    const { environment } = this.owner;
    const names = [environment.nameOf(path), environment.nameOf(path, true)];
    const touches =
      mayBeFolder && statOf(path)?.isDirectory()
        ? [...this.touches.values()]
        : names.flatMap((name) => this.touches.get(`read ${name}`) ?? []);
    for (const touch of touches) {
      if (touch.kind === "read" && isWithin(path, environment.pathOf(touch.name)))
        touch.state ??= environment.contentNow(touch.name, touch.stamp);
    }
  }

  private guard(): void {
    this.guarded ??= new Map(
      this.storedFolders.map((folder) => [folder, stampsBelow(folder, undefined, MOST_GUARDED)]),
    );
  }

  /** An agent's copy of a `file()` is observed as that would be. */
  private isCopy(path: string): boolean {
    return Boolean(this.owner.environment.copies?.namedIn(path).length);
  }

  private isOurs(path: string): boolean {
    const holds = (folder: string): boolean => isWithin(folder, path);
    return (
      KERNEL.test(path) ||
      path.includes(sep + PUBLISH_RECORDS) ||
      (this.owner.ownFolders.some(holds) && !this.isCopy(path)) ||
      this.storedFolders.some(holds)
    );
  }

  /** Whether a package looks at its own files or at the machine's settings, and not at something of the user's. */
  private isForItself(path: string, { isLoading, frames }: Stack): boolean {
    // What comes of such a file is seen when the project reads the variables.
    if (isInstalled(path + sep) || ((isLoading || frames.length === 0) && basename(path).startsWith(".env")))
      return true;
    return (
      !isWithin(this.owner.environment.project, path) &&
      !this.isCopy(path) &&
      (SYSTEM.test(path) || path.startsWith(`${homedir()}${sep}.`))
    );
  }
}

// Wraps the ways in which JavaScript reaches files, programs and native code. The wrappers only report.
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import type { Boundary } from "./stack.js";

/** `made` is a folder, and `moved` the source of a rename. */
export type Access =
  "read" | "exists" | "link" | "size" | "time" | "list" | "tree" | "wrote" | "appended" | "made" | "removed" | "moved";

/** Who hears of what the running code does. */
export interface AccessListener {
  /** `path` is whatever was passed. It may throw to refuse the call. */
  accessed(access: Access, path: unknown, boundary: Boundary): void;
  startedProgram(args: readonly unknown[], cwd: unknown): void;
  calledNative(args: readonly unknown[], boundary: Boundary): void;
}

type Call = (this: unknown, ...args: unknown[]) => unknown;
type Holder = Record<string, unknown>;
/** For each argument in turn, what is done to it. */
type Accesses = (options: unknown, third: unknown) => readonly (Access | undefined)[];

const option = (options: unknown, name: string): unknown => (options as Holder | null | undefined)?.[name];

function accessFor(flags: unknown, otherwise: Access): Access {
  const { O_APPEND, O_WRONLY, O_RDWR } = fs.constants;
  if (typeof flags === "number") return flags & O_APPEND ? "appended" : flags & (O_WRONLY | O_RDWR) ? "wrote" : "read";
  if (typeof flags !== "string") return otherwise;
  return flags.includes("a") ? "appended" : /[w+]/.test(flags) ? "wrote" : "read";
}

/** Whether a file that is opened for writing keeps its content, and can be read. */
const readsToo = (flags: unknown): boolean =>
  typeof flags === "number"
    ? (flags & (fs.constants.O_RDWR | fs.constants.O_TRUNC)) === fs.constants.O_RDWR
    : /^(r|a)s?\+$/.test(String(flags));

const listing: Accesses = (options) => [option(options, "recursive") ? "tree" : "list"];

const FILE_FUNCTIONS: Readonly<Record<string, Accesses>> = {
  open: (flags) => [accessFor(flags, "read")],
  readFile: () => ["read"],
  openAsBlob: () => ["read"],
  createReadStream: () => ["read"],
  writeFile: (_, options) => [accessFor(option(options, "flag"), "wrote")],
  appendFile: (_, options) => [accessFor(option(options, "flag"), "appended")],
  createWriteStream: (options) => [accessFor(option(options, "flags"), "wrote")],
  truncate: () => ["wrote"],
  exists: () => ["exists"],
  access: () => ["exists"],
  realpath: () => ["link"],
  readlink: () => ["link"],
  stat: () => ["size"],
  lstat: () => ["size"],
  readdir: listing,
  opendir: listing,
  copyFile: () => ["read", "wrote"],
  cp: () => ["read", "wrote"],
  link: () => ["read", "wrote"],
  symlink: () => [undefined, "wrote"],
  rename: () => ["moved", "wrote"],
  mkdir: () => ["made"],
  rm: () => ["removed"],
  rmdir: () => ["removed"],
  unlink: () => ["removed"],
};

/** Set while a wrapper runs, so that neither what Node calls on its way nor our own looking is reported. */
let isInside = false;
let currentListener: () => AccessListener | undefined = () => undefined;

export const isObserving = (): boolean => !isInside;

/** Runs `act`, and reports nothing that it does. */
export function unobserved<T>(act: () => T): T {
  const wasInside = isInside;
  isInside = true;
  try {
    return act();
  } finally {
    isInside = wasInside;
  }
}

/** Puts `make(original)` in the place of a function, and adds the way back to `restores`. */
export function replace(holder: object, name: string, make: (original: Call) => Call, restores?: (() => void)[]): void {
  const original = (holder as Holder)[name] as Call | undefined;
  if (typeof original !== "function") return;
  const wrapper = make(original);
  // Such as `realpath.native`, and what `promisify` looks for.
  for (const key of Reflect.ownKeys(original)) {
    if (key !== "prototype") Reflect.defineProperty(wrapper, key, Object.getOwnPropertyDescriptor(original, key)!);
  }
  (holder as Holder)[name] = wrapper;
  restores?.push(() => (holder as Holder)[name] === wrapper && ((holder as Holder)[name] = original));
}

/** Most callers want only the kind and size of a file, and touching it must not make those run again. */
function watchTimes(stats: unknown, path: unknown): unknown {
  if (typeof stats !== "object" || stats === null) return stats;
  // Node makes each date from its number on first use, so the dates are taken before the numbers are watched.
  for (const field of ["mtime", "ctime", "birthtime", "mtimeMs", "ctimeMs", "birthtimeMs"]) {
    let value = (stats as Holder)[field];
    const get = (): unknown => (isInside || unobserved(() => currentListener()?.accessed("time", path, get)), value);
    const set = (next: typeof value): void => void (value = next);
    // Yarn's stats of a file in an archive may refuse, and the archive never changes.
    Reflect.defineProperty(stats, field, { get, set, enumerable: true, configurable: true });
  }
  return stats;
}

function wrapFileFunction(original: Call, name: string, style: "sync" | "callback" | "promise"): Call {
  const [accessesOf, isStat] = [FILE_FUNCTIONS[name]!, name.endsWith("stat")];
  return function wrapper(...args) {
    const listener = isInside ? undefined : currentListener();
    if (!listener) return original.apply(this, args);
    const [path, last] = [args[0], args.at(-1)];
    try {
      isInside = true;
      if (name === "open" && readsToo(args[1])) listener.accessed("read", path, wrapper);
      for (const [i, access] of accessesOf(args[1], args[2]).entries())
        if (access) listener.accessed(access, args[i], wrapper);
      if (isStat && typeof last === "function")
        args[args.length - 1] = (error: unknown, stats: unknown) => (last as Call)(error, watchTimes(stats, path));
      // A callback may be called at once.
      isInside = style === "sync";
      const result = original.apply(this, args);
      if (!isStat || style === "callback") return result;
      return style === "sync"
        ? watchTimes(result, path)
        : (result as Promise<unknown>).then((stats) => watchTimes(stats, path));
    } catch (error) {
      if (style === "promise") return Promise.reject(error as Error);
      throw error;
    } finally {
      isInside = false;
    }
  };
}

function reporting(
  original: Call,
  report: (listener: AccessListener, args: unknown[], boundary: Boundary) => void,
): Call {
  return function wrapper(...args) {
    const listener = isInside ? undefined : currentListener();
    if (listener) unobserved(() => report(listener, args, wrapper));
    return original.apply(this, args);
  };
}

function reportProgram(listener: AccessListener, [program, ...rest]: unknown[]): void {
  const options = rest.find((one) => typeof one === "object" && !Array.isArray(one));
  listener.startedProgram([program, ...(Array.isArray(rest[0]) ? (rest[0] as unknown[]) : [])], option(options, "cwd"));
}

const reportNative = (listener: AccessListener, args: unknown[], boundary: Boundary): void =>
  listener.calledNative(args, boundary);

/** Wraps the methods of `holder` in place. Gives wrappers of those that it does not let us replace. */
function wrapMethods(holder: object, wrap: (original: Call) => Call): PropertyDescriptorMap {
  const fixed: PropertyDescriptorMap = {};
  for (const [name, field] of Object.entries(Object.getOwnPropertyDescriptors(holder))) {
    if (typeof field.value !== "function" || name === "constructor") continue;
    if (field.writable) (holder as Holder)[name] = wrap(field.value as Call);
    else fixed[name] = { ...field, value: wrap(field.value as Call) };
  }
  return fixed;
}

/** Makes a call into an add-on, or loads one. */
type Guard = (call: () => unknown, isLoading: boolean) => unknown;
let guard: Guard | undefined;

function guarded(original: Call): Call {
  if (!guard) return original;
  return function (...args) {
    return guard!(() => original.apply(this, args), false);
  };
}

/** A function of an add-on may be a class, and then its methods get paths too. */
function wrapNative(original: Call): Call {
  const wrapMethod = (method: Call): Call => reporting(guarded(method), reportNative);
  const construct = guarded(Reflect.construct as Call);
  const prototype = original.prototype as object | undefined;
  wrapMethods(original, wrapMethod);
  const fixed = prototype ? wrapMethods(prototype, wrapMethod) : {};
  const shadow = Object.keys(fixed).length > 0 ? (Object.create(prototype!, fixed) as object) : undefined;
  const call = wrapMethod(original);
  const report = reporting(() => {}, reportNative);
  const proxy: Call = new Proxy(original, {
    apply: (_, self, args: unknown[]) => call.apply(self, args),
    construct(_, args: unknown[], target) {
      report(...args);
      const made = construct(original, args, target === proxy ? original : target) as object;
      if (shadow && Object.getPrototypeOf(made) === prototype) Reflect.setPrototypeOf(made, shadow);
      return made;
    },
  });
  return proxy;
}

function wrapLoading(dlopen: Call): Call {
  return function (...args) {
    const [module, file] = args as [{ exports: unknown }, string];
    const load = (): unknown => dlopen.apply(this, args);
    if (/[\\/]@oxc-/.test(file)) return load();
    const result = guard ? guard(load, true) : load();
    if (typeof module.exports === "function") module.exports = wrapNative(module.exports as Call);
    else if (typeof module.exports === "object" && module.exports) wrapMethods(module.exports, wrapNative);
    return result;
  };
}

/** Sends every call into an add-on through `given`, for the rest of this thread's life. Call it before `intercept`. */
export function guardAddOns(given: Guard): void {
  guard = given;
  replace(process, "dlopen", wrapLoading);
}

/** Reports to whomever `current` gives at each call, until the function that it returns is called. */
export function intercept(current: () => AccessListener | undefined): () => void {
  const restores: (() => void)[] = [];
  currentListener = current;
  // Not imported, since a run without keys has no use for it.
  const childProcess = process.getBuiltinModule("node:child_process");
  for (const name of Object.keys(FILE_FUNCTIONS)) {
    replace(fs, name, (original) => wrapFileFunction(original, name, "callback"), restores);
    replace(fs, `${name}Sync`, (original) => wrapFileFunction(original, name, "sync"), restores);
    replace(fs.promises, name, (original) => wrapFileFunction(original, name, "promise"), restores);
  }
  for (const [holder, style] of [
    [fs.realpath, "callback"],
    [fs.realpathSync, "sync"],
  ] as const)
    replace(holder, "native", (original) => wrapFileFunction(original, "realpath", style), restores);
  for (const name of ["spawnSync", "execSync", "execFileSync"])
    replace(childProcess, name, (original) => reporting(original, reportProgram), restores);
  // Every way of starting a program without waiting for it ends here.
  const reportSpawn = (listener: AccessListener, [options]: unknown[]): void =>
    listener.startedProgram((option(options, "args") as unknown[] | undefined) ?? [], option(options, "cwd"));
  replace(childProcess.ChildProcess.prototype, "spawn", (original) => reporting(original, reportSpawn), restores);
  const reportEnvFile = (listener: AccessListener, [path = ".env"]: unknown[], boundary: Boundary): void =>
    listener.accessed("read", path, boundary);
  replace(process, "loadEnvFile", (original) => reporting(original, reportEnvFile), restores);
  if (!guard) replace(process, "dlopen", wrapLoading, restores);
  syncBuiltinESMExports();
  return () => {
    currentListener = () => undefined;
    for (const restore of restores) restore();
    syncBuiltinESMExports();
  };
}

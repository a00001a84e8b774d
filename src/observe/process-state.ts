// The variables, arguments, working folder and umask of a worker: who reads them, and how to put back what is changed.
import { syncBuiltinESMExports } from "node:module";
import { asSystemVariables } from "../util/windows.js";
import { isObserving, replace } from "./intercept.js";
import { SESSION_VARIABLE } from "./observations.js";
import { directCaller, stackAt, type Boundary } from "./stack.js";

type Variables = Record<string, string | undefined>;

/** A change that can be undone, and made again. */
export interface Change {
  /** Set for a variable. */
  readonly variable?: string;
  undo(): void;
  redo(): void;
}

export interface ProcessListener {
  /** False in a run that stores nothing, which need not know who reads. */
  readonly observes: boolean;
  /** Asking who reads is slow, so it is done only this many times more. After that, every reader counts. */
  questionsLeft: number;
  readProcess(kind: "env" | "arg" | "cwd", name: string, boundary: Boundary): void;
  changedProcess(change: Change, boundary: Boundary): void;
}

/** Whether the project's own code made the read that ends in `boundary`. */
type CallerFilter = (listener: ProcessListener, boundary: Boundary) => boolean;

const isByProject: CallerFilter = (listener, boundary) =>
  listener.questionsLeft-- <= 0 || directCaller(boundary)[0] === "project";

function assign(variables: Variables, name: string, value: string | undefined): void {
  if (value === undefined) delete variables[name];
  else variables[name] = value;
}

function variableChange(real: Variables, variable: string, before: string | undefined): Change {
  const after = real[variable];
  return { variable, undo: () => assign(real, variable, before), redo: () => assign(real, variable, after) };
}

function viewOf(
  real: Variables,
  current: () => ProcessListener | undefined,
  counts: CallerFilter | undefined,
): Variables {
  /** Copying lists the names and then reads each. */
  let listed: Set<string> | undefined;
  const read = (name: string | symbol, boundary: Boundary): void => {
    const listener = typeof name === "string" ? current() : undefined;
    if (listener?.observes && !listed?.has(name as string) && counts!(listener, boundary))
      listener.readProcess("env", name as string, boundary);
  };
  const write = (name: string | symbol, value: unknown, boundary: Boundary): true => {
    const before = real[name as string];
    assign(real, name as string, value as string | undefined);
    if (real[name as string] !== before)
      current()?.changedProcess(variableChange(real, name as string, before), boundary);
    return true;
  };
  const traps: Required<Pick<ProxyHandler<Variables>, "set" | "deleteProperty" | "defineProperty">> = {
    set: (_, name, value) => write(name, String(value), traps.set),
    defineProperty: (_, name, { value }) => write(name, String(value), traps.defineProperty),
    deleteProperty: (_, name) => write(name, undefined, traps.deleteProperty),
  };
  if (!counts) return new Proxy(real, traps);
  const get = (_: Variables, name: string | symbol): unknown => (
    name in Object.prototype || read(name, get),
    Reflect.get(real, name)
  );
  const has = (_: Variables, name: string | symbol): boolean => (read(name, has), name in real);
  const getOwnPropertyDescriptor = (_: Variables, name: string | symbol): PropertyDescriptor | undefined => (
    read(name, getOwnPropertyDescriptor),
    Reflect.getOwnPropertyDescriptor(real, name)
  );
  const ownKeys = (): string[] => {
    const names = Object.keys(real);
    read("*", ownKeys);
    listed = new Set(names.filter((name) => SESSION_VARIABLE.test(name)));
    queueMicrotask(() => (listed = undefined));
    return names;
  };
  return new Proxy(real, { ...traps, get, has, getOwnPropertyDescriptor, ownKeys });
}

function watchVariables(current: () => ProcessListener | undefined, restores: (() => void)[]): void {
  const original = Object.getOwnPropertyDescriptor(process, "env")!;
  const real = asSystemVariables(process.env);
  // Whoever takes `process.env` decides, since the project may hand it to a package, as in `schema.parse(process.env)`.
  const [ofProject, ofPackage, ofAnyone] = [() => true, undefined, isByProject].map((judge) =>
    viewOf(real, current, judge),
  );
  const get = (): Variables => {
    const listener = current();
    if (!listener?.observes) return ofAnyone!;
    if (!isObserving()) return ofPackage!;
    if (listener.questionsLeft-- <= 0) return ofProject!;
    const [party, file] = directCaller(get);
    // There Node takes the one value that every `import { env } from "node:process"` gets.
    return party === "project" ? ofProject! : file.startsWith("node:internal/bootstrap") ? ofAnyone! : ofPackage!;
  };
  const set = (next: Variables): void => {
    const given = { ...next };
    for (const name of Object.keys({ ...real, ...given })) {
      if (given[name] === undefined) delete ofPackage![name];
      else ofPackage![name] = given[name];
    }
  };
  Object.defineProperty(process, "env", { get, set, enumerable: true, configurable: true });
  restores.push(() => Object.defineProperty(process, "env", original));
  const wrapLoading = (load: (...args: unknown[]) => unknown) =>
    function wrapper(...args: unknown[]): void {
      const before = { ...real };
      load(...args);
      for (const name of Object.keys(real).filter((name) => real[name] !== before[name]))
        current()?.changedProcess(variableChange(real, name, before[name]), wrapper);
    };
  replace(process, "loadEnvFile", wrapLoading, restores);
}

function watchArguments(current: () => ProcessListener | undefined, restores: (() => void)[]): void {
  const real = process.argv;
  const get = (_: string[], name: string | symbol): unknown => {
    // The first two say only what was started, which a main guard asks.
    const listener = name === "length" || (typeof name === "string" && Number(name) >= 2) ? current() : undefined;
    // A parser of arguments reads them for the project, unlike a package that looks for a flag as it loads.
    const stack = listener?.observes && listener.questionsLeft-- > 0 ? stackAt(get) : undefined;
    if (listener?.observes && (!stack || (stack.frames.length > 0 && stack.caller !== "millrace")))
      listener.readProcess("arg", name as string, get);
    return Reflect.get(real, name);
  };
  const view = (process.argv = new Proxy(real, { get }));
  restores.push(() => process.argv === view && (process.argv = real));
}

/** Reports to whomever `current` gives at each use, until the function that it returns is called. */
export function watchProcess(current: () => ProcessListener | undefined, observes: boolean): () => void {
  const restores: (() => void)[] = [];
  const [cwd, umask] = [process.cwd.bind(process), process.umask.bind(process)];
  watchVariables(current, restores);
  const wrapChdir = (chdir: (folder: unknown) => unknown) =>
    function wrapper(folder: unknown): void {
      const before = cwd();
      chdir(folder);
      const after = cwd();
      current()?.changedProcess({ undo: () => chdir(before), redo: () => chdir(after) }, wrapper);
    };
  replace(process, "chdir", wrapChdir, restores);
  const wrapUmask = () =>
    function wrapper(mask?: unknown): number {
      const before = umask(mask as number);
      if (mask !== undefined)
        current()?.changedProcess({ undo: () => umask(before), redo: () => umask(mask as number) }, wrapper);
      return before;
    };
  replace(process, "umask", wrapUmask, restores);
  if (observes) {
    watchArguments(current, restores);
    const wrapCwd = () =>
      function wrapper(): string {
        const listener = isObserving() ? current() : undefined;
        if (listener?.observes) listener.readProcess("cwd", "", wrapper);
        return cwd();
      };
    replace(process, "cwd", wrapCwd, restores);
  }
  syncBuiltinESMExports();
  return () => {
    for (const restore of restores.reverse()) restore();
    syncBuiltinESMExports();
  };
}

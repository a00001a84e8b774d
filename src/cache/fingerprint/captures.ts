import type { Effects } from "./effects.js";
import { canReadScopes, scopesOf, type LiveScope } from "./inspector.js";
import { IMPORT_OBJECT, readLiveFunction, sourceName } from "./live-function.js";
import { append, memoize } from "./memoize.js";
import type { Module } from "./module.js";
import { bindingOf, isParameter, isReassigned, type Binding } from "./scopes.js";
import { contains, descendants, enclosing, isClass, isFunction, type Node } from "./syntax.js";
import { ValueHasher } from "./value-hash.js";

/** The run-time values that a definition's functions close over. */
export interface Captured {
  /** Hashes by variable name. */
  readonly values: ReadonlyMap<string, string>;
  /** The variables that their values describe in full. */
  readonly settled: ReadonlySet<Binding>;
  /** Nothing that was captured went unread. */
  readonly isComplete: boolean;
  /** A captured variable that this runtime does not let us read. */
  readonly hidden?: string | undefined;
}

/** Reads the variables of factories, loops and blocks from live functions. Top-level variables are left to the source. */
export class Captures {
  readonly #effects: Effects;
  readonly #hasher: ValueHasher;
  readonly #names = new Set<string>();
  readonly #classNames = new Set<string>();
  readonly #innerVariables = new Map<string, Binding[]>();

  constructor(modules: Iterable<Module>, effects: Effects, projectRoot: string) {
    this.#effects = effects;
    for (const module of modules) {
      for (const binding of variablesOf(module)) {
        this.#names.add(binding.name);
        if (binding.scope.type !== "Program") append(this.#innerVariables, binding.name, binding);
        if (binding.declarations.some(isClass)) this.#classNames.add(binding.name);
      }
    }
    this.#hasher = new ValueHasher(projectRoot, {
      openFunction: (fn) => this.#open(fn),
      isLocalClass: (name) => this.#classNames.has(name),
    });
  }

  /** For functions that are written out in the defining call, where it is known which variables they capture. */
  readKnown(functions: readonly object[], variables: readonly Binding[], module: Module): Captured {
    const wanted = variables.filter((binding) => !this.#isScratch(binding));
    const found = new Map<string, unknown[]>();
    const isWanted = (name: string) => wanted.some((binding) => binding.name === name);
    for (const fn of functions) {
      for (const [name, value] of this.#capturedBy(fn, this.#namesIn(module), isWanted)) append(found, name, value);
    }
    const values = new Map<string, string>();
    const settled = new Set<Binding>();
    let isComplete = true;
    for (const binding of wanted) {
      const hashes = (found.get(binding.name) ?? []).map((value) => this.#hasher.hash(value));
      if (hashes.length > 0) values.set(binding.name, hashes.map(({ hash }) => hash).join());
      if (hashes.length === 0 || !hashes.every((one) => one.isComplete)) isComplete = false;
      // A variable that is assigned again may hold something else by the time the task runs.
      else if (!isReassigned(binding) || binding.scope.type === "ForStatement") settled.add(binding);
    }
    return { values, settled, isComplete, hidden: hiddenAmong(wanted.map(({ name }) => name)) };
  }

  /** For functions whose place in the source is not known. */
  readUnknown(functions: readonly object[]): Captured {
    const hashes = functions.map((fn) => this.#hasher.hash(fn).hash);
    const hidden = hiddenAmong(functions.flatMap((fn) => this.#freeNames(fn, this.#names, this.#isCapturable)));
    return { values: new Map([["values", hashes.join()]]), settled: new Set(), isComplete: false, hidden };
  }

  #open(fn: object): unknown[] {
    const text = Function.prototype.toString.call(fn);
    const live = /^class\b/.test(text) ? undefined : this.#readText(text);
    // Loaders rewrite classes too freely for their text to be of use.
    if (!live) return [Object.getOwnPropertyDescriptor(fn, "name")?.value];
    return [live.hash, ...this.#capturedBy(fn, this.#names, this.#isCapturable).flat()];
  }

  #freeNames(fn: object, declared: ReadonlySet<string>, isWanted: (name: string) => boolean): string[] {
    const freeNames = this.#readText(Function.prototype.toString.call(fn))?.freeNames ?? [];
    return freeNames.filter((name) => isWanted(sourceName(name, declared)));
  }

  #capturedBy(fn: object, declared: ReadonlySet<string>, isWanted: (name: string) => boolean): [string, unknown][] {
    const names = this.#freeNames(fn, declared, isWanted);
    const scopes = names.length > 0 && canReadScopes() ? (scopesOf(fn) ?? []) : [];
    return names.flatMap((name): [string, unknown][] => {
      const scope = scopes.find(({ object }) => Object.hasOwn(object, name));
      if (!scope || this.#isTopLevel(scope)) return [];
      return [[sourceName(name, declared), scope.object[name]]];
    });
  }

  /** Under CommonJS and test runners a module is a function too. It shows by a name that no inner scope declares. */
  #isTopLevel({ description, object }: LiveScope): boolean {
    if (/^(Module|Script|Global)/.test(description)) return true;
    const isInner = (name: string) => this.#innerVariables.has(sourceName(name, this.#innerVariables));
    return Object.keys(object).some((name) => !isInner(name) && (this.#names.has(name) || IMPORT_OBJECT.test(name)));
  }

  readonly #readText = memoize((text: string) => readLiveFunction(text, this.#names));

  readonly #namesIn = memoize((module: Module) => new Set(variablesOf(module).map(({ name }) => name)));

  readonly #isCapturable = memoize((name: string): boolean =>
    (this.#innerVariables.get(name) ?? []).some(
      (binding) => !binding.imported && isCaptured(binding) && !this.#isScratch(binding),
    ),
  );

  /** A counter or memo table starts the same in every run. What a task has put in it since is no part of its code. */
  readonly #isScratch = memoize((binding: Binding): boolean => {
    const [declaration] = binding.declarations;
    if (isParameter(binding) || declaration?.type !== "VariableDeclarator" || binding.scope.type.startsWith("For")) {
      return false;
    }
    const startsFixed = !declaration.init || descendants(declaration.init).every(isFixedPart);
    return startsFixed && this.#effects.onVariable(binding).length === 0;
  });
}

function hiddenAmong([name]: readonly string[]): string | undefined {
  return name === undefined || canReadScopes() ? undefined : name;
}

function variablesOf(module: Module): Binding[] {
  return [...module.variables.values()].flatMap((names) => [...names.values()]);
}

function isCaptured({ references, scope }: Binding): boolean {
  return references.some((reference) => {
    const fn = enclosing(reference, isFunction);
    return fn !== undefined && !contains(fn, scope);
  });
}

function isFixedPart(node: Node): boolean {
  if (node.type !== "Identifier") return /^(Literal|Property|(Array|Object|New|Unary)Expression)$/.test(node.type);
  const isKey = node.parent?.type === "Property" && node.parent.key === node && !node.parent.computed;
  return isKey || (!bindingOf(node) && /^(Map|Set|WeakMap|undefined)$/.test(node.name));
}

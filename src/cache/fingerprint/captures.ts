import type { Effects } from "./effects.js";
import { canReadScopes, scopesOf, type LiveScope } from "./inspector.js";
import { IMPORT_OBJECT, sourceName, type LiveFunction } from "./live-function.js";
import { append, memoize } from "./memoize.js";
import type { Module } from "./module.js";
import { bindingOf, isParameter, isReassigned, type Binding } from "./scopes.js";
import { contains, descendants, enclosing, isClass, isFunction, type Node } from "./syntax.js";
import { ValueHasher } from "./value-hash.js";

/** The run-time values that a definition's functions close over. */
export interface Captured {
  /** Hashes by variable name. */
  readonly values: ReadonlyMap<string, string>;
  /** Indexes of the variables that their values describe in full. */
  readonly settled: readonly number[];
  /** Nothing that was captured went unread. */
  readonly isComplete: boolean;
  /** A captured variable that this runtime does not let us read. */
  readonly hidden?: string | undefined;
}

/** A variable of a factory, loop or block that a definition names. */
export interface InnerVariable {
  readonly name: string;
  readonly isScratch?: boolean;
  /** It still holds the same when the task runs. */
  readonly isStable?: boolean;
}

/** The names that the modules around a definition declare. */
interface Names {
  readonly all: ReadonlySet<string>;
  /** Those of the defining module. */
  readonly own: ReadonlySet<string>;
  /** Those below the top level. */
  readonly inner: ReadonlySet<string>;
  readonly classes: ReadonlySet<string>;
}

interface Source {
  isCapturable(name: string): boolean;
  readText(text: string): LiveFunction | undefined;
}

/** What the source says about the variables that functions can capture. */
export class Variables {
  readonly #modules: () => readonly Module[];
  readonly #own: Module | undefined;
  readonly #effects: Effects;
  #inner: Map<string, Binding[]> | undefined;

  constructor(modules: () => readonly Module[], own: Module | undefined, effects: Effects) {
    this.#modules = modules;
    this.#own = own;
    this.#effects = effects;
  }

  names(): Names {
    const all = this.#modules().flatMap(variablesOf);
    const namesOf = (bindings: readonly Binding[]) => new Set(bindings.map(({ name }) => name));
    return {
      all: namesOf(all),
      own: namesOf(this.#own ? variablesOf(this.#own) : []),
      inner: namesOf(all.filter(isInner)),
      classes: namesOf(all.filter(({ declarations }) => declarations.some(isClass))),
    };
  }

  describe(binding: Binding): InnerVariable {
    const isStable = !isReassigned(binding) || binding.scope.type === "ForStatement";
    return { name: binding.name, isScratch: this.#isScratch(binding), isStable };
  }

  isCapturable(name: string): boolean {
    if (!this.#inner) {
      this.#inner = new Map();
      for (const one of this.#modules().flatMap(variablesOf).filter(isInner)) append(this.#inner, one.name, one);
    }
    return (this.#inner.get(name) ?? []).some((one) => !one.imported && isCaptured(one) && !this.#isScratch(one));
  }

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

/** Reads the variables of factories, loops and blocks from live functions. Top-level variables are left to the source. */
export class Captures {
  readonly #hasher: ValueHasher;
  readonly #names: Names;
  readonly #isCapturable: Source["isCapturable"];
  readonly #readText: Source["readText"];

  constructor(projectRoot: string, names: Names, { isCapturable, readText }: Source) {
    this.#names = names;
    this.#isCapturable = isCapturable;
    this.#readText = memoize(readText);
    this.#hasher = new ValueHasher(projectRoot, {
      openFunction: (fn) => this.#open(fn),
      isLocalClass: (name) => names.classes.has(name),
    });
  }

  /** For functions that are written out in the defining call, where it is known which variables they capture. */
  readKnown(functions: readonly object[], variables: readonly InnerVariable[]): Captured {
    const wanted = variables.filter(({ isScratch }) => !isScratch);
    const found = new Map<string, unknown[]>();
    const isWanted = (name: string) => wanted.some((binding) => binding.name === name);
    for (const fn of functions) {
      for (const [name, value] of this.#capturedBy(fn, this.#names.own, isWanted)) append(found, name, value);
    }
    const values = new Map<string, string>();
    const settled: number[] = [];
    let isComplete = true;
    for (const binding of wanted) {
      const hashes = (found.get(binding.name) ?? []).map((value) => this.#hasher.hash(value));
      if (hashes.length > 0) values.set(binding.name, hashes.map(({ hash }) => hash).join());
      if (hashes.length === 0 || !hashes.every((one) => one.isComplete)) isComplete = false;
      else if (binding.isStable) settled.push(variables.indexOf(binding));
    }
    return { values, settled, isComplete, hidden: hiddenAmong(wanted.map(({ name }) => name)) };
  }

  /** For functions whose place in the source is not known. */
  readUnknown(functions: readonly object[]): Captured {
    const hashes = functions.map((fn) => this.#hasher.hash(fn).hash);
    const hidden = hiddenAmong(functions.flatMap((fn) => this.#freeNames(fn, this.#names.all, this.#isCapturable)));
    return { values: new Map([["values", hashes.join()]]), settled: [], isComplete: false, hidden };
  }

  #open(fn: object): unknown[] {
    const text = Function.prototype.toString.call(fn);
    const live = /^class\b/.test(text) ? undefined : this.#readText(text);
    // Loaders rewrite classes too freely for their text to be of use.
    if (!live) return [Object.getOwnPropertyDescriptor(fn, "name")?.value];
    return [live.hash, ...this.#capturedBy(fn, this.#names.all, this.#isCapturable).flat()];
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
    const { all, inner } = this.#names;
    return Object.keys(object).some(
      (name) => !inner.has(sourceName(name, inner)) && (all.has(name) || IMPORT_OBJECT.test(name)),
    );
  }
}

function isInner({ scope }: Binding): boolean {
  return scope.type !== "Program";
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

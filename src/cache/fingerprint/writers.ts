// Finds the functions that may keep a value beyond their call. What is read while one of them is on the stack may
// reach a later task without being read again.
import { deferredAs } from "./api-calls.js";
import { CALLS_BACK, isStandardGlobal, OBSERVED } from "./builtins.js";
import { findChanges, type Alias } from "./flow.js";
import { append, memoize } from "./memoize.js";
import { declaredBy, moduleOf } from "./module.js";
import { bindingOf, bindingsIn, fixedValue, isParameter, type Binding } from "./scopes.js";
import { isDiscarded, isImmutable } from "./shapes.js";
import { callOf, contains, descendants, enclosing, isCall, isFunction, isWritten, keyName } from "./syntax.js";
import type { Call, Node } from "./syntax.js";
import type { World } from "./world.js";

export interface TaskCode {
  /** All that the task reaches. */
  readonly code: readonly Node[];
  readonly own: readonly Node[];
  readonly setups: readonly Node[];
  /** The name of its `ctx.state`, if it has one. */
  readonly setupState: string | undefined;
}

const GLOBAL_STATE = "globalThis";
/** What packages call the methods that keep a value, beyond those of Map and Array. */
const KEEPS = /^(put|m?set|add|store|insert|upsert|remember|memo|cache|wrap|register|ensure|load|getOr)(?![a-z])/;
const CALLS_AT_ONCE = /^(sort|replace|replaceAll|catch|finally|on|once)$/;

/** The states that each writer may write, and those that the task may read. */
export function findWriters(task: TaskCode, world: World): Pick<Writers, "writers" | "states"> {
  return new Writers(task, world);
}

class Writers {
  readonly writers = new Map<Node, Set<string>>();
  readonly states = new Set<string>();
  readonly #task: TaskCode;
  readonly #world: World;
  readonly #nodes: ReadonlySet<Node>;
  /** Writers that keep what they are given. The read behind such a value was made by a caller. */
  readonly #keepers = new Set<Node>();

  constructor(task: TaskCode, world: World) {
    this.#task = task;
    this.#world = world;
    this.#nodes = new Set(task.code.flatMap((root) => descendants(root)));
    for (const variable of this.#variablesIn(this.#nodes)) this.#traceVariable(variable);
    this.#traceGlobals();
    if (task.setupState !== undefined) this.#traceSetupState(task.setupState);
    const calls = [...this.#nodes].filter(isCall);
    for (const call of calls) this.#traceWrapped(call);
    this.#traceCallers(calls);
    for (const names of this.writers.values()) for (const name of names) this.states.add(name);
  }

  #variablesIn(nodes: Iterable<Node>): Set<Binding> {
    const variables = new Set<Binding>();
    for (const node of nodes) {
      const binding = bindingOf(node);
      const target = binding && this.#world.linker.follow(node, binding).target;
      if (target?.type === "Binding") variables.add(target);
      for (const declared of declaredBy(node)) if (!declared.imported) variables.add(declared);
    }
    return variables;
  }

  #traceVariable(variable: Binding): void {
    const shape = fixedValue(variable);
    if (isImmutable(shape, this.#world.linker) || !this.#outlivesCalls(variable)) return;
    const name = nameOf(variable.scope, variable.name);
    this.states.add(name);
    const uses = this.#world.usesOf(variable);
    const aliases = uses.map(({ node, as }) => ({
      node,
      depth: as === "namespace" ? 1 : 0,
      shape: as === "whole" ? shape : undefined,
    }));
    const owner = isFunction(variable.scope) ? variable.scope : enclosing(variable.scope, isFunction);
    for (const write of [...uses.map(({ node }) => node).filter(isWritten), ...this.#changesThrough(aliases)]) {
      if (variable.name === "this") {
        if (!this.#endsWith(write, owner) || !isConstructor(owner)) this.#mark(write, [name]);
      } else if (!this.#endsWith(write, owner)) this.#mark(write, [name], owner);
    }
  }

  /** A variable of a function lives on only in the closures that outlive the call. */
  #outlivesCalls({ name, scope, references }: Binding): boolean {
    const owner = isFunction(scope) ? scope : enclosing(scope, isFunction);
    if (!owner || name === "this") return true;
    return !this.#task.own.includes(owner) && references.some((node) => !this.#endsWith(node, owner));
  }

  /** Whether `node` can only run as a part of a call of `owner`. */
  #endsWith(node: Node, owner: Node | undefined): boolean {
    if (!owner || moduleOf(owner) !== moduleOf(node) || !contains(owner, node)) return false;
    for (let fn = enclosing(node, isFunction); fn && fn !== owner; fn = enclosing(fn, isFunction)) {
      if (!isCalledInPlace(fn)) return false;
    }
    return true;
  }

  #changesThrough(aliases: readonly Alias[]): Node[] {
    const keeps = ({ parent }: Node) =>
      parent?.type === "MemberExpression" && callOf(parent) !== undefined && KEEPS.test(keyName(parent) ?? "");
    return findChanges(aliases, "any", this.#world).flatMap(({ node, isCertain }) =>
      isCertain || keeps(node) ? [node] : [],
    );
  }

  #traceGlobals(): void {
    const modules = new Set(this.#task.code.map(moduleOf));
    const uses = [...modules]
      .flatMap(({ globals }) => globals)
      .filter((node) => this.#nodes.has(node) && !bindingOf(node))
      .filter(({ name }) => !isStandardGlobal(name) && !/^(undefined|NaN|Infinity)$/.test(name));
    if (uses.length > 0) this.states.add(GLOBAL_STATE);
    const changes = this.#changesThrough(uses.map((node) => ({ node, depth: 0 })));
    for (const write of [...uses.filter(isWritten), ...changes]) this.#mark(write, [GLOBAL_STATE]);
  }

  /** It goes by the name `state`, so it also finds what helpers and wrapped functions do with `ctx`. */
  #traceSetupState(name: string): void {
    this.states.add(name);
    const uses = [...this.#nodes].flatMap((node): Node[] => {
      if (keyName(node) !== "state") return [];
      if (node.type === "MemberExpression") return node.object.type === "Identifier" ? [node] : [];
      if (node.type !== "Property" || node.parent?.type !== "ObjectPattern") return [];
      return bindingsIn(node.value).flatMap(({ references }) => references);
    });
    // What `setup` returns may be shared with other tasks.
    const shared = [...this.#variablesIn(this.#task.setups.flatMap((setup) => descendants(setup)))]
      .map((variable) => nameOf(variable.scope, variable.name))
      .filter((state) => this.states.has(state));
    for (const write of this.#changesThrough(uses.map((node) => ({ node, depth: 0 })))) {
      this.#mark(write, [name, ...shared]);
    }
  }

  /** As in `const load = memoize(read)`. */
  #traceWrapped(call: Call): void {
    const { linker } = this.#world;
    const given = call.arguments.flatMap((argument, index) => {
      const values = argument.type === "ObjectExpression" ? argument.properties : [argument];
      return values.map((one) => ({ value: one.type === "Property" ? one.value : one, index }));
    });
    for (const { value, index } of given) {
      const fn = linker.functionOf(value);
      const meaning = linker.meaningOf(value);
      const isReader = meaning?.kind === "builtin" && OBSERVED.test(meaning.name);
      if ((!fn && !isReader) || deferredAs(value, linker) || !this.#mayKeep(call, index) || !this.#isKept(call))
        continue;
      const name = nameOf(call, "result");
      if (fn) this.#add(fn, [name]);
      // A function of Node has no lines of ours, so those that call the wrapper stand in.
      else
        for (const holder of call.parent ? declaredBy(call.parent) : [])
          for (const { node } of this.#world.usesOf(holder)) this.#mark(node, [name]);
    }
  }

  /** What a local function keeps by itself is found from its variables. */
  #mayKeep(call: Call, index: number, seen = new Set<Node>()): boolean {
    const callee = this.#world.linker.meaningOf(call.callee);
    if (callee?.kind !== "local" || !isFunction(callee.value)) {
      const isKnown = callee && /^(global|builtin|millrace)$/.test(callee.kind);
      return !isKnown && !CALLS_BACK.has(keyName(call.callee) ?? "");
    }
    if (seen.has(callee.value)) return false;
    seen.add(callee.value);
    return bindingsIn(callee.value.params[index] ?? null)
      .flatMap(({ references }) => references)
      .some((node) => {
        const position = isCall(node.parent) ? node.parent.arguments.findIndex((one) => one === node) : -1;
        return position >= 0 && this.#mayKeep(node.parent as Call, position, seen);
      });
  }

  #isKept(call: Call): boolean {
    if (isDiscarded(call) || call.parent?.type === "AwaitExpression") return false;
    const fn = enclosing(call, isFunction);
    if (!fn || this.#task.setups.includes(fn) || isConstructor(fn)) return true;
    if (this.#task.own.includes(fn)) return call.parent?.type === "AssignmentExpression";
    const holders = call.parent?.type === "VariableDeclarator" ? declaredBy(call.parent) : [];
    const isOnlyCalled = (holder: Binding) => !this.#outlivesCalls(holder) && holder.references.every(callOf);
    if (holders.length > 0) return !holders.every(isOnlyCalled);
    // What a function returns is kept if it is a factory, which is called as the module loads or by `setup`.
    return call.parent?.type === "AssignmentExpression" || this.#isFactory(fn);
  }

  #isFactory(fn: Node): boolean {
    const holders = declaredBy(fn.parent?.type === "VariableDeclarator" ? fn.parent : fn);
    return holders
      .flatMap((holder) => this.#world.usesOf(holder))
      .some(({ node }) => {
        const caller = enclosing(node, isFunction);
        return callOf(node) !== undefined && (!caller || this.#task.setups.includes(caller));
      });
  }

  #traceCallers(calls: readonly Call[]): void {
    const passing = calls.filter((call) => call.arguments.some(({ type }) => type !== "Literal"));
    const byCallee = new Map<Node | string, Call[]>();
    for (const call of passing) {
      for (const callee of [this.#world.linker.functionOf(call.callee), keyName(call.callee)])
        if (callee !== undefined) append(byCallee, callee, call);
    }
    for (const keeper of this.#keepers) {
      const method = keeper.parent && keyName(keeper.parent);
      for (const call of [keeper, method].flatMap((callee) => (callee && byCallee.get(callee)) || []))
        this.#mark(call, [...this.writers.get(keeper)!]);
    }
  }

  /** Marks the function around a write. A callback runs after the read that the function around it began. */
  #mark(write: Node, states: readonly string[], owner?: Node): void {
    for (let fn = enclosing(write, isFunction); fn && fn !== owner; fn = enclosing(fn, isFunction)) {
      if (!this.#nodes.has(fn)) return;
      this.#add(fn, states);
      if (!this.#keepers.has(fn) && this.#keepsArgument(fn, write)) this.#keepers.add(fn);
      if (!isCall(fn.parent) && !isCalledInPlace(fn)) return;
    }
  }

  /** `remember(key, text)` does. `load(name)`, which reads the file itself, uses its argument only as a key. */
  #keepsArgument(fn: Node, write: Node): boolean {
    const store = isCall(write)
      ? write
      : enclosing(write, (node) => isCall(node) || node.type === "AssignmentExpression");
    const value = store?.type === "AssignmentExpression" ? store.right : isCall(store) && store.arguments.at(-1);
    if (!value || !isFunction(fn) || fn.params.length === 0) return false;
    const locals = descendants(value).flatMap((node) => bindingOf(node) ?? []);
    if (!locals.some(({ scope }) => contains(fn, scope))) return false;
    const direct = bindingOf(value);
    return (direct !== undefined && isParameter(direct)) || !this.#reads(fn);
  }

  readonly #reads = memoize((start: Node): boolean => {
    const functions = new Set([start]);
    for (const fn of functions) {
      for (const callee of this.#calleesIn(fn)) {
        if (callee.kind === "builtin" && OBSERVED.test(callee.name)) return true;
        if (callee.kind === "local") functions.add(callee.value);
      }
    }
    return false;
  });

  readonly #calleesIn = memoize((fn: Node) =>
    descendants(fn)
      .filter(isCall)
      .flatMap((call) => this.#world.linker.meaningOf(call.callee) ?? []),
  );

  #add(fn: Node, states: readonly string[]): void {
    const known = this.writers.get(fn) ?? new Set<string>();
    for (const state of states) known.add(state);
    this.writers.set(fn, known);
  }
}

function nameOf(place: Node, name: string): string {
  return `${moduleOf(place).file}:${place.start}:${name}`;
}

function isConstructor(fn: Node | undefined): boolean {
  return fn?.parent?.type === "MethodDefinition" && fn.parent.kind === "constructor";
}

/** A callback such as that of `forEach`, or a local function that is only ever called by the function around it. */
function isCalledInPlace(fn: Node): boolean {
  const { parent } = fn;
  if (isCall(parent)) {
    const name = parent.callee.type === "Identifier" ? parent.callee.name : (keyName(parent.callee) ?? "");
    return parent.callee === fn || name === "Promise" || CALLS_BACK.has(name) || CALLS_AT_ONCE.test(name);
  }
  const home = enclosing(fn, isFunction);
  const holders = declaredBy(parent?.type === "VariableDeclarator" ? parent : fn);
  const isLocalCall = (node: Node) => callOf(node) && (enclosing(node, isFunction) === home || contains(fn, node));
  return home !== undefined && holders.length > 0 && holders.every(({ references }) => references.every(isLocalCall));
}

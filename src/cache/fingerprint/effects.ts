import { apiCalled, deferredAs } from "./api-calls.js";
import { isStandardGlobal } from "./builtins.js";
import { globalPatchesAt } from "./commands.js";
import { wholeExport } from "./commonjs.js";
import { findChanges, type Alias, type Change } from "./flow.js";
import { memoize } from "./memoize.js";
import { declaredBy, exportOf, moduleOf, wholeExportOf, type Module } from "./module.js";
import { bindingOf, fixedValue, isVar, type Binding } from "./scopes.js";
import { isUsedAsObject, shapeBehind } from "./shapes.js";
import { callOf, descendants, enclosing, isClass, isFunction, isWritten, keyName, type Node } from "./syntax.js";
import type { SharedResults, World } from "./world.js";

/** Globals that hold nothing which a task's result could depend on. */
const INERT_GLOBALS = new Set(["undefined", "NaN", "Infinity", "console", "module", "exports", "require"]);
const INERT_PROCESS_MEMBERS = new Set(["argv", "exitCode", "stderr", "stdin", "stdout", "title"]);
const HOLDERS = /^(ArrayExpression|ObjectExpression|Property|VariableDeclarator|ClassBody|MethodDefinition)$/;
const JUMPS = /^(Return|Break|Continue)Statement$/;

/** Task files mostly reach the same variables, and use them alike. */
const changers: Record<"present" | "former", SharedResults<Node[]>> = { present: new WeakMap(), former: new WeakMap() };

/** Finds the statements that change something while modules load. Every list is in order of evaluation. */
export class Effects {
  readonly #world: World;
  /** See `Reach.former`. */
  readonly #isFormer: boolean;

  constructor(world: World, isFormer = false) {
    this.#isFormer = isFormer;
    this.#world = world;
  }

  readonly onVariable = memoize((binding: Binding): Node[] => {
    const known = this.#isFormer ? changers.former : changers.present;
    return this.inOrder(this.#world.share(known, binding, () => this.#changersOf(binding)));
  });

  #changersOf(binding: Binding): Node[] {
    const uses = this.#world.usesOf(binding);
    const exported = this.#isFormer ? undefined : wholeExport(binding);
    const value = exported ?? fixedValue(binding);
    const shape = this.#isFormer ? value : shapeBehind(value, this.#world.linker);
    const isCallable = isFunction(shape) || isClass(shape);
    const aliases = uses.map(({ node, as, isDefault }) => {
      // In its own file, `module.exports` is traced from `module`.
      const isValue = (as === "whole" || (isDefault && isCallable)) && !(exported && binding.references.includes(node));
      return { node, depth: as === "namespace" ? 1 : 0, shape: isValue ? shape : undefined };
    });
    const asObject = isFunction(shape) && isUsedAsObject(binding, shape, this.#world) ? shape : undefined;
    // A `var` is assigned where it stands, which can be in a branch or after its first use.
    const writes = [...uses.map(({ node }) => node).filter(isWritten), ...binding.declarations.filter(isVar)];
    const changes = writes.map((node) => ({ node, isCertain: true }));
    const traced = findChanges(aliases, "any", this.#world, { asObject, isFormer: this.#isFormer });
    return this.#statementsBehind(changes.concat(traced), binding.scope);
  }

  /** Statements that configure a package, such as `dayjs.extend(utc)`. */
  readonly onPackage = memoize((key: string): Node[] => {
    const uses = this.#world.externalUses.get(key) ?? [];
    return this.#statementsRunning(findChanges(uses.map(aliasAt), "commands", this.#world));
  });

  /** Statements that configure any package before a run. One of them may have replaced or defined a global. */
  onAnyPackage(): Node[] {
    const changes = findChanges(this.#packageUses().map(aliasAt), "commands", this.#world);
    return this.#statementsRunning(changes.filter(({ node }) => node.start < this.#firstRunIn(moduleOf(node))));
  }

  readonly #firstRunIn = memoize((module: Module): number => {
    const isRun = (node: Node) => apiCalled(node, this.#world.linker) === "run" && !enclosing(node, isFunction);
    return module.nodes.find(isRun)?.start ?? Infinity;
  });

  #packageUses(): Node[] {
    return [...this.#world.externalUses].flatMap(([key, uses]) => (key.startsWith("package ") ? uses : []));
  }

  /** Statements that patch globals, prototypes or Node's modules, or run `eval`. These can affect any code. */
  onEverything(): Node[] {
    const standard: Node[] = [];
    const custom: Node[] = [];
    const direct: Node[] = [];
    for (const [key, uses] of this.#world.externalUses) {
      if (key.startsWith("builtin ")) for (const use of uses) standard.push(use);
    }
    for (const module of this.#world.order.keys()) {
      for (const node of module.unknowns) if (isEvaluation(node)) direct.push(node);
      // A decorator may register its class anywhere, such as with a container that finds it by name.
      for (const node of module.nodes) if (node.type === "Decorator" && isClass(node.parent)) direct.push(node.parent);
      for (const node of module.globals) {
        if (INERT_GLOBALS.has(node.name) || bindingOf(node) || callOf(node)) continue;
        if (isWritten(node)) direct.push(node);
        else (isStandardGlobal(node.name) ? standard : custom).push(node);
      }
    }
    const patches = [...this.#packageUses(), ...standard].flatMap((use) => globalPatchesAt(use, this.#world));
    return this.#statementsRunning([
      ...patches.map((node) => ({ node, isCertain: false })),
      ...direct.map((node) => ({ node, isCertain: true })),
      ...findChanges(standard.filter((node) => !this.#isInert(node)).map(aliasAt), "writes", this.#world),
      ...findChanges(custom.map(aliasAt), "commands", this.#world),
    ]);
  }

  /** Every statement that can lead to a call of `fn`: for when its calls cannot be listed. */
  readonly callersOf = memoize((fn: Node): Node[] => this.#statementsRunning([{ node: fn, isCertain: true }]));

  #isInert(node: Node): boolean {
    const meaning = this.#world.linker.meaningOf(node);
    const isProcess = meaning !== undefined && meaning.kind !== "local" && meaning.name === "process";
    return isProcess && INERT_PROCESS_MEMBERS.has((node.parent && keyName(node.parent)) ?? "");
  }

  #statementsRunning(changes: readonly Change[]): Node[] {
    return this.inOrder(this.#statementsBehind(changes));
  }

  /** A change inside a function happens when the function is called, so the statements that use it count instead. */
  #statementsBehind(changes: readonly Change[], scope?: Node): Node[] {
    const statements = new Set<Node>();
    const queue = changes.map((change) => ({ ...change, isIndirect: false }));
    const followed = { certain: new Set<Binding | Node>(), possible: new Set<Binding | Node>() };
    for (const { node, isCertain, isIndirect } of queue) {
      const place = this.#placeOf(node, isCertain, scope);
      if (!place) continue;
      const { statement, outerFunction } = place;
      const keepers = isIndirect && !outerFunction && !this.#isFormer ? keepersOf(node, statement) : [];
      if (keepers.length === 0 && (!outerFunction || !isDormant(outerFunction, statement))) {
        statements.add(statement);
        for (const guard of guardsOf(statement)) statements.add(guard);
      }
      if (!outerFunction && !isIndirect) continue;
      const seen = isCertain ? followed.certain : followed.possible;
      const isReturned = statement.type === "ReturnStatement" || statement.parent?.type === "ArrowFunctionExpression";
      const owner = isReturned ? enclosing(statement, isFunction) : undefined;
      for (const holder of owner ? [owner] : outerFunction ? declaredBy(statement) : keepers) {
        if (seen.has(holder)) continue;
        seen.add(holder);
        const uses = holder.type === "Binding" ? this.#world.usesOf(holder) : [{ node: holder }];
        for (const use of uses) {
          const isOwnExport = keepers.length > 0 && holder.type === "Binding" && isExportTarget(use.node, holder);
          if (!isOwnExport) queue.push({ node: use.node, isCertain, isIndirect: true });
        }
      }
    }
    return [...statements];
  }

  /** The outermost statement of `scope` or of a module that holds `node`, unless `node` only runs inside a task. */
  #placeOf(node: Node, isCertain: boolean, scope?: Node): { statement: Node; outerFunction?: Node } | undefined {
    let statement = node;
    let outerFunction: Node | undefined;
    for (let inner = node; inner.parent; inner = inner.parent) {
      const { parent } = inner;
      if (deferredAs(inner, this.#world.linker)) return undefined;
      if (isFunction(inner) || (inner.type === "PropertyDefinition" && !inner.static)) outerFunction = inner;
      if (!/^(VariableDeclaration|Export(Named|Default)Declaration)$/.test(inner.type)) statement = inner;
      const owner = parent.type === "BlockStatement" && isFunction(parent.parent) ? parent.parent : parent;
      if (parent === scope || owner === scope || exportOf(inner)) break;
      // A pipeline body hands values to all sorts of calls. Only an outright write there is taken for a change.
      if (isFunction(owner) && deferredAs(owner, this.#world.linker) === "pipeline") {
        if (!isCertain) return undefined;
        break;
      }
    }
    return { statement, outerFunction };
  }

  inOrder(nodes: readonly Node[]): Node[] {
    const placed = nodes.map((node) => ({ node, module: this.#world.order.get(moduleOf(node)) ?? -1 }));
    return placed.sort((a, b) => a.module - b.module || a.node.start - b.node.start).map(({ node }) => node);
  }
}

function aliasAt(node: Node): Alias {
  return { node, depth: 0 };
}

function isEvaluation(node: Node): boolean {
  return node.type === "WithStatement" || (node.type === "Identifier" && node.name === "eval");
}

/** Whether a declaration only stores `fn`, without a chance to call it. */
function isDormant(fn: Node, statement: Node): boolean {
  for (let node = fn; node !== statement && node.parent; node = node.parent) {
    const holder = node.parent;
    const isQuietClass = isClass(holder) && !runsOnDefinition(holder);
    if (!isQuietClass && !HOLDERS.test(holder.type)) return false;
  }
  return declaredBy(statement).length > 0;
}

/** The variables in which `statement` only stores what `use` names: an alias, an export, a container or a subclass. */
function keepersOf(use: Node, statement: Node): Binding[] {
  const exported = wholeExportOf(use);
  if (exported) return [exported];
  if (statement.type === "VariableDeclarator" && statement.id.type !== "Identifier") return [];
  // Static code reaches the members of the superclass through `this`.
  const isStatic = (node: Node) => node.type === "StaticBlock" || (node.type === "PropertyDefinition" && node.static);
  const parts = isClass(use.parent) ? use.parent.body.body.filter(isStatic).flatMap((one) => descendants(one)) : [];
  if (parts.some(({ type }) => type === "ThisExpression" || type === "Super")) return [];
  return isDormant(use, statement) ? declaredBy(statement) : [];
}

/** Whether `node` is the `module` of `module.exports = value`. */
function isExportTarget(node: Node, exports: Binding): boolean {
  return node === exports.references[0] && wholeExport(exports) !== undefined;
}

function runsOnDefinition(classNode: Node): boolean {
  const parts = descendants(
    classNode,
    (node) => !isFunction(node) && (node.type !== "PropertyDefinition" || node.static),
  );
  return parts.some((node) => /^(CallExpression|NewExpression|Decorator)$/.test(node.type));
}

/** The earlier statements of a block that can jump past `statement`. */
function guardsOf(statement: Node): Node[] {
  const block = statement.parent?.type === "VariableDeclaration" ? statement.parent.parent : statement.parent;
  if (block?.type !== "BlockStatement") return [];
  const canJump = (one: Node) => descendants(one, (node) => !isFunction(node)).some((node) => JUMPS.test(node.type));
  return block.body.filter((one) => one.end <= statement.start && canJump(one));
}

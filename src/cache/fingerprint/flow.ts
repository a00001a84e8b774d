import { apiCalled, deferredAs } from "./api-calls.js";
import { CALLS_BACK, METHODS, treatmentBy, type Treatment } from "./builtins.js";
import { commandsOf, isSharedObject } from "./commands.js";
import { declaredBy, exportOf, moduleOf } from "./module.js";
import { bindingsIn, type Binding } from "./scopes.js";
import { ignoresReceiver, isCollection, isImmutable, memberShape, shapeBehind } from "./shapes.js";
import { enclosing, isClass, isFunction, isWritten, keyName } from "./syntax.js";
import type { Call, FunctionNode, Node, NodeOf } from "./syntax.js";
import type { World } from "./world.js";

/** A place where a value may be changed. */
export interface Change {
  readonly node: Node;
  /** An assignment or a known mutator, as against a call that merely might change it. */
  readonly isCertain: boolean;
}

/** An expression through which the traced value can be reached. */
export interface Alias {
  readonly node: Node;
  /** At least this many containers or functions lie around the value. A write to one of those does not change it. */
  readonly depth: number;
  readonly shape?: Node | undefined;
  /** The call that passed the value into the function being read. Changes are charged to it, not to every caller. */
  readonly via?: Node | undefined;
}

/**
 * What counts as a change. `any` is for the user's own values. Globals and packages are called all the time, so for
 * them it is `writes` alone, or `commands`: also calls whose result is dropped, such as `Decimal.config(...)`.
 */
type Suspicion = "any" | "commands" | "writes";

interface Options {
  /** A function that has members which matter, so that it can be changed like any object. */
  readonly asObject?: Node | undefined;
  /** See `Reach.former`. */
  readonly isFormer?: boolean;
}

/** Follows a value through aliases, containers, parameters and returns, to each place that may change it. */
export function findChanges(
  starts: readonly Alias[],
  suspicion: Suspicion,
  world: World,
  options: Options = {},
): Change[] {
  return new Trace(suspicion, world, options).run(starts);
}

class Trace {
  readonly #suspicion: Suspicion;
  readonly #world: World;
  readonly #options: Options;
  readonly #changes: Change[] = [];
  readonly #queue: Alias[] = [];
  readonly #depths = new Map<Node | undefined, Map<Node, number>>();
  readonly #entered = new Set<Node>();

  constructor(suspicion: Suspicion, world: World, options: Options) {
    this.#options = options;
    this.#suspicion = suspicion;
    this.#world = world;
  }

  run(starts: readonly Alias[]): Change[] {
    for (const start of starts) this.#add(start);
    for (const alias of this.#queue) this.#step(alias);
    return this.#changes;
  }

  #add(alias: Alias): void {
    if (isImmutable(alias.shape, this.#world.linker)) return;
    const depths = this.#depths.get(alias.via) ?? new Map<Node, number>();
    // A visit that knew the shape let more pass, so it does not stand in for one that does not.
    const rank = alias.depth + (alias.shape ? 0.5 : 0);
    if ((depths.get(alias.node) ?? Infinity) <= rank) return;
    this.#depths.set(alias.via, depths.set(alias.node, rank));
    this.#queue.push(alias);
  }

  #bind(bindings: readonly Binding[], alias: Alias): void {
    for (const binding of bindings) {
      for (const { node, as } of this.#world.usesOf(binding)) {
        if (as === "whole") this.#add({ ...alias, node });
        else this.#add({ node, depth: as === "part" ? 0 : alias.depth + 1, via: alias.via });
      }
    }
  }

  #assign(pattern: Node, alias: Alias): void {
    // A pattern can unpack any number of layers.
    this.#bind(bindingsIn(pattern), pattern.type === "Identifier" ? alias : { ...alias, depth: 0, shape: undefined });
  }

  #wrap(node: Node | null | undefined, { depth, shape, via }: Alias): void {
    if (node && !this.#isStateless(shape)) this.#add({ node, depth: depth + 1, via });
  }

  #change({ node, via }: Alias, isCertain: boolean): void {
    if (via && enclosing(node, (outer) => deferredAs(outer, this.#world.linker) === "task")) return;
    this.#changes.push({ node: via ?? node, isCertain });
  }

  #isStateless(shape: Node | undefined): boolean {
    return isFunction(shape) && shape !== this.#options.asObject;
  }

  /** What runs when a value of this shape is called. */
  #callee(shape: Node | undefined): Node | undefined {
    return this.#options.isFormer ? shape : shapeBehind(shape, this.#world.linker);
  }

  /** The value goes where it cannot be followed. */
  #escape(alias: Alias): void {
    if (this.#suspicion === "any" && !this.#isStateless(alias.shape)) this.#change(alias, false);
  }

  #step(alias: Alias): void {
    const { node, depth, via } = alias;
    const parent = node.parent;
    const inner: Alias = { node: parent ?? node, depth: Math.max(depth - 1, 0), via };
    if (exportOf(node) || node.type === "FunctionDeclaration" || node.type === "ClassDeclaration") {
      return this.#bind(declaredBy(node), alias);
    }
    switch (parent?.type) {
      case "MemberExpression":
        return parent.object === node ? this.#member(parent, alias) : undefined;
      case "CallExpression":
      case "NewExpression":
        return parent.callee === node ? this.#called(parent, alias) : this.#passed(parent, alias);
      case "VariableDeclarator":
        if (parent.parent?.parent?.parent?.type === "TSModuleBlock") this.#escape(alias);
        return this.#assign(parent.id, alias);
      case "AssignmentPattern":
        return parent.right === node ? this.#assign(parent.left, alias) : undefined;
      case "AssignmentExpression":
        if (parent.left === node && parent.operator === "=") return;
        this.#add({ ...alias, node: parent });
        if (parent.left === node) return;
        if (via || parent.left.type !== "Identifier" || bindingsIn(parent.left).length === 0) this.#escape(alias);
        return this.#assign(parent.left, alias);
      case "ForOfStatement":
        if (parent.right !== node) return;
        if (parent.left.type !== "VariableDeclaration") return this.#escape(alias);
        return parent.left.declarations.forEach(({ id }) => this.#assign(id, inner));
      case "ArrayExpression":
        return this.#wrap(parent, alias);
      case "Property":
        if (parent.value !== node || parent.parent?.type !== "ObjectExpression") return;
        return this.#wrap(parent.parent, parent.kind === "get" ? inner : alias);
      case "MethodDefinition":
      case "PropertyDefinition":
        return this.#wrap(parent.parent?.parent, { ...alias, depth: 0 });
      case "SpreadElement":
        return parent.parent?.type === "ObjectExpression" ? this.#wrap(parent.parent, inner) : this.#add(inner);
      case "ArrowFunctionExpression":
      case "ReturnStatement": {
        const fn = enclosing(node, isFunction);
        // The call that entered this function already counts its result as an alias.
        return fn && via && this.#entered.has(fn) ? undefined : this.#wrap(fn, alias);
      }
      case "ConditionalExpression":
        return parent.test === node ? undefined : this.#add({ ...alias, node: parent });
      case "AwaitExpression":
      case "ChainExpression":
      case "ClassDeclaration":
      case "ClassExpression":
      case "LogicalExpression":
      case "SequenceExpression":
        return this.#add({ ...alias, node: parent });
      case "TemplateLiteral":
        return parent.parent?.type === "TaggedTemplateExpression" ? this.#escape(alias) : undefined;
      default:
        if (parent && !isWritten(node) && !ONLY_READS.test(parent.type)) this.#escape(alias);
    }
  }

  #member(member: NodeOf<"MemberExpression">, alias: Alias): void {
    const { depth, shape, via } = alias;
    const name = keyName(member) ?? "";
    const call = member.parent;
    if (isWritten(member) && depth === 0) return this.#change(alias, true);
    if (call?.type !== "CallExpression" || call.callee !== member) {
      if (name !== "length")
        this.#add({ node: member, depth: Math.max(depth - 1, 0), shape: memberShape(shape, member), via });
      return;
    }
    if (
      ignoresReceiver(this.#callee(memberShape(shape, member))) ||
      (isFunction(shape) && /^(call|apply|bind)$/.test(name))
    )
      return;
    const treatment = this.#method(name, shape);
    if (treatment === "changes" || METHODS.get(name) === "changes") {
      // `Reflect.set(x)` changes its argument, and a call into a package is judged as any other call of it.
      const isFreeFunction = this.#suspicion !== "any" && alias.node.type === "Identifier" && name !== "chdir" && !via;
      if (depth === 0 && !isFreeFunction) return this.#change(alias, true);
      if (depth > 0 && treatment) return this.#result(call, "shares", alias);
    }
    if (this.#suspicion !== "any" || treatment === undefined) return this.#unknownCall(call, alias);
    if (CALLS_BACK.has(name)) this.#callBack(call, alias);
    this.#result(call, treatment, alias);
  }

  #method(name: string, receiver: Node | undefined): Treatment | undefined {
    const isStandard = !this.#world.definesMethod(name) || isCollection(receiver, this.#world.linker);
    return isStandard ? METHODS.get(name) : undefined;
  }

  #unknownCall(call: Call, alias: Alias): void {
    if (this.#suspicion === "any") this.#change(alias, false);
    else if (this.#suspicion === "commands") this.#command(call, alias);
  }

  #command(call: Call, alias: Alias): void {
    for (const node of commandsOf(call, this.#world)) this.#change(node === call ? alias : { ...alias, node }, false);
  }

  #called(call: Call, alias: Alias): void {
    const callee = this.#callee(alias.shape);
    if (alias.depth > 0) this.#add({ node: call, depth: alias.depth - 1, via: alias.via });
    // What a known function changes is found from the variables that it names. Any other may hide state.
    else if (!isFunction(callee) && !isClass(callee)) this.#unknownCall(call, alias);
  }

  #passed(call: Call, alias: Alias): void {
    const { linker } = this.#world;
    const callee = linker.meaningOf(call.callee);
    const index = call.arguments.findIndex((argument) => argument === alias.node);
    if (callee?.kind === "local" && isFunction(callee.value)) {
      const isPlaced = call.arguments.slice(0, index + 1).every((argument) => argument.type !== "SpreadElement");
      this.#enter(callee.value, isPlaced ? index : undefined, call, alias);
      return this.#result(call, "shares", alias);
    }
    // Calling a task or a pipeline only adds a node to a graph.
    if (callee?.kind === "local" && /^(task|pipeline)$/.test(apiCalled(callee.value, linker) ?? "")) return;
    const name = keyName(call.callee) ?? "";
    const builtin = treatmentBy(callee);
    const inherits = callee?.kind === "builtin" && callee.path.at(-1) === "inherits";
    if ((builtin === "changes" || inherits) && index === 0) return this.#change(alias, true);
    if (builtin === "changes" && call.arguments[0]?.type === "ObjectExpression")
      return this.#result(call, "copies", alias);
    const treatment = builtin ?? (callee?.kind === "package" ? undefined : this.#method(name, undefined));
    if (treatment === undefined && this.#suspicion !== "any") {
      // A plugin is handed what it is to configure.
      const isTarget = linker.meaningOf(alias.node)?.kind === "package" || isSharedObject(alias.node, linker);
      return isTarget ? this.#command(call, alias) : undefined;
    }
    if (treatment === undefined || treatment === "changes") return this.#escape(alias);
    if (CALLS_BACK.has(name) && !isFunction(alias.node) && !isFunction(alias.shape)) this.#callBack(call, alias);
    this.#result(call, treatment, alias);
  }

  #callBack(call: Call, alias: Alias): void {
    const { linker } = this.#world;
    const callback = call.arguments[/^(from|groupBy)$/.test(keyName(call.callee) ?? "") ? 1 : 0];
    if (!callback || callback === alias.node || treatmentBy(linker.meaningOf(callback)) === "reads") return;
    const fn = linker.functionOf(callback);
    if (fn) this.#enter(fn, undefined, call, { ...alias, depth: 0, shape: undefined });
    else this.#escape(alias);
  }

  #enter(fn: FunctionNode, index: number | undefined, call: Call, alias: Alias): void {
    const inside = { ...alias, via: alias.via ?? call };
    this.#entered.add(fn);
    if (moduleOf(fn).variables.get(fn)?.has("arguments")) this.#escape(alias);
    fn.params.forEach((parameter, position) => {
      const isRest = parameter.type === "RestElement" && position <= (index ?? position);
      if (index === undefined || position === index || isRest) this.#assign(parameter, inside);
    });
  }

  #result(call: Call, treatment: Treatment, { shape, via }: Alias): void {
    if (this.#suspicion !== "any" || treatment === "reads" || this.#isStateless(shape)) return;
    this.#add({ node: call, depth: treatment === "copies" ? 1 : 0, via });
  }
}

const ONLY_READS =
  /^(Binary|Unary|Import)Expression$|^(Expression|If|While|DoWhile|For|ForIn|Switch|Throw)Statement$|^SwitchCase$|^TSEnumMember$/;

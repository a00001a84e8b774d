import type { Linker } from "./linker.js";
import { append } from "./memoize.js";
import { bindingOf, type Binding } from "./scopes.js";
import { childrenOf, descendants, enclosing, isClass, isFunction, keyName, type Node } from "./syntax.js";

/**
 * The functions that run when a task does, and the variables that they name. This is less than the digest covers: the
 * `cfg` in `const n = cfg.n` is read as the module loads, so a later change to it makes no difference anywhere.
 */
export class TaskBody {
  readonly variables = new Set<Binding>();
  readonly #linker: Linker;
  readonly #functions = new Set<Node>();
  readonly #values: Set<Node>;
  readonly #memberNames = new Set<string | undefined>();
  /** Methods that count once the task names them. */
  readonly #waiting = new Map<string | undefined, Node[]>();

  constructor(code: readonly Node[], linker: Linker) {
    this.#linker = linker;
    this.#values = new Set(code.map((node) => (node.type === "Property" ? node.value : node)));
    for (const value of this.#values) this.#open(value);
  }

  holds(node: Node): boolean {
    return enclosing(node, (outer) => this.#functions.has(outer)) !== undefined;
  }

  /** Looks for the functions that a value holds. */
  #open(value: Node): void {
    if (isFunction(value)) return this.#read(value);
    if (isClass(value)) return this.#add([value.superClass, ...value.body.body]);
    switch (value.type) {
      case "Identifier":
        return this.#add(this.#variableAt(value)?.declarations ?? []);
      case "MemberExpression":
        this.#name(keyName(value));
        return this.#add([value.object, this.#linker.functionOf(value)]);
      case "VariableDeclarator":
        return this.#add([value.init]);
      case "ArrayExpression":
      case "ObjectExpression":
        return this.#add(childrenOf(value));
      case "MethodDefinition":
      case "Property":
      case "PropertyDefinition":
        if (this.#memberNames.has(keyName(value))) return this.#add([value.value]);
        return append(this.#waiting, keyName(value), value);
      case "NewExpression":
        return this.#add([value.callee]);
      case "CallExpression":
        return this.#add(returnedBy(this.#linker.functionOf(value.callee)));
    }
  }

  #read(fn: Node): void {
    this.#functions.add(fn);
    for (const node of descendants(fn)) {
      if (node.type === "MemberExpression" || node.parent?.type === "ObjectPattern") this.#name(keyName(node));
      const variable = this.#variableAt(node);
      if (!variable || this.variables.has(variable)) continue;
      this.variables.add(variable);
      this.#add(variable.declarations);
    }
  }

  #name(name: string | undefined): void {
    if (this.#memberNames.has(name)) return;
    this.#memberNames.add(name);
    this.#add((this.#waiting.get(name) ?? []).map((member) => childrenOf(member).at(-1)));
  }

  #variableAt(node: Node): Binding | undefined {
    const binding = bindingOf(node);
    const target = binding && this.#linker.follow(node, binding).target;
    return target?.type === "Binding" ? target : undefined;
  }

  #add(values: readonly (Node | null | undefined)[]): void {
    for (const value of values) if (value) this.#values.add(value);
  }
}

function returnedBy(fn: Node | undefined): (Node | null)[] {
  if (!isFunction(fn) || !fn.body) return [];
  if (fn.body.type !== "BlockStatement") return [fn.body];
  const own = descendants(fn.body, (node) => !isFunction(node));
  return own.flatMap((node) => (node.type === "ReturnStatement" ? [node.argument] : []));
}

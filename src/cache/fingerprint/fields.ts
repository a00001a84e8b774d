import { treatmentBy } from "./builtins.js";
import { wholeExport } from "./commonjs.js";
import type { Effects } from "./effects.js";
import type { Link } from "./linker.js";
import { memoize } from "./memoize.js";
import { createModule, exportOf, moduleOf, wholeExportOf, type Module } from "./module.js";
import { normalValue, parseJson, sha256 } from "./normal-form.js";
import { parse } from "./parse.js";
import { bindingOf, fixedValue, type Binding } from "./scopes.js";
import { ignoresReceiver, shapeBehind } from "./shapes.js";
import { descendants, isFunction, isWritten, keyName, propertyValue, type Node } from "./syntax.js";
import type { World } from "./world.js";

/** Member names from an object inwards. With `isCalled`, the last one is called as a method. */
interface Read {
  readonly keys: readonly string[];
  readonly isCalled: boolean;
}

const ACTS = /^(Assignment|Await|Class|Import|TaggedTemplate|Update|Yield)Expression$/;

/** Narrows the use of a constant object, or of a JSON file, to the fields that are read. */
export class Fields {
  readonly #world: World;
  readonly #effects: Effects;

  constructor(world: World, effects: Effects) {
    this.#world = world;
    this.#effects = effects;
  }

  /** The code that gives those fields their values, or `undefined` if the whole variable counts. */
  readonly of = memoize(({ target, node, path }: Link): Node[] | undefined => {
    if (target.type !== "Binding" || target.scope.type !== "Program" || !node) return undefined;
    const module = moduleOf(target.scope);
    const reads = readsAt(node, path);
    if (reads.some(({ keys }) => keys.length === 0)) return undefined;
    const isJson = module.isOpaque && module.file.endsWith(".json");
    const object = isJson ? undefined : this.#literalIn(target);
    if (isJson ? !this.#isUntouched(target) : !object) return undefined;
    const values = reads.map((read) => {
      // What `default` means in CommonJS and JSON depends on the loader, unless there is no such field.
      const [first, ...rest] = read.keys;
      const isWrapped = first === "default" && target === module.exportsObject;
      const find = (keys: readonly string[]) =>
        object ? this.#fieldOf(object, { ...read, keys }) : this.#jsonField(module)(JSON.stringify(keys));
      return isWrapped ? (find(["default"]) ? undefined : find(rest)) : find(read.keys);
    });
    return values.every((value) => value !== undefined) ? values : undefined;
  });

  #fieldOf(object: Node, { keys, isCalled }: Read): Node | undefined {
    let value = object;
    for (const [i, key] of keys.entries()) {
      const inner = propertyValue(value, key);
      const isMethod = isCalled && i === keys.length - 1;
      if (!inner || (isMethod && !ignoresReceiver(shapeBehind(inner, this.#world.linker)))) break;
      value = inner;
    }
    return value === object ? undefined : value;
  }

  /** A field of a JSON file is a module of its own, which holds a hash as the one for the whole file does. */
  readonly #jsonField = memoize(({ file, text }: Module) => {
    const root = parseJson(text);
    return memoize((keys: string): Node | undefined => {
      let value = root;
      const found: string[] = [];
      for (const key of JSON.parse(keys) as string[]) {
        if (typeof value !== "object" || value === null || Array.isArray(value) || !Object.hasOwn(value, key)) break;
        value = (value as Record<string, unknown>)[key];
        found.push(key);
      }
      if (found.length === 0 || found.includes("__proto__")) return undefined;
      const program = parse("stand-in.js", `["${sha256(normalValue(value))}"];`);
      return program && createModule(file, text, program, true).program;
    });
  });

  /** The object literal that a variable holds, under whichever name it was exported, if its fields are independent. */
  readonly #literalIn = memoize((start: Binding): Node | undefined => {
    const { linker } = this.#world;
    const names = new Set([start]);
    for (const variable of names) {
      let value = wholeExport(variable) ?? fixedValue(variable);
      if (value?.type === "CallExpression" && this.#isFreeze(value)) value = value.arguments[0];
      const next = value && bindingOf(value);
      const target = next && linker.link(next);
      if (target?.target.type === "Binding" && target.path.length === 0) names.add(target.target);
      else if (value?.type !== "ObjectExpression") return undefined;
      else return this.#isPlain(value) && [...names].every((name) => this.#isUntouched(name)) ? value : undefined;
    }
    return undefined;
  });

  #isFreeze(node: Node): boolean {
    const callee = node.type === "CallExpression" ? this.#world.linker.meaningOf(node.callee) : undefined;
    return callee?.kind === "global" && callee.name === "Object" && callee.path.join() === "freeze";
  }

  /** No field can see another, and computing one has no effect on the rest. */
  #isPlain(object: Node): boolean {
    if (descendants(object).some(({ type }) => type === "ThisExpression" || type === "Super")) return false;
    return descendants(object, (node) => !isFunction(node)).every((node) => {
      if (node.type === "Property") return node.kind === "init" && keyName(node) !== "__proto__";
      if (node.type !== "CallExpression" && node.type !== "NewExpression") return !ACTS.test(node.type);
      const callee = this.#world.linker.meaningOf(node.callee);
      if (callee?.kind === "builtin") return callee.name === "path" || callee.name === "url";
      if (callee?.kind !== "global" || callee.name === "process" || callee.path.includes("random")) return false;
      return treatmentBy(callee) === "reads" || /^(Map|Set)$/.test(callee.name) || this.#isFreeze(node);
    });
  }

  /** Nothing changes the object, and it goes nowhere but into exports that are as untouched. */
  readonly #isUntouched = memoize((start: Binding): boolean => {
    const names = new Set([start]);
    for (const variable of names) {
      const isExporting = (statement: Node) =>
        statement.type === "ExpressionStatement" &&
        statement.expression.type === "AssignmentExpression" &&
        wholeExportOf(statement.expression.right)?.references.length === 1;
      if (!this.#effects.onVariable(variable).every(isExporting)) return false;
      const own = wholeExport(variable) && variable.references[0];
      for (const { node, as } of this.#world.usesOf(variable)) {
        const exported = exportOf(node) ?? wholeExportOf(node);
        if (as === "namespace") return false;
        if (exported) names.add(exported);
        else if (node !== own && !this.#onlyReads(node)) return false;
      }
    }
    return true;
  });

  #onlyReads(use: Node): boolean {
    const { parent } = use;
    if (parent?.type === "CallExpression") return treatmentBy(this.#world.linker.meaningOf(parent.callee)) === "reads";
    if (parent?.type === "VariableDeclarator") return parent.id.type === "ObjectPattern";
    if (parent?.type === "SpreadElement") return true;
    let node = use;
    while (node.parent?.type === "MemberExpression" && node.parent.object === node) node = node.parent;
    return node !== use && !isWritten(node.parent?.type === "ChainExpression" ? node.parent : node);
  }
}

/** What the expression around `use` takes from it. */
function readsAt(use: Node, path: readonly string[]): Read[] {
  const keys = [...path];
  let node = use;
  while (node.parent?.type === "MemberExpression" && node.parent.object === node) {
    const key = keyName(node.parent);
    if (key === undefined) break;
    keys.push(key);
    node = node.parent;
  }
  if (node.parent?.type === "ChainExpression") node = node.parent;
  const { parent } = node;
  if (parent?.type === "VariableDeclarator" && parent.id.type === "ObjectPattern") {
    const names = parent.id.properties.map(keyName);
    if (names.every((name) => name !== undefined))
      return names.map((name) => ({ keys: [...keys, name], isCalled: false }));
  }
  const isCalled =
    parent?.type === "TaggedTemplateExpression" || (parent?.type === "CallExpression" && parent.callee === node);
  return [{ keys, isCalled }];
}

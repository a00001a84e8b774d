import type { Files } from "./files.js";
import { memoize } from "./memoize.js";
import { moduleOf, type Module } from "./module.js";
import type { External } from "./packages.js";
import { bindingOf, fixedValue, isReassigned, type Binding } from "./scopes.js";
import { isFunction, keyName, type FunctionNode, type Node } from "./syntax.js";

/** What a name leads to once imports and re-exports are followed. */
export interface Link {
  readonly target: Binding | Module | External;
  /** The members taken from an external target, such as `["task"]`. */
  readonly path: readonly string[];
  /** The expression that stands for the target, if the link comes from one. */
  readonly node?: Node;
}

/** What an expression is known to be. */
export type Meaning =
  | { readonly kind: "local"; readonly value: Node }
  | { readonly kind: "global" | External["kind"]; readonly name: string; readonly path: readonly string[] };

/** Bounds the walk through `const a = b`, which can be circular. Giving up only makes a value unknown. */
const MAX_ALIASES = 32;

/** Follows names across modules. */
export class Linker {
  readonly files: Files;

  constructor(files: Files) {
    this.files = files;
  }

  /** Where a use of a variable leads. In `namespace.name`, the use is the whole member expression. */
  follow(reference: Node, binding: Binding): Link & { readonly node: Node } {
    let link = this.link(binding);
    let node = reference;
    while (link.target.type === "Module" && node.parent?.type === "MemberExpression" && node.parent.object === node) {
      // Without `await`, `import()` is a promise, and `.then` is not an export.
      const name = node.type === "ImportExpression" ? undefined : keyName(node.parent);
      if (name === undefined) break;
      const member = this.#member(link.target, name);
      if (member.type === "Module" && member !== link.target) break;
      if (member === link.target && name !== "default") break;
      link = member.type === "Binding" ? this.link(member) : { target: member, path: [] };
      node = node.parent;
    }
    return { ...link, node };
  }

  readonly link = memoize((start: Binding): Link => {
    const seen = new Set<Binding>();
    let binding = start;
    while (binding.imported && !seen.has(binding)) {
      seen.add(binding);
      const { specifier, name } = binding.imported;
      const source = this.files.resolverFor(moduleOf(binding.scope))(specifier);
      if (source.type === "External") return { target: source, path: name === undefined ? [] : [name] };
      const member = name === undefined ? (source.exportsObject ?? source) : this.#member(source, name);
      if (member.type !== "Binding") return { target: member, path: [] };
      if (member === source.exportsObject) return { target: member, path: name === undefined ? [] : [name] };
      binding = member;
    }
    return { target: binding, path: [] };
  });

  /** The export called `name`. Where that cannot be pinned down, it is the whole module. */
  #member(module: Module, name: string): Binding | Module {
    if (module.exportsObject) return module.exportsObject;
    const searched = new Set([module]);
    const open: Binding[] = [];
    for (const one of searched) {
      const binding = one.exports.get(name);
      if (binding) return binding;
      for (const specifier of one.stars) {
        const source = this.files.resolverFor(one)(specifier);
        if (source.type === "Module" && !source.exportsObject) searched.add(source);
        else {
          const imported = { specifier, name };
          open.push({ type: "Binding", name, scope: one.program, declarations: [], references: [], imported });
        }
      }
    }
    return open.length === 1 && open[0] ? open[0] : module;
  }

  /** Everything that can be reached through a module's namespace object, by export name. */
  readonly exportsOf = memoize((module: Module): [string, Link][] => {
    const links = new Map<string, Link>();
    const searched = new Set([module]);
    for (const one of searched) {
      if (one.exportsObject) links.set(`*${links.size}`, { target: one.exportsObject, path: [] });
      for (const [name, binding] of one.exports) if (!links.has(name)) links.set(name, this.link(binding));
      for (const source of one.stars.map(this.files.resolverFor(one))) {
        if (source.type === "Module") searched.add(source);
        else links.set(`*${source.name}/${source.entry}`, { target: source, path: [] });
      }
    }
    return [...links].sort(([a], [b]) => (a < b ? -1 : 1));
  });

  /** Sees through imports, constant aliases and member access, to tell what is being called. */
  readonly meaningOf = memoize((expression: Node): Meaning | undefined => {
    let node: Node | null | undefined = expression;
    const path: string[] = [];
    for (let aliases = 0; node && aliases < MAX_ALIASES; aliases++) {
      const binding = bindingOf(node);
      if (binding) {
        let link = this.link(binding);
        while (link.target.type === "Module") {
          const name = path.shift();
          if (name === undefined) return undefined;
          const member = this.#member(link.target, name);
          if (member.type === "Binding") link = this.link(member);
          else if (name !== "default") return undefined;
        }
        path.unshift(...link.path);
        if (link.target.type === "External") {
          return { kind: link.target.kind, name: link.target.name, path: path.filter((name) => name !== "default") };
        }
        node = fixedValue(link.target) ?? destructuredFrom(link.target, path);
      } else if (node.type === "MemberExpression") {
        path.unshift(keyName(node) ?? "[computed]");
        node = node.object;
      } else if (node.type === "SequenceExpression") node = node.expressions.at(-1);
      else if (node.type === "Identifier") return { kind: "global", name: node.name, path };
      else return path.length === 0 ? { kind: "local", value: node } : undefined;
    }
    return undefined;
  });

  functionOf(expression: Node): FunctionNode | undefined {
    const meaning = this.meaningOf(expression);
    return meaning?.kind === "local" && isFunction(meaning.value) ? meaning.value : undefined;
  }
}

/** For `const { name: binding } = source`, gives `source` and puts `name` in front of `path`. */
function destructuredFrom(binding: Binding, path: string[]): Node | null {
  const [declaration] = binding.declarations;
  if (declaration?.type !== "VariableDeclarator" || declaration.id.type !== "ObjectPattern") return null;
  const property = declaration.id.properties.find((one) => one.type === "Property" && bindingOf(one.value) === binding);
  const name = property && keyName(property);
  if (name === undefined || isReassigned(binding)) return null;
  path.unshift(name);
  return declaration.init;
}

import type { Link, Linker } from "./linker.js";
import { append } from "./memoize.js";
import type { Module } from "./module.js";
import type { External } from "./packages.js";
import { bindingOf, type Binding } from "./scopes.js";
import { isFunction, keyName, type Node } from "./syntax.js";

/** A place where a value appears. */
interface Use {
  readonly node: Node;
  /** `whole`: the value itself. `part`: a member of it. `namespace`: a module object that holds it. */
  readonly as: "whole" | "part" | "namespace";
  /** It is the default import of a CommonJS module, which as a rule is all of `module.exports`. */
  readonly isDefault?: boolean;
}

/** What a computation was told about a world. */
interface Asked {
  readonly uses: [Binding, readonly Use[] | undefined][];
  readonly methods: [name: string, isDefined: boolean][];
}

export type SharedResults<Value> = WeakMap<Binding, { readonly asked: Asked; readonly value: Value }>;

/**
 * The local modules that load along with a definition, and where each of their variables is used. Only these can change
 * what the definition sees in a worker, so a digest does not depend on which other tasks a run has.
 */
export class World {
  readonly linker: Linker;
  /** Each module's place in the order of evaluation. */
  readonly order = new Map<Module, number>();
  /** What is imported only for its side effects. */
  readonly bareImports = new Set<Module | External>();
  /** The uses of each package and built-in module, by kind and name. */
  readonly externalUses = new Map<string, Node[]>();
  /** Names of the methods that local code defines: such a `get` need not be the one of a Map. */
  readonly #methodNames = new Set<string>();
  readonly #importedUses = new Map<Binding, Use[]>();
  /** Set while `share` computes. */
  #asked: Asked | undefined;

  constructor(roots: readonly Module[], linker: Linker) {
    this.linker = linker;
    this.#load(roots);
    for (const module of this.order.keys()) this.#index(module);
  }

  definesMethod(name: string): boolean {
    const isDefined = this.#methodNames.has(name);
    this.#asked?.methods.push([name, isDefined]);
    return isDefined;
  }

  /**
   * Gives what another world computed for a variable, if this one would have told it the same. `compute` may learn of
   * the world only through `usesOf` and `definesMethod`, and must not call `share`.
   */
  share<Value>(known: SharedResults<Value>, variable: Binding, compute: () => Value): Value {
    const earlier = known.get(variable);
    if (earlier && this.#agreesWith(earlier.asked)) return earlier.value;
    const asked: Asked = (this.#asked = { uses: [], methods: [] });
    try {
      const value = compute();
      known.set(variable, { asked, value });
      return value;
    } finally {
      this.#asked = undefined;
    }
  }

  #agreesWith({ uses, methods }: Asked): boolean {
    const isSame = ([binding, theirs = []]: Asked["uses"][number]) => {
      const ours = this.#importedUses.get(binding) ?? [];
      // An importing node says all there is to say about its use.
      return ours.length === theirs.length && ours.every(({ node }, i) => node === theirs[i]!.node);
    };
    return uses.every(isSame) && methods.every(([name, isDefined]) => this.#methodNames.has(name) === isDefined);
  }

  usesOf(binding: Binding): Use[] {
    this.#asked?.uses.push([binding, this.#importedUses.get(binding)]);
    const local = binding.references.map((node): Use => ({ node, as: "whole" }));
    return local.concat(this.#importedUses.get(binding) ?? []);
  }

  #load(roots: readonly Module[]): void {
    const entered = new Set<Module>();
    const stack = [...roots];
    for (let module = stack.at(-1); module; module = stack.at(-1)) {
      if (entered.has(module)) {
        stack.pop();
        if (!this.order.has(module)) this.order.set(module, this.order.size);
        continue;
      }
      entered.add(module);
      for (const imported of this.linker.files.importsOf(module).reverse()) {
        if (imported.type === "Module" && !entered.has(imported)) stack.push(imported);
      }
    }
  }

  #index(module: Module): void {
    const { bareImports, methodNames, links } = indexOf(module, this.linker);
    for (const imported of bareImports) this.bareImports.add(imported);
    for (const name of methodNames) this.#methodNames.add(name);
    for (const link of links) this.#addUse(link, link.node);
  }

  #addUse(link: Link, node: Node): void {
    const targets = new Set([link.target]);
    for (const target of targets) {
      if (target.type === "External") append(this.externalUses, externalKey(target), node);
      else if (target.type === "Module") for (const [, one] of this.linker.exportsOf(target)) targets.add(one.target);
      else {
        const isPart = link.path.length > 0 || (target.name === "exports" && node.type === "MemberExpression");
        append(this.#importedUses, target, {
          node,
          as: target !== link.target ? "namespace" : isPart ? "part" : "whole",
          isDefault: target === link.target && link.path[0] === "default",
        });
      }
    }
  }
}

/** What a module adds to every world that it is in. */
interface Index {
  readonly bareImports: readonly (Module | External)[];
  readonly methodNames: ReadonlySet<string>;
  readonly links: readonly (Link & { readonly node: Node })[];
}

const indexes = new WeakMap<Module, Index>();

function indexOf(module: Module, linker: Linker): Index {
  const known = indexes.get(module);
  if (known) return known;
  const bareImports = module.loads
    .filter(({ isBare }) => isBare)
    .map(({ specifier }) => linker.files.resolverFor(module)(specifier));
  const methodNames = new Set<string>();
  const imports = new Set<Binding>();
  for (const node of module.nodes) {
    const binding = bindingOf(node);
    if (binding?.imported) imports.add(binding);
    if (isFunction(node) && node.parent) {
      const name = keyName(node.parent.type === "AssignmentExpression" ? node.parent.left : node.parent);
      if (name !== undefined) methodNames.add(name);
    }
  }
  const links = [...imports].flatMap((binding) => binding.references.map((node) => linker.follow(node, binding)));
  const index = { bareImports, methodNames, links };
  indexes.set(module, index);
  return index;
}

export function externalKey({ kind, name }: Pick<External, "kind" | "name">): string {
  return `${kind} ${name}`;
}

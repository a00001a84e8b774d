import { basename } from "node:path";
import { Arguments } from "./arguments.js";
import { Effects } from "./effects.js";
import { Fields } from "./fields.js";
import type { Link } from "./linker.js";
import { declaredBy, moduleOf, type Module } from "./module.js";
import type { External } from "./packages.js";
import type { Piece } from "./pieces.js";
import { isParameter, type Binding } from "./scopes.js";
import type { Node } from "./syntax.js";
import { externalKey, type World } from "./world.js";

type Item = Node | Binding | Module | External;

/** One thing that a task reaches. */
export interface Vertex {
  readonly item: Item;
  /** What the thing is, without its name or place. */
  content: string;
  /** Indexes of the vertices that it leads to. */
  readonly edges: number[];
  /** How a person would name it. The definition's own code has no label, since tasks share one walk. */
  readonly label: string | undefined;
  /** It is a statement that changes something, so its place in the order of evaluation matters. */
  isChange: boolean;
}

/** Where a walk starts, and what is known about the calls and values around the definition. */
export interface Start {
  readonly code: readonly (Node | External)[];
  readonly stack: readonly Node[];
  /** Variables whose values are in the digest, which makes it irrelevant where the values came from. */
  readonly settled: ReadonlySet<Binding>;
}

type Lead = (item: Item, name?: string, isChange?: boolean) => void;

/** Walks from a definition to everything that it can reach. */
export class Reach {
  readonly world: World;
  readonly effects: Effects;
  readonly arguments: Arguments;
  readonly #pieceOf: (node: Node) => Piece;
  readonly #globalChanges: readonly Node[];
  readonly #fields: Fields;
  readonly #isFormer: boolean;
  #former: Reach | undefined;
  #packageSetup: readonly Node[] | undefined;

  constructor(world: World, pieceOf: (node: Node) => Piece, isFormer = false) {
    this.world = world;
    this.effects = new Effects(world, isFormer);
    this.arguments = new Arguments(world, this.effects);
    this.#pieceOf = pieceOf;
    this.#globalChanges = this.effects.onEverything();
    this.#fields = new Fields(world, this.effects);
    this.#isFormer = isFormer;
  }

  /**
   * Walks as the first release did, so that its results can be found: objects count whole, so does whatever names a
   * function that changes something, and a package is its version. What is known to have been missed counts here too.
   * A digest that can come to cover more than this walk must always differ from it, even while there is no more to
   * cover. Otherwise today's results would pass for former ones after an edit that only the present walk sees.
   */
  get former(): Reach {
    return (this.#former ??= new Reach(this.world, this.#pieceOf, true));
  }

  /** Vertices are numbered in the order of discovery, which depends on no file name and no position. */
  walk(start: Start): Vertex[] {
    const vertices: Vertex[] = [];
    const indexes = new Map<Item | string, number>();
    const visit = (item: Item, name: string | undefined, isChange = false): number => {
      const key = item.type === "External" ? this.#identify(item) : item;
      const index = indexes.get(key) ?? vertices.length;
      indexes.set(key, index);
      const vertex = (vertices[index] ??= { item, content: "", edges: [], label: labelOf(item, name), isChange });
      vertex.isChange ||= isChange;
      return index;
    };
    for (const item of start.code) visit(item, undefined);
    for (const statement of this.#globalChanges) visit(statement, "top-level code", true);
    for (const imported of this.world.bareImports) visit(wholeOf(imported), undefined);
    for (const vertex of vertices) {
      const lead: Lead = (item, name, isChange) => vertex.edges.push(visit(item, name, isChange));
      vertex.content = this.#expand(vertex.item, start, lead);
    }
    return vertices;
  }

  #expand(item: Item, start: Start, lead: Lead): string {
    switch (item.type) {
      case "Binding":
        return start.settled.has(item) ? "value" : this.#expandVariable(item, start, lead);
      case "External":
        if (item.kind === "package") {
          for (const statement of this.effects.onPackage(externalKey(item)))
            lead(statement, `setup of ${item.name}`, true);
        }
        return this.#identify(item);
      case "Module": {
        const exports = this.world.linker.exportsOf(item);
        // With no export to be found, the module provides its value in some way that was not understood.
        if (exports.length === 0) lead(item.program);
        return JSON.stringify([
          exports.map(([name]) => name),
          follow(
            exports.map(([, link]) => link),
            lead,
          ),
        ]);
      }
      default:
        return this.#expandCode(item, lead);
    }
  }

  #identify({ kind, name, version, entry, folder }: External): string {
    const { disk } = this.world.linker.files;
    const source = folder ? disk.sourceOf(folder) : "";
    const tree = folder && !this.#isFormer ? [disk.treeOf(folder)] : [];
    return JSON.stringify([kind, name, version, entry, ...(source ? [source] : []), ...tree]);
  }

  #expandCode(node: Node, lead: Lead): string {
    const piece = this.#pieceOf(node);
    const module = moduleOf(node);
    const paths = follow(piece.links, lead, this.#isFormer ? undefined : this.#fields);
    const isPatchable = piece.usesPatchable && !this.#isFormer;
    if (isPatchable) {
      this.#packageSetup ??= this.effects.onAnyPackage();
      for (const statement of this.#packageSetup) lead(statement, "top-level code", true);
    }
    if (node.type === "Program") {
      for (const imported of this.world.linker.files.importsOf(module)) lead(wholeOf(imported));
    } else if (piece.isOpenEnded || module.isOpaque) {
      lead(module.program);
      for (let scope = node.parent; scope?.parent; scope = scope.parent) {
        for (const binding of module.variables.get(scope)?.values() ?? []) lead(binding);
      }
    }
    return `${piece.hash} ${paths}${isPatchable ? " patchable" : ""}`;
  }

  #expandVariable(binding: Binding, start: Start, lead: Lead): string {
    const { name, scope, declarations } = binding;
    for (const declaration of declarations) lead(declaration, name);
    const sources = isParameter(binding) ? this.arguments.of(binding, start.stack) : headOf(scope);
    for (const source of sources) lead(source, name);
    // What a namespace exports can be changed from outside, under the namespace's name.
    if (scope.type === "TSModuleBlock" && scope.parent) for (const owner of declaredBy(scope.parent)) lead(owner);
    for (const statement of this.effects.onVariable(binding)) lead(statement, name, true);
    // The name says which part of a pattern the variable is.
    return `variable ${name} ${declarations.length} ${sources.length}`;
  }
}

function follow(links: readonly Link[], lead: Lead, fields?: Fields): string {
  const paths = links.map((link) => {
    const values = fields?.of(link);
    if (!values) lead(link.target);
    else for (const value of values) lead(value, nameOf(link));
    return values ? [link.path, values.length] : link.path;
  });
  return JSON.stringify(paths);
}

function nameOf({ target }: Link): string | undefined {
  return target.type === "Binding" ? target.name : undefined;
}

function wholeOf(imported: Module | External): Node | External {
  return imported.type === "Module" ? imported.program : imported;
}

/** What gives the variables of a loop or a `catch` their values, apart from their declarations. */
function headOf(scope: Node): Node[] {
  if (scope.type === "ForOfStatement" || scope.type === "ForInStatement") return [scope.right];
  if (scope.type === "ForStatement") return scope.test ? [scope.test] : [];
  return scope.type === "CatchClause" && scope.parent ? [scope.parent] : [];
}

function labelOf(item: Item, name: string | undefined): string | undefined {
  if (item.type === "Binding" || item.type === "Module") return undefined;
  if (item.type === "External") return item.kind === "package" ? `package ${item.name}` : undefined;
  const { file, isOpaque } = moduleOf(item);
  if (isOpaque) return basename(file);
  if (item.type === "Program") return `all of ${basename(file)}`;
  return name && `${name} in ${basename(file)}`;
}

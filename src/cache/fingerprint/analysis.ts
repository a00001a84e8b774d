// What the source says about definitions. Every answer is plain data, so that it can be kept between runs.
import type { Frame } from "../../model/site.js";
import type { Coverage } from "../../observe/coverage.js";
import { taskCode } from "./api-calls.js";
import { Variables, type InnerVariable } from "./captures.js";
import { isCode, readCoverage } from "./coverage.js";
import { summarise, walkDigest, type Summary } from "./digest.js";
import type { Disk } from "./disk.js";
import { unobservedInline, unresolvedImport, type Doubt, type Unobserved } from "./doubts.js";
import { Files } from "./files.js";
import { LateWrites, type LateWrite } from "./late-writes.js";
import { Linker } from "./linker.js";
import { Locator, type Call } from "./locate.js";
import { memoize } from "./memoize.js";
import { moduleOf, type Module } from "./module.js";
import { sha256 } from "./normal-form.js";
import type { External } from "./packages.js";
import { readPiece } from "./pieces.js";
import { Reach, type Start } from "./reach.js";
import type { Binding } from "./scopes.js";
import { enclosing, isFunction, stringValue, type Node } from "./syntax.js";
import { World } from "./world.js";

/** The files through which definitions were made. */
export interface Roots {
  /** The local files on the stack, innermost first. */
  readonly local: readonly string[];
  /** The files of installed packages that stand between those and the definition. */
  readonly installed: readonly string[];
  readonly preloads: readonly string[];
  /** The project's folder. */
  readonly project: string;
}

interface DefiningCall {
  readonly kind: "task" | "codec";
  readonly name: string;
  readonly frames: () => readonly Frame[];
}

export interface Query extends DefiningCall {
  /** Indexes of the place's variables whose values are in the digest. */
  readonly settled: readonly number[];
  readonly needsStack: boolean;
}

/** Where a definition's code is, and what it may capture there. */
export interface Place {
  readonly id: string;
  /** It is the one defining call, and not something wider. */
  readonly isExact: boolean;
  /** `known` means that its functions capture just `variables`. */
  readonly captures: "nothing" | "known" | "unknown";
  readonly variables: readonly InnerVariable[];
}

/** What matters to a definition that runs in the thread that loaded it. */
export interface InlineView {
  readonly unobserved: readonly Unobserved[];
  /** Its own module, then the others that it reaches and that load along with it. */
  readonly files: readonly string[];
}

interface Located {
  readonly code: readonly Node[];
  readonly isExact: boolean;
}

const NESTING = /Function|^(Block|For|ForIn|ForOf|Switch)Statement$|^(ClassBody|TSModuleBlock)$/;

/** The work that holds for all task files of a run. */
export class SharedAnalysis {
  readonly linker: Linker;
  readonly locator: Locator;

  constructor(disk: Disk) {
    this.linker = new Linker(new Files(disk));
    this.locator = new Locator(this.linker);
  }

  readonly pieceOf = memoize((node: Node) => readPiece(node, this.linker));
}

/** Analyses the definitions that were made through the same files. */
export class Analysis {
  readonly variables: Variables;
  readonly #shared: SharedAnalysis;
  readonly #project: string;
  readonly #modules: readonly Module[];
  readonly #packages: readonly External[];
  readonly #reach: Reach;
  readonly #lateWrites: LateWrites;

  constructor(roots: Roots, shared: SharedAnalysis, isEntry: (file: string) => boolean) {
    const { linker, pieceOf } = shared;
    const read = (list: readonly string[]) => list.flatMap((file) => linker.files.read(file) ?? []);
    this.#shared = shared;
    this.#project = roots.project;
    this.#modules = read(roots.local);
    this.#packages = roots.installed.map((file) => linker.files.disk.packageOf(file));
    const preloads = read(roots.preloads);
    // The last root is the first to be evaluated.
    const world = new World([...this.#modules, ...preloads.toReversed()], linker);
    for (const preload of preloads) world.bareImports.add(preload);
    this.#reach = new Reach(world, pieceOf);
    this.#lateWrites = new LateWrites(this.#reach, isEntry);
    const modules = () => [...world.order.keys(), ...read(roots.installed)];
    this.variables = new Variables(modules, this.#modules[0], this.#reach.effects);
  }

  get mayStartRuns(): boolean {
    return this.#lateWrites.mayStartRuns;
  }

  place(call: DefiningCall): Place {
    const located = this.#locate(call);
    const { code, isExact } = located;
    const bindings = this.#variablesAround(located);
    const isWrittenOut = (node: Node) => isFunction(node.type === "Property" ? node.value : node);
    const isKnown = () => code.every((node) => isWrittenOut(node) || this.#innerVariables(node).length === 0);
    const captures = isExact && bindings.length === 0 ? "nothing" : isExact && isKnown() ? "known" : "unknown";
    const variables = bindings.map((one) => (captures === "known" ? this.variables.describe(one) : { name: one.name }));
    return { id: idOf(code), isExact, captures, variables };
  }

  /** Tells apart the calls that can lead to a definition. */
  stackId(call: DefiningCall): string {
    return idOf(this.#callsOn(call));
  }

  summary(query: Query): Summary & { readonly doubt: Doubt | undefined } {
    const start = this.#startOf(query);
    const vertices = this.#reach.walk(start);
    const items = vertices.map(({ item }) => item);
    return { ...summarise(start, vertices, this.#reach), doubt: unresolvedImport(items, this.#reach.world) };
  }

  formerDigest(query: Query): string {
    const start = this.#startOf(query);
    const { former } = this.#reach;
    return walkDigest(start, former.walk(start), former);
  }

  coverage(query: Query, setupState: string | undefined): Coverage {
    return readCoverage(this.#startOf(query), this.#reach, setupState);
  }

  inlineView(query: Query): InlineView {
    const { linker } = this.#shared;
    const items = this.#reach.walk(this.#startOf(query)).map(({ item }) => item);
    const reached = new Set(items.filter(isCode).map(moduleOf));
    const files = linker.files
      .importedOutright(this.#modules.slice(0, 1))
      .filter((one, i) => i === 0 || reached.has(one));
    return { unobserved: unobservedInline(items, linker, this.#project), files: files.map(({ file }) => file) };
  }

  lateWrite(call: DefiningCall): LateWrite | undefined {
    return this.#lateWrites.of(this.#locate(call).code);
  }

  #startOf(query: Query): Start {
    const located = this.#locate(query);
    const variables = this.#variablesAround(located);
    return {
      code: [...located.code, ...this.#packages],
      stack: query.needsStack ? this.#callsOn(query) : [],
      settled: new Set(query.settled.map((index) => variables[index]!)),
    };
  }

  #locate({ kind, name, frames }: DefiningCall): Located {
    const { locator } = this.#shared;
    const [module] = this.#modules;
    if (module && this.#packages.length === 0) {
      const calls = locator.definingCalls(module, kind, name, () => frames()[0], this.#reach.world);
      const code = calls.flatMap((call) => (kind === "task" ? taskCode(call) : call.arguments));
      if (code.length > 0) return { code, isExact: calls.length === 1 };
    }
    // A factory in a package, or `task` under a disguise: all that the call is given counts.
    const call = module && locator.callAt(module, frames()[0]);
    if (call && this.#isFactoryCall(call, name)) return { code: [call], isExact: false };
    return { code: this.#modules.map(({ program }) => program), isExact: false };
  }

  #isFactoryCall(call: Call, name: string): boolean {
    if (call.arguments.some((argument) => stringValue(argument) === name)) return true;
    const callee = this.#shared.linker.meaningOf(call.callee);
    return callee?.kind === "package" && this.#packages.some((one) => one.name === callee.name);
  }

  #variablesAround({ code, isExact }: Located): Binding[] {
    const isNested = !isExact || code.some((node) => enclosing(node, (outer) => NESTING.test(outer.type)));
    return isNested ? [...new Set(code.flatMap(this.#innerVariables))] : [];
  }

  /** The variables of enclosing functions, loops and blocks that a piece of code names. */
  readonly #innerVariables = memoize((node: Node): Binding[] =>
    this.#shared
      .pieceOf(node)
      .links.flatMap(({ target }) => (target.type === "Binding" && target.scope.type !== "Program" ? [target] : [])),
  );

  /** The calls that led to a definition. Positions are believed only if the first of them lands on a call. */
  #callsOn({ name, frames }: DefiningCall): Call[] {
    const calls = frames().map((frame) => {
      const module = this.#modules.find(({ file }) => file === frame.file);
      return module && this.#shared.locator.callAt(module, frame);
    });
    if (!calls[0]) return [];
    return calls.filter(
      (call): call is Call => call !== undefined && !this.#reach.arguments.isContradicted(call, name),
    );
  }
}

function idOf(nodes: readonly Node[]): string {
  return sha256(JSON.stringify(nodes.map((node) => [moduleOf(node).file, node.type, node.start, node.end]))).slice(
    0,
    32,
  );
}

import { createRequire } from "node:module";
import { basename, resolve } from "node:path";
import type { Frame, Site } from "../../model/site.js";
import type { Coverage } from "../../observe/coverage.js";
import { isInstalled, projectRoot } from "../project.js";
import { taskCode } from "./api-calls.js";
import { Captures, type Captured } from "./captures.js";
import { isCode, readCoverage } from "./coverage.js";
import { shortHash, summarise, type Summary } from "./digest.js";
import { unobservedInline, unresolvedImport, type Doubt, type Unobserved } from "./doubts.js";
import { Files } from "./files.js";
import { LateWrites, type LateWrite } from "./late-writes.js";
import { Linker } from "./linker.js";
import { Locator, type Call } from "./locate.js";
import { memoize } from "./memoize.js";
import { moduleOf, type Module } from "./module.js";
import { sha256 } from "./normal-form.js";
import { isOwnFile, type External } from "./packages.js";
import { readPiece } from "./pieces.js";
import { preloadsIn } from "./preloads.js";
import { Reach, type Start } from "./reach.js";
import type { Binding } from "./scopes.js";
import { enclosing, isFunction, stringValue, type Node } from "./syntax.js";
import { World } from "./world.js";

export type { Doubt, LateWrite };

export interface Definition {
  kind: "task" | "codec";
  name: string;
  site: Site;
  /** How many earlier definitions of this name have the same `site.origin`. */
  ordinal: number;
  /** The live functions: `fn` and `setup`, or `encode` and `decode`. */
  functions: readonly Function[];
}

export interface Fingerprint {
  /** SHA-256, in hexadecimal. */
  digest: string;
  /** A short hash for each thing that the digest covers, under a label such as "tokenize in text.ts". */
  parts: Record<string, string>;
  /** The digest by `Reach.former`, where it can differ. */
  formerDigest?: () => string;
  /** Set if the digest may stay the same when the code changes. */
  doubt?: Doubt;
}

/** What matters to a definition that runs in the thread that loaded it. */
export interface InlineView {
  readonly unobserved: readonly Unobserved[];
  /** Its own module, then the others that it reaches and that load along with it. */
  readonly files: readonly string[];
}

type JudgedSummary = Summary & { readonly doubt: Doubt | undefined };

/** What the definitions that were made through the same files have in common. */
interface Setting {
  /** The local modules on the stack, innermost first. */
  readonly modules: readonly Module[];
  /** The installed packages that stand between those and the definition. */
  readonly packages: readonly External[];
  readonly reach: Reach;
  readonly captures: () => Captures;
  readonly root: string;
  readonly summaries: Map<string, JudgedSummary>;
  readonly inlineViews: Map<string, InlineView>;
  readonly coverages: Map<string, Coverage>;
  readonly lateWrites: LateWrites;
}

/** The code of a definition. `isExact` means that it is the one defining call, and not something wider. */
interface Located {
  readonly code: readonly Node[];
  readonly isExact: boolean;
}

const NOTHING_CAPTURED: Captured = { values: new Map(), settled: new Set(), isComplete: true };
const NESTING = /Function|^(Block|For|ForIn|ForOf|Switch)Statement$|^(ClassBody|TSModuleBlock)$/;

/** The file that this process was started with. Node finds it as `require` would: through links, and with no extension. */
function entryFile(): string | undefined {
  const [, script] = process.argv;
  try {
    return script === undefined ? undefined : createRequire(resolve(script)).resolve(resolve(script));
  } catch {
    return undefined;
  }
}

/** Fingerprints the code of tasks and codecs. Make one for each run: it reads each file once and never again. */
export class CodeReader {
  readonly #files = new Files();
  readonly #linker = new Linker(this.#files);
  readonly #locator = new Locator(this.#linker);
  readonly #pieceOf = memoize((node: Node) => readPiece(node, this.#linker));
  #ids = 0;
  readonly #idOf = memoize((_item: object) => this.#ids++);

  /** The exact text of each local file that was read, by absolute path. */
  readonly sources: ReadonlyMap<string, string> = this.#files.sources;

  readonly #isEntry: (file: string) => boolean;

  /** `entry` gives the file in which a main guard is true. */
  constructor(entry: () => string | undefined = entryFile) {
    this.#isEntry = memoize((file: string) => file === entry());
  }

  /** Gives `undefined` if the defining source cannot be read, as in `node -e` or the REPL. */
  fingerprint(definition: Definition): Fingerprint | undefined {
    const { name, ordinal, site } = definition;
    const setting = this.#settingOf(JSON.stringify(filesUpToOrigin(site)));
    if (!setting) return undefined;
    const { start, captured, isExact } = this.#startOf(definition, setting);
    const summary = this.#summarise(start, setting, false);

    const parts = { ...summary.parts };
    const [module] = setting.modules;
    if (module && summary.own) {
      const label = `${name} in ${basename(module.file)}`;
      parts[label] = label in parts ? shortHash(parts[label] + summary.own) : summary.own;
    }
    for (const [variable, hash] of captured.values) parts[`captured ${variable}`] = shortHash(hash);
    // Where neither code nor values tell two definitions apart, their names and order must.
    const identity = isExact && captured.isComplete ? [] : [name, ordinal];
    const digestOf = ({ digest }: Summary) => sha256(JSON.stringify([digest, [...captured.values], identity]));
    const formerDigest = () => digestOf(this.#summarise(start, setting, true));
    const doubt = captured.hidden === undefined ? summary.doubt : hiddenCapture(captured.hidden);
    return { digest: digestOf(summary), parts, formerDigest, ...(doubt && { doubt }) };
  }

  /** Where the code that the fingerprint covers is. `setupState` names the task's `ctx.state`, if it has one. */
  coverage(definition: Definition, setupState?: string): Coverage | undefined {
    const setting = this.#settingOf(JSON.stringify(filesUpToOrigin(definition.site)));
    if (!setting) return undefined;
    const { start } = this.#startOf(definition, setting);
    const key = `${this.#keyOf(start)} ${setupState}`;
    const coverage = setting.coverages.get(key) ?? readCoverage(start, setting.reach, setupState);
    setting.coverages.set(key, coverage);
    return coverage;
  }

  inlineView(definition: Definition): InlineView | undefined {
    const setting = this.#settingOf(JSON.stringify(filesUpToOrigin(definition.site)));
    if (!setting) return undefined;
    const { start } = this.#startOf(definition, setting);
    const key = this.#keyOf(start);
    const known = setting.inlineViews.get(key);
    if (known) return known;
    const items = setting.reach.walk(start).map(({ item }) => item);
    const reached = new Set(items.filter(isCode).map(moduleOf));
    const files = this.#files
      .importedOutright(setting.modules.slice(0, 1))
      .filter((one, i) => i === 0 || reached.has(one));
    const view = {
      unobserved: unobservedInline(items, this.#linker, setting.root),
      files: files.map(({ file }) => file),
    };
    setting.inlineViews.set(key, view);
    return view;
  }

  /** A write to something that the task reads, which this process makes and workers do not. */
  lateWrite(definition: Definition): LateWrite | undefined {
    const setting = this.#settingOf(JSON.stringify(filesUpToOrigin(definition.site)));
    if (!setting?.lateWrites.mayStartRuns) return undefined;
    const { code, isExact } = this.#locate(definition, setting, localFrames(definition.site));
    return isExact ? setting.lateWrites.of(code) : undefined;
  }

  readonly #settingOf = memoize((key: string): Setting | undefined => {
    const files = JSON.parse(key) as string[];
    const [innermost] = files;
    if (innermost === undefined || !this.#files.read(innermost)) return undefined;
    // Packages further out than local code are loaders and test runners, or are reached through the source anyway.
    const firstLocal = files.findIndex((file) => !isInstalled(file));
    const installed = files.slice(0, firstLocal < 0 ? 1 : firstLocal);
    const read = (list: string[]) => list.flatMap((file) => this.#files.read(file) ?? []);
    const modules = read(files.filter((file) => !isInstalled(file)));
    const root = projectRoot(modules.at(-1)?.file ?? innermost);
    const preloads = read(preloadsIn(root));
    // The last root is the first to be evaluated.
    const world = new World([...modules, ...preloads.toReversed()], this.#linker);
    for (const preload of preloads) world.bareImports.add(preload);
    const reach = new Reach(world, this.#pieceOf);
    let captures: Captures | undefined;
    return {
      modules,
      packages: installed.map(this.#files.packageOf),
      reach,
      captures: () =>
        (captures ??= new Captures([...reach.world.order.keys(), ...read(installed)], reach.effects, root)),
      root,
      inlineViews: new Map(),
      summaries: new Map(),
      coverages: new Map(),
      lateWrites: new LateWrites(reach, this.#isEntry),
    };
  });

  #startOf(definition: Definition, setting: Setting): { start: Start; captured: Captured; isExact: boolean } {
    const frames = localFrames(definition.site);
    const { code, isExact } = this.#locate(definition, setting, frames);
    const isNested = !isExact || code.some((node) => enclosing(node, (outer) => NESTING.test(outer.type)));
    const captured = isNested ? this.#capture(definition, setting, isExact ? code : undefined) : NOTHING_CAPTURED;
    const needsStack =
      isNested && code.some((node) => this.#innerVariables(node).some((one) => !captured.settled.has(one)));
    const stack = needsStack ? this.#callsOn(frames(), definition.name, setting) : [];
    return { start: { code: [...code, ...setting.packages], stack, settled: captured.settled }, captured, isExact };
  }

  #locate({ kind, name }: Definition, { modules, packages, reach }: Setting, frames: () => readonly Frame[]): Located {
    const [module] = modules;
    if (module && packages.length === 0) {
      const calls = this.#locator.definingCalls(module, kind, name, () => frames()[0], reach.world);
      const code = calls.flatMap((call) => (kind === "task" ? taskCode(call) : call.arguments));
      if (code.length > 0) return { code, isExact: calls.length === 1 };
    }
    // A factory in a package, or `task` under a disguise: all that the call is given counts.
    const call = module && this.#locator.callAt(module, frames()[0]);
    if (call && this.#isFactoryCall(call, name, packages)) return { code: [call], isExact: false };
    return { code: modules.map(({ program }) => program), isExact: false };
  }

  #isFactoryCall(call: Call, name: string, packages: readonly External[]): boolean {
    if (call.arguments.some((argument) => stringValue(argument) === name)) return true;
    const callee = this.#linker.meaningOf(call.callee);
    return callee?.kind === "package" && packages.some((one) => one.name === callee.name);
  }

  #capture({ functions }: Definition, setting: Setting, code: readonly Node[] | undefined): Captured {
    const [module] = setting.modules;
    if (!code || !module) return setting.captures().readUnknown(functions);
    const variables = [...new Set(code.flatMap(this.#innerVariables))];
    if (variables.length === 0) return NOTHING_CAPTURED;
    const isWrittenOut = (node: Node) => isFunction(node.type === "Property" ? node.value : node);
    return code.every((node) => isWrittenOut(node) || this.#innerVariables(node).length === 0)
      ? setting.captures().readKnown(functions, variables, module)
      : setting.captures().readUnknown(functions);
  }

  /** The variables of enclosing functions, loops and blocks that a piece of code names. */
  readonly #innerVariables = memoize((node: Node): Binding[] =>
    this.#pieceOf(node).links.flatMap(({ target }) =>
      target.type === "Binding" && target.scope.type !== "Program" ? [target] : [],
    ),
  );

  /** The calls that led to a definition. Positions are believed only if the first of them lands on a call. */
  #callsOn(frames: readonly Frame[], name: string, { modules, reach }: Setting): Call[] {
    const calls = frames.map((frame) => {
      const module = modules.find(({ file }) => file === frame.file);
      return module && this.#locator.callAt(module, frame);
    });
    if (!calls[0]) return [];
    return calls.filter((call): call is Call => call !== undefined && !reach.arguments.isContradicted(call, name));
  }

  #keyOf({ code, stack, settled }: Start): string {
    return [code, stack, [...settled]].map((items) => items.map(this.#idOf).join()).join("|");
  }

  #summarise(start: Start, { reach, summaries }: Setting, isFormer: boolean): JudgedSummary {
    const key = `${this.#keyOf(start)} ${isFormer}`;
    const known = summaries.get(key);
    if (known) return known;
    const items = this.#files.hasMissing && !isFormer ? reach.walk(start).map(({ item }) => item) : [];
    const doubt = unresolvedImport(items, reach.world);
    const summary = { ...summarise(start, isFormer ? reach.former : reach), doubt };
    summaries.set(key, summary);
    return summary;
  }
}

function hiddenCapture(variable: string): Doubt {
  return {
    cause: `it captures ${variable}, and this runtime has no inspector that shows captured values`,
    fix: "Pass the value as an input, or run on Node with its inspector.",
  };
}

/** Frames are costly, so they are read at most once, and only on demand. */
function localFrames(site: Site): () => readonly Frame[] {
  let known: readonly Frame[] | undefined;
  return () => (known ??= site.frames().filter(({ file }) => !isInstalled(file) && !isOwnFile(file)));
}

/** Files beyond the origin only imported it. A worker does not load them. */
function filesUpToOrigin({ files, origin }: Site): string[] {
  const end = origin === undefined ? files.length : files.lastIndexOf(origin) + 1;
  const used = end > 0 || origin === undefined ? files.slice(0, end) : [...files, origin];
  return [...new Set(used)].filter((file) => !isOwnFile(file));
}

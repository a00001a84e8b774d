// What a fingerprint cannot vouch for. A task with a doubt is not cached.
import { basename, dirname, join, resolve, sep } from "node:path";
import { isPath } from "../../load/resolve.js";
import { statOf } from "../../values/file-digests.js";
import { isInstalled } from "../../load/files.js";
import { deferredAs } from "./api-calls.js";
import { OBSERVED } from "./builtins.js";
import { isCode, lineOf } from "./coverage.js";
import type { Disk } from "./disk.js";
import type { Linker } from "./linker.js";
import { isLoader } from "./loads.js";
import { append } from "./memoize.js";
import { declaredBy, moduleOf, type Module } from "./module.js";
import type { Vertex } from "./reach.js";
import { bindingOf, fixedValue, isParameter } from "./scopes.js";
import { callOf, contains, descendants, enclosing, isClass, isCall, isFunction, isWritten, keyName } from "./syntax.js";
import { stringValue } from "./syntax.js";
import type { Call, Node, NodeOf } from "./syntax.js";
import type { World } from "./world.js";

export interface Doubt {
  /** Follows "as": "it imports …". */
  readonly cause: string;
  /** A whole sentence. */
  readonly fix: string;
}

/** Something that a worker would observe and an inline run cannot. */
export interface Unobserved extends Doubt {
  /** Set if it is one environment variable, which the task may have declared. */
  readonly variable?: string | undefined;
  /** It concerns code alone, for which a version stands in. */
  readonly isCode?: boolean;
  /** A worker would not observe it either. */
  readonly isAnywhere?: boolean;
}

type Item = Vertex["item"];

const ONLY_WRITES = /^(appendFile|writeFile|mkdir|createWriteStream|constants)(Sync)?$/;
/** The runtime provides the first, and the second holds its own code. */
const NEEDS_NO_FILE = /^(bun(:|$)|data:)/;
const COMPILERS = /(^|[/@])(tsx|ts-node|jiti|swc-node|esbuild-register)(\/|$)/;
const IN_WORKER = "Run it in a thread or a process to cache it.";

/** An import that the task reaches, and that a loader or bundler may resolve though we cannot. */
export function unresolvedImport(items: readonly Item[], world: World): Doubt | undefined {
  for (const item of items) {
    if (item.type !== "External" || item.kind !== "missing" || NEEDS_NO_FILE.test(item.name)) continue;
    const { name } = item;
    for (const module of world.order.keys()) {
      if (!module.loads.some(({ specifier }) => specifier === name)) continue;
      const target = world.linker.files.resolverFor(module)(name);
      if (target.type !== "External" || target.kind !== "missing") continue;
      const load = module.nodes.find(
        (node) =>
          specifierOf(node) === name &&
          !isTypesOnly(node) &&
          !(isOptional(node) && isAbsent(name, module, world.linker.files.disk)),
      );
      if (!load) continue;
      return {
        cause: `millrace cannot resolve the import of ${JSON.stringify(name)} at ${placeOf(load)}`,
        fix: "Import the file by its path, with its extension, or give the task a version.",
      };
    }
  }
  return undefined;
}

function specifierOf(node: Node): string | undefined {
  if (node.type === "TSExternalModuleReference") return node.expression.value;
  if (node.type === "CallExpression") return isLoader(node) ? stringValue(node.arguments[0]) : undefined;
  return "source" in node ? stringValue(node.source) : undefined;
}

/** TypeScript drops an import whose names are used only as types. */
function isTypesOnly(node: Node): boolean {
  if (node.type !== "ImportDeclaration" || node.specifiers.length === 0) return false;
  const exported = new Set(moduleOf(node).exports.values());
  return node.specifiers.every(({ local }) => {
    const binding = bindingOf(local);
    return binding !== undefined && binding.references.every(isInMetadata) && !exported.has(binding);
  });
}

/** The names in a decorated class's types are implied, so they take no room. */
function isInMetadata(reference: Node): boolean {
  return reference.start === reference.end && isClass(enclosing(reference, (node) => node.start < node.end));
}

function isOptional(load: Node): boolean {
  if (!isLoader(load)) return false;
  const catches = (node: Node) =>
    (node.type === "TryStatement" && node.handler !== null && contains(node.block, load)) ||
    (node.type === "MemberExpression" && keyName(node) === "catch") ||
    (node.type === "CallExpression" && keyName(node.callee) === "then" && node.arguments.length > 1);
  return enclosing(load, catches) !== undefined;
}

/** Whether there is nothing that another resolver could take the specifier to mean. */
function isAbsent(specifier: string, { file }: Module, disk: Disk): boolean {
  if (!isPath(specifier)) {
    const name = /^(?:@[\w.-]+\/)?\w[\w.-]*(?=\/|$)/.exec(specifier)?.[0];
    return name !== undefined && !disk.hasUpwards(join("node_modules", name), file);
  }
  const target = resolve(dirname(file), specifier);
  const stem = basename(target).replace(/\.[cm]?[jt]sx?$/, "");
  const isVariant = (name: string) =>
    name === stem || (name.startsWith(stem) && /^\.\w+$/.test(name.slice(stem.length)));
  return !disk.list(dirname(target), file).some(isVariant);
}

/** Bun and Deno have functions of their own for files and variables, and may bind Node's for good as a module loads. */
function unobservedOffNode(code: readonly Node[]): Unobserved[] {
  return code
    .flatMap((one) => descendants(one))
    .flatMap((node): Unobserved[] => {
      if (node.type !== "Identifier") return [];
      const binding = bindingOf(node);
      const from = binding?.imported?.specifier.replace("node:", "") ?? "";
      const cause = `millrace cannot see what ${node.name} reads at ${placeOf(node)}`;
      if (binding ? /^bun(:|$)/.test(from) : node.name === "Bun" || node.name === "Deno")
        return [
          { cause, fix: "Use node:fs and process.env, in a worker of Node or Deno, to cache it.", isAnywhere: true },
        ];
      const isBound = OBSERVED.test(from) && !ONLY_WRITES.test(binding?.imported?.name ?? "");
      return isBound
        ? [{ cause: `it runs inline, where ${cause}`, fix: "Run it in a worker of Node or Deno to cache it." }]
        : [];
    });
}

/** Modules load before an inline run begins, so nothing records what they read then. */
export function unobservedInline(items: readonly Item[], linker: Linker, root: string): Unobserved[] {
  const code = items.filter(isCode).filter((node) => !moduleOf(node).isOpaque);
  const found: Unobserved[] = [];
  const add = (node: Node, what: string, details?: Partial<Unobserved>) =>
    found.push({
      cause: `it runs inline, where millrace cannot see ${what} at ${placeOf(node)}`,
      fix: IN_WORKER,
      ...details,
    });

  for (const node of code.flatMap((one) => descendants(one))) {
    const isComputed = node.type === "ImportExpression" || node.type === "CallExpression";
    if (isComputed && moduleOf(node).unknowns.has(node)) add(node, "what is imported", { isCode: true });
    if (node.type === "Decorator" && lacksMetadata(moduleOf(node).file, linker)) {
      const cause = `it runs inline under tsx, which emits no metadata for the decorator at ${placeOf(node)}`;
      found.push({ cause, fix: IN_WORKER });
    }
    const { imported, declarations = [] } = bindingOf(node) ?? {};
    const isBoundEarly = imported?.name !== undefined && declarations[0]?.type === "VariableDeclarator";
    if (
      isBoundEarly &&
      !enclosing(declarations[0]!, isFunction) &&
      OBSERVED.test(imported.specifier.replace("node:", ""))
    )
      add(node, `what ${imported.name} does`);
  }
  if (process.versions.bun || process.versions.deno) found.push(...unobservedOffNode(code));
  for (const node of runAtLoad(code, linker)) {
    const isWhole = node.parent?.type !== "MemberExpression" || node.parent.object !== node;
    const isName = node.type === "MemberExpression" || (node.type === "Identifier" && isUse(node));
    const meaning = isName && isWhole && !isWritten(node) ? linker.meaningOf(node) : undefined;
    if (meaning?.kind === "builtin" || meaning?.kind === "global") {
      const [name = "", member = "", key] = [meaning.name, ...meaning.path].filter((one) => one !== "globalThis");
      if (OBSERVED.test(name) && !ONLY_WRITES.test(meaning.path.at(-1) ?? "")) {
        add(node, `what ${name} reads as the module loads`);
      } else if (name === "process" && (member === "env" || (member === "argv" && key !== "0" && key !== "1"))) {
        add(node, `the read of process.${member} as the module loads`, {
          variable: member === "env" ? key : undefined,
        });
      } else if (name === "util" && member === "parseArgs") add(node, "the read of process.argv as the module loads");
      else if (name === "module" && /^(register|registerHooks|_resolveFilename|_load)$/.test(member)) {
        if (!COMPILERS.test(stringValue(callOf(node)?.arguments[0]) ?? "")) add(node, "what the module hooks load");
      }
    }
    const file = isCall(node) && fileGivenTo(node, linker, root);
    if (file) add(node, `whether ${file} is read as the module loads`);
  }
  return found;
}

/** A worker would give such code its metadata, so the two must not share results. */
function lacksMetadata(file: string, { files }: Linker): boolean {
  const flags = [...process.execArgv, process.env.NODE_OPTIONS].join(" ");
  return files.disk.optionsOf(file).emitDecoratorMetadata === true && /(^|[\s=/\\])tsx([\s/\\]|$)/.test(flags);
}

function isUse(name: NodeOf<"Identifier">): boolean {
  const binding = bindingOf(name);
  return binding ? binding.references.includes(name) : moduleOf(name).globals.includes(name);
}

/** The nodes that may run before any task does: all but those in functions that nothing calls by then. */
function runAtLoad(code: readonly Node[], linker: Linker): Node[] {
  const running = new Set<Node>(code.filter((node) => !isFunction(node)));
  const called = new Set<string | undefined>(["constructor"]);
  const methods = new Map<string | undefined, Node[]>();
  const nodes: Node[] = [];
  // Fields of objects and arguments of factories are reached one by one, without the code around them.
  for (const fn of code) if (isFunction(fn) && fn.parent?.type === "Property") append(methods, keyName(fn.parent), fn);
  const passed = code.filter((node) => node.parent && isCall(node.parent));
  const use = (value: Node): void => {
    if (deferredAs(value, linker)) return;
    const binding = bindingOf(value);
    const target = binding && linker.follow(value, binding).target;
    if (target?.type === "Binding" && isParameter(target) && callOf(value)) passed.splice(0).forEach(use);
    const declared = target?.type === "Binding" ? target.declarations : [];
    const values = declared.map((node) => (node.type === "VariableDeclarator" ? node.init : node));
    for (const fn of [linker.functionOf(value), ...values]) if (isFunction(fn)) running.add(fn);
  };
  const name = (member: string | undefined): void => {
    called.add(member);
    for (const [key, list] of methods)
      if (member === undefined || key === member) for (const fn of list) running.add(fn);
  };
  for (const root of running) {
    for (const node of descendants(root, (one) => one === root || !isFunction(one))) {
      nodes.push(node);
      if (isCall(node)) for (const value of [node.callee, ...node.arguments]) use(value);
      else if (node.type === "MemberExpression" && (keyName(node) ?? callOf(node))) name(keyName(node));
      if (!isFunction(node) || node === root || deferredAs(node, linker)) continue;
      const holder = node.parent!;
      const isMember = holder.type === "Property" || isClass(holder.parent?.parent);
      if (isMember && !called.has(keyName(holder)) && !called.has(undefined)) append(methods, keyName(holder), node);
      else if (isMember || (declaredBy(node).length === 0 && holder.type !== "VariableDeclarator")) running.add(node);
    }
  }
  return nodes;
}

/** A project file that a call is given by name. Native code and packages may read it. */
function fileGivenTo(call: Call, linker: Linker, root: string): string | undefined {
  const callee = linker.meaningOf(call.callee);
  const onlyNames =
    callee?.kind === "builtin" && (/^(path|url|module)/.test(callee.name) || OBSERVED.test(callee.name));
  if (isLoader(call) || onlyNames || callee?.kind === "global" || callee?.kind === "millrace") return undefined;
  const values = new Set<Node>(call.arguments);
  for (const value of values) {
    for (const node of descendants(value, (one) => !isFunction(one) && !isLoader(one))) {
      const binding = bindingOf(node);
      const target = binding && linker.follow(node, binding).target;
      const constant = target?.type === "Binding" ? fixedValue(target) : undefined;
      if (constant) values.add(constant);
      const parts = isCall(node) && !isLoader(node) ? node.arguments.flatMap((one) => stringValue(one) ?? []) : [];
      const text = node.type === "TemplateElement" ? node.value.cooked : (stringValue(node) ?? parts.join("/"));
      if (!text) continue;
      const folders = [process.cwd(), dirname(moduleOf(node).file)];
      const paths = folders.flatMap((folder) => [resolve(folder, text), join(folder, text)]);
      if (paths.some((path) => path.startsWith(root + sep) && !isInstalled(path) && statOf(path)?.isFile()))
        return text;
    }
  }
  return undefined;
}

function placeOf(node: Node): string {
  const module = moduleOf(node);
  return module.isOpaque ? basename(module.file) : `${basename(module.file)}:${lineOf(module, node.start)}`;
}

import { apiCalled, taskCode } from "./api-calls.js";
import type { Link, Linker } from "./linker.js";
import { isStandardGlobal } from "./builtins.js";
import { isLoader } from "./loads.js";
import { moduleOf, type Module } from "./module.js";
import { hashSyntax, normalSpelling, type Spelling } from "./normal-form.js";
import { bindingOf, type Binding } from "./scopes.js";
import { contains, keyName, type Node } from "./syntax.js";

/** A stretch of code that is hashed as one: a function, a declaration, a statement, an argument or a whole module. */
export interface Piece {
  readonly hash: string;
  /** What its free names lead to, in source order. */
  readonly links: readonly Link[];
  /** It holds `eval`, `with` or a computed import, so `links` may not be all that it reaches. */
  readonly isOpenEnded: boolean;
  /** It uses `Math.random`, which packages replace, or a global that something must have defined. */
  readonly usesPatchable: boolean;
}

const PLATFORM_GLOBALS =
  /^(undefined|NaN|Infinity|module|exports|__dirname|__filename|eval|queueMicrotask|atob|btoa|(set|clear)[A-Z]\w+|(en|de)codeURI|\w*Error|Abort\w+|\w+Stream|Function|Proxy|WeakRef|WebAssembly|Blob|Headers|Request|Response|FormData)$/;
const globalsOf = new WeakMap<object, ReadonlySet<Node>>();

function isPatchable(node: Node, module: Module): boolean {
  if (node.type !== "Identifier" || bindingOf(node)) return false;
  if (node.name === "Math") return (keyName(node.parent ?? node) ?? "random") === "random";
  if (!globalsOf.has(module)) globalsOf.set(module, new Set(module.globals));
  return globalsOf.get(module)!.has(node) && !isStandardGlobal(node.name) && !PLATFORM_GLOBALS.test(node.name);
}

/** Whether it is a default import that gives `exports.default`, where Node would give `exports`. */
function isUnwrapped({ imported }: Binding, module: Module, { files }: Linker): boolean {
  if (imported?.name !== "default") return false;
  const source = files.resolverFor(module)(imported.specifier);
  const isMarked = source.type === "Module" && source.isCommonJs && source.text.includes("__esModule");
  return isMarked && !files.disk.isModuleByName(module.file);
}

export function readPiece(root: Node, linker: Linker): Piece {
  const module = moduleOf(root);
  const links: Link[] = [];
  let isOpenEnded = false;
  let usesPatchable = false;
  const leadsOut = (node: Node, binding: Binding): boolean => {
    // The `m` that is declared in `const m = require("x")` is no use of the whole of `x`.
    if (binding.imported) return !binding.declarations.some((declaration) => contains(declaration, node));
    // Even a whole module leads out through its top-level variables, which other modules can change.
    return binding.scope.type === "Program" || !contains(root, binding.scope);
  };
  const hash = hashSyntax(root, (node): Spelling => {
    const binding = bindingOf(node);
    if (binding && leadsOut(node, binding)) links.push(linker.follow(node, binding));
    if (module.unknowns.has(node)) isOpenEnded = true;
    usesPatchable ||= isPatchable(node, module);
    // The link says what is loaded, so the name of the file need not.
    if (isLoader(node)) return ["load"];
    if (binding && isUnwrapped(binding, module, linker)) return ["__esModule", ...normalSpelling(node)];
    if (node.type === "CallExpression" && apiCalled(node, linker) === "task") {
      return ["task", ...node.arguments.slice(0, 1), ...taskCode(node)];
    }
    return normalSpelling(node);
  });
  return { hash, links, isOpenEnded, usesPatchable };
}

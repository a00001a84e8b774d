import { apiCalled, taskCode } from "./api-calls.js";
import type { Link, Linker } from "./linker.js";
import { isLoader } from "./loads.js";
import { moduleOf } from "./module.js";
import { hashSyntax, normalSpelling, type Spelling } from "./normal-form.js";
import { bindingOf, type Binding } from "./scopes.js";
import { contains, type Node } from "./syntax.js";

/** A stretch of code that is hashed as one: a function, a declaration, a statement, an argument or a whole module. */
export interface Piece {
  readonly hash: string;
  /** What its free names lead to, in source order. */
  readonly links: readonly Link[];
  /** It holds `eval`, `with` or a computed import, so `links` may not be all that it reaches. */
  readonly isOpenEnded: boolean;
}

export function readPiece(root: Node, linker: Linker): Piece {
  const { unknowns } = moduleOf(root);
  const links: Link[] = [];
  let isOpenEnded = false;
  const leadsOut = (node: Node, binding: Binding): boolean => {
    // The `m` that is declared in `const m = require("x")` is no use of the whole of `x`.
    if (binding.imported) return !binding.declarations.some((declaration) => contains(declaration, node));
    // Even a whole module leads out through its top-level variables, which other modules can change.
    return binding.scope.type === "Program" || !contains(root, binding.scope);
  };
  const hash = hashSyntax(root, (node): Spelling => {
    const binding = bindingOf(node);
    if (binding && leadsOut(node, binding)) links.push(linker.follow(node, binding));
    if (unknowns.has(node)) isOpenEnded = true;
    // The link says what is loaded, so the name of the file need not.
    if (isLoader(node)) return ["load"];
    if (node.type === "CallExpression" && apiCalled(node, linker) === "task") {
      return ["task", ...node.arguments.slice(0, 1), ...taskCode(node)];
    }
    return normalSpelling(node);
  });
  return { hash, links, isOpenEnded };
}

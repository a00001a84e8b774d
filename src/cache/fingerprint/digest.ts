import { isCode } from "./coverage.js";
import { append } from "./memoize.js";
import { moduleOf } from "./module.js";
import { sha256 } from "./normal-form.js";
import type { Reach, Start, Vertex } from "./reach.js";
import { isFunction, type Node } from "./syntax.js";

/** What the source says about a definition. Tasks from one loop share it. */
export interface Summary {
  readonly digest: string;
  /** The short hash of the definition's own code, unless a whole module stands in for it. */
  readonly own: string | undefined;
  readonly parts: Readonly<Record<string, string>>;
}

export function shortHash(text: string): string {
  return sha256(text).slice(0, 12);
}

export function walkDigest(start: Start, vertices: readonly Vertex[], reach: Reach): string {
  const lines = vertices.map(({ content, edges }) => `${content} -> ${edges.join(" ")}`);
  return sha256([start.code.length, ...lines, evaluationOrder(vertices, reach)].join("\n"));
}

export function summarise(start: Start, vertices: readonly Vertex[], reach: Reach): Summary {
  const digest = walkDigest(start, vertices, reach);
  const wholeModules = new Set(vertices.map(({ item }) => item).filter((item) => item.type === "Program"));
  const contents = new Map<string, string[]>();
  const own: string[] = [];
  for (const { item, label, content } of vertices) {
    if (isCode(item) && item.type !== "Program" && wholeModules.has(moduleOf(item).program)) continue;
    if (label !== undefined) append(contents, label, content);
    else if (isCode(item)) own.push(content);
  }
  const parts = Object.fromEntries(Array.from(contents, ([label, list]) => [label, shortHash(list.join("\n"))]));
  return { digest, parts, own: own.length > 0 ? shortHash(own.join("\n")) : undefined };
}

/**
 * Declarations can move freely, except past a statement that changes what they read: `const b = a; a++` is not
 * `a++; const b = a`. So each piece of code that can see a change is numbered by how many changes come before it.
 */
function evaluationOrder(vertices: readonly Vertex[], reach: Reach): string {
  const sensitive = new Set(vertices.filter((vertex) => vertex.isChange));
  if (sensitive.size === 0) return "";
  const sources = new Map<Vertex | undefined, Vertex[]>();
  for (const vertex of vertices) for (const edge of vertex.edges) append(sources, vertices[edge], vertex);
  for (const vertex of sensitive) for (const source of sources.get(vertex) ?? []) sensitive.add(source);

  const evaluated = new Map<Node, Vertex>();
  for (const vertex of sensitive) {
    if (isCode(vertex.item) && (vertex.isChange || !isLazy(vertex.item))) evaluated.set(vertex.item, vertex);
  }
  const ranks = new Map<Vertex | undefined, number>();
  let changes = 0;
  for (const node of reach.effects.inOrder([...evaluated.keys()])) {
    ranks.set(evaluated.get(node), changes);
    if (evaluated.get(node)?.isChange) changes++;
  }
  return vertices.map((vertex) => ranks.get(vertex) ?? "").join(",");
}

/** Whether code reads nothing at the point where it stands. */
function isLazy(node: Node): boolean {
  if (node.type === "VariableDeclarator") return !node.init || isFunction(node.init) || node.init.type === "Literal";
  return isFunction(node.type === "Property" ? node.value : node);
}

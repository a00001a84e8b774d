import { closedAxes } from "../../graph/graph.js";
import type { Outline } from "../../graph/outline.js";
import { forEachOutput, isCompound } from "../../model/nodes.js";
import type { Composite, Expression, Node, Output, Test } from "../../model/nodes.js";
import { show } from "../../util/text.js";
import { standsForInput } from "./sketch.js";

/** Why a node waits for another. */
export interface Link {
  /** From the nearest source on, through nodes that are not drawn, to the one that is. */
  readonly path: readonly Node[];
  /** The output that is read, and the input that takes it. */
  readonly from?: string | undefined;
  readonly to?: string | undefined;
  /** The branch or condition. */
  readonly note?: string | undefined;
  readonly isOrderOnly?: boolean;
}

export const sourceOf = ({ path }: Link): Node => path.at(-1)!;

/** `score`, `score → folds`, `true: 0` */
export function labelOf({ from, to, note }: Link): string | undefined {
  const ports = [...new Set([from, to])].filter((port) => port !== undefined).join(" → ");
  return [note, ports].filter(Boolean).join(": ") || undefined;
}

function branchName(test: Test): string {
  if ("truthy" in test) return String(test.truthy);
  return "case" in test ? test.case : "otherwise";
}

/** The gate and the value of each alternative of a choice or fallback. */
export function pairsOf({ argument }: Node): (readonly Expression[])[] {
  const itemsOf = (list: Expression): readonly Expression[] => {
    if (!isCompound(list)) return [];
    return list.kind === "constant" ? [list.value as Expression[]].flat() : ((list as Composite).items ?? []);
  };
  return itemsOf(argument).map((pair) => (Array.isArray(pair) ? (pair as Expression[]) : itemsOf(pair)));
}

export function outputsIn(expression: Expression): Output[] {
  const outputs: Output[] = [];
  forEachOutput(expression, (output) => outputs.push(output));
  return outputs;
}

/** How an expression that is a literal reads. */
export function literalIn(expression: Expression): string | undefined {
  if (isCompound(expression)) return expression.kind === "constant" ? show(expression.value) : undefined;
  return expression === undefined ? undefined : show(expression);
}

/** Whether the picture already shows that `node` waits for `gate`. */
function isBehind(node: Node, gate: Node): boolean {
  if (node.kind === "gather") return outputsIn(node.argument).some((source) => isBehind(source.node, gate));
  for (let at = node.after?.node; at; at = at.after?.node) if (at === gate) return true;
  return false;
}

/** The junctions that a `search` node stands for, from the last to the first. */
export function partsOfSearch(search: Node): [barrier: Node, score: Node, trial: Node, list: Node] {
  const before = (node: Node): Node => outputsIn(node.argument)[0]!.node;
  const score = before(before(search));
  return [before(search), score, before(score), before(before(score))];
}

function isWithinSearch({ kind, rule, argument }: Node): boolean {
  if (kind === "barrier") return outputsIn(argument)[0]?.node.kind === "score";
  return kind === "trial" || kind === "score" || kind === "ending" || (kind === "list" && rule!.study !== undefined);
}

/** Reads an outline as its author thinks of it, without the junctions that only the engine needs. */
export class Links {
  /** The nodes that have boxes. */
  readonly drawn: readonly Node[];

  constructor(private readonly outline: Outline) {
    this.drawn = outline.nodes.filter(
      (node) => !isWithinSearch(node) && !this.isHidden(node) && !standsForInput(node, outline),
    );
  }

  /** What a drawn node waits for. A source that is not drawn is an input. */
  of(node: Node): Link[] {
    const isMerge = node.kind === "choice" || node.kind === "fallback";
    const links = isMerge ? this.alternatives(node) : this.arguments(node);
    // Only the first nodes of a branch get an arrow from its condition, and a gather leaves it to its reader.
    const gate = node.kind === "gather" ? undefined : node.after?.node;
    if (!gate || links.some((link) => isBehind(sourceOf(link), gate))) return links;
    return [...links, ...this.waitingFor(gate)];
  }

  private isHidden(node: Node): boolean {
    if (node.kind === "barrier") return closedAxes(node).length === 0;
    if (node.kind !== "choice") return node.kind === "rescue";
    // This one only tells a barrier that a branch has ended.
    const pairs = pairsOf(node);
    return pairs.at(-1)?.[0] === undefined && pairs.every(([, value]) => value === true);
  }

  private arguments(node: Node): Link[] {
    const { argument, kind } = node;
    if (kind === "search") return this.ofSearch(node);
    if (kind === "barrier") return outputsIn(argument).flatMap((output) => this.waitingFor(output.node, ""));
    if (kind !== "task" || !isCompound(argument) || argument.kind !== "composite") return this.reading(argument);
    return argument.items.flatMap((item, i) => this.reading(item, { to: argument.keys![i] }));
  }

  /** A search reads its objective and its options. The way back from it to its trials is not drawn. */
  private ofSearch(search: Node): Link[] {
    const parts = partsOfSearch(search);
    const [, score, , { argument: options }] = parts;
    const through = (count: number, links: Link[]): Link[] =>
      links.map((link) => ({ ...link, path: [...parts.slice(0, count), ...link.path] }));
    const { items = [], keys } = options as Partial<Composite>;
    return [
      ...through(2, this.reading((score.argument as Composite).items[1])),
      ...through(
        4,
        items.flatMap((item, i) => this.reading(item, { to: keys![i] })),
      ),
    ];
  }

  private reading(expression: Expression, rest: Omit<Link, "path"> = {}): Link[] {
    return outputsIn(expression).flatMap(({ node, port }) => {
      if (isWithinSearch(node)) return [];
      // Each field of the best trial is a port of its own.
      if (node.kind === "search") return [{ ...rest, path: [node], from: port === "trials" ? port : "best" }];
      if (node.kind === "list" && standsForInput(node, this.outline)) {
        const lists = (node.argument as Composite).items;
        // Of zipped lists, only its own feeds a column.
        const own = lists[node.rule!.columns!.findIndex((column) => column === expression)];
        return this.reading(own ?? node.argument, rest);
      }
      return this.isHidden(node) ? this.waitingFor(node, "") : [{ ...rest, path: [node], from: port }];
    });
  }

  private waitingFor(node: Node, note = node.kind === "rescue" ? "on failure" : "after"): Link[] {
    if (node.kind === "gate") return [{ path: [node], note: branchName(node.rule!.test!), isOrderOnly: true }];
    if (isWithinSearch(node)) return [];
    if (!this.isHidden(node)) return [{ path: [node], note, isOrderOnly: true }];
    const sources = outputsIn(node.argument).map((output) => output.node);
    const gate = node.after?.node;
    const links = sources.flatMap((source) => this.waitingFor(source, note));
    if (gate && !sources.some((source) => isBehind(source, gate))) links.push(...this.waitingFor(gate));
    return links.map((link) => ({ ...link, path: [node, ...link.path] }));
  }

  private alternatives(node: Node): Link[] {
    return pairsOf(node).flatMap(([condition, value], i) => {
      if (node.kind === "fallback") return this.reading(value, i > 0 ? { note: "else" } : {});
      const gate = outputsIn(condition)[0]?.node;
      const links = this.reading(value);
      if (!gate || links.some((link) => isBehind(sourceOf(link), gate))) return links;
      // No task of the branch makes the value, so nothing else shows the branch.
      const test = gate.rule?.test;
      if (test && "fails" in test && test.fails) return [];
      return [...links, ...this.waitingFor(gate).map((link) => ({ ...link, from: literalIn(value) }))];
    });
  }
}

// The `only` option. The graph is expanded as ever, so that every instance keeps its name, and the rest is left out.
import { instanceName, Output, taskNodeName, type Composite, type Node } from "../model/nodes.js";
import { trialAxisIn } from "../model/search.js";
import { plural, suggest } from "../util/text.js";
import { namesOf } from "./checks.js";
import type { Deferred } from "./deferred.js";
import type { Graph } from "./graph.js";
import { ancestry, tasksByName, type Outline, type ResultNode } from "./outline.js";

/** For each chosen node, the positions of its chosen instances. `undefined` stands for all. */
export type Chosen = ReadonlyMap<Node, ReadonlySet<number> | undefined>;

const MOST_SHOWN = 10;
const SAME_INPUTS = "Give the inputs of the run that had it.";

/**
 * Narrows an outline to the nodes that `names` need. Its outputs become those of the instances that are named one by
 * one. `failed` are names that a record gave, and so are exact.
 */
export function choosing(
  outline: Outline,
  names: readonly string[],
  failed: readonly string[],
  problems: string[],
): { outline: Outline; chosen: Chosen } {
  const { nodes, trace } = outline;
  const tasks = tasksByName(nodes);
  const chosen = new Map<Node, Set<number> | undefined>();
  const results: ResultNode[] = [];
  const choose = (node: Node, index: number | undefined): void => {
    const isWhole = index === undefined || (chosen.has(node) && !chosen.get(node));
    chosen.set(node, isWhole ? undefined : (chosen.get(node) ?? new Set<number>()).add(index));
  };
  for (const [i, entry] of [...names, ...failed].entries()) {
    const [, name = entry, digits] = (tasks.has(entry) ? undefined : /^(.*)\[(\d+)\]$/s.exec(entry)) ?? [];
    const index = digits === undefined ? undefined : Number(digits);
    const isExact = tasks.has(name) && (index !== undefined || i >= names.length);
    const named = isExact ? [tasks.get(name)!] : [...tasks.values()].filter((node) => namesOf(node).includes(name));
    if (named.length === 0)
      problems.push(
        `"${outline.pipeline.name}" has no task "${name}" to run. ${suggest(name, [...tasks.keys(), "failed"], "names")}`,
      );
    for (const node of named) {
      if (index !== undefined && node.axes.length === 0)
        problems.push(`"${name}" is not swept, so it has no ${entry}. ${SAME_INPUTS}`);
      choose(node, index);
      const isOne = index !== undefined || node.axes.length === 0;
      if (!isOne || i >= Math.min(names.length, MOST_SHOWN) || trialAxisIn(node.axes)) continue;
      const result = trace.add("result", new Output(node, undefined), node.axes);
      results.push({
        node: result,
        name: instanceName(taskNodeName(node), index ?? -1),
        gathered: false,
      });
      choose(result, index);
    }
  }
  let wanted = ancestry(
    nodes,
    [...chosen.keys()].map((node) => ({ node })),
  );
  // A trial is proposed from the scores of those before it.
  const scores = nodes.filter((node) => node.kind === "score" && wanted.includes(trialOf(node)));
  if (scores.length > 0)
    wanted = ancestry(
      nodes,
      [...wanted, ...scores].map((node) => ({ node })),
    );
  return { outline: { ...outline, results, wanted }, chosen };
}

const trialOf = (score: Node): Node => ((score.argument as Composite).items[0] as Output).node;

/** Finds the vertices that the chosen instances need, as the graph grows. */
export class Needed {
  private readonly marks: boolean[] = [];
  /** For each `trial` node, the `score` node of its search. */
  private readonly scores: Map<Node, Node>;

  constructor(
    private readonly graph: Graph,
    private readonly deferred: Deferred,
    readonly chosen: Chosen,
  ) {
    this.scores = new Map(graph.nodes.flatMap((node) => (node.kind === "score" ? [[trialOf(node), node]] : [])));
  }

  has(vertex: number): boolean {
    return this.marks[vertex]!;
  }

  /** Judges the vertices that are new, and takes the others off the count of instances. Gives what is wrong. */
  update(): string[] {
    const { graph, marks } = this;
    const [from, problems] = [marks.length, [] as string[]];
    const stack: number[] = [];
    while (marks.length < graph.dag.size) marks.push(false);
    for (const node of graph.nodes) {
      const [first, end] = graph.verticesOf(node);
      const positions = this.chosen.get(node);
      for (const index of first >= 0 && node.callee ? (positions ?? []) : []) {
        if (first + index < end) continue;
        const name = taskNodeName(node);
        problems.push(
          `There is no ${instanceName(name, index)}: "${name}" has ${plural(end - first, "instance")}, from 0. ${SAME_INPUTS}`,
        );
      }
      if (first < from) continue;
      // Which of its instances a node that has yet to be expanded will read is not known.
      if (this.deferred.isAwaited(node) || (this.chosen.has(node) && !positions))
        for (let vertex = first; vertex < end; vertex++) stack.push(vertex);
      else for (const index of positions ?? []) if (first + index < end) stack.push(first + index);
    }
    while (stack.length > 0) {
      const vertex = stack.pop()!;
      if (marks[vertex]) continue;
      marks[vertex] = true;
      for (const source of graph.dag.sourcesOf(vertex)) stack.push(source);
      for (const score of this.scoresBefore(vertex)) stack.push(score);
    }
    for (let vertex = from; vertex < marks.length; vertex++)
      if (!marks[vertex] && graph.nodeOf[vertex]!.callee) graph.instances--;
    return problems;
  }

  /** For a `trial` vertex, the score of the one before it, which in turn needs its own trial. */
  private scoresBefore(vertex: number): number[] {
    const { graph } = this;
    const score = this.scores.get(graph.nodeOf[vertex]!);
    const index = score && graph.isExpanded(score) ? graph.indexOf(vertex) : 0;
    const isFirst = index === 0 || trialAxisIn(score!.axes)!.offsets?.includes(index);
    return isFirst ? [] : [graph.verticesOf(score!)[0] + index - 1];
  }
}

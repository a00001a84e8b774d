import { addResult, ancestry, type Outline } from "../graph/outline.js";
import { forEachSource, nodeName, Output, type Node } from "../model/nodes.js";

/*
 * A pipeline with aggregates has two parts. The nodes that read an aggregate, directly or not, run on a flush; all
 * the others run for each request.
 */

/** Starts the names of the hidden outputs through which a request hands its values to the aggregates. */
export const COLLECTED = "\0aggregate ";

export function hasAggregates({ nodes }: Outline): boolean {
  return nodes.some(({ kind }) => kind === "aggregate");
}

function readsAny(node: Node, others: ReadonlySet<Node>): Node | undefined {
  let found: Node | undefined;
  forEachSource(node, (source) => (found ??= others.has(source.node) ? source.node : undefined));
  return found;
}

function flushNodes(nodes: readonly Node[]): Set<Node> {
  const later = new Set<Node>();
  for (const node of nodes) if (node.kind === "aggregate" || readsAny(node, later)) later.add(node);
  return later;
}

/** What a request runs. `outputs` are those that it asked for, if not all. */
export function requestPart(outline: Outline, outputs: readonly string[] | undefined, problems: string[]): Outline {
  const { nodes, trace } = outline;
  const later = flushNodes(nodes);
  for (const { name, node } of outline.results) {
    if (later.has(node) && outputs?.includes(name!))
      problems.push(`The output "${name}" reads an aggregate, so no request makes it. Get it from service.flush().`);
  }
  const aggregates = nodes.filter(({ kind }) => kind === "aggregate");
  const collected = aggregates.map((node) =>
    addResult(trace, COLLECTED + node.rule!.name, new Output(node, undefined)),
  );
  const results = [...outline.results.filter(({ node }) => !later.has(node)), ...collected];
  const wanted = outputs?.length
    ? ancestry(nodes, results)
    : nodes.filter((node) => node.kind === "aggregate" || !later.has(node));
  return { ...outline, results, wanted };
}

/** What a flush runs. */
export function flushPart(outline: Outline): Outline {
  const later = flushNodes(outline.nodes);
  const wanted = ancestry(
    outline.nodes,
    [...later].map((node) => ({ node })),
  );
  return { ...outline, results: outline.results.filter(({ node }) => later.has(node)), wanted };
}

export function checkNesting({ nodes }: Outline, problems: string[]): void {
  const later = flushNodes(nodes);
  for (const node of nodes) {
    if (node.kind === "aggregate" && readsAny(node, later))
      problems.push(
        `"${node.rule!.name}" collects a value that comes from another aggregate. Pass that value on as it is.`,
      );
  }
}

/** Refuses a node that would need both parts. `inputs` are the nodes that stand for a request's inputs, with their names. */
export function checkParts({ nodes, results }: Outline, inputs: ReadonlyMap<Node, string>, problems: string[]): void {
  const later = flushNodes(nodes);
  const nameOf = (node: Node): string => {
    if (node.callee) return `"${nodeName(node.callee.path, node.ordinal)}"`;
    const output = results.find((result) => result.node === node)?.name;
    return output === undefined ? `A ${node.rule?.name ?? node.kind}()` : `The output "${output}"`;
  };
  /** For each node of a request's part that a flush cannot compute: what of a request it goes back to. */
  const origins = new Map([...inputs].map(([node, name]) => [node, `the input "${name}"`]));
  const ofRequest = new Set(inputs.keys());
  for (const node of nodes) {
    const source = readsAny(node, ofRequest);
    if (later.has(node)) {
      if (!source) continue;
      problems.push(
        `${nameOf(node)} reads an aggregate and also ${origins.get(source)}, which belongs to a single request. ` +
          "Pass that through aggregate() too, or give it to open() as one of its inputs.",
      );
    } else if (node.callee || source) {
      ofRequest.add(node);
      origins.set(node, node.callee ? `an output of ${nameOf(node)}` : origins.get(source!)!);
    }
  }
}

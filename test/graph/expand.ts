import { Graph } from "../../src/graph/graph.js";
import { outline } from "../../src/graph/outline.js";
import { definitionOf } from "../../src/model/definitions.js";
import { pipeline } from "../../src/model/pipeline.js";
import { task } from "../../src/model/task.js";

export const stub = (name: string) => task(name, () => {});

export function outlineOf(body, { inputs = {}, outputs = undefined } = {}) {
  const problems: string[] = [];
  return { ...outline(definitionOf(pipeline("main", body)), inputs, outputs, problems), problems };
}

/** The graph of a pipeline's body, and the vertices of a node by its name. */
export function expand(body, options?) {
  const { nodes, callees, wanted, problems } = outlineOf(body, options);
  if (problems.length > 0) throw new Error(problems.join("\n"));
  const graph = new Graph(nodes, callees);
  for (const node of wanted) graph.expand(node);
  const verticesOf = (name: string) => [...graph.nodeOf.keys()].filter((vertex) => graph.nodeName(vertex) === name);
  return { graph, verticesOf, configsOf: (name: string) => verticesOf(name).map((vertex) => graph.config(vertex)) };
}

// Expands traced nodes into numbered vertices, and checks them. A graph only grows, and a vertex comes after those that
// it reads. No I/O.
import { fillConfig } from "../model/config.js";
import { axesOf, closesAxes, forEachOutput, forEachSource, instanceName, isCompound } from "../model/nodes.js";
import { nodeName } from "../model/nodes.js";
import type { Axes, Callee, Expression, Node, Output } from "../model/nodes.js";
import type { Config } from "../model/types.js";
import { setProperty } from "../util/objects.js";
import { ConfigLayouts } from "./config-layouts.js";
import { Dag, withRoom } from "./dag.js";
import { countPoints, currentIndex, forEachPoint, moveTo } from "./points.js";

/** The axes that a gather closes. */
export function closedAxes(gather: Node): Axes {
  return axesOf(gather.argument).filter((axis) => !gather.axes.includes(axis));
}

/** The value of an expression that reads no output and no sweep. */
export function literalValue(expression: Expression): unknown {
  if (!isCompound(expression)) return expression;
  if (expression.kind === "constant") return expression.value;
  if (expression.kind !== "composite") return "inner" in expression ? literalValue(expression.inner) : undefined;
  const values = expression.items.map(literalValue);
  if (!expression.keys) return values;
  const object: Record<string, unknown> = {};
  for (const [i, key] of expression.keys.entries()) setProperty(object, key, values[i]);
  return object;
}

/** The instances of a pipeline's nodes. Each is a vertex of `dag`, and those of one node are numbered in a row. */
export class Graph {
  readonly dag = new Dag();
  readonly configs = new ConfigLayouts();
  /** The node of each vertex. */
  readonly nodeOf: Node[] = [];
  /** How many vertices are instances of tasks. */
  instances = 0;
  /** For each node that has been added, its first vertex and the one after its last. The first is -1 until it is expanded. */
  private firstVertex = new Int32Array(0);
  private endVertex = new Int32Array(0);
  private added = 0;
  private readonly read = this.readOutput.bind(this);

  constructor(
    readonly nodes: readonly Node[],
    readonly callees: readonly Callee[],
  ) {
    this.addNodes();
  }

  /** Takes in the nodes that `nodes` has gained. */
  addNodes(): void {
    const { nodes, added } = this;
    this.firstVertex = withRoom(this.firstVertex, nodes.length).fill(-1, added, nodes.length);
    this.endVertex = withRoom(this.endVertex, nodes.length);
    for (; this.added < nodes.length; this.added++) this.configs.add(nodes[this.added]!);
  }

  /** Adds the instances of `node`. The nodes that it reads must have been expanded. */
  expand(node: Node): void {
    const { dag, nodeOf } = this;
    const count = countPoints(node.axes);
    const first = (this.firstVertex[node.id] = dag.size);
    const closes = closesAxes(node);
    for (let index = 0; index < count; index++) {
      moveTo(node.axes, index);
      if (closes) this.readAll(node);
      else forEachSource(node, this.read);
      dag.add();
      // If the first instance reads nothing, none does.
      if (index === 0 && !closes && dag.firstEdge[first] === dag.firstEdge[first + 1]) index += dag.addRoots(count - 1);
    }
    this.endVertex[node.id] = dag.size;
    if (count === 1) nodeOf.push(node);
    else nodeOf.fill(node, first, (nodeOf.length = dag.size));
    if (node.kind === "task") this.instances += count;
  }

  isExpanded(node: Node): boolean {
    return this.firstVertex[node.id]! >= 0;
  }

  verticesOf(node: Node): [first: number, end: number] {
    return [this.firstVertex[node.id]!, this.endVertex[node.id]!];
  }

  private readAll(gather: Node): void {
    const closed = closedAxes(gather);
    forEachPoint(closed, () => forEachOutput(gather.argument, this.read));
    if (gather.after) this.read(gather.after);
    // A list that failed has no items, yet must not pass for an empty one.
    for (const { list } of closed) {
      if (list)
        forEachPoint(
          closed.filter((axis) => list.axes.includes(axis)),
          () => this.dag.read(this.currentVertex(list)),
        );
    }
  }

  private readOutput({ node }: Output): void {
    this.dag.read(this.currentVertex(node));
  }

  /** The instance of `node` at the current point. */
  currentVertex(node: Node): number {
    return this.firstVertex[node.id]! + currentIndex(node.axes);
  }

  /** Moves to the point of `vertex`. */
  locate(vertex: number): Node {
    const node = this.nodeOf[vertex]!;
    moveTo(node.axes, vertex - this.firstVertex[node.id]!);
    return node;
  }

  /** The position of `vertex` in its node's sweep, or -1 if the node is not swept. */
  indexOf(vertex: number): number {
    const node = this.nodeOf[vertex]!;
    return node.axes.length === 0 ? -1 : vertex - this.firstVertex[node.id]!;
  }

  nodeName(vertex: number): string {
    const { callee, kind, ordinal, rule } = this.nodeOf[vertex]!;
    return callee ? nodeName(callee.path, ordinal) : (rule?.name ?? kind);
  }

  instanceName(vertex: number): string {
    return instanceName(this.nodeName(vertex), this.indexOf(vertex));
  }

  config(vertex: number): Config {
    const { configs } = this;
    const layout = configs.of(this.locate(vertex));
    const values = configs.layouts[layout]!.columns.map((id) => {
      const column = configs.columns[id]!;
      return literalValue(column.values[column.axis.cursor]);
    });
    return fillConfig(configs.shape(layout), values);
  }
}

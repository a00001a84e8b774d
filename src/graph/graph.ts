import { axesOf, forEachOutput, isCompound, type Expression, type Output } from "../model/args.js";
import { NO_AXES, type Axes } from "../model/axes.js";
import { fillConfig, setProperty } from "../model/config.js";
import { instanceName, nodeName, type Callee, type Node } from "../model/nodes.js";
import type { Config } from "../model/types.js";
import { ConfigPlans } from "./config-plans.js";
import { Dag } from "./dag.js";
import { countPoints, currentIndex, moveTo } from "./points.js";

/** The axes that a gather closes. */
export function closedAxes(gather: Node): Axes {
  return axesOf(gather.argument).filter((axis) => !gather.axes.includes(axis));
}

/** The value of an expression that reads no output and no sweep. */
function literalValue(expression: Expression): unknown {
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
  readonly configs = new ConfigPlans();
  /** The node of each vertex. */
  readonly nodeOf: Node[] = [];
  /** How many vertices are instances of tasks. */
  instances = 0;
  private readonly firstVertex: Int32Array;

  constructor(
    readonly nodes: readonly Node[],
    readonly callees: readonly Callee[],
  ) {
    this.firstVertex = new Int32Array(nodes.length);
    for (const node of nodes) this.configs.add(node);
  }

  /** Adds the instances of `node`. The nodes that it reads must have been expanded. */
  expand(node: Node): void {
    const { dag, nodeOf } = this;
    const count = countPoints(node.axes);
    const closed = node.kind === "gather" ? closedAxes(node) : NO_AXES;
    const items = countPoints(closed);
    const first = (this.firstVertex[node.id] = dag.size);
    for (let index = 0; index < count; index++) {
      moveTo(node.axes, index);
      for (let item = 0; item < items; item++) {
        moveTo(closed, item);
        forEachOutput(node.argument, this.read);
      }
      dag.add();
    }
    if (count === 1) nodeOf.push(node);
    else nodeOf.fill(node, first, (nodeOf.length = dag.size));
    if (node.kind === "task") this.instances += count;
  }

  private readonly read = (output: Output): void => this.dag.read(this.currentVertex(output.node));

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
    const { callee, kind, ordinal } = this.nodeOf[vertex]!;
    return callee ? nodeName(callee.path, ordinal) : kind;
  }

  instanceName(vertex: number): string {
    return instanceName(this.nodeName(vertex), this.indexOf(vertex));
  }

  config(vertex: number): Config {
    const { configs } = this;
    const plan = configs.of(this.locate(vertex));
    const values = configs.plans[plan]!.columns.map((id) => {
      const column = configs.columns[id]!;
      return literalValue(column.values[column.axis.cursor]);
    });
    return fillConfig(configs.shape(plan), values);
  }
}

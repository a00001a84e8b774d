import { axesOf, forEachOutput, isCompound, type Expression, type Output } from "../model/args.js";
import type { Axes } from "../model/axes.js";
import { fillConfig, setProperty } from "../model/config.js";
import { instanceName, nodeName, type Callee, type Node } from "../model/nodes.js";
import type { Config } from "../model/types.js";
import { ConfigPlans } from "./config-plans.js";
import { Dag } from "./dag.js";
import { countPoints, indexOf, locate, type Point } from "./points.js";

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
  private readonly firstVertex: number[] = [];
  private readonly point: Point = new Map();

  constructor(
    readonly nodes: readonly Node[],
    readonly callees: readonly Callee[],
  ) {
    for (const node of nodes) {
      this.configs.add(node);
      this.firstVertex.push(-1);
    }
  }

  /** Adds the instances of `node`. The nodes that it reads must have been expanded. */
  expand(node: Node): void {
    const { dag, point } = this;
    const count = countPoints(node.axes);
    const closed = node.kind === "gather" ? closedAxes(node) : undefined;
    this.firstVertex[node.id] = dag.size;
    for (let index = 0; index < count; index++) {
      locate(node.axes, index, point);
      if (!closed) forEachOutput(node.argument, this.read);
      else {
        for (let item = 0, items = countPoints(closed); item < items; item++) {
          locate(closed, item, point);
          forEachOutput(node.argument, this.read);
        }
      }
      dag.add();
      this.nodeOf.push(node);
    }
    if (node.kind === "task") this.instances += count;
  }

  private readonly read = (output: Output): void => this.dag.read(this.vertexAt(output.node, this.point));

  vertexAt(node: Node, point: Point): number {
    return this.firstVertex[node.id]! + indexOf(node.axes, point);
  }

  /** Moves `point` to where `vertex` is. */
  locate(vertex: number, point: Point): Node {
    const node = this.nodeOf[vertex]!;
    locate(node.axes, vertex - this.firstVertex[node.id]!, point);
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
    const { configs, point } = this;
    const plan = configs.of(this.locate(vertex, point));
    const values = configs.plans[plan]!.columns.map((id) => {
      const column = configs.columns[id]!;
      return literalValue(column.values[point.get(column.axis)!]);
    });
    return fillConfig(configs.shape(plan), values);
  }
}

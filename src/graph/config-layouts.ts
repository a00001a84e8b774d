import { allEntries, configShape, joinShapes, mapShape, type ConfigLayout, type Shape } from "../model/config.js";
import { closesAxes, isCompound, taskNodeName, type Column, type Expression, type Node } from "../model/nodes.js";

const UNSWEPT = 0;

/** Works out, for each node, which arguments are swept at it and above it. */
export class ConfigLayouts {
  readonly layouts: ConfigLayout[] = [{ parents: [], entries: [], columns: [] }];
  readonly columns: Column[] = [];
  private readonly columnIds = new Map<Column, number>();
  private readonly shapes = new Map<number, Shape>();
  private readonly ofNodes: number[] = [];
  /** For a gather, the layout of the items that it lists. */
  private readonly ofItems = new Map<Node, number>();

  /** Nodes must be added in order. */
  add(node: Node): void {
    if (!closesAxes(node)) {
      this.ofNodes.push(node.axes.length === 0 ? UNSWEPT : this.layoutFor(node));
      return;
    }
    const items = this.layoutFor(node);
    this.ofItems.set(node, items);
    this.ofNodes.push(node.axes.length === 0 ? UNSWEPT : this.narrow(items, node));
  }

  of(node: Node): number {
    return this.ofNodes[node.id]!;
  }

  ofItemsIn(gather: Node): number {
    return this.ofItems.get(gather)!;
  }

  shape(layout: number): Shape {
    let shape = this.shapes.get(layout);
    if (shape === undefined) this.shapes.set(layout, (shape = configShape(this.layouts, layout)));
    return shape;
  }

  private layoutFor(node: Node): number {
    const parents = new Set<number>();
    const columns = new Set<number>();
    const shape = this.shapeOf(node.argument, parents, columns);
    if (node.after) this.shapeOf(node.after, parents, columns);
    // A sweep that is gathered directly is no node's argument, and so no part of a config.
    const own = shape !== null && (node.callee ? taskNodeName(node) : node.kind === "gate" && node.rule!.name);
    if (!own && parents.size <= 1) return [...parents][0] ?? UNSWEPT;
    const inherited = [...parents].flatMap((parent) => this.layouts[parent]!.columns);
    const layout: ConfigLayout = {
      parents: [...parents],
      entries: own ? [[own, shape]] : [],
      columns: [...new Set(own ? [...inherited, ...columns] : inherited)],
    };
    return this.layouts.push(layout) - 1;
  }

  /** What is left of a layout once `gather` has closed its axes. */
  private narrow(layout: number, gather: Node): number {
    const columns = this.layouts[layout]!.columns.filter((column) => gather.axes.includes(this.columns[column]!.axis));
    const entries = allEntries(this.layouts, layout)
      .map(([name, shape]) => [name, mapShape(shape, (column) => (columns.includes(column) ? column : -1))] as const)
      .filter(([, shape]) => shape !== null);
    return this.layouts.push({ parents: [], entries, columns }) - 1;
  }

  private shapeOf(expression: Expression, parents: Set<number>, columns: Set<number>): Shape {
    if (!isCompound(expression)) return null;
    switch (expression.kind) {
      case "constant":
        return null;
      case "output":
        if (this.of(expression.node) !== UNSWEPT) parents.add(this.of(expression.node));
        return null;
      case "column": {
        const { list } = expression.axis;
        if (list && this.of(list) !== UNSWEPT) parents.add(this.of(list));
        let id = this.columnIds.get(expression);
        if (id === undefined) this.columnIds.set(expression, (id = this.columns.push(expression) - 1));
        columns.add(id);
        return id;
      }
      case "composite":
        return joinShapes(
          expression.keys ?? null,
          expression.items.map((item) => this.shapeOf(item, parents, columns)),
        );
      default:
        return this.shapeOf(expression.inner, parents, columns);
    }
  }
}

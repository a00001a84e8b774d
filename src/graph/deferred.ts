import { axesOf, forEachSource, type Expression, type Node } from "../model/nodes.js";
import { describeSwept } from "./checks.js";
import type { Graph } from "./graph.js";
import { countPoints } from "./points.js";

/** Holds back the nodes that are swept over lists which tasks have yet to compute. */
export class Deferred {
  nodes: Node[] = [];
  /** For each node, how many reads of it the held-back nodes will make. */
  private readonly reads = new Map<Node, number>();

  constructor(
    private readonly graph: Graph,
    readonly maxInstances: number,
  ) {}

  /** Expands what it can of `nodes`, which come in order. */
  admit(nodes: readonly Node[], hasLists: boolean): void {
    for (const node of nodes) {
      if (!hasLists || this.canExpand(node)) this.graph.expand(node);
      else {
        this.nodes.push(node);
        this.countReads(node, 1);
      }
    }
  }

  /** Whether the values of `node` must be kept for nodes that do not exist yet. */
  isAwaited(node: Node): boolean {
    return this.reads.has(node);
  }

  /**
   * Gives an axis its values: for each instance of `list`, one list of items for each column, or nothing if that
   * instance failed. Then expands what waited for it. Gives the problem if a node would be too large.
   */
  resolve(list: Node, lists: readonly (readonly (readonly Expression[])[] | undefined)[]): string | undefined {
    const columns = list.rule!.columns!;
    const { axis } = columns[0]!;
    const offsets = [0];
    for (const items of lists) {
      for (const [i, column] of columns.entries())
        for (const item of items?.[i] ?? []) (column.values as Expression[]).push(item);
      offsets.push(columns[0]!.values.length);
    }
    Object.assign(axis, { size: offsets.at(-1), offsets: list.axes.length > 0 ? offsets : undefined, pending: false });

    let tooLarge: Node | undefined;
    this.nodes = this.nodes.filter((node) => {
      if (tooLarge || !this.canExpand(node)) return true;
      const total = countPoints(node.axes) + (node.kind === "task" ? this.graph.instances : 0);
      if (Math.max(total, countPoints(axesOf(node.argument))) > this.maxInstances) return (tooLarge = node);
      this.graph.expand(node);
      this.countReads(node, -1);
      return false;
    });
    return tooLarge && this.describeTooLarge(tooLarge);
  }

  private describeTooLarge(node: Node): string {
    const limit = this.maxInstances.toLocaleString("en-US");
    const fix = "Have the task list fewer items, or raise maxInstances (--max-instances).";
    return `The computed sweep of ${describeSwept(node)} takes the run past its limit of ${limit} instances. ${fix}`;
  }

  private canExpand(node: Node): boolean {
    let can = ![...node.axes, ...axesOf(node.argument)].some(({ pending }) => pending);
    forEachSource(node, (source) => (can &&= this.graph.isExpanded(source.node)));
    return can;
  }

  private countReads(reader: Node, change: number): void {
    const count = (node: Node): void => {
      const reads = (this.reads.get(node) ?? 0) + change;
      if (reads === 0) this.reads.delete(node);
      else this.reads.set(node, reads);
    };
    forEachSource(reader, ({ node }) => count(node));
    for (const { list } of axesOf(reader.argument)) if (list) count(list);
  }
}

import { nodeName, type Node } from "../../model/nodes.js";
import type { Scheduler } from "../../scheduler/scheduler.js";
import { State } from "../../scheduler/vertex-table.js";
import { fault, type Thrown } from "../../values/failure.js";
import type { Junctions } from "../data/junctions.js";
import type { Plan } from "../prepare/prepare.js";

/** Waits for every instance of some nodes to end. */
interface Watch {
  readonly nodes: readonly Node[];
  readonly done: () => void;
  /** All before this node, and this many of its instances, have ended. */
  node: number;
  ended: number;
}

export function tooLarge({ callee, ordinal }: Node, limit: number): Thrown {
  const what = callee ? `"${nodeName(callee.path, ordinal)}"` : "a gather";
  const fix = "Have the task list fewer items, or raise maxInstances (--max-instances).";
  return fault(
    "RangeError",
    `The computed sweep of ${what} takes the run past its limit of ${limit.toLocaleString("en-US")} instances. ${fix}`,
  );
}

/** Grows the graph during a run: once a sweep's lists are all computed, and whenever a driver adds a call. */
export class Growth {
  private readonly watches = new Map<Node, Watch[]>();
  private readonly due = new Set<Watch>();
  /** Watches that wait for a node to be expanded. */
  private stalled: Watch[] = [];
  private readonly pinned = new Set<Node>();

  constructor(
    private readonly plan: Plan,
    private readonly scheduler: Scheduler,
    private readonly junctions: Junctions,
    private readonly abort: (thrown: Thrown) => void,
  ) {}

  /** Hands nodes that the graph has admitted to the scheduler. */
  add(nodes: readonly Node[]): void {
    if (this.plan.outline.trace.hasLists) {
      for (const node of nodes) if (node.kind === "list") this.watch([node], () => this.resolve(node));
    }
    this.schedule();
  }

  watch(nodes: readonly Node[], done: () => void): void {
    const watch = { nodes, done, node: 0, ended: 0 };
    for (const node of nodes) this.watches.set(node, [...(this.watches.get(node) ?? []), watch]);
    this.due.add(watch);
  }

  /** For the scheduler: whether a new vertex must keep its value for readers that are still to come. */
  isPinned(vertex: number): boolean {
    const { graph, deferred } = this.plan;
    const node = graph.nodeOf[vertex]!;
    if (!deferred.isAwaited(node)) return false;
    this.pinned.add(node);
    return true;
  }

  ended(vertex: number): void {
    if (this.watches.size > 0)
      for (const watch of this.watches.get(this.plan.graph.nodeOf[vertex]!) ?? []) this.due.add(watch);
  }

  get isDue(): boolean {
    return this.due.size > 0;
  }

  /** Called from the main loop, since the scheduler must not change in the middle of an event. */
  advance(): void {
    for (const watch of this.due) {
      this.due.delete(watch);
      if (!this.hasEnded(watch)) continue;
      for (const node of watch.nodes) {
        const others = this.watches.get(node)!.filter((other) => other !== watch);
        if (others.length > 0) this.watches.set(node, others);
        else this.watches.delete(node);
      }
      // It may still be listed as stalled, and must not be done twice.
      this.stalled = this.stalled.filter((other) => other !== watch);
      watch.done();
    }
  }

  private hasEnded(watch: Watch): boolean {
    const { graph } = this.plan;
    const { state } = this.scheduler.table;
    for (; watch.node < watch.nodes.length; watch.node++, watch.ended = 0) {
      const node = watch.nodes[watch.node]!;
      if (!graph.isExpanded(node)) {
        if (!this.stalled.includes(watch)) this.stalled.push(watch);
        return false;
      }
      const [first, end] = graph.verticesOf(node);
      for (; first + watch.ended < end; watch.ended++) if (state[first + watch.ended]! < State.Done) return false;
    }
    return true;
  }

  private resolve(list: Node): void {
    const { deferred, maxInstances } = this.plan;
    const refused = deferred.resolve(list, this.junctions.takeLists(list));
    if (refused) this.abort(tooLarge(refused, maxInstances));
    this.schedule();
    for (const watch of this.stalled.splice(0)) this.due.add(watch);
  }

  private schedule(): void {
    const { graph, deferred } = this.plan;
    this.scheduler.grew();
    for (const node of this.pinned) {
      if (deferred.isAwaited(node)) continue;
      this.pinned.delete(node);
      const [first, end] = graph.verticesOf(node);
      for (let vertex = first; vertex < end; vertex++) this.scheduler.unpin(vertex);
    }
  }
}

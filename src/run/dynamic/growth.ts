import type { Deferred } from "../../graph/deferred.js";
import type { Phases } from "../../graph/order.js";
import { phaseOf, phasesAmong } from "../../graph/phases.js";
import type { Node } from "../../model/nodes.js";
import { trialAxisIn } from "../../model/search.js";
import type { PhaseOutlook } from "../../scheduler/phases.js";
import { State } from "../../scheduler/vertex-table.js";
import { describeThrown, fault } from "../../values/failure.js";
import type { Junctions } from "../data/junctions.js";
import type { PreparedRun } from "../prepare/prepare.js";
import type { Transitions } from "../transitions.js";

/** Waits for every instance of some nodes to end. */
interface Watch {
  readonly nodes: readonly Node[];
  readonly done: () => void;
  /** Whether one instance with a value will do. */
  readonly isEager: boolean;
  /** All before this node, and this many of its instances, have ended. */
  node: number;
  ended: number;
}

/** Grows the graph during a run: once a sweep's lists are all computed, and whenever a driver adds a call. */
export class Growth {
  private readonly watches = new Map<Node, Watch[]>();
  private readonly due = new Set<Watch>();
  /** Watches that wait for a node to be expanded. */
  private stalled: Watch[] = [];
  private readonly pinned = new Set<Node>();

  constructor(
    private readonly run: PreparedRun,
    private readonly transitions: Transitions,
    private readonly junctions: Junctions,
  ) {}

  /** Hands nodes that the graph has admitted to the scheduler. */
  add(nodes: readonly Node[]): void {
    if (this.run.outline.trace.hasLists) {
      // The later trials of a search wait for the earlier ones, so a list within them cannot wait for all.
      for (const node of nodes)
        if (node.kind === "list") this.watch([node], () => this.resolve(node), trialAxisIn(node.axes) !== undefined);
    }
    this.schedule();
  }

  watch(nodes: readonly Node[], done: () => void, isEager = false): void {
    const watch = { nodes, done, isEager, node: 0, ended: 0 };
    for (const node of nodes) this.watches.set(node, [...(this.watches.get(node) ?? []), watch]);
    this.due.add(watch);
  }

  /** For the scheduler: whether a new vertex must keep its value for readers that are still to come. */
  isPinned(vertex: number): boolean {
    const { graph, deferred } = this.run;
    const node = graph.nodeOf[vertex]!;
    if (!deferred.isAwaited(node)) return false;
    this.pinned.add(node);
    return true;
  }

  ended(vertex: number): void {
    if (this.watches.size > 0)
      for (const watch of this.watches.get(this.run.graph.nodeOf[vertex]!) ?? []) this.due.add(watch);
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
    const { graph } = this.run;
    const { state } = this.transitions.view.table;
    for (; watch.node < watch.nodes.length; watch.node++, watch.ended = 0) {
      const node = watch.nodes[watch.node]!;
      if (!graph.isExpanded(node)) {
        if (!this.stalled.includes(watch)) this.stalled.push(watch);
        return false;
      }
      const [first, end] = graph.verticesOf(node);
      if (watch.isEager && state.slice(first, end).includes(State.Done)) return true;
      for (; first + watch.ended < end; watch.ended++) if (state[first + watch.ended]! < State.Done) return false;
    }
    return true;
  }

  private resolve(list: Node): void {
    try {
      const tooLarge = this.run.deferred.resolve(list, this.junctions.takeLists(list));
      const refused = this.run.needed?.update()[0] ?? tooLarge;
      if (refused) this.transitions.abort("threw", fault("RangeError", refused));
    } catch (error) {
      this.transitions.abort("threw", describeThrown(error));
    }
    this.schedule();
    for (const watch of this.stalled.splice(0)) this.due.add(watch);
  }

  private schedule(): void {
    const { graph, deferred } = this.run;
    this.transitions.grew();
    for (const node of this.pinned) {
      if (deferred.isAwaited(node)) continue;
      this.pinned.delete(node);
      const [first, end] = graph.verticesOf(node);
      for (let vertex = first; vertex < end; vertex++) this.transitions.unpinned(vertex);
    }
  }
}

/** How the phases of a pipeline, or of a driver's unfinished calls, depend on each other. */
export class PhaseOrders implements PhaseOutlook {
  private readonly orders = new Map<readonly Node[], Phases>();

  constructor(private readonly deferred: Deferred) {}

  add(nodes: readonly Node[]): void {
    const phases = phasesAmong(nodes);
    if (phases) this.orders.set(nodes, phases);
  }

  remove(nodes: readonly Node[]): void {
    this.orders.delete(nodes);
  }

  *before(phase: string): Iterable<string> {
    for (const { names, after } of this.orders.values())
      for (const earlier of after[names.indexOf(phase)]?.keys() ?? []) yield names[earlier]!;
  }

  isAwaited(phase: string): boolean {
    return this.deferred.nodes.some((node) => phaseOf(node) === phase);
  }
}

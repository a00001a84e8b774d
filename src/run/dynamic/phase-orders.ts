import type { Deferred } from "../../graph/deferred.js";
import type { Phases } from "../../graph/order.js";
import { phaseOf, phasesAmong } from "../../graph/phases.js";
import type { Node } from "../../model/nodes.js";
import type { PhaseOutlook } from "../../scheduler/phases.js";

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

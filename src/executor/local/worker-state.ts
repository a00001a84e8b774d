import type { Batch } from "../../../workers/protocol.js";
import type { Tables } from "../executor.js";

/** What one worker, as opposed to its successors in the seat, has been sent and is doing. */
export class Acquaintance {
  steps = 0;
  /** How many batches it has yet to answer. */
  flights = 0;
  /** Whether it is to be replaced once it has none. */
  isSpent = false;
  /** Whether we killed it, for a step that has a verdict. */
  wasKilled = false;
  /** Whether it had more than one batch when it died. */
  diedCrowded: boolean | undefined = undefined;
  private batches = 0;
  private callees = 0;
  /** Whose config plans it has, and how many. Every graph starts with the same one. */
  private plansOf: object | undefined = undefined;
  private plans = 1;
  private readonly attachments = new Set<string>();
  private forgotten: string[] = [];

  /** Notes that the worker has this attachment, and so may keep it. */
  remember(id: string): void {
    this.attachments.add(id);
  }

  forget(id: string): void {
    if (this.attachments.delete(id)) this.forgotten.push(id);
  }

  /** A batch of `steps`, with whatever of `graph` the worker does not know yet. It must be sent before any other. */
  batchOf(graph: Tables, fields: Omit<Batch, "id">, places: Batch["places"]): Batch {
    const batch: Batch = Object.assign(fields, { id: ++this.batches });
    const { callees, configs } = graph;
    if (callees.length > this.callees) {
      batch.callees = callees
        .slice(this.callees)
        .map(({ path, task }) => ({ path, name: task.name, address: task.address }));
      this.callees = callees.length;
    }
    const from = this.plansOf === configs.plans ? this.plans : 1;
    if (configs.plans.length > from) {
      batch.plans = { from, items: configs.plans.slice(from) };
      [this.plansOf, this.plans] = [configs.plans, configs.plans.length];
    }
    if (places) {
      batch.places = places;
      for (const id of places.keys()) this.attachments.add(id);
    }
    if (this.forgotten.length > 0) batch.forget = this.forgotten.splice(0);
    return batch;
  }
}

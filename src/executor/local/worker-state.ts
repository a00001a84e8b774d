import type { Batch } from "../../../workers/protocol.js";
import type { Tables } from "../executor.js";

/** What one worker, as opposed to its successors in the slot, has been sent and is doing. */
export class WorkerState {
  steps = 0;
  /** How many batches it has yet to answer. */
  inFlight = 0;
  /** Whether it is to be replaced once it has none. */
  isSpent = false;
  /** Whether we killed it, for a step that has a verdict. */
  wasKilled = false;
  /** Whether it had more than one batch when it died. */
  diedCrowded: boolean | undefined = undefined;
  private batches = 0;
  private callees = 0;
  /** Whose config layouts it has, and how many. Every graph starts with the same one. */
  private layoutsOf: object | undefined = undefined;
  private layouts = 1;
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
    const from = this.layoutsOf === configs.layouts ? this.layouts : 1;
    if (configs.layouts.length > from) {
      batch.layouts = { from, items: configs.layouts.slice(from) };
      [this.layoutsOf, this.layouts] = [configs.layouts, configs.layouts.length];
    }
    if (places) {
      batch.places = places;
      for (const id of places.keys()) this.attachments.add(id);
    }
    if (this.forgotten.length > 0) batch.forget = this.forgotten.splice(0);
    return batch;
  }
}

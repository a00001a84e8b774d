import { appendFileSync } from "node:fs";
import type { Workspace } from "../executor/workspace.js";
import type { WorkerSlot } from "../pool/resources.js";
import type { Report } from "./wire.js";

/** Numbers the agents' workers as they take work of a run, and keeps a copy of their log lines for it. */
export class RemoteWorkers {
  private readonly slots = new Map<string, WorkerSlot>();

  constructor(private readonly workspace: Workspace) {}

  slotOf(agent: string, { index: position, id, kind }: NonNullable<Report["worker"]>): WorkerSlot {
    const key = `${agent} ${position}`;
    let slot = this.slots.get(key);
    if (slot) return slot;
    const resource = { id: `${agent}/${id}`, kind };
    this.slots.set(key, (slot = { index: this.workspace.addWorker(resource), resource, env: {} }));
    return slot;
  }

  log(slot: WorkerSlot, lines: readonly string[]): void {
    // pino writes these two fields first, after the level and the time.
    const own = JSON.stringify({ worker: slot.index, resource: slot.resource.id }).slice(1, -1);
    const text = lines.map((line) => `${line.replace(/"worker":\d+,"resource":"(?:[^"\\]|\\.)*"/, () => own)}\n`);
    try {
      appendFileSync(this.workspace.logFile(slot), text.join(""));
    } catch {
      // The agent has the lines too.
    }
  }
}

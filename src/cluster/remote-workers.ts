import { appendFileSync } from "node:fs";
import type { Seat } from "../pool/resources.js";
import type { Workspace } from "../executor/workspace.js";
import type { Report } from "./wire.js";

/** Numbers the agents' workers as they take work of a run, and keeps a copy of their log lines for it. */
export class Roster {
  private readonly seats = new Map<string, Seat>();

  constructor(private readonly workspace: Workspace) {}

  seatOf(agent: string, { index: position, id, kind }: NonNullable<Report["worker"]>): Seat {
    const key = `${agent} ${position}`;
    let seat = this.seats.get(key);
    if (seat) return seat;
    const resource = { id: `${agent}/${id}`, kind };
    this.seats.set(key, (seat = { index: this.workspace.addWorker(resource), resource, env: {} }));
    return seat;
  }

  log(seat: Seat, lines: readonly string[]): void {
    // pino writes these two fields first, after the level and the time.
    const own = JSON.stringify({ worker: seat.index, resource: seat.resource.id }).slice(1, -1);
    const text = lines.map((line) => `${line.replace(/"worker":\d+,"resource":"(?:[^"\\]|\\.)*"/, () => own)}\n`);
    try {
      appendFileSync(this.workspace.logFile(seat), text.join(""));
    } catch {
      // The agent has the lines too.
    }
  }
}

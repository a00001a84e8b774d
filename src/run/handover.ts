// Under `run --watch`, an edit starts a new run in another process. The run before it starts nothing more, and finishes
// only those of its running instances that the new one needs. A run that does not watch never loads this file.
import { setTimeout as sleep } from "node:timers/promises";
import { TICK_MS, type BatchSource } from "../executor/executor.js";
import { State } from "../scheduler/vertex-table.js";
import type { PreparedRun } from "./prepare/prepare.js";
import type { RunServices } from "./services.js";
import type { Transitions } from "./transitions.js";

/** An outdated instance has nothing to save, and the next run waits for it to end. */
const OUTDATED_GRACE_MS = 100;

/** A running instance whose result will be stored. */
export interface Survivor {
  readonly vertex: number;
  readonly name: string;
  /** The id of its task. */
  readonly task: string;
  readonly scope: string;
  readonly key: string;
  /** Whether it holds amounts, or its run has a device, which another run cannot count. */
  readonly holds: boolean;
}

/** The side of the run that gives way. */
export class Handover {
  /** `published` settles once the copies under way have been made. */
  constructor(
    private readonly run: PreparedRun,
    private readonly services: RunServices,
    private readonly transitions: Transitions,
    private readonly client: BatchSource,
    private readonly published: Promise<void> | undefined,
  ) {}

  /** Settles once all that has finished is published or stored. */
  async settle(): Promise<void> {
    await this.published;
    await this.transitions.writer.commit();
  }

  survivors(): Survivor[] {
    const { transitions, run } = this;
    // What is in a debugger is not stored, and the next run needs the port.
    if (run.inspection) return [];
    return this.running().flatMap((vertex): Survivor | [] => {
      const keyed = transitions.keyedAt(vertex);
      if (!keyed) return [];
      const { task, lane } = transitions.policyAt(vertex);
      // An idle worker may still have a model on its device.
      const holds =
        this.services.policies.lanes[lane]!.uses !== undefined ||
        run.slots.some(({ resource }) => resource.kind !== "cpu");
      return { vertex, name: run.graph.instanceName(vertex), task: task.address.id, ...keyed, holds };
    });
  }

  /** Ends every running instance but these, and gives the names of those that it has ended. */
  async keepOnly(kept: readonly number[]): Promise<string[]> {
    const { client, run } = this;
    const { executor } = this.services;
    const spares = (vertex: number): boolean => kept.includes(vertex);
    const others = (): number[] => this.running().filter((vertex) => !spares(vertex));
    const names = others().map((vertex) => run.graph.instanceName(vertex));
    const graceMs = Math.min(run.options.graceMs ?? Infinity, OUTDATED_GRACE_MS);
    const isBusy = (): boolean => (kept.length > 0 ? others().length > 0 : client.inFlight > 0);
    // Again and again, since a batch may have been on its way to its worker.
    while (isBusy()) {
      executor.cancel(client, graceMs, spares);
      for (let ms = 0; ms < graceMs && isBusy(); ms += TICK_MS / 4) await sleep(TICK_MS / 4);
      executor.abandon(client, spares);
      for (let ms = 0; ms < 2000 && isBusy(); ms += TICK_MS / 4) await sleep(TICK_MS / 4);
    }
    return names;
  }

  /** The stored result of a survivor that has ended, if it has one. */
  async resultOf({ scope, key }: Survivor): Promise<string | undefined> {
    await this.transitions.writer.commit();
    return (await this.run.store.getResults(scope, [key]))[0];
  }

  private running(): number[] {
    const { state } = this.transitions.view.table;
    return (this.services.executor.running?.() ?? []).filter((vertex) => state[vertex] === State.Assigned);
  }
}
